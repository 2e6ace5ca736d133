"""The size of the multipath, learned by maximising the evidence (MacKay, 1992)."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.filter.state import Fading
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import Filter

LEAST_VARIANCE = 1e-8  # m²


class Multipath:
    """`process` is that of its `states`, of which each link has one."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self.process = tuning, Fading()
        self.states: list[int] = []
        self.guess(0.0)

    @property
    def correlation_time(self) -> float:
        return 1 / (self.process.time_rate + self._speed * self.process.distance_rate)

    def guess(self, variance: float) -> None:
        self._goal = variance or self._tuning.first_multipath**2
        self._squares = self._count = self._age = self._speed = 0.0
        self.resize(self._goal)

    def resize(self, variance: float) -> None:
        """Larger errors come from further reflections, and so fade more slowly."""
        tuning, process = self._tuning, self.process
        size = max(math.sqrt(variance) / tuning.first_sigma, 1)
        process.variance, process.time_rate = variance, 1 / (size * tuning.multipath_time)
        process.distance_rate = 1 / (size * tuning.multipath_distance)

    def fit(
        self, filter: Filter, duration: float, moved: float, least: float, most: float
    ) -> float:
        """Return the variance that a filter's states now show, within bounds."""
        tuning, prior = self._tuning, self.process.variance
        self._speed = moved / max(duration, 1)
        # A parked tag shows little of what multipath will do once it moves.
        novelty = min(duration / tuning.memory + moved / tuning.multipath_distance, 1.0)
        means = filter.means[0].take(self.states)
        explained = np.maximum(
            prior - filter.covariances[0].diagonal().take(self.states), 1e-6 * prior
        )
        count = novelty * sum(explained.tolist()) / prior
        squares = novelty * sum(np.minimum(means**2, tuning.multipath_clip * explained).tolist())
        self._age += novelty
        kept = 1 - novelty / min(1 + self._age / 2, tuning.memory)
        self._squares, self._count = kept * self._squares + squares, kept * self._count + count
        if count > 0:
            ratio = max(self._squares / self._count, LEAST_VARIANCE) / self._goal
            self._goal *= ratio ** (count / (count + 2))
        self._goal = max(min(self._goal, most), least)
        return self._goal
