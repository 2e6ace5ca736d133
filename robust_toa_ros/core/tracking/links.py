"""The links that a tracker has heard. A link is one tag's radio path to one anchor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.links import LINK, Epoch
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.core.tracking.differences import Differences
from robust_toa_ros.core.tracking.epochs import OLDEST, Ranges
from robust_toa_ros.core.tracking.site import Site

KEPT_LINKS = 64  # beyond these, a link that has been silent for long gives way to a new one
LONG_SILENCE = 30.0  # s
HEALTH_TIME = 10.0  # s, over which residuals are averaged
RECENT_COUNT = 16  # ranges, over which repeats and spread are averaged


class Snapshot(NamedTuple):
    """The last range of each link that still answers."""

    rows: list[int]
    links: np.ndarray  # those rows of the table
    values: Array
    ages: Array
    are_differences: bool

    def anchor_count(self) -> int:
        return len(set(map(tuple, self.links["anchor"].tolist())))

    def spare(self, dimensions: int, least_trust: float = -1.0) -> int:
        """Return how many more anchors there are than a fix needs. One place counts once."""
        anchors = self.links["anchor"][~(self.links["trust"] < least_trust), :dimensions]
        return len(set(map(tuple, anchors.round(1).tolist()))) - dimensions - self.are_differences


class Links:
    """`table` has a row for each, and `epoch` the ranges that were heard last."""

    def __init__(self, site: Site, rig: Array | None) -> None:
        self.site, self.rig = site, rig
        self.keys: list[int] = []
        self.new_rows: list[int] = []  # since the caller last cleared them
        self.table = np.zeros(0, LINK)
        self.differences = Differences()
        self.epoch = self._new_epoch()
        self._rows: dict[int, int] = {}

    @property
    def anchors(self) -> np.ndarray:
        """Return the anchor's index for each row."""
        return np.array(self.keys, int) % MAX_ANCHORS

    def hear(self, t: float, ranges: Ranges) -> None:
        known = self._rows
        try:
            rows = [known[key] for key in ranges.links]
        except KeyError:
            self._add(t, ranges)
            rows = [known[key] for key in ranges.links]
        self.epoch.hear(t, rows, ranges.values, ranges.times, ranges.sigmas)
        self.epoch.has_clock = ranges.are_differences
        if ranges.are_differences:
            self.differences.add(t, rows, ranges.values)

    def expect(self, sigma: float) -> None:
        """Say how large residuals usually are."""
        self.epoch.set_limits(outlier=3 * sigma, gross=max(20 * sigma, 1.0))

    def move(self, site: Site) -> None:
        self.site = site
        self.table["anchor"] = site.positions[self.anchors]

    def forget_times(self) -> None:
        self.table["time"] = -math.inf
        self.differences = Differences()

    def answering(self, t: float) -> np.ndarray:
        """Tell for each row whether the link has answered in the last round or two."""
        ages, intervals = t - self.table["time"], self.table["interval"]
        # Among differences an anchor may answer twice running, the second time as the reference.
        round_time = np.sort(intervals)[-1 if self.epoch.has_clock else len(intervals) // 2]
        return ages <= min(2.5 * round_time + 0.05, OLDEST)

    def usable(self, t: float) -> np.ndarray:
        return self.answering(t) & (self.table["value"] != self.table["barred"])

    def snapshot(self, t: float) -> Snapshot:
        table, is_usable = self.table, self.usable(t)
        if self.epoch.has_clock:
            rows, values, times = self.differences.as_ranges(t, is_usable)
            return Snapshot(rows, table[rows], values, t - times, True)
        links = table[is_usable]
        rows = is_usable.nonzero()[0].tolist()
        return Snapshot(rows, links, links["value"].copy(), t - links["time"], False)

    def last_epoch(self, t: float) -> Snapshot:
        """Return the ranges that were heard last, and no others."""
        table = self.table
        rows = [
            row
            for row in dict.fromkeys(self.epoch.rows())
            if table["value"][row] != table["barred"][row]
        ]
        links = table[rows]
        return Snapshot(rows, links, links["value"].copy(), t - links["time"], False)

    def recalled(self, snapshot: Snapshot) -> Epoch:
        """Return a snapshot as an epoch, for a filter that has not had its ranges."""
        epoch = self._new_epoch()
        epoch.recall(snapshot.rows, snapshot.values.tolist(), snapshot.ages.tolist())
        epoch.has_clock = snapshot.are_differences
        return epoch

    def _new_epoch(self) -> Epoch:
        return Epoch(self.table, OLDEST, RECENT_COUNT, HEALTH_TIME)

    def _add(self, t: float, ranges: Ranges) -> None:
        keys = [key for key in dict.fromkeys(ranges.links) if key not in self._rows]
        rows = self._free_rows(t, len(keys), set(ranges.links))
        blank = np.zeros(1, LINK)
        for name in ("value", "barred", "residual", "trust", "gross_error"):
            blank[name] = math.nan
        blank["time"], blank["resolution"] = -math.inf, math.inf
        for key, row in zip(keys, rows, strict=True):
            self._rows.pop(self.keys[row], None)
            self._rows[key], self.keys[row] = row, key
            tag, anchor = divmod(key, MAX_ANCHORS)
            blank["anchor"] = self.site.positions[anchor]
            blank["lever"] = 0.0 if self.rig is None else self.rig[tag]
            self.table[row] = blank[0]
        self.new_rows += rows

    def _free_rows(self, t: float, count: int, in_use: set[int]) -> list[int]:
        rows: list[int] = []
        if len(self.keys) >= KEPT_LINKS:
            is_free = (self.table["time"] < t - LONG_SILENCE) & (self.table["states"][:, 0] == 0)
            rows = [row for row in is_free.nonzero()[0].tolist() if self.keys[row] not in in_use]
            rows = rows[:count]
        added = count - len(rows)
        rows += range(len(self.keys), len(self.keys) + added)
        self.keys += [-1] * added
        self.table = np.concatenate([self.table, np.zeros(added, LINK)])
        self.epoch.bind(self.table)
        return rows
