"""The places where the tag may be, each with a filter and a weight: a Gaussian sum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import VELOCITY, Filter
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.calibration import Priors

MOST_HYPOTHESES = 6
_IDENTITY = np.eye(3)


@dataclass(eq=False)
class Hypothesis:
    """Its log weight is the evidence of the `past`, its `prior`, and its latest `fit`."""

    filter: Filter
    calibration_priors: Priors
    past: float = 0.0
    prior: float = 0.0
    fit: float = 0.0
    outliers: int = 0  # among the latest ranges
    is_held: bool = False
    weighed_at: Array = field(init=False)  # its position then

    def __post_init__(self) -> None:
        self.weighed_at = self.position.copy()

    @property
    def position(self) -> Array:
        return self.filter.means[0, :3]

    @property
    def velocity(self) -> Array:
        return self.filter.means[0, VELOCITY : VELOCITY + 3]

    @property
    def covariance(self) -> Array:
        return self.filter.covariances[0, :3, :3]

    @property
    def log_weight(self) -> float:
        return self.past + self.prior + self.fit

    @property
    def moved(self) -> float:
        """Return how far it is from where it was last weighed."""
        return math.dist(self.position.tolist(), self.weighed_at.tolist())

    @property
    def is_sound(self) -> bool:
        """Tell whether its numbers have survived the input, which may be absurd."""
        return self.filter.is_sound()

    def copy(self) -> Hypothesis:
        return Hypothesis(self.filter.copy(), dict(self.calibration_priors))

    def hold_behind(self, leader: Hypothesis) -> None:
        """One snapshot can mislead, so a rival can only draw level on it, and lead on the next."""
        lead = self.log_weight - leader.log_weight
        self.is_held = lead > 0 and not self.is_held
        if self.is_held:
            self.fit -= lead + 0.01

    def overlaps(self, position: Array, covariance: Array) -> bool:
        """Tell whether a Gaussian lies inside this one's gate."""
        apart, spread = position - self.position, self.covariance + covariance
        size, square = float(spread.trace()), float(apart @ apart)
        if square < fitted.SAME_PLACE**2:
            return True
        if not square < fitted.GATE * size:
            return False
        # In 2-D the height has no variance, and no difference.
        return float(apart @ np.linalg.solve(spread + 1e-9 * size * _IDENTITY, apart)) < fitted.GATE


def accumulate(hypotheses: list[Hypothesis], duration: float, is_checked: bool) -> None:
    """Add to the past the predictive likelihood of the epochs since, and the old fit.

    Errors last, so an old fit is evidence of its own only as far as the tag has moved on. A leader
    that no spare range `is_checked` by cannot gain on its rivals.
    """
    moved = min(each.moved for each in hypotheses)
    novelty = min(duration / fitted.FIT_TIME + moved / fitted.FIT_DISTANCE, 1.0)
    gains = [
        novelty * each.fit + fitted.PREDICTIVE_WEIGHT * each.filter.log_likelihood
        for each in hypotheses
    ]
    for each, gain in zip(hypotheses, gains, strict=True):
        each.past += gain - gains[0] if is_checked else max(gain - gains[0], 0.0)
        each.filter.log_likelihood, each.weighed_at = 0.0, each.position.copy()


def merged_and_pruned(hypotheses: list[Hypothesis], pruning: float) -> list[Hypothesis]:
    """Keep the likelier of two that overlap, drop the unlikely, and put the leader first."""
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: -each.log_weight):
        if kept and each.log_weight < kept[0].log_weight - pruning:
            break
        if not any(other.overlaps(each.position, each.covariance) for other in kept):
            kept.append(each)
    for each in reversed(kept):
        each.past -= kept[0].past
    return kept[:MOST_HYPOTHESES]
