"""One place where the tag may be, with its own filter."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter

Priors = dict[int, float]  # the variance of the Gaussian prior that a filter holds, by state


class Place(NamedTuple):
    """Where the tag is said to be. `odds` are the most that this counts against another place."""

    x: float
    y: float
    variance: float
    odds: float

    def cost(self, hypothesis: Hypothesis) -> float:
        variance = self.variance + hypothesis.covariance[:2, :2].trace() / 2
        return min(math.dist(hypothesis.position[:2], self[:2]) ** 2 / variance / 2, self.odds)


@dataclass(eq=False)
class Hypothesis:
    """Its log weight is the evidence of the `past`, its `prior`, and its latest `fit`.

    Only the `Bank` writes those.
    """

    filter: Filter
    state: State
    calibration_priors: Priors
    past: float = 0.0
    prior: float = 0.0
    fit: float = 0.0
    by_ranges: tuple[float, float] = (0.0, 0.0)  # the parts of those two that a twin shares
    outliers: int = 0  # among the latest ranges
    is_held: bool = False
    is_turned: bool = False  # it stands for another heading than the best one had
    is_vouched_for: bool = False  # by a told place, so it does not rest on its first ranges
    weighed_at: Array = field(init=False)  # its position then
    compared_at: Array = field(init=False)  # and at the last search

    def __post_init__(self) -> None:
        self.weighed_at = self.compared_at = self.position.copy()

    @property
    def position(self) -> Array:
        return self.filter.means[0, :3]

    @property
    def velocity(self) -> Array:
        return self.filter.means[0, self.state.velocities]

    @property
    def covariance(self) -> Array:
        return self.filter.covariances[0, :3, :3]

    @property
    def heading(self) -> tuple[Array, Array] | None:
        """Return the cosine and the sine, and their covariance, if the state has them."""
        if not (block := self.state.find("heading")):
            return None
        return self.filter.means[0, block.span], self.filter.covariances[0, block.span, block.span]

    @property
    def log_weight(self) -> float:
        return self.past + self.prior + self.fit

    @property
    def moved(self) -> float:
        """Return how far it is from where it was last weighed."""
        return math.dist(self.position.tolist(), self.weighed_at.tolist())

    def copy(self) -> Hypothesis:
        return Hypothesis(self.filter.copy(), self.state, dict(self.calibration_priors))
