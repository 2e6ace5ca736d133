"""Recent time differences, joined into ranges that share one unknown offset."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.problem import Problem

DISTANCES = (0.1, 0.3, 0.55, 0.85, 1.3, 2.0, 4.0)  # to the nearest anchor, in radii of the anchors


class Differences:
    """Keeps the last difference of each pair of links."""

    def __init__(self) -> None:
        self._pairs: dict[tuple[int, int], tuple[float, float]] = {}
        self._rejected: dict[tuple[int, int], float] = {}  # when, by pair
        self._latest = -math.inf

    def add(self, t: float, rows: list[int], values: Sequence[float], window: float) -> None:
        """Take differences against the first of the rows. A silence of `window` ends all chains."""
        if t > self._latest + window:
            self._pairs.clear()
        self._latest = t
        for row, value in zip(rows[1:], values[1:], strict=True):
            self._pairs[row, rows[0]] = t, value

    def reject(self, t: float, rows: list[int]) -> None:
        """Use a lone pair last: in a chain, its error would pass to all the ranges beyond it."""
        if len(rows) == 2:
            self._rejected[rows[1], rows[0]] = t

    def as_ranges(self, since: float, is_usable: np.ndarray) -> tuple[list[int], Array, Array]:
        """Return the rows, ranges and times of the largest tree that the newest pairs span."""
        self._pairs = {pair: last for pair, last in self._pairs.items() if last[0] >= since}
        self._rejected = {
            pair: time
            for pair, time in self._rejected.items()
            if self._pairs.get(pair, (0.0,))[0] == time
        }
        usable = is_usable.tolist()
        trees: dict[int, dict[int, float]] = {}  # each row's tree: ranges by row
        times: dict[int, float] = {}
        newest_first = sorted(
            self._pairs.items(), key=lambda item: (item[0] in self._rejected, -item[1][0])
        )
        for (row, reference), (time, value) in newest_first:
            if usable[row] and usable[reference]:
                branch, tree = (trees.setdefault(end, {end: 0.0}) for end in (row, reference))
                if branch is not tree:
                    shift = tree[reference] + value - branch[row]
                    for member, measured in branch.items():
                        tree[member], trees[member] = measured + shift, tree
                    times.setdefault(row, time)
                    times.setdefault(reference, time)
        largest = max(trees.values(), key=len, default={})
        return [*largest], np.array([*largest.values()]), np.array([times[row] for row in largest])


def hold_near_anchors(problem: Problem, anchors: Array, ranges: Array) -> list[float]:
    """Give a problem of differences a weak prior, and return guesses of its offset.

    Without the prior, a solve could run off along an asymptote, where the likelihood is flat.
    """
    centre = anchors.mean(axis=0)
    radius = float(np.linalg.norm(anchors - centre, axis=1).max()) + 1e-3
    problem.set_prior(centre.tolist(), (2 * radius) ** 2)
    shortest = float(ranges.min())
    return [shortest - radius * distance for distance in DISTANCES]
