"""One place where the tag may be, with its own filter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.learned import Gaussian
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter

PRUNING = 14.0  # the log odds against a hypothesis, at which it is dropped
ACCEPTANCE = 4.6  # those that a pose needs against a distant alternative: 100 to 1
GATE = 4.0  # the squared Mahalanobis distance within which two hypotheses are one
SAME_PLACE = 0.15  # m, within which they also are
KNOWN_HEADING = 0.1  # the most variance of a known heading's cosine and sine, over their squares
_IDENTITY = np.eye(3)


class Score(NamedTuple):
    """What the latest review said of a hypothesis, in log odds."""

    fit: float = 0.0  # to the latest measurements. It adds up as the tag moves on.
    prior: float = 0.0  # of its place and calibration. It counts only once.
    outliers: int = 0  # among the latest ranges
    range_fit: float = 0.0  # the parts of `fit` and `prior` that its mirror image shares
    calibration_prior: float = 0.0


@dataclass(eq=False)
class Hypothesis:
    """Only the `Bank` writes the parts of its `log_weight`.

    Row 0 of its filter's means and covariances is the mixture of the motion's modes.
    """

    filter: Filter
    state: State
    prior_variances: dict[int, float]  # that the filter holds for the calibration, by state
    earlier_fits: float = 0.0  # their sum, less that of the best hypothesis
    score: Score = Score()  # noqa: RUF009, since a tuple cannot change
    has_won_once: bool = False
    is_turned: bool = False  # it stands for another heading than the best one had

    def __post_init__(self) -> None:
        self.reviewed_at = self.compared_at = self.position.copy()  # where it then was

    @property
    def log_weight(self) -> float:
        return self.earlier_fits + self.score.prior + self.score.fit

    @property
    def is_sound(self) -> bool:
        return self.filter.is_sound() and math.isfinite(self.log_weight)

    @property
    def position(self) -> Array:
        return self.filter.position

    @property
    def velocity(self) -> Array:
        return self.filter.means[0, self.state.velocities]

    @property
    def covariance(self) -> Array:
        return self.filter.covariances[0, :3, :3]

    @property
    def moved(self) -> float:
        """Return how far it is from where it was last reviewed."""
        return math.dist(self.position.tolist(), self.reviewed_at.tolist())

    @property
    def heading(self) -> tuple[Array, Array] | None:
        """Return the cosine and the sine, and their covariance, if the state has them."""
        if not (block := self.state.heading):
            return None
        return self.filter.means[0, block.span], self.filter.covariances[0, block.span, block.span]

    @property
    def yaw(self) -> Gaussian | None:
        """Return the heading as an angle, if it is known."""
        if not (heading := self.heading):
            return None
        (cosine, sine), variance = heading[0].tolist(), float(heading[1].trace())
        is_known = variance < KNOWN_HEADING * (cosine**2 + sine**2)
        return (math.atan2(sine, cosine), variance) if is_known else None

    def overlaps(self, position: Array, covariance: Array) -> bool:
        """Tell whether a Gaussian is at the same place, as far as the two are known."""
        square = math.dist(position.tolist(), self.position.tolist()) ** 2
        if square < SAME_PLACE**2:
            return True
        spread = self.covariance + covariance
        size = sum(spread.diagonal().tolist())
        if not square < GATE * size:
            return False
        apart = position - self.position
        # In 2-D the height has no variance, and no difference.
        return float(apart @ np.linalg.solve(spread + 1e-9 * size * _IDENTITY, apart)) < GATE

    def copy(self) -> Hypothesis:
        """Return its filter as a hypothesis that has no weight yet."""
        return Hypothesis(self.filter.copy(), self.state, dict(self.prior_variances))


class Place(NamedTuple):
    """Where the tag is said to be. Its cost has a cap, so that the ranges can overrule it."""

    x: float
    y: float
    variance: float
    most_cost: float

    def cost(self, hypothesis: Hypothesis) -> float:
        """Return the log odds that this puts against a hypothesis."""
        variance = self.variance + hypothesis.covariance[:2, :2].trace() / 2
        return min(math.dist(hypothesis.position[:2], self[:2]) ** 2 / variance / 2, self.most_cost)
