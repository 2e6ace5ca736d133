"""How far the best track may have left the tag, beyond what its own filter knows."""

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import ACCEPTANCE, SAME_PLACE, Hypothesis
from robust_toa_ros.core.models.links import Links

DECAY = 0.15  # of the variance, with each round of redundant ranges
GROWTH = 0.11  # m for each metre without them
SETTLED = 6.0  # a settled track's ranges are this many times as long as its straying
TIGHT = 0.5  # m: a track that has strayed less needs fewer searches
BLUR_TIME = 0.2  # s of a track's own motion, by which its place is blurred


class Straying:
    """A new hypothesis says that the track has strayed, and starts with the chance of that."""

    def __init__(self, links: Links) -> None:
        self._links, self.variance = links, math.inf
        self.is_checked = False  # whether redundant ranges agree with the track

    @property
    def is_settled(self) -> bool:
        return self.variance < self._links.mean_square_range / SETTLED**2

    @property
    def is_tight(self) -> bool:
        return self.variance < TIGHT**2

    def allow(self, variance: float = math.inf) -> None:
        self.variance = max(self.variance, variance)

    def follow(self, best: Hypothesis, is_checked: bool, rounds: float) -> None:
        """Only redundant ranges can show that the track is still on the tag."""
        variance, self.is_checked = min(self.variance, self._links.mean_square_range), is_checked
        if is_checked:
            variance *= DECAY**rounds
        else:
            variance = (math.sqrt(variance) + GROWTH * best.moved) ** 2
        self.variance = max(best.filter.widest_prediction, variance)

    def cost(self, best: Hypothesis, position: Array) -> float:
        """Return the log odds against the tag being at a place, and not where the track is."""
        blur = BLUR_TIME * math.hypot(*best.velocity.tolist())
        square = math.dist(position.tolist(), best.position.tolist()) ** 2
        least = (ACCEPTANCE + 1) / (1 + self.variance) if self.is_checked else 0.0
        return least + square / (self.variance + SAME_PLACE**2 + blur**2) / 2
