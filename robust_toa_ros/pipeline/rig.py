"""Several tags on one body."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.tracker import MOST_RIG_TAGS
from robust_toa_ros.files.anchor_files import read_anchors
from robust_toa_ros.messages.epochs import MAX_RANGES
from robust_toa_ros.messages.ids import IdIndex
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.settings.text_files import user_path

SMALLEST = 0.1  # m: tags that are closer than the ranges' usual noise show no heading
LARGEST = 150.0  # m


class Rig:
    """The tags of a rig file, which has the form of an anchors file. `offsets` is K×3.

    If their `places` are given, `file` only says where those are from.
    """

    def __init__(self, file: str, notices: Notices, places: dict[str, Any] | None = None) -> None:
        places = places or _places_in(file)
        if len(places) > MOST_RIG_TAGS:
            raise InputError(f"{file}: over the limit of {MOST_RIG_TAGS} tags on a rig")
        self.file = file
        self.ids = list(places)
        self.offsets = np.nan_to_num(list(places.values()))
        self.unheard = set(self.ids)
        self.strangers: set[str] = set()  # a few of the tags that were heard, and are not on it
        self.index = IdIndex(self.ids)
        self._find = functools.lru_cache(MAX_RANGES)(self.index.find)
        self._notices = notices
        width = np.hypot(*np.ptp(self.offsets[:, :2], axis=0))
        if width < SMALLEST:
            notices.once(
                f"the rig of {file} is too small to give a heading: "
                f"its tags are {width:.2f} m apart, horizontally"
            )
        elif width > LARGEST:
            notices.once(f"the rig of {file} is {width:.0f} m wide: if in mm, head it x (mm)")

    def row_of(self, tag: str) -> int | None:
        """Return the row of a tag that was heard, or None if it is not on the rig."""
        if not tag:
            raise InputError(
                "rig_file is set, but the ranges name no tag: "
                "give a log a tag column, or set input.tag_field"
            )
        row = self._find(tag)
        if row is None:
            if len(self.strangers) < 5:
                self.strangers.add(tag)
            self._notices.once(f"tag {tag!r} is not in {self.file}, so it is skipped", tag)
        else:
            self.unheard.discard(self.ids[row])
        return row


def _places_in(file: str) -> dict[str, Any]:
    entries, frame = read_anchors(user_path(file))
    if frame:
        raise InputError(f"{file}: a rig's tags need x and y in the body's frame")
    if len(entries) < 2:
        raise InputError(
            f"{file}: a rig needs at least 2 tags, not {len(entries)}; for one, set tag_offset"
        )
    return {entry.id: entry.position for entry in entries}
