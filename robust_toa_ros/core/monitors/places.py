"""The ranges from a few places, as far apart as the tag has been."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Differences, Ranges
from robust_toa_ros.core.settings import MAX_ANCHORS

MOST_PLACES, MOST_ANCHORS = 10, 12
ROUNDS = 3  # whose median leaves out a stray outlier
OLDEST = 4.0  # s
NEW_PLACE = 0.15  # m, by which half of the ranges have changed


class Place(NamedTuple):
    ranges: dict[int, float]  # by the anchor's row
    position: Array | None  # as it was tracked

    def gap(self, other: Place) -> float:
        """Return the median change of the ranges."""
        changes = (abs(own - other.ranges.get(row, math.inf)) for row, own in self.ranges.items())
        return statistics.median_high(changes)


class Places:
    """Takes the ranges of one tag of a rig, and the differences to one reference at a time."""

    def __init__(self) -> None:
        self.epochs: deque[Ranges] = deque(maxlen=ROUNDS * MOST_ANCHORS)
        self.kept: list[Place] = []
        self.are_differences = False
        self._gaps: list[float] = []  # from each place to the one before
        self._tag = 0

    def latest_ranges(self) -> dict[int, float]:
        """Return the median of each of the nearest anchors' last ranges."""
        last, heard = self.epochs[-1], defaultdict[int, list[float]](list)
        first_link, are_differences = last.rounds[0].links[0], isinstance(last, Differences)
        if not self.kept or are_differences != self.are_differences:
            self.kept, self._gaps = [], []
            self.are_differences, self._tag = are_differences, first_link // MAX_ANCHORS
        for epoch in reversed(self.epochs):
            if type(epoch) is not type(last) or not 0 <= last.t - epoch.t < OLDEST:
                break
            for links, values, _, _ in epoch.rounds:
                if not are_differences or links[0] == first_link:
                    for link, value in zip(links, values, strict=True):
                        heard[link].append(value)
            if min(map(len, heard.values())) >= ROUNDS:
                break
        medians = sorted(
            (statistics.median_low(values[:ROUNDS]), link % MAX_ANCHORS)
            for link, values in heard.items()
            if link // MAX_ANCHORS == self._tag
        )
        return {row: value for value, row in medians[:MOST_ANCHORS]}

    def is_parked_at(self, position: Array) -> bool:
        """Tell, with no look at the ranges, that they would be of the last place again."""
        last = self.kept[-1].position if len(self.kept) >= ROUNDS else None
        return last is not None and math.dist(last.tolist(), position.tolist()) < NEW_PLACE

    def add(self, place: Place) -> bool:
        """Keep a place if it is new. The one that is nearest to its predecessor makes room."""
        gap = place.gap(self.kept[-1]) if self.kept else math.inf
        if gap < NEW_PLACE and len(self.kept) >= ROUNDS:
            return False
        self.kept.append(place)
        self._gaps.append(gap)
        if len(self.kept) > MOST_PLACES:
            is_left_behind = self.kept[0].gap(place) == math.inf
            spare = 0 if is_left_behind else self._gaps.index(min(self._gaps[:-1]))
            del self.kept[spare], self._gaps[spare]
            self._gaps[spare] = self.kept[spare].gap(self.kept[spare - 1]) if spare else math.inf
        return True

    def table(self, least: int) -> tuple[list[int], Array, Array]:
        """Return some anchors' rows, and the ranges and positions wherever enough were heard."""
        heard = dict.fromkeys(row for place in reversed(self.kept) for row in place.ranges)
        latest = set(list(heard)[:MOST_ANCHORS])
        places = [place for place in self.kept if len(place.ranges.keys() & latest) >= least]
        rows = sorted(latest & {row for place in places for row in place.ranges})
        ranges = [[place.ranges.get(row, math.nan) for row in rows] for place in places]
        positions = [[math.nan] * 3 if each.position is None else each.position for each in places]
        return rows, np.array(ranges), np.array(positions)
