"""From messages and rows of a log to epochs: which tag, which anchors, and what goes together."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.point_cloud import is_recorded
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.clocks import Clocks
from robust_toa_ros.pipeline.grouping import Grouper
from robust_toa_ros.pipeline.numbering import Numbering
from robust_toa_ros.pipeline.pseudoranges import take_differences
from robust_toa_ros.pipeline.rig import Rig
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.inputs import DEFAULT_TOPIC
from robust_toa_ros.settings.shards import is_in_shard

MAX_TAGS = 1024


@dataclass
class Counts:
    """What has come in since the start."""

    messages: int = 0
    refused: int = 0  # messages
    filtered: int = 0  # epochs of tags that are not ours
    unknown_ranges: int = 0  # to anchors that have no position
    epochs: int = 0


class Intake:
    """The half of the pipeline that comes before the trackers."""

    def __init__(self, settings: Settings, notices: Notices, surveying: bool = False) -> None:
        self.notices = notices
        self.anchors = Anchors(settings, surveying)
        self.rig = Rig(settings.rig_file, notices) if settings.rig_file else None
        self.named_tags = self.rig.index if self.rig else IdIndex(settings.tags)
        self.clocks = Clocks(notices)
        self.counts = Counts()
        self.waiting: set[str] = set()  # the tags that have an open epoch
        self._groupers: dict[str, Grouper] = {}
        self._is_relay = False
        self.configure(settings)
        self._review_anchors()

    @property
    def topics(self) -> list[str]:
        named = self.settings.input_topic or DEFAULT_TOPIC
        return list(dict.fromkeys([named, *self.anchors.topics]))

    def reload(self) -> list[int]:
        """Read the anchors file and the rig file again, and return each anchor's former row.

        InputError changes nothing.
        """
        rig = Rig(self.rig.file, self.notices) if self.rig and self.settings.rig_file else self.rig
        former_rows = self.anchors.reload(self.settings)
        self.rig = rig
        self._review_anchors()
        self._groupers.clear()  # they hold the former rows
        self.waiting.clear()
        return former_rows

    def configure(self, settings: Settings) -> None:
        self.anchors.configure(settings)
        self.settings = settings
        self.layout = functools.cache(functools.partial(Layout, settings=settings))  # by type
        self._find_wanted = functools.lru_cache(4 * MAX_TAGS)(IdIndex(settings.tags).find)
        self._whole_rounds = settings.motion_model == "none" or settings.input_common_offset
        for grouper in self._groupers.values():
            grouper.whole_rounds = self._whole_rounds

    def only_relay(self) -> None:
        """Leave the anchors' offsets, the rig and a common offset to the node that follows."""
        self.anchors.offsets, self.rig, self._is_relay = [], None, True

    def wants(self, tag: str) -> bool:
        is_listed = not self.settings.tags or self._find_wanted(tag) is not None
        return is_listed and (bool(self.rig) or is_in_shard(tag, self.settings.shard))

    def receive(self, topic: str, type_name: str, message: Any, received: int) -> list[Epoch]:
        """Return the epochs that a message completes, or refuse it with InputError."""
        self.counts.messages += 1
        try:
            parts = self.read(topic, type_name, message, received)
            return [epoch for part in parts for epoch in self.add(part)]
        except InputError as error:
            self.counts.refused += 1
            raise InputError(f"{topic}: {error}") from None

    def read(self, topic: str, type_name: str, message: Any, received: int) -> list[Epoch]:
        """Return a message's ranges, with the anchor of its topic and a time on our clock."""
        epochs = self.layout(type_name).read(message, received)
        keeps_stamp = self.settings.input_time_field == "header.stamp" or is_recorded(message)
        for epoch in epochs:
            if not keeps_stamp:
                epoch.delay(self.clocks.of_ranges(epoch.stamp, received) - epoch.stamp)
            if (anchor := self.anchors.topics.get(topic)) is not None:
                epoch.ids, epoch.is_round = [anchor] * len(epoch.ranges), False
        return epochs

    def add(self, epoch: Epoch) -> list[Epoch]:
        """Take what a reader gives, and return the epochs that this completes."""
        tag, rig = epoch.tag, self.rig
        place = None  # on the rig
        if not self.wants(tag) or (rig and (place := rig.row_of(tag)) is None):
            self.counts.filtered += 1
            return []
        if not (self._numbering.is_settled or self._numbering.passes(epoch)):
            self.forget("" if rig else tag)
            return []
        if epoch.ranges:
            self._find_rows(epoch)
        if not epoch.ranges:
            return []
        self._correct(epoch)
        if place is not None:  # the rig's tags share one track, and their rounds one epoch
            tag, epoch.tag, epoch.tags = "", "", [place] * len(epoch.rows)
        if epoch.is_round and place is None and (len(epoch.rows) > 1 or not self._whole_rounds):
            epochs = [*self._groupers[tag].close(), epoch] if tag in self.waiting else [epoch]
            self.waiting.discard(tag)
        else:
            grouper = self._grouper(tag)
            epochs = grouper.add(epoch)
            if grouper.is_open:
                self.waiting.add(tag)
            else:
                self.waiting.discard(tag)
        return self._finished(epochs) if epochs else epochs

    def tick(self, now: int | None) -> list[Epoch]:
        """Return the epochs that are overdue by now, or all that are open if `now` is None."""
        epochs = []
        for tag in sorted(self.waiting):
            grouper = self._groupers[tag]
            epochs += grouper.close() if now is None else grouper.tick(now)
        self.waiting.difference_update(epoch.tag for epoch in epochs)
        return self._finished(epochs)

    def lack_on_the_rig(self) -> str:
        """Name the rig's tags that have never been heard, if there are any."""
        names = sorted(filter(self.wants, self.rig.unheard)) if self.rig else []
        if not self.rig or not names:
            return ""
        heard = ", ".join(map(repr, sorted(self.rig.strangers)))
        return (
            f"{self.rig.file} lists tag {', '.join(map(repr, names))}, which never appears in the "
            f"ranges{f' (they have {heard})' if heard else ''}: correct the id, or take it out"
        )

    def forget(self, tag: str) -> None:
        """Drop what is known of a tag's rounds."""
        self._groupers.pop(tag, None)
        self.waiting.discard(tag)

    def _review_anchors(self) -> None:
        self._numbering = Numbering(self.anchors, self.settings)
        if doubt := self.anchors.doubt_about_sigmas():
            self.notices.once(doubt)
        if calibration := self.anchors.calibration:
            for name in calibration.lacking:
                lack = (
                    f"anchor {name!r} is new or changed, so {calibration.file} is not used for it"
                )
                self.notices.once(lack, name)

    def _finished(self, epochs: list[Epoch]) -> list[Epoch]:
        if self.settings.input_common_offset and not self._is_relay:
            for epoch in epochs:
                if not epoch.references:
                    take_differences(epoch, self.anchors.positions)
            epochs = [epoch for epoch in epochs if epoch.rows]
        self.counts.epochs += len(epochs)
        return epochs

    def _grouper(self, tag: str) -> Grouper:
        if tag not in self._groupers:
            if len(self._groupers) == MAX_TAGS:
                self.forget(min(self._groupers, key=lambda name: self._groupers[name].received))
            listed = len(self.anchors) if self.anchors.file and not self.anchors.surveying else 0
            links = listed * (len(self.rig.ids) if self.rig else 1)
            self._groupers[tag] = Grouper(tag, links, self._whole_rounds)
        return self._groupers[tag]

    def _find_rows(self, epoch: Epoch) -> None:
        """Drop the ranges of unknown anchors, and the differences whose reference cannot serve."""
        anchors, needed = self.anchors, self.settings.dimensions + 1
        rows: list[Any] = anchors.rows_of(epoch)
        if None in rows:
            self._name_unknown(epoch, epoch.ids or range(len(rows)), rows)
        if epoch.reference_ids:
            if anchors.file and not anchors.surveying and len(anchors) < needed:
                raise InputError(
                    f"{anchors.file}: too few anchors: it has {len(anchors)}, "
                    f"and time differences in {needed - 1} dimensions need at least {needed}"
                )
            references: list[Any] = anchors.rows_named(epoch.reference_ids)
            self._name_unknown(epoch, epoch.reference_ids, references)
            epoch.references, rows = references, list(map(self._usable_row, rows, references))
        epoch.rows = rows
        if None in rows:
            epoch.keep([place for place, row in enumerate(rows) if row is not None])

    def _usable_row(self, row: int | None, reference: int | None) -> int | None:
        if row is not None and row == reference:
            self.notices.once(
                f"a difference has anchor {self.anchors.ids[row]!r} as its own reference, "
                "so it is skipped"
            )
        return None if reference in (None, row) else row

    def _correct(self, epoch: Epoch) -> None:
        """Apply what the anchors file says of each anchor's ranges."""
        anchors, rows, has_offset = self.anchors, epoch.rows, self.settings.input_common_offset
        if anchors.doubts_heights and not (epoch.references or has_offset):
            anchors.check_heights(rows, epoch.ranges, self.settings, self.notices)
        if (offsets := anchors.offsets) and epoch.references:
            pairs = zip(epoch.ranges, rows, epoch.references, strict=True)
            epoch.ranges = [value - offsets[row] + offsets[other] for value, row, other in pairs]
        elif offsets:
            least = -math.inf if has_offset else 0  # of a usable range
            ranges = zip(epoch.ranges, rows, strict=True)
            epoch.ranges = [r - offsets[row] if r and r > least else r for r, row in ranges]
        if listed := anchors.sigmas:
            own = zip(epoch.sigmas or [math.nan] * len(rows), rows, strict=True)
            epoch.sigmas = [listed[row] if math.isnan(sigma) else sigma for sigma, row in own]

    def _name_unknown(self, epoch: Epoch, ids: Sequence[Any], rows: list[int | None]) -> None:
        anchors = self.anchors
        lack = f"is not in {anchors.file}" if anchors.file else "has no position"
        if not anchors.are_named:
            lack += ", which has no ids and counts its rows from 0"
        for raw_id, row, value in zip(ids, rows, epoch.ranges, strict=True):
            if row is None and (value > 0 or epoch.reference_ids):  # unused slots hold 0
                self.counts.unknown_ranges += 1
                name = id_text(raw_id)
                self.notices.once(f"anchor {name!r} {lack}, so its ranges are skipped", name)
