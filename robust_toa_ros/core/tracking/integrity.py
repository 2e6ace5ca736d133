"""The only place that withholds a pose or widens its covariance."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.tracking.bank import Bank
from robust_toa_ros.core.tracking.explanations import UNCONFIRMED, contested, too_few
from robust_toa_ros.core.tracking.hypothesis import Hypothesis
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror
from robust_toa_ros.core.tracking.model import Model


def exceeded_limit(estimate: Estimate, settings: TrackerSettings) -> str:
    """Say which of the user's limits an estimate is past, if any."""
    if 0 < (limit := settings.max_dead_reckoning) < estimate.dead_reckoned:
        return f"no usable ranges for more than max_dead_reckoning, {limit:g} m"
    if (limit := settings.max_uncertainty) and estimate.covariance[:2, :2].trace() > limit**2:
        return f"the position's deviation is above max_uncertainty, {limit:g} m"
    return ""


class Integrity:
    """`trouble` says why there is no pose. Each of the `alternatives` has its probability.

    `is_mirrored` says that the best hypothesis has a twin, and a rule chose between them.
    """

    def __init__(self, model: Model, bank: Bank) -> None:
        self._model, self._bank, self._tuning = model, bank, model.tuning
        self._axes = np.diag([1.0, 1.0, model.dimensions == 3])
        # A rig's tags share part of their multipath, which their states take to be separate.
        self.sharing = (
            1.0 if model.links.rig is None else len(model.links.rig) ** model.tuning.sharing
        )
        self._share = 0.0
        self.restart()

    def restart(self) -> None:
        self.trouble, self.is_mirrored = "", False
        self.alternatives: tuple[tuple[float, Hypothesis], ...] = ()

    def allow_for_hidden_errors(self) -> None:
        """Radios with correlated errors that show also have some that look like a move."""
        tuning, learning, best = self._tuning, self._model.learning, self._bank.best
        slow = learning.biases.slow_variance
        self.unmodelled = np.zeros((3, 3))
        if best:
            antenna = self._share * min(tuning.antenna**2, 3 * slow)
            self.unmodelled = learning.biases.unmodelled(best.filter) + antenna * self._axes
        share = self._share = (slow / (slow + learning.noise.variance)) ** 2
        self.latency = tuning.latency * share
        self.heading_inflation = 1 + tuning.unseen_share * share
        self.inflation = (
            self.heading_inflation + tuning.outlier_share * learning.noise.lasting_share
        )

    def judge(self, snapshot: Snapshot, mirror: Mirror | None, is_bounded: bool, why: str) -> None:
        """Accept the best hypothesis or not. `why` is the reason if a search found none."""
        self.restart()
        if not (best := self._bank.best):
            self.trouble = why or too_few(snapshot, self._model.links.site)
            return
        self.trouble = self._shortage(best, snapshot, is_bounded or mirror is not None)
        if not self.trouble:
            self._compare(best, mirror)

    def follows_blindly(self, estimate: Estimate, silence: float) -> bool:
        """Tell whether a robot has driven off with neither a heading nor ranges to say where."""
        is_overdue = silence > self._model.links.window
        return (
            is_overdue and estimate.yaw is None and estimate.dead_reckoned > self._tuning.same_place
        )

    def cover(self, covariance: Array) -> None:
        """Add the alternatives' spread about the best hypothesis to its covariance."""
        for probability, other in self.alternatives:
            apart = other.position - self._bank.hypotheses[0].position
            covariance += probability * apart * apart[:, None]

    def _shortage(self, best: Hypothesis, snapshot: Snapshot, is_decided: bool) -> str:
        """Say so if too few anchors answer to follow a settled track, or to confirm a new one.

        A new one needs two redundant ranges that agree with it. Fewer will do if all agree, and
        either no more can come or a rule `is_decided` between the places that they leave.
        """
        site, dead_reckons = self._model.links.site, self._model.motion.dead_reckons
        redundancy = snapshot.redundancy(self._model.dimensions)
        if self._bank.is_settled:
            return "" if redundancy >= 0 or dead_reckons else too_few(snapshot, site)
        if redundancy - best.outliers >= 2:
            return ""
        if best.outliers:
            return UNCONFIRMED
        is_whole = len(site) in (snapshot.anchor_count(), len(snapshot.rows))
        is_enough = redundancy >= 0 and (is_whole or is_decided or dead_reckons)
        return "" if is_enough else too_few(snapshot, site)

    def _compare(self, best: Hypothesis, mirror: Mirror | None) -> None:
        bank, tuning, others = self._bank, self._tuning, self._bank.hypotheses[1:]
        self.is_mirrored = mirror is not None and mirror.has_twin(best.position)
        if mirror and self.is_mirrored:
            others = [
                each
                for each in others
                if not bank.overlaps(best, mirror.plane.image(each.position), each.covariance)
            ]
        odds = [math.exp(each.log_weight - best.log_weight) for each in others]
        deviation = math.sqrt(self.inflation * best.covariance.trace())
        limit = max(tuning.distant, tuning.distant_sigmas * deviation)
        for chance, other in zip(odds, others, strict=True):
            distance = math.dist(other.position, best.position)
            if chance > math.exp(-tuning.vouching) and distance > limit:
                self.trouble = self.trouble or contested(distance)
        odds = [chance ** (1 / bank.temperature) for chance in odds]
        probabilities = [chance / (1 + sum(odds)) for chance in odds]
        self.alternatives = tuple(zip(probabilities, others, strict=True))
