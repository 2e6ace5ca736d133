"""Time differences, as ranges that share an offset which is new in each round."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Round
from robust_toa_ros.core.filter.state import Block, State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.problem import Problem
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.monitors.screening import Expected, Screen

DISTANCES = np.geomspace(0.1, 4, 7).tolist()  # to the nearest anchor, in radii of the anchors
FREE_CLOCK = 1e4  # m², as good as no prior


class DifferenceSensor(RangeSensor):
    """Keeps the last difference of each pair of links."""

    fresh_variance = FREE_CLOCK

    def __init__(self, links: Links, screen: Screen) -> None:
        super().__init__(links, screen)
        self.restart()

    def restart(self) -> None:
        self._pairs: dict[tuple[int, int], tuple[float, float]] = {}
        self._rejected: dict[tuple[int, int], float] = {}  # when, by pair
        self._latest = -math.inf

    def offset(self, state: State) -> Block:
        return state.block("clock", 1)

    def hear(self, t: float, ranges: Round) -> None:
        """A silence of a round or two ends all chains."""
        reference, *rows = self.links.hear(t, ranges)
        if t > self._latest + self.links.window:
            self._pairs.clear()
        self._latest = t
        for row, value in zip(rows, ranges.values[1:], strict=True):
            self._pairs[row, reference] = t, value

    def note_fit(self, t: float, agreement: float) -> None:
        """Use a lone outlier last: in a chain, its error would pass to all the ranges beyond it."""
        if agreement < Tuning.quorum and len(rows := self.links.readings.rows()) == 2:
            self._rejected[rows[1], rows[0]] = t

    def screen(self, t: float, dimensions: int, expected: Expected | None) -> np.ndarray:
        return self._screen.update(self.links.answering(t), dimensions + 1, None)

    def snapshot(self, t: float, is_usable: np.ndarray) -> Snapshot:
        rows, values, times = self._as_ranges(t - self.links.window, is_usable)
        return Snapshot(rows, self.links.table.take(rows), values, t - times, 1)

    def last_epoch(self, t: float) -> Snapshot:
        return self.snapshot(t, self.usable(t))

    def usual_range(self, snapshot: Snapshot) -> float:
        return self.links.site.extent / 2

    def prepare_search(self, problem: Problem, anchors: Array, ranges: Array) -> list[float]:
        """Without a weak prior, a solve could run off along a flat asymptote."""
        centre = anchors.mean(axis=0)
        radius = float(np.linalg.norm(anchors - centre, axis=1).max()) + 1e-6
        problem.set_prior(centre.tolist(), (2 * radius) ** 2)
        shortest = float(ranges.min())
        return [shortest - radius * distance for distance in DISTANCES]

    def _as_ranges(self, since: float, is_usable: np.ndarray) -> tuple[list[int], Array, Array]:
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
