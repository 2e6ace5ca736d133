"""The hypotheses and their weights: a Gaussian sum. Nothing else changes a weight."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.tracking.hypothesis import Hypothesis
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror
from robust_toa_ros.core.tracking.model import Model

MOST_HYPOTHESES = 6
LEAST_REACH = 9.0  # m²
_IDENTITY = np.eye(3)


class Bank:
    """`hypotheses` has the best one first.

    `drift` is the variance by which that one may have left the tag, beyond what it knows. A new
    hypothesis says that it has, and starts with that chance.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._tuning = model, model.tuning
        self.hypotheses: list[Hypothesis] = []
        self.drift, self.is_checked = math.inf, False
        self.reach = LEAST_REACH  # the mean square of the ranges

    @property
    def best(self) -> Hypothesis | None:
        return self.hypotheses[0] if self.hypotheses else None

    @property
    def is_settled(self) -> bool:
        """Tell whether the track's drift is small beside the length of its ranges."""
        return self.drift < self.reach / self._tuning.settled**2

    @property
    def is_tight(self) -> bool:
        return self.drift < self._tuning.tight**2

    @property
    def has_slipped(self) -> bool:
        return bool(self.hypotheses) and self._model.motion.doubt(self.hypotheses[0].filter) > 0.5

    def drop_lost(self, snapshot: Snapshot) -> None:
        """Drop each hypothesis whose prediction has been as vague as its ranges are long."""
        sound = [each for each in self.hypotheses if each.filter.is_sound()]
        if sound and self._model.links.keys:
            anchors = (snapshot.links if snapshot.rows else self._model.links.table)["anchor"]
            self.reach = max(
                float(np.square(anchors - sound[0].position).sum()) / len(anchors), LEAST_REACH
            )
        self.hypotheses = [
            each
            for each in sound
            if each.filter.widest_prediction < self.reach and self._model.is_plausible(each)
        ]
        if not self.hypotheses:
            self.drift = math.inf

    def distrust(self, drift: float = math.inf) -> None:
        """Say that the track may have left the tag by this variance."""
        self.drift = max(self.drift, drift)

    def follow(self, is_checked: bool, renewal: float) -> None:
        """Update the drift. Only redundant ranges can show that the track is still on the tag."""
        best, tuning = self.hypotheses[0], self._tuning
        drift, self.is_checked = min(self.drift, self.reach), is_checked
        if is_checked:
            drift *= tuning.drift_decay**renewal
        else:
            drift = (math.sqrt(drift) + tuning.drift_growth * best.moved) ** 2
        self.drift = max(best.filter.widest_prediction, drift)

    def accumulate(self, duration: float) -> None:
        """Add the old fit to the past, and charge for any slipping since.

        Errors are correlated, so an old fit is evidence of its own only as far as the tag has moved
        on. The best hypothesis cannot gain on the others unless something checks it.
        """
        hypotheses, tuning, motion = self.hypotheses, self._tuning, self._model.motion
        is_checked = self.is_checked or motion.dead_reckons
        novelty = min((duration + min(each.moved for each in hypotheses)) / tuning.fit_time, 1.0)
        slip_cost = tuning.slip_cost * min(duration, 1)
        gains = [novelty * each.fit - slip_cost * motion.doubt(each.filter) for each in hypotheses]
        for each, gain in zip(hypotheses, gains, strict=True):
            each.past += gain - gains[0] if is_checked else max(gain - gains[0], 0.0)
            each.filter.widest_prediction = 0.0
            each.weighed_at = each.position.copy()
        for each in hypotheses[1:]:  # another place has at least the chance of a new one
            if not self.overlaps(hypotheses[0], each.position, each.covariance):
                least = hypotheses[0].past - self.birth_cost(each.position.tolist())
                each.past = max(each.past, least)

    def score(self, snapshot: Snapshot, variances: Array) -> None:
        for each in self.hypotheses:
            self._weigh(each, snapshot, variances)
        for each in self.hypotheses[1:]:
            self._hold_behind(each)
        self.reduce()

    def birth_cost(self, point: Sequence[float]) -> float:
        """Return the log odds against the tag being there, and not where the best one says."""
        if not (best := self.best):
            return 0.0
        tuning, speed = self._tuning, math.hypot(*best.velocity.tolist())
        square = math.dist(point[:3], best.position.tolist()) ** 2
        square /= self.drift + tuning.same_place**2 + (tuning.period / 2 * speed) ** 2
        least = self.is_checked * (tuning.acceptance + 1) / (1 + self.drift)
        return min(least + square / 2, tuning.pruning - 1)

    def admits(self, new: Hypothesis, place: Array, snapshot: Snapshot, variances: Array) -> bool:
        """Weigh a hypothesis that a search found at a place, and tell if it is news."""
        new.past, new.weighed_at = -self.birth_cost(place.tolist()), place
        self._weigh(new, snapshot, variances)
        if not (new.filter.is_sound() and new.fit > -math.inf):
            return False
        if self.has(new.position, new.covariance):  # whose calibration may have gone wrong
            return new.log_weight - self.hypotheses[0].log_weight > self._tuning.pruning / 2
        if self.hypotheses:
            self._hold_behind(new)
        return True

    def add(self, born: list[Hypothesis], mirror: Mirror | None) -> None:
        """A track that has crossed to its twin's side gives way, unless odometry took it there."""
        model = self._model
        if mirror and born and (model.solver.side or not model.motion.dead_reckons):
            for each in self.hypotheses:
                each.past -= 2 * self._tuning.pruning * mirror.rules_out(each.position)
        self.hypotheses = self.hypotheses + born

    def doubt_heading(self) -> None:
        """A robot that has moved against its odometry may have any heading, at the same place."""
        best, motion = self.best, self._model.motion
        turned = [each for each in self.hypotheses if each.is_turned]
        if best and self.has_slipped and all(map(self._has_heading, [best, *turned])):
            twin = dataclasses.replace(
                best.copy(), past=best.past - 1, prior=best.prior, fit=best.fit
            )
            motion.regrip(twin.filter)
            twin.is_turned = True
            self.hypotheses = [*self.hypotheses, twin]

    def favour(self, place: tuple[float, float], variance: float) -> None:
        """Take a user's word on where the tag is as evidence."""
        for each in self.hypotheses:
            square = math.dist(each.position[:2], place) ** 2 / (variance + each.covariance.trace())
            each.past -= min(square / 2, self._tuning.pruning - 1)
            if square < self._tuning.outlier_sigmas**2:
                self.drift = variance

    def reduce(self) -> None:
        """Keep the likelier of two that overlap, drop the unlikely, and put the best first."""
        kept: list[Hypothesis] = []
        for each in sorted(self.hypotheses, key=lambda each: -each.log_weight):
            if kept and each.log_weight < kept[0].log_weight - self._tuning.pruning:
                break
            if not any(self._repeats(each, other) for other in kept):
                kept.append(each)
        for each in reversed(kept):
            each.past -= kept[0].past
        self.hypotheses = kept[:MOST_HYPOTHESES]
        if len(kept) == 1:
            kept[0].is_turned = False

    def has(self, position: Array, covariance: Array) -> bool:
        return any(self.overlaps(each, position, covariance) for each in self.hypotheses)

    def overlaps(self, hypothesis: Hypothesis, position: Array, covariance: Array) -> bool:
        """Tell whether a Gaussian lies inside a hypothesis's gate."""
        apart, spread = position - hypothesis.position, hypothesis.covariance + covariance
        size, square, gate = float(spread.trace()), float(apart @ apart), self._tuning.gate
        if square < self._tuning.same_place**2:
            return True
        if not square < gate * size:
            return False
        # In 2-D the height has no variance, and no difference.
        return float(apart @ np.linalg.solve(spread + 1e-9 * size * _IDENTITY, apart)) < gate

    def _repeats(self, hypothesis: Hypothesis, likelier: Hypothesis) -> bool:
        """Two at one place differ only if the likelier has a heading, and the other another."""
        if not self.overlaps(likelier, hypothesis.position, hypothesis.covariance):
            return False
        known, other = likelier.heading, hypothesis.heading
        is_pair = likelier.is_turned or hypothesis.is_turned
        if not (is_pair and known and other and self._has_heading(likelier)):
            return True
        square, spread = np.sum((known[0] - other[0]) ** 2), np.trace(known[1] + other[1])
        return self._has_heading(hypothesis) and square < self._tuning.gate * spread

    def _has_heading(self, hypothesis: Hypothesis) -> bool:
        if not (heading := hypothesis.heading):
            return False
        return heading[1].trace() < self._tuning.known_heading * (heading[0] @ heading[0])

    def _weigh(self, hypothesis: Hypothesis, snapshot: Snapshot, variances: Array) -> None:
        """Find how well a hypothesis explains a snapshot, without the help of its own biases."""
        model, tuning, mean = self._model, self._tuning, hypothesis.filter.means[0]
        model.pose(mean, snapshot, variances)
        hypothesis.fit = -model.ranging.cost(mean[:3].tolist()) / 2
        hypothesis.outliers = sum(
            weight < 1 / tuning.outlier_sigmas**2 for weight in model.solver.problem.weights()
        )
        if altitude := snapshot.altitude:
            hypothesis.fit -= altitude.cost(mean[2])
            hypothesis.outliers += altitude.rejects(mean[2])
        # Tags are mostly among their anchors, and blocked paths push a fix out, again and again.
        # Before any have been seen, that guess must not overrule the few ranges of a small site.
        noise = model.learning.noise
        if not noise.is_young or len(model.links.site) > model.dimensions + 1:
            outside = math.log1p(model.links.site.outside(hypothesis.position))
            hypothesis.fit -= tuning.outside * noise.persistent_share * outside
        hypothesis.prior = model.learning.calibration.log_prior(mean)

    def _hold_behind(self, hypothesis: Hypothesis) -> None:
        """One snapshot can mislead, so it takes two wins in a row to replace the best."""
        lead = hypothesis.log_weight - self.hypotheses[0].log_weight
        hypothesis.is_held = lead > 0 and not hypothesis.is_held
        if hypothesis.is_held:  # just behind, and in the order of their leads
            hypothesis.fit -= lead + 1e-3 / (1 + lead)
