"""What passes from readers to trackers. Stamps are whole nanoseconds, and lengths are metres."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core import settings

SECOND = 10**9
JUMP_BACK = round(settings.JUMP_BACK * SECOND)
MAX_RANGES = 4096  # in one message

Position = tuple[float, float, float]


@dataclass(slots=True)
class Epoch:
    """One tag's ranges, from the reader to the tracker. `stamp` is that of the newest.

    A reader names the anchors as its source does. The intake then finds their `rows`, and joins
    single ranges into rounds. Each list has an item for each range.
    """

    tag: str
    stamp: int
    received: int
    rows: list[int]  # of the anchors; empty until the intake has found them
    ranges: list[float]
    times: list[float] | None = None  # in seconds; None if all are at the stamp
    sigmas: list[float] | None = None
    references: list[int] | None = None  # rows: each range is less the distance to this anchor
    tags: list[int] | None = None  # each range's row in the rig

    ids: Sequence[Any] | None = None
    reference_ids: Sequence[Any] | None = None
    positions: list[Any] | None = None
    in_slots: bool = False  # a range's place in the list is its anchor's id
    is_round: bool = True  # otherwise its ranges are joined with their neighbours in time

    def keep(self, places: list[int]) -> None:
        """Drop all but the ranges at these places, once they have their rows."""
        for name in ("rows", "ranges", "times", "sigmas", "references", "tags"):
            if values := getattr(self, name):
                setattr(self, name, [values[place] for place in places])
        self.ids = self.reference_ids = self.positions = None

    def delay(self, nanoseconds: int) -> None:
        self.stamp += nanoseconds
        self.times = self.times and [time + nanoseconds / SECOND for time in self.times]
