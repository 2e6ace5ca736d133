"""How well a hypothesis explains the evidence of one review."""

import math
from dataclasses import dataclass

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.filter.hypothesis import Hypothesis, Place, Score
from robust_toa_ros.core.filter.sides import Sides
from robust_toa_ros.core.kernel.links import Readings
from robust_toa_ros.core.models.range import RangeSensor

OUTSIDE = 10.0  # the log odds against a place outside the anchors, for each range that is blocked


@dataclass(frozen=True)
class Scoring:
    """All that a score depends on. Scoring changes none of it."""

    radio: RangeSensor
    evidence: Evidence
    ranges: Readings  # of the evidence
    variances: Array  # of those, beyond the noise
    sides: Sides
    told: Place | None

    def score(self, hypothesis: Hypothesis, best: Hypothesis | None) -> Score:
        errors, sides = self.radio.errors, self.sides
        range_fit, outliers = self.radio.fit(hypothesis, self.ranges, self.variances)
        calibration_prior = errors.calibration.log_prior(hypothesis)
        clue_cost = self._clue_cost(hypothesis)
        misfit = sides.floor_cost(hypothesis) + self._outside_cost(hypothesis)
        if best and sides.are_twins(best, hypothesis.position, hypothesis.covariance):
            # No bias of an anchor may pick a side, but other sensors may, more and more.
            range_fit, calibration_prior = best.score.range_fit, best.score.calibration_prior
            misfit += clue_cost - self._clue_cost(best)
        place_cost = clue_cost + errors.trust.cost(hypothesis.position) + sides.cost(hypothesis)
        place_cost += self.told.cost(hypothesis) if self.told else 0.0
        fit, prior = range_fit - misfit, calibration_prior - place_cost
        return Score(fit, prior, outliers, range_fit, calibration_prior)

    def _clue_cost(self, hypothesis: Hypothesis) -> float:
        return sum(clue.cost(hypothesis) for clue in self.evidence.clues)

    def _outside_cost(self, hypothesis: Hypothesis) -> float:
        """Each blocked path speaks falsely for a place outside the anchors, again and again.

        That guess must not overrule the few ranges of a small site.
        """
        spare_ranges = max(len(self.evidence.rows) - self.evidence.dimensions - 2, 0)
        blocked_ranges = spare_ranges * self.radio.errors.noise.persistent_share
        distance = self.radio.links.site.outside(hypothesis.position)
        return OUTSIDE * blocked_ranges * math.log1p(distance)
