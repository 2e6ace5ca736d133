"""What passes from readers to trackers. Stamps are whole nanoseconds, and lengths are metres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_toa_ros.core import tracker

SECOND = 10**9
JUMP_BACK = round(tracker.JUMP_BACK * SECOND)
MAX_RANGES = 4096  # in one message

Position = tuple[float, float, float]


class Reading(NamedTuple):
    """One tag's ranges from one message or one time of a log, with their anchors as it names them.

    Lists are as long as `ranges`, or None.
    """

    tag: str
    stamp: int
    received: int
    ranges: list[float]
    is_epoch: bool  # otherwise these ranges are grouped with their neighbours in time
    ids: Sequence[Any] | None = None
    positions: list[Any] | None = None
    sigmas: list[float] | None = None
    delays: list[float] | None = None  # each range's time, in seconds after the stamp
    in_slots: bool = False  # a range's place in the list is its anchor's id
    references: Sequence[Any] | None = None  # if given, `ranges` are differences to these anchors


class Epoch(NamedTuple):
    """The ranges for one update of one tag's tracker. `stamp` is that of the newest."""

    tag: str
    stamp: int
    received: int
    rows: list[int]  # of the anchors
    ranges: list[float]
    times: list[float] | None = None  # in seconds; None if all are at the stamp
    sigmas: list[float] | None = None
    references: list[int] | None = None  # rows: each range is less the distance to this anchor
    tags: list[int] | None = None  # each range's row in the rig
