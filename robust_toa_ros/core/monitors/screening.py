"""Values that are no measurements: those of frozen anchors, and those that mean out of reach."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array, median
from robust_toa_ros.core.filter.hypothesis import ACCEPTANCE, PRUNING
from robust_toa_ros.core.models.links import RECENT, Links
from robust_toa_ros.core.models.site import plane_of

# The log odds against a run of repeats. Barring a spare range costs little, and a false name much.
SUSPICION, CERTAINTY = ACCEPTANCE + 1, PRUNING
LARGEST_WORD = 65.535  # m, in 16 bits of millimetres: the least that a radio gives for no answer


class Expected(NamedTuple):
    """What the track says that ranges should read, give or take the `tolerance`."""

    position: Array
    offset: float
    scale: float
    tolerance: float

    def fits(self, links: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(links["anchor"] - self.position, axis=1)
        tolerances = self.tolerance + np.linalg.norm(links["lever"], axis=1)
        return np.abs(links["value"] - self.scale * distances - self.offset) < tolerances


class _Run(NamedTuple):
    """A link's repeats of one value."""

    value: float
    habit: float  # its share of repeats before these
    repeats: float = 0.0  # that have been weighed
    surprise: float = 0.0  # the log odds against them


def _surprise(repeat_share: float) -> float:
    """Return the log odds against one more repeat."""
    return -math.log(min(max(repeat_share, 1 / (2 * RECENT)), 1 - 1 / RECENT))


def suspicious_run(links: np.ndarray) -> float:
    """Return how many repeats in a row are unusual for the radio."""
    shares = sorted(links["repeat_share"].tolist()) or [0.0]
    return SUSPICION / _surprise(shares[len(shares) // 2])


class Screen:
    """Bars a link's present value, which then counts as missing until it changes.

    `frozen` has the rows of the links that surely are: they repeat, and do not fit the track.
    """

    def __init__(self, links: Links) -> None:
        self.sentinels: list[float] = []
        self._links = links
        self.restart()

    def restart(self) -> None:
        self.frozen: list[int] = []
        self._runs: dict[int, _Run] = {}  # by row

    def update(self, answering: np.ndarray, unknowns: int, expected: Expected | None) -> np.ndarray:
        """Tell which of the links that answer have a usable value.

        One that repeats is kept from the filter, which it would drag along, if others fix the
        `unknowns`. While it fits the track, it still confirms that where no other can.
        """
        table = self._links.table
        values, barred = table["value"], table["barred"]
        barred[:] = math.nan
        for sentinel in self.sentinels:
            barred[values == sentinel] = sentinel
        is_usable = answering & (values != barred)
        if self._runs or max(table["repeats"].tolist()) >= 2:
            rows = self._suspicious(is_usable & (values != 0))
            fits = expected.fits(table[rows]) if expected else np.zeros(len(rows), bool)
            wrong = {*self.frozen, *np.compress(~fits, rows).tolist()}.intersection(rows)
            self.frozen = [row for row in wrong if self._runs[row].surprise > CERTAINTY]
            redundancy = is_usable.sum() - len(rows) - unknowns
            unfiltered = rows if redundancy >= 0 else [*wrong]
            barred[unfiltered] = values[unfiltered]
            is_usable[rows if redundancy > 0 else [*wrong]] = False
        return is_usable

    def find_sentinel(self, rows: np.ndarray, dimensions: int, expected: Expected | None) -> None:
        """A sentinel is the longest value, comes again exactly, and cannot be a distance."""
        table = self._links.table
        values = table["value"][rows]
        *_, second, longest = 0.0, math.nan, *sorted(values.tolist())
        if second != longest:
            return
        links, is_longest = table[rows], values == longest
        if expected and expected.fits(links[is_longest]).all():
            self.sentinels = [each for each in self.sentinels if each != longest]
            return
        if is_longest.all():  # which a tag far above a flat site does read
            is_above = dimensions == 3 and not expected and plane_of(links["anchor"], 3)
            is_far = longest > 3 * (self._links.site.extent + 3)
            is_impossible = is_far and not (is_above and longest < LARGEST_WORD)
        else:  # by the triangle inequality, with room for errors
            baselines = links["anchor"][is_longest, None] - links["anchor"][~is_longest]
            limits = values[~is_longest] + np.linalg.norm(baselines, axis=2)
            is_impossible = longest > 1.2 * median(limits).min() + 1
        if is_impossible and longest not in self.sentinels:
            self.sentinels = [*self.sentinels, longest][-RECENT:]

    def _suspicious(self, is_live: np.ndarray) -> list[int]:
        """Weigh each run of repeats by how often the link did before, and the others do meanwhile.

        Under a parked tag, a coarse radio's other links only flicker between two values, and
        that is no evidence.
        """
        table, former, self._runs = self._links.table, self._runs, {}
        for row in np.flatnonzero(is_live & (table["repeats"] >= 2)).tolist():
            repeats, value, run = table["repeats"][row], table["value"][row], former.get(row)
            if not run or run.value != value or run.repeats > repeats:
                run = _Run(value, _habit(table[row]))
            others, surprise = table[is_live & (np.arange(len(table)) != row)], run.surprise
            resolution = others["resolution"].min(initial=math.inf)
            is_lively = (others["spread"] > resolution**2 / 2) & (others["repeats"] < repeats / 2)
            if is_lively.sum() >= max(len(others) / 2, 1):
                share = float(np.mean(others["repeat_share"][is_lively]))
                surprise += (repeats - run.repeats) * _surprise(max(share, run.habit))
            self._runs[row] = _Run(value, run.habit, repeats, surprise)
        return [row for row, run in self._runs.items() if run.surprise > SUSPICION]


def _habit(link: np.void) -> float:
    """Return a link's share of repeats before its present run, by undoing the running mean."""
    count, before, share = link["count"], link["count"] - link["repeats"], link["repeat_share"]
    if link["repeats"] > 2 * RECENT:
        return 0.0
    steady = max(before, RECENT)  # up to here, the mean is a plain one
    kept = before / min(count, steady) * (1 - 1 / RECENT) ** max(count - steady, 0)
    return 1 - (1 - share) / kept
