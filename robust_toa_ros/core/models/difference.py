"""Time differences, as ranges that share an unknown clock, which is new in each round:

difference = range to the anchor − clock,    0 = range to the reference − clock.
"""

import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Round
from robust_toa_ros.core.filter.evidence import MOST, Clue, Evidence
from robust_toa_ros.core.filter.state import Block
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.monitors.screening import Expected


class DifferenceSensor(RangeSensor):
    """Keeps the last difference of each pair of links."""

    _clock: Block | None = None

    def restart(self) -> None:
        self._pairs: dict[tuple[int, int], tuple[float, float]] = {}
        self._rejected: dict[tuple[int, int], float] = {}  # when, by pair
        self._latest = -math.inf

    def engage(self) -> None:
        super().engage()
        self.errors.clock = self._clock = self._clock or self.state.add(1)

    def advance(self, t: float) -> None:
        if len(rounds := self._epoch.rounds) > 1:
            self.links.add(t, [link for each in rounds for link in each.links])
        super().advance(t)

    def correct(self, filters: list[Filter], motion: Motion) -> None:
        """Use a lone outlier last: in a chain, its error would pass to all the ranges beyond it."""
        t, count = self._epoch.t, 0
        for number, ranges in enumerate(self._epoch.rounds):
            if number:
                self.hear(t, ranges)
            super().correct(filters, motion)
            count += self.count
            if self.errors.kernel.agreement < MOST and len(rows := self.links.readings.rows()) == 2:
                self._rejected[rows[1], rows[0]] = t
        self.count = count

    def hear(self, t: float, ranges: Round) -> None:
        """A silence of a round or two ends all chains."""
        reference, *rows = self.links.hear(t, ranges)
        if t > self._latest + self.links.window:
            self._pairs.clear()
        self._latest = t
        for row, value in zip(rows, ranges.values[1:], strict=True):
            self._pairs[row, reference] = t, value

    def screen(self, t: float, expected: Expected | None) -> np.ndarray:
        return self._screen.update(self.links.answering(t), self.state.dimensions + 1, None)

    def find_blocking(self, is_usable: np.ndarray) -> bool:
        return False  # a difference has no path of its own

    def evidence(self, t: float, is_usable: np.ndarray, clues: Sequence[Clue] = ()) -> Evidence:
        rows, values, times = self._as_ranges(t - self.links.window, is_usable)
        links = self.links.table.take(rows)
        return Evidence(rows, links, values, t - times, self.state.dimensions, 1, clues)

    def last_epoch(self, t: float) -> Evidence:
        return self.evidence(t, self.usable(t))

    def usual_range(self, evidence: Evidence) -> float:
        return self.links.site.extent / 2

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
