"""The size of the multipath, learned by maximising the evidence (MacKay, 1992)."""

import math

from robust_toa_ros.core.filter.state import Fading
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.noise import TAIL_SIGMAS, UWB_SIGMA, Noise

FIRST_SIGMA = 0.07  # m
FADING_TIME = 2.5  # s, for UWB
FADING_DISTANCE = 0.6  # m
LEAST_RATIO = 1.1  # of its deviation to the white noise's, if all gross errors persist
COARSE_SIGMA = 0.45  # m: the least then, for a radio that is coarser than UWB
COARSE_NOISES = 0.07, 0.1  # m of white noise, between which that sets in
CLIP = 1.9  # the most that a square counts, in units of its expectation
MEMORY = 100.0  # fades, over which its size is learned
PARKED_TIME = 100.0  # s, in which a parked tag shows as much of it as a moving one does in a fade
LEAST_VARIANCE = 1e-8  # m²


class Multipath:
    """`process` is that of its `states`, of which each link has one."""

    def __init__(self) -> None:
        self.process = Fading()
        self.states: list[int] = []
        self.guess(0.0)

    @property
    def correlation_time(self) -> float:
        return 1 / (self.process.time_rate + self._speed * self.process.distance_rate)

    def guess(self, variance: float) -> None:
        self._goal = variance or FIRST_SIGMA**2
        self._squares = self._count = self._age = self._speed = 0.0
        self.resize(self._goal)

    def resize(self, variance: float) -> None:
        """Larger errors come from further reflections, and so fade more slowly."""
        process = self.process
        size = max(math.sqrt(variance) / UWB_SIGMA, 1)
        process.variance, process.time_rate = variance, 1 / (size * FADING_TIME)
        process.distance_rate = 1 / (size * FADING_DISTANCE)

    def fit(self, filter: Filter, duration: float, moved: float, noise: Noise) -> float:
        """Return the variance that a filter's states now show."""
        prior = self.process.variance
        self._speed = moved / max(duration, 1)
        novelty = min(duration / PARKED_TIME + moved / FADING_DISTANCE, 1.0)
        (mean, covariance), count, squares = filter.mixture, 0.0, 0.0
        for index in self.states:
            explained = max(prior - covariance.item(index, index), 1e-6 * prior)
            count += novelty * explained / prior
            squares += novelty * min(mean.item(index) ** 2, CLIP * explained)
        self._age += novelty
        kept = 1 - novelty / min(1 + self._age / 2, MEMORY)
        self._squares, self._count = kept * self._squares + squares, kept * self._count + count
        if count > 0:
            ratio = max(self._squares / self._count, LEAST_VARIANCE) / self._goal
            self._goal *= ratio ** (count / (count + 2))
        most = max(UWB_SIGMA**2, TAIL_SIGMAS**2 * noise.variance)
        self._goal = max(min(self._goal, most), _least_variance(noise))
        return self._goal


def _least_variance(noise: Noise) -> float:
    """Where gross errors persist, smaller ones do too, though the noise's tail may hide that."""
    least = LEAST_RATIO**2 * noise.variance
    if not noise.is_young:
        fine, coarse = COARSE_NOISES
        share = min(max((noise.variance - fine**2) / (coarse**2 - fine**2), 0), 1)
        least = max(least, share * COARSE_SIGMA**2)
    return least * noise.persistent_share
