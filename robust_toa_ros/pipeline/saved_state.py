"""Carries what the trackers have learned from one run of the node to the next."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.files.state_files import Place, TagState, read_state, write_state
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import SAME_PLACE, Anchors
from robust_toa_ros.pipeline.intake import MAX_TAGS
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.text_files import user_path


class SavedState:
    """The `state_file`. A thread writes it, so that a slow disk delays no pose."""

    def __init__(self, settings: Settings, anchors: Anchors, notices: Notices) -> None:
        path = user_path(settings.state_file).resolve()
        if path.exists() and not path.is_file():
            raise InputError(f"state_file must name a file, and {path} is none")
        inputs = filter(None, (settings.anchors_file, settings.calibration_file, settings.rig_file))
        if path in (user_path(name).resolve() for name in inputs):
            raise InputError(f"state_file would overwrite {path}, which is an input")
        if settings.shard:
            path = path.with_stem(f"{path.stem}_{settings.shard.partition('/')[0]}")
        self._path, self._anchors, self._notices = path, anchors, notices
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._states: dict[str, TagState] = {}
        self._written: dict[str, TagState] = {}
        self._is_unreadable = False
        try:
            self._states = self._written = read_state(path)
        except InputError as error:
            self._is_unreadable = True
            notices.once(f"starting cold, since state_file {path} cannot be used: {error}")

    def restore(self, name: str, tracker: Tracker) -> None:
        """Give a new tracker its tag's state, if most of the anchors are where they were."""
        if not (state := self._states.get(name)):
            return
        rows = {}
        for former, (anchor, place) in enumerate(state.anchors.items()):
            row = self._anchors.find(anchor)
            if row is not None and math.dist(place, place_of(self._anchors, row)) < SAME_PLACE:
                rows[former] = row
        if 2 * len(rows) > min(len(state.anchors), len(self._anchors)):
            tracker.resume(renumbered(state.learned, rows))
        else:
            self._notices.once(
                f"starting cold, since state_file {self._path} is from another site: "
                f"only {len(rows)} of its {len(state.anchors)} anchors are in the same place"
                + (", with the same calibration" if self._anchors.calibration else "")
            )

    def forget(self) -> None:
        self._states = {}

    def save(self, tags: Iterable[Tag], waits: bool = False) -> None:
        """Write what is new. A tag that has no pose keeps its last state."""
        if self._writing and not (waits or self._writing.done()):
            return
        fresh = {tag.name: state for tag in tags if (state := self._state_of(tag.tracker))}
        older = {name: state for name, state in self._states.items() if name not in fresh}
        self._states = dict(list((older | fresh).items())[-MAX_TAGS:])
        if self._states != self._written:
            self._writing = self._writer.submit(self._write, self._states)
        if waits and self._writing:
            self._writing.result()

    def _state_of(self, tracker: Tracker) -> TagState | None:
        if not (learned := tracker.learned()):
            return None
        rows = sorted({*tracker.heard_anchors()[0].tolist(), *learned.biases})
        places = {self._anchors.ids[row]: place_of(self._anchors, row) for row in rows}
        return TagState(places, renumbered(learned, {row: new for new, row in enumerate(rows)}))

    def _write(self, states: dict[str, TagState]) -> None:
        try:
            if self._is_unreadable and self._path.exists():  # It may be a file of another kind.
                self._path.with_name(f"{self._path.name}.bad").write_bytes(self._path.read_bytes())
            self._is_unreadable = False
            write_state(self._path, states)
            self._written = states
        except OSError as error:
            self._notices.once(f"cannot write state_file {self._path}: {error.strerror}")


def place_of(anchors: Anchors, row: int) -> Place:
    return *anchors.positions[row], anchors.offsets[row] if anchors.offsets else 0.0


def renumbered(learned: Learned, rows: Mapping[int, int]) -> Learned:
    """Keep the biases of the former rows that have a new one."""
    biases = {rows[row]: bias for row, bias in learned.biases.items() if row in rows}
    return dataclasses.replace(learned, biases=biases)
