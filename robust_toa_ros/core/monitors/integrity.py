"""The only place that withholds a pose or widens its covariance."""

from __future__ import annotations

import math
import statistics

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.explanations import NO_PLACE, UNCONFIRMED, contested, too_few
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.mirror import Mirror
from robust_toa_ros.core.filter.model import Model
from robust_toa_ros.core.kernel.geometry import dilution
from robust_toa_ros.core.models.links import Snapshot
from robust_toa_ros.core.settings import TrackerSettings


def exceeded_limit(estimate: Estimate, settings: TrackerSettings) -> str:
    """Say which of the user's limits an estimate is past, if any."""
    if 0 < (limit := settings.max_dead_reckoning) < estimate.dead_reckoned:
        return f"no usable ranges for more than max_dead_reckoning, {limit:g} m"
    if (most := settings.max_uncertainty) and estimate.covariance[:2, :2].trace() > most**2:
        return f"the position's deviation is above max_uncertainty, {most:g} m"
    return ""


class Integrity:
    """`trouble` says why there is no pose. Each of the `alternatives` has its probability.

    `is_mirrored` says that the best hypothesis has a twin, which no range can tell from it.
    """

    def __init__(self, model: Model, bank: Bank) -> None:
        self._model, self._bank, self._tuning = model, bank, model.tuning
        self.hidden = np.zeros((3, 3))  # the covariance of the errors that look like a move
        self._faults = 0.0  # the share of the redundancy that outliers have lately used up
        self.restart()

    def restart(self) -> None:
        self.trouble, self.is_mirrored = "", False
        self.kept_side: tuple[Mirror, int] | None = None  # to which each pose is folded
        self.alternatives: tuple[tuple[float, Hypothesis], ...] = ()

    def allow_for_hidden_errors(self, snapshot: Snapshot) -> None:
        """Of the ranges' correlated errors, the residuals show only the part that no move explains.

        The rest is taken to be as large, and moves the position as the geometry has it.
        """
        model, tuning, best = self._model, self._tuning, self._bank.best
        redundancy = snapshot.redundancy(model.dimensions)
        if not best or redundancy < (len(snapshot.rows) < len(model.links.site)):  # a shortage
            return
        noise, multipath = model.learning.noise, model.learning.biases.multipath_variance
        # Outliers use up the redundancy that would show further faults, unless odometry does that.
        faults = min(best.outliers / max(redundancy, 1), 1) * (not model.motion.dead_reckons)
        self._faults = max(faults, self._faults * tuning.most_persistence)
        is_long = snapshot.links["excess"] > 2 * snapshot.links["jitter"]
        long_share = np.count_nonzero(is_long) / len(is_long)
        blocked = max(noise.persistent_share, long_share / 2, 1 / 2 if faults >= 1 / 2 else 0)
        # An anchor whose mean residual stands out is no help.
        limit = (tuning.outlier_sigmas * model.sigma) ** 2
        biases = snapshot.links["bias"] - statistics.median(snapshot.links["bias"].tolist())
        weights = np.fmax(limit / (limit + biases**2), 1e-6)
        variance = (
            (tuning.least_hidden**2 if model.motion.dead_reckons else 0.0)
            + tuning.hidden_multipath * multipath * (multipath / (multipath + noise.variance)) ** 2
            + tuning.hidden_blocked * blocked * noise.variance
            + tuning.hidden_bias * limit * (len(weights) / weights.sum() - 1)
        )
        self.hidden = dilution(
            best.position,
            snapshot.links["anchor"],
            weights * limit / (limit + 4 * snapshot.links["excess_variance"]),  # nor a blocked one
            model.dimensions,
            variance,
            1 / tuning.hidden_offset**2,
            self._bank.reach,
        )
        if (rig := model.links.rig) is not None:  # whose tags share multipath, unlike their states
            self.hidden += (len(rig) - 1) * best.covariance

    def judge(self, snapshot: Snapshot, is_bounded: bool, why: str) -> None:
        """Accept the best hypothesis or not. `why` is the reason if a search found none."""
        self.restart()
        if not (best := self._bank.best):
            is_short = snapshot.redundancy(self._model.dimensions) < 0
            self.trouble = (
                too_few(snapshot, self._model.links.site) if is_short else why or NO_PLACE
            )
            return
        sides = self._bank.sides
        has_side = bool(sides.mirror and (sides.given or sides.mirror.is_lasting))
        is_decided = is_bounded or has_side or snapshot.altitude is not None
        self.trouble = self._shortage(best, snapshot, is_decided)
        if not self.trouble:
            self._compare(best)
        if has_side and sides.mirror and sides.mirror.has_twin(best.position):
            self.is_mirrored = not snapshot.altitude or not sides.mirror.is_level
            side = sides.kept_side(best.position)
            self.kept_side = (sides.mirror, side) if side and self.is_mirrored else None

    def follows_blindly(self, estimate: Estimate, silence: float) -> bool:
        """Tell whether a robot has driven off with neither a heading nor ranges to say where."""
        is_overdue = silence > self._model.links.window or estimate.dead_reckoned > 1
        return (
            is_overdue and estimate.yaw is None and estimate.dead_reckoned > self._tuning.same_place
        )

    def cover(self, covariance: Array) -> None:
        """Add the spread of the alternatives, and of a twin that the bank does not have yet."""
        mirror, cost = self._bank.sides.mirror, self._bank.sides.crossing_cost
        if mirror and cost < self._tuning.acceptance:
            apart = 2 * mirror.plane.height(self._bank.hypotheses[0].position) * mirror.plane.normal
            covariance += apart * apart[:, None] / (1 + math.exp(cost))
        for probability, other in self.alternatives:
            apart = other.position - self._bank.hypotheses[0].position
            covariance += probability * apart * apart[:, None]

    def cover_heading(self, heading: Array, spread: Array) -> Array:
        """Return the covariance of the best heading's cosine and sine, widened likewise."""
        for probability, other in self.alternatives:
            is_pair = other.is_turned or self._bank.hypotheses[0].is_turned
            if is_pair and (its := other.heading):
                apart = its[0] - heading
                spread = spread + probability * (its[1] + apart * apart[:, None])
        return spread

    def _shortage(self, best: Hypothesis, snapshot: Snapshot, is_decided: bool) -> str:
        """Say so if too few anchors answer to follow a settled track, or to confirm a new one.

        A new one needs two redundant ranges that agree with it, and one for each that does not.
        Fewer will do if all agree, and either no more can come or a rule `is_decided` the side.
        """
        site, dead_reckons = self._model.links.site, self._model.motion.dead_reckons
        redundancy = snapshot.redundancy(self._model.dimensions)
        if self._bank.is_settled:
            return "" if redundancy >= 0 or dead_reckons else too_few(snapshot, site)
        if redundancy - best.outliers >= max(2, best.outliers):
            return ""
        if best.outliers:
            return UNCONFIRMED
        is_whole = len(site) in (snapshot.anchor_count(), len(snapshot.rows))
        is_enough = redundancy >= 0 and (is_whole or is_decided or (dead_reckons and redundancy))
        return "" if is_enough else too_few(snapshot, site)

    def _compare(self, best: Hypothesis) -> None:
        bank, tuning, others = self._bank, self._tuning, self._bank.hypotheses[1:]
        odds = [math.exp(each.log_weight - best.log_weight) for each in others]
        spreads = (best.covariance + self.hidden).diagonal()[: self._model.dimensions]
        limit = max(1.0, tuning.outlier_sigmas * math.sqrt(spreads.sum()))
        for chance, other in zip(odds, others, strict=True):
            distance = math.dist(other.position, best.position)
            is_twin = bank.are_twins(best, other.position, other.covariance)
            is_far = distance > (1.0 if is_twin else limit)
            if is_twin and bank.sides.home:  # x and y hold for both, and z's variance says the rest
                is_far = math.dist(other.position[:2], best.position[:2]) > limit
            if is_far and chance > math.exp(-tuning.acceptance):
                self.trouble = self.trouble or contested(distance, is_twin)
        # Blocked paths can fit a wrong place for long, the more so if few ranges are left to tell.
        blocked = max(self._model.learning.noise.persistent_share, self._faults)
        temperature = 1 + tuning.tempering * blocked
        odds = [chance ** (1 / temperature) for chance in odds]
        probabilities = [chance / (1 + sum(odds)) for chance in odds]
        self.alternatives = tuple(zip(probabilities, others, strict=True))
