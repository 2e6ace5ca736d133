"""Values that are no measurements: those of frozen anchors, and those that mean out of reach."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.tracking.links import Links

# The log odds against a run of repeats. Barring a sound range costs little, and a false name much.
SUSPICION = 6.5
CERTAINTY = 16.0
LEAST_REPEAT_SHARE = 0.03
MOST_SENTINELS = 8


def suspicious_run(links: np.ndarray) -> float:
    """Return how many repeats in a row are unusual for the radio."""
    shares = sorted(links["repeat_share"].tolist()) or [0.0]
    share = min(max(shares[len(shares) // 2], LEAST_REPEAT_SHARE), 0.9)
    return SUSPICION / -math.log(share)


class Screen:
    """Bars a link's present value, which then counts as missing until it changes."""

    def __init__(self, links: Links) -> None:
        self.sentinels: list[float] = []
        self._links = links
        self._runs: dict[int, tuple[float, float, float]] = {}  # by row: value, repeats, surprise

    def restart(self) -> None:
        self._runs = {}

    @property
    def frozen(self) -> list[int]:
        """Return the rows of the links that are surely frozen."""
        return [row for row, run in self._runs.items() if run[2] > CERTAINTY]

    def update(self, answering: np.ndarray) -> np.ndarray:
        """Tell which of the links that answer have a value that is not barred."""
        table = self._links.table
        values, barred = table["value"], table["barred"]
        barred[:] = math.nan
        for sentinel in self.sentinels:
            barred[values == sentinel] = sentinel
        if self._runs or table["repeats"].max() >= 2:
            for row in self._suspicious(answering & (values != barred) & (values != 0)):
                barred[row] = values[row]
        return answering & (values != barred)

    def find_sentinel(self, rows: np.ndarray) -> None:
        """A sentinel is the longest value, comes again exactly, and cannot be a distance."""
        table = self._links.table
        values = table["value"][rows]
        *_, second, longest = 0.0, math.nan, *sorted(values.tolist())
        if second != longest or longest in self.sentinels:
            return
        links, is_longest = table[rows], values == longest
        if is_longest.all():
            is_impossible = longest > 3 * self._links.site.extent + 10
        else:  # by the triangle inequality, with room for errors
            baselines = links["anchor"][is_longest, None] - links["anchor"][~is_longest]
            limits = values[~is_longest] + np.linalg.norm(baselines, axis=2)
            is_impossible = longest > 1.2 * np.median(limits, axis=1).min() + 1
        if is_impossible:
            self.sentinels = [*self.sentinels, longest][-MOST_SENTINELS:]

    def _suspicious(self, is_live: np.ndarray) -> list[int]:
        """Weigh each run of repeats by how often the other links repeat meanwhile.

        Under a parked tag, a coarse radio's other links only flicker between two values, and
        that is no evidence.
        """
        table, runs = self._links.table, {}
        for row in (is_live & (table["repeats"] >= 2)).nonzero()[0].tolist():
            repeats, value = table["repeats"][row], table["value"][row]
            known_value, counted, surprise = self._runs.get(row, (value, 0.0, 0.0))
            if known_value != value or counted > repeats:
                counted = surprise = 0.0
            others = table[is_live & (np.arange(len(table)) != row)]
            resolution = others["resolution"].min(initial=math.inf)
            is_lively = (others["spread"] > resolution**2 / 2) & (others["repeats"] < repeats / 2)
            if is_lively.sum() >= max(len(others) / 2, 1):
                share = float(np.mean(others["repeat_share"][is_lively]))
                surprise -= (repeats - counted) * math.log(max(share, LEAST_REPEAT_SHARE))
            runs[row] = value, repeats, surprise
        self._runs = runs
        return [row for row, run in runs.items() if run[2] > SUSPICION]
