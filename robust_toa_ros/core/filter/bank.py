"""The hypotheses and their weights: a Gaussian sum. Nothing else changes a weight."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis, Place
from robust_toa_ros.core.filter.mirror import Mirror
from robust_toa_ros.core.filter.model import Model
from robust_toa_ros.core.filter.sides import Sides
from robust_toa_ros.core.models.links import Snapshot

MOST_HYPOTHESES = 6
LEAST_REACH = 9.0  # m²
ALONG = 0.3  # the sine of the widest angle at which a robot drives along a line
_IDENTITY = np.eye(3)


def _rank(hypothesis: Hypothesis) -> tuple[float, float]:
    """Twins can have one weight, and then rounding must not choose."""
    return -round(hypothesis.log_weight, 6), sum(hypothesis.position.tolist())


class Bank:
    """`hypotheses` has the best one first.

    `drift` is the variance by which that one may have left the tag, beyond what it knows. A new
    hypothesis says that it has, and starts with that chance.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._tuning = model, model.tuning
        self.hypotheses: list[Hypothesis] = []
        self.sides = Sides(model.tuning)
        self.told: Place | None = None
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

    def reconsider(self) -> None:
        """Undo what the filters have made of ranges that now turn out to have been blocked."""
        for each in self.hypotheses:
            if not each.is_vouched_for:
                self.distrust(1.0)
                self._model.loosen(each)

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
                least = hypotheses[0].past - self.birth_cost(each.position)
                each.past = max(each.past, least)

    def watch(self, mirror: Mirror | None) -> None:
        """Find the odds that the best hypothesis has crossed the mirror unseen."""
        sides, best, model = self.sides, self.best, self._model
        sides.watch(mirror, self.hypotheses)
        if not (mirror and best):
            return
        has_crossed = sides.separate(best.position, best.compared_at)
        if not mirror.is_level and abs(mirror.plane.height(best.position)) > self._tuning.tight:
            sides.allow_crossing(self._straying_cost(best, mirror.plane.image(best.position)))
        if best.heading and model.motion.dead_reckons and self.has_heading(best):
            # Odometry shows which way a robot leaves a line, unless it drives along it.
            if has_crossed and abs(best.heading[0] @ mirror.plane.normal[:2]) < ALONG:
                sides.allow_crossing(0.0)
        elif has_crossed:
            sides.allow_crossing(0.0)
        elif not (model.learning.noise.is_young and mirror.is_lasting):
            move = self._tuning.period * best.velocity
            sides.allow_crossing(mirror.crossing_cost(best.position, move, best.covariance))

    def score(self, snapshot: Snapshot, variances: Array) -> None:
        for each in self.hypotheses:
            self._weigh(each, snapshot, variances)
        for each in self.hypotheses[1:]:
            self._hold_behind(each)
        self.reduce()

    def birth_cost(self, position: Array) -> float:
        """Return the log odds against the tag being there, and not where the best one says."""
        best, mirror = self.best, self.sides.mirror
        if not best:
            return 0.0
        cost = self._straying_cost(best, position)
        if mirror and self.sides.separate(position, best.position) and mirror.has_twin(position):
            crossing = self.sides.crossing_cost
            if not self.are_twins(best, position, best.covariance):
                crossing += self._straying_cost(best, mirror.plane.image(position))
            cost = crossing if mirror.is_level else min(cost, crossing)
        is_driving = any(self._model.motion.carried) and self.has_heading(best)
        most = (
            self._tuning.pruning - 1 + self._tuning.driving * (is_driving and not self.has_slipped)
        )
        return min(cost, most)

    def are_twins(self, hypothesis: Hypothesis, position: Array, covariance: Array) -> bool:
        """Tell whether a Gaussian is a hypothesis's image in the mirror, with the same ranges."""
        mirror = self.sides.mirror
        if not (mirror and self.sides.separate(position, hypothesis.position)):
            return False
        # Under level anchors each height depends on its own calibration, so only the feet count.
        height, normal = mirror.plane.height, mirror.plane.normal
        moved = position + (height(hypothesis.position) - height(position)) * normal
        image = moved if mirror.is_level else mirror.plane.image(position)
        return self.overlaps(hypothesis, image, 4 * covariance) and mirror.has_twin(position)

    def admits(self, new: Hypothesis, place: Array, snapshot: Snapshot, variances: Array) -> bool:
        """Weigh a hypothesis that a search found at a place, and tell if it is news."""
        new.past, new.weighed_at = -self.birth_cost(place), place
        self._weigh(new, snapshot, variances)
        if not (new.filter.is_sound() and new.fit > -math.inf):
            return False
        if self.has(new.position, new.covariance):  # whose calibration may have gone wrong
            return new.log_weight - self.hypotheses[0].log_weight > self._tuning.pruning / 2
        if self.hypotheses:
            self._hold_behind(new)
        return True

    def add(self, born: list[Hypothesis]) -> None:
        """A track starts on one side of level anchors, and gives way if it leaves a given one."""
        sides, mirror = self.sides, self.sides.mirror
        if born and not self.hypotheses and mirror and mirror.is_level:
            sides.home = mirror.side_of(max(born, key=lambda each: each.log_weight).position)
            born = [each for each in born if not sides.is_away(each.position)]
        kept = [each for each in self.hypotheses if not (born and sides.rules_out(each.position))]
        self.hypotheses = kept + born
        for each in self.hypotheses:
            each.compared_at = each.position.copy()

    def doubt_heading(self) -> None:
        """A robot that has moved against its odometry may have any heading, at the same place."""
        best, motion = self.best, self._model.motion
        turned = [each for each in self.hypotheses if each.is_turned]
        if best and self.has_slipped and all(map(self.has_heading, [best, *turned])):
            twin = dataclasses.replace(
                best.copy(), past=best.past - 1, prior=best.prior, fit=best.fit
            )
            motion.regrip(twin.filter)
            twin.is_turned = True
            self.hypotheses = [*self.hypotheses, twin]

    def believe_told(self) -> None:
        """Measure each hypothesis by the told place, if that fits. Such a one has not drifted."""
        for each in self.hypotheses:
            if (told := self.told) and told.cost(each) < told.odds / 2:
                each.is_vouched_for = told.cost(each) <= 1
                for axis in 0, 1:
                    apart = told[axis] - each.position[axis]
                    each.filter.constrain([axis], [1.0], apart, told.variance)
                self.drift = min(self.drift, told.variance)

    def leave_told(self) -> None:
        """Stop weighing by the told place. What it has said so far stays."""
        for each in self.hypotheses:
            cost = self.told.cost(each) if self.told else 0.0
            each.past, each.prior = each.past - cost, each.prior + cost
        self.told = None

    def credit_twin(self) -> None:
        """A twin in the bank takes over the odds of a crossing."""
        for each in self.hypotheses[1:]:
            if self.are_twins(best := self.hypotheses[0], each.position, each.covariance):
                each.past = max(each.past, best.past - self.sides.crossing_cost)
                if math.dist(each.position, best.position) > 2 * self._tuning.tight:  # for good
                    self.sides.crossing_cost = math.inf

    def reduce(self) -> None:
        """Keep the likelier of two that overlap, drop the unlikely, and put the best first."""
        kept: list[Hypothesis] = []
        for each in sorted(self.hypotheses, key=_rank):
            if kept and each.log_weight < kept[0].log_weight - self._tuning.pruning:
                break
            if not any(self._repeats(each, other) for other in kept):
                kept.append(each)
            elif self.sides.separate(kept[0].position, each.position) and self._repeats(
                each, kept[0]
            ):
                self.sides.allow_crossing(kept[0].past - each.past)  # the two may part again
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

    def _straying_cost(self, best: Hypothesis, position: Array) -> float:
        tuning, speed = self._tuning, math.hypot(*best.velocity.tolist())
        square = math.dist(position.tolist(), best.position.tolist()) ** 2
        square /= self.drift + tuning.same_place**2 + (tuning.period / 2 * speed) ** 2
        least = (tuning.acceptance + 1) / (1 + self.drift) if self.is_checked else 0.0
        return least + square / 2

    def _repeats(self, hypothesis: Hypothesis, likelier: Hypothesis) -> bool:
        """Two at one place differ only if the likelier has a heading, and the other another."""
        if not self.overlaps(likelier, hypothesis.position, hypothesis.covariance):
            return False
        known, other = likelier.heading, hypothesis.heading
        is_pair = likelier.is_turned or hypothesis.is_turned
        if not (is_pair and known and other and self.has_heading(likelier)):
            return True
        square, spread = np.sum((known[0] - other[0]) ** 2), np.trace(known[1] + other[1])
        return self.has_heading(hypothesis) and square < self._tuning.gate * spread

    def has_heading(self, hypothesis: Hypothesis) -> bool:
        if not (heading := hypothesis.heading):
            return False
        return heading[1].trace() < self._tuning.known_heading * (heading[0] @ heading[0])

    def _weigh(self, hypothesis: Hypothesis, snapshot: Snapshot, variances: Array) -> None:
        """Find how well a hypothesis explains a snapshot, without the help of its own biases."""
        model, tuning, mean, best = self._model, self._tuning, hypothesis.filter.means[0], self.best
        model.pose(mean, snapshot, variances, is_placed=True)
        fit = -model.ranging.cost(model.inside(mean[:3]).tolist()) / 2
        hypothesis.by_ranges = model.learning.calibration.log_prior(mean), fit
        weights = model.ranging.weights()
        hypothesis.outliers = sum(weight < 1 / tuning.outlier_sigmas**2 for weight in weights)
        ground_cost, fit = model.height.ground_cost, -self.sides.floor_cost(hypothesis)
        if best and self.are_twins(best, hypothesis.position, hypothesis.covariance):
            hypothesis.by_ranges = best.by_ranges  # so that no bias of an anchor picks a side
            fit -= ground_cost(hypothesis, snapshot.altitude) - ground_cost(best, snapshot.altitude)
        hypothesis.fit = hypothesis.by_ranges[1] + fit - self._outside_cost(hypothesis, snapshot)
        hypothesis.prior = hypothesis.by_ranges[0] - ground_cost(hypothesis, snapshot.altitude)
        hypothesis.prior -= model.trust.cost(hypothesis.position)
        hypothesis.prior -= self.told.cost(hypothesis) if self.told else 0.0
        hypothesis.prior -= tuning.other_side if self.sides.is_away(hypothesis.position) else 0.0

    def _outside_cost(self, hypothesis: Hypothesis, snapshot: Snapshot) -> float:
        """Each blocked path speaks falsely for a place outside the anchors, again and again.

        That guess must not overrule the few ranges of a small site.
        """
        model = self._model
        spare_ranges = max(len(snapshot.rows) - model.dimensions - 2, 0)
        outside = math.log1p(model.links.site.outside(hypothesis.position))
        return self._tuning.outside * spare_ranges * model.learning.noise.persistent_share * outside

    def _hold_behind(self, hypothesis: Hypothesis) -> None:
        """One snapshot can mislead, so it takes two wins in a row to replace the best."""
        lead = hypothesis.log_weight - self.hypotheses[0].log_weight
        hypothesis.is_held = lead > -1e-6 and not hypothesis.is_held
        if hypothesis.is_held:  # just behind, and in the order of their leads
            hypothesis.fit -= lead + 1e-3 / (1 + lead)
