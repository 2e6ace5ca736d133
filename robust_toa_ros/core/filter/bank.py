"""The hypotheses and their weights: a Gaussian sum. Nothing else changes a weight.

    log weight = earlier fits + the latest fit + the prior,

where a new hypothesis starts, in place of earlier fits, with the odds that the track has strayed.
"""

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.filter.hypothesis import GATE, PRUNING, Hypothesis, Place
from robust_toa_ros.core.filter.mirror import Mirror
from robust_toa_ros.core.filter.reshaping import catch_up
from robust_toa_ros.core.filter.scoring import Scoring
from robust_toa_ros.core.filter.sides import Sides
from robust_toa_ros.core.filter.straying import Straying
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.range_errors import RangeErrors

MOST_HYPOTHESES = 6
FIT_TIME = 4.0  # s, or metres of travel, after which a fit is new evidence
SLIP_COST = 4.0  # the log odds against each second in which the wheels do not grip,
SKID_COST = 8.0  # and against each metre that they turn meanwhile
DRIVING_COST = 2.0  # more against a move by hand, while the wheels turn and grip
ALONG = 0.3  # the sine of the widest angle at which a robot drives along a line
UNSEEN_TIME = 0.4  # s of a track's motion, in which it may cross a mirror unseen
OFF_MIRROR = 0.5  # m, beyond which a track and its mirror image have parted


def _rank(hypothesis: Hypothesis) -> tuple[float, float]:
    """Twins can have one weight, and then rounding must not choose."""
    return -round(hypothesis.log_weight, 6), sum(hypothesis.position.tolist())


class Bank:
    """`hypotheses` has the best one first. All of them move by the `motion`."""

    def __init__(self, motion: Motion, errors: RangeErrors) -> None:
        self.motion, self.errors = motion, errors
        self.hypotheses: list[Hypothesis] = []
        self.accepted: Hypothesis | None = None  # the best, as last accepted: a parent of new ones
        self.told: Place | None = None
        self.sides, self.straying = Sides(), Straying(errors.links)

    @property
    def best(self) -> Hypothesis | None:
        return self.hypotheses[0] if self.hypotheses else None

    @property
    def with_accepted(self) -> list[Hypothesis]:
        return [*self.hypotheses, self.accepted] if self.accepted else self.hypotheses

    @property
    def has_slipped(self) -> bool:
        return bool(self.hypotheses) and self.motion.slip_chance(self.hypotheses[0]) > 1 / 2

    @property
    def seeks_heading(self) -> bool:
        return any(self.motion.carried) and bool(self.hypotheses) and not self.hypotheses[0].yaw

    def catch_up(self) -> None:
        """Give each filter the present states, modes and links."""
        if self.errors.state.is_stale:
            catch_up(self.with_accepted, self.motion, self.errors)

    def switch(self, motion: Motion) -> None:
        """Go on under another motion model."""
        had_heading, self.motion = motion.state.heading, motion
        motion.add_states()
        self.errors.is_state_late = False
        self.errors.calibrate(motion)
        self.catch_up()
        for each in self.hypotheses:
            motion.take_over(each.filter)
            if not had_heading:
                motion.heading.forget(each.filter)

    def drop_lost(self, evidence: Evidence) -> None:
        """Drop each hypothesis whose prediction has been as vague as its ranges are long."""
        links, sound = self.errors.links, [each for each in self.hypotheses if each.is_sound]
        if sound:
            links.measure_ranges(sound[0].position, evidence)
        known = [each for each in sound if each.filter.widest_prediction < links.mean_square_range]
        self.hypotheses = [each for each in known if self.errors.is_plausible(each)]
        if not self.hypotheses:
            self.straying.allow()

    def forget_start(self) -> None:
        """Undo what the filters have made of ranges that now turn out to have been blocked."""
        for each in self.hypotheses:
            self.straying.allow(1.0)
            self.errors.forget(each)
            self.accepted = None

    def accumulate(self, duration: float) -> None:
        """Add the latest fits to the earlier ones, and charge for any slipping since.

        Errors are correlated, so an old fit is evidence of its own only as far as the tag has moved
        on. The best hypothesis cannot gain on the others unless something checks it.
        """
        hypotheses, best, motion = self.hypotheses, self.hypotheses[0], self.motion
        is_checked = self.straying.is_checked or motion.measured_axes
        novelty = min((duration + min(each.moved for each in hypotheses)) / FIT_TIME, 1.0)
        slip_cost = (SLIP_COST + SKID_COST * math.hypot(*motion.carried)) * min(duration, 1)
        gains = [novelty * h.score.fit - slip_cost * motion.slip_chance(h) for h in hypotheses]
        for each, gain in zip(hypotheses, gains, strict=True):
            each.earlier_fits += gain - gains[0] if is_checked else max(gain - gains[0], 0.0)
            each.filter.widest_prediction = 0.0
            each.reviewed_at = each.position.copy()
        for each in hypotheses[1:]:  # another place has at least the chance of a new one
            if not best.overlaps(each.position, each.covariance):
                least = best.earlier_fits - self.birth_cost(each.position)
                each.earlier_fits = max(each.earlier_fits, least)

    def watch_mirror(self, mirror: Mirror | None) -> None:
        """Find the odds that the best hypothesis has crossed the mirror unseen."""
        sides, best = self.sides, self.best
        sides.watch(mirror, self.hypotheses)
        if not (mirror and best):
            return
        has_crossed, plane = sides.separate(best.position, best.compared_at), mirror.plane
        if not mirror.is_level and abs(plane.height(best.position)) > OFF_MIRROR:
            sides.allow_crossing(self.straying.cost(best, plane.image(best.position)))
        if (course := self.motion.course(best)) is not None:
            # A course shows which way a robot leaves a line, unless it drives along it.
            if has_crossed and abs(course @ plane.normal[:2]) < ALONG:
                sides.allow_crossing(0.0)
        elif has_crossed:
            sides.allow_crossing(0.0)
        elif not (self.errors.noise.is_young and mirror.is_lasting):
            move = UNSEEN_TIME * best.velocity
            sides.allow_crossing(mirror.crossing_cost(best.position, move, best.covariance))

    def rescore(self, scoring: Scoring) -> None:
        for each in self.hypotheses:
            each.score = scoring.score(each, self.best)
        for each in self.hypotheses[1:]:
            self._require_second_win(each, self.hypotheses[0].log_weight)
        self.merge_and_prune()

    def birth_cost(self, position: Array) -> float:
        """Return the log odds against the tag being there, and not where the best one says."""
        best, sides, mirror = self.best, self.sides, self.sides.mirror
        if not best:
            return 0.0
        cost = self.straying.cost(best, position)
        if mirror and sides.separate(position, best.position) and mirror.has_twin(position):
            crossing = sides.crossing_cost
            if not sides.are_twins(best, position, best.covariance):
                crossing += self.straying.cost(best, mirror.plane.image(position))
            cost = crossing if mirror.is_level else min(cost, crossing)
        is_driving = any(self.motion.carried) and best.yaw and not self.has_slipped
        # The cost has a cap, since somebody may have picked the tag up and put it anywhere.
        return min(cost, PRUNING - 1 + (DRIVING_COST if is_driving else 0.0))

    def weigh_newborn(self, new: Hypothesis, place: Array, scoring: Scoring) -> bool:
        """Weigh a hypothesis that a search found at a place, and tell whether to keep it."""
        new.earlier_fits, new.reviewed_at = -self.birth_cost(place), place
        new.score = scoring.score(new, self.best)
        if not (new.filter.is_sound() and new.score.fit > -math.inf):
            return False
        if self.has(new.position, new.covariance):  # then it is news only if it is far better
            return new.log_weight - self.hypotheses[0].log_weight > PRUNING / 2
        return True

    def add(self, born: list[Hypothesis]) -> None:
        """Start on only one side of level anchors. Replace any that the user's side rules out."""
        sides, mirror = self.sides, self.sides.mirror
        if born and not self.hypotheses and mirror and mirror.is_level:
            sides.home = mirror.side_of(max(born, key=lambda each: each.log_weight).position)
            born = [each for each in born if not sides.is_away(each.position)]
        if self.hypotheses:
            self._hold_back_rivals(born)
        kept = [each for each in self.hypotheses if not (born and sides.rules_out(each.position))]
        self.hypotheses = kept + born
        for each in self.hypotheses:
            each.compared_at = each.position.copy()

    def doubt_heading(self) -> None:
        """A robot that has moved against its odometry may have any heading, at the same place."""
        best, turned = self.best, [each for each in self.hypotheses if each.is_turned]
        if best and self.has_slipped and all(each.yaw for each in (best, *turned)):
            other = best.copy()
            other.earlier_fits, other.score = best.earlier_fits - 1, best.score
            other.is_turned = True
            self.motion.regrip(other.filter)
            self.hypotheses = [*self.hypotheses, other]

    def believe_told(self, told: Place) -> None:
        """Measure each hypothesis by the told place, if that fits. Such a one has not strayed."""
        for each in self.hypotheses:
            if told.cost(each) < told.most_cost / 2:
                for axis in 0, 1:
                    apart = told[axis] - each.position[axis]
                    each.filter.constrain([axis], [1.0], apart, told.variance)
                self.straying.variance = min(self.straying.variance, told.variance)

    def leave_told(self, told: Place) -> None:
        """Stop weighing by the told place. What it has said so far stays."""
        for each in self.hypotheses:
            each.earlier_fits -= (cost := told.cost(each))
            each.score = each.score._replace(prior=each.score.prior + cost)
        self.told = None

    def credit_twin(self) -> None:
        """A twin in the bank takes over the odds of a crossing."""
        for each in self.hypotheses[1:]:
            if self.sides.are_twins(best := self.hypotheses[0], each.position, each.covariance):
                least = best.earlier_fits - self.sides.crossing_cost
                each.earlier_fits = max(each.earlier_fits, least)
                if math.dist(each.position, best.position) > 2 * OFF_MIRROR:
                    self.sides.crossing_cost = math.inf

    def merge_and_prune(self) -> None:
        """Keep the likelier of two that overlap, drop the unlikely, and put the best first."""
        kept: list[Hypothesis] = []
        for each in sorted(self.hypotheses, key=_rank):
            if kept and each.log_weight < kept[0].log_weight - PRUNING:
                break
            if not any(_repeats(each, other) for other in kept):
                kept.append(each)
            elif self.sides.separate(kept[0].position, each.position, each.compared_at):
                # Its side keeps the odds that it had, since the two may part again.
                self.sides.allow_crossing(kept[0].earlier_fits - each.earlier_fits)
        for each in reversed(kept):  # the best last, since it is the reference
            each.earlier_fits -= kept[0].earlier_fits
        self.hypotheses = kept[:MOST_HYPOTHESES]
        if len(kept) == 1:
            kept[0].is_turned = False

    def has(self, position: Array, covariance: Array) -> bool:
        return any(each.overlaps(position, covariance) for each in self.hypotheses)

    def _hold_back_rivals(self, born: list[Hypothesis]) -> None:
        """One that is born where another already is replaces that at once. The others follow it."""
        rivals = [each for each in born if not self.has(each.position, each.covariance)]
        leaders = [self.hypotheses[0], *(each for each in born if each not in rivals)]
        best_weight = max(each.log_weight for each in leaders)
        for each in rivals:
            self._require_second_win(each, best_weight)

    def _require_second_win(self, rival: Hypothesis, best_weight: float) -> None:
        """One set of ranges can mislead, so it takes two wins in a row to change the place."""
        lead = rival.log_weight - best_weight
        if lead > -1e-6 and not (rival.has_won_once or rival.is_turned):
            handicap = lead + 1e-3 / (1 + lead)  # to just behind, and several in their own order
            rival.score = rival.score._replace(fit=rival.score.fit - handicap)
            rival.has_won_once = True
        else:
            rival.has_won_once = False


def _repeats(hypothesis: Hypothesis, likelier: Hypothesis) -> bool:
    """Two at one place differ only if the likelier has a heading, and the other another."""
    if not likelier.overlaps(hypothesis.position, hypothesis.covariance):
        return False
    known, other = likelier.heading, hypothesis.heading
    if not ((likelier.is_turned or hypothesis.is_turned) and known and other and likelier.yaw):
        return True
    square, spread = np.sum((known[0] - other[0]) ** 2), np.trace(known[1] + other[1])
    return bool(hypothesis.yaw) and square < GATE * spread
