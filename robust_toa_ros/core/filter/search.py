"""New hypotheses, from a search of the whole space for what explains the latest ranges."""

import dataclasses
import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.evidence import AGREEMENT, Evidence
from robust_toa_ros.core.filter.explanations import inexplicable, misfit, tolerance
from robust_toa_ros.core.filter.hypothesis import GATE, PRUNING, Hypothesis
from robust_toa_ros.core.filter.reshaping import new_hypothesis
from robust_toa_ros.core.filter.scoring import Scoring
from robust_toa_ros.core.models.noise import OUTLIER_SIGMAS
from robust_toa_ros.core.models.sensor import Sensor

AFRESH_EVERY = 3  # every third search ignores the learned calibration, in case that is wrong
DISPUTED = 0.1  # of the ranges, in runs of gross errors, above which the offset is in doubt
MOST_OFFSETS = 2  # that one search proposes
OFF_PLANE = 0.7  # m from level anchors, where a hypothesis starts that was found in their plane

Start = tuple[Array, float]  # a place and its variance
Candidate = tuple[Hypothesis, Array]  # with the place at which it was started


class Search:
    """`trouble` says why the last search found no place at all."""

    def __init__(self, bank: Bank) -> None:
        self._bank, self._errors, self._count, self.trouble = bank, bank.errors, 0, ""

    def propose(self, scoring: Scoring, sensors: list[Sensor]) -> list[Hypothesis]:
        """Return a hypothesis for each place that is new, and likely enough to be kept."""
        bank, evidence = self._bank, scoring.evidence
        self._count, self.trouble = self._count + 1, ""
        is_afresh = self._count % AFRESH_EVERY == 0 and evidence.redundancy > 0
        parent = None if is_afresh else bank.accepted
        starts = self._minima(parent, evidence, scoring)
        if evidence.clued_axes:  # which may be outliers
            starts += self._minima(parent, dataclasses.replace(evidence, clues=()), scoring)
        if starts or bank.best:
            z = bank.best.position[2] if bank.best else starts[0][0][2]
            starts += self._known_places(z)
        candidates = [
            (self._started_at(place, variance, parent, sensors), place)
            for place, variance in starts
            if not bank.sides.rules_out(place)
        ]
        if self._doubts_offset(evidence):
            candidates += self._with_any_offset(scoring, sensors)
        if bank.best and (restarted := self._errors.with_new_offset(bank.best, evidence)):
            candidates.append((restarted, bank.best.position.copy()))
        self._errors.kernel.update([each.filter for each, _ in candidates], scoring.ranges, False)
        return [each for each, place in candidates if bank.weigh_newborn(each, place, scoring)]

    def _doubts_offset(self, evidence: Evidence) -> bool:
        """An offset that is far from the learned one keeps many ranges in disagreement."""
        errors, bank = self._errors, self._bank
        is_unconfirmed = bank.best.score.outliers > 0 if bank.best else not errors.earlier
        is_disputed = is_unconfirmed and errors.noise.persistent_share > DISPUTED
        return is_disputed and errors.learns_offset and evidence.redundancy > 1

    def _with_any_offset(self, scoring: Scoring, sensors: list[Sensor]) -> list[Candidate]:
        """Solve for the offset too. Only among the anchors can that be told from a move."""
        errors, bank, offset = self._errors, self._bank, self._errors.state.offset.first
        guesses = self._load_problem(None, scoring.evidence, scoring, is_offset_free=True)
        present = errors.calibration.departure(bank.best, offset) if bank.best else 0.0
        candidates = []
        for _, point, _, _ in errors.solver.search.minima(None, guesses)[:MOST_OFFSETS]:
            place, covariance, residuals = errors.solver.problem.report(point, 3)
            is_new = abs(point[3] - present) > OUTLIER_SIGMAS * errors.sigma
            # Blocked paths can pass for an offset too, but the clear ones then read short.
            is_shared = residuals.min() > -abs(point[3]) / 2
            is_allowed = errors.links.site.contains(place) and not bank.sides.rules_out(place)
            if is_new and is_shared and is_allowed:
                new = self._started_at(place, self._first_variance(covariance), None, sensors)
                errors.shift_offset(new, point[3])
                candidates.append((new, place))
        return candidates

    def _first_variance(self, covariance: Array) -> float:
        return min(GATE * covariance.trace(), self._errors.links.site.extent**2) + 1

    def _started_at(
        self, place: Array, variance: float, parent: Hypothesis | None, sensors: list[Sensor]
    ) -> Hypothesis:
        bank, sides = self._bank, self._bank.sides
        new = new_hypothesis(parent, bank.motion, self._errors)
        bank.motion.start(new, place, variance, bank.best)
        # In the plane of level anchors no range has a slope in z, so a filter would stay there.
        height = sides.mirror.plane.height(new.position) if sides.mirror else math.inf
        if sides.home and abs(height) < OFF_PLANE / 2:
            new.filter.reset(2, new.position[2] - height + sides.home * OFF_PLANE, OFF_PLANE**2)
        for sensor in sensors:
            sensor.start(new.filter, bank.best)
        return new

    def _known_places(self, z: float) -> list[Start]:
        """Return the places that need no search: a told one, and a twin."""
        bank, best, mirror = self._bank, self._bank.best, self._bank.sides.mirror
        places = [(np.array([*bank.told[:2], z]), bank.told.variance)] if bank.told else []
        if best and mirror and bank.sides.crossing_cost < PRUNING / 2:
            places.append((mirror.plane.image(best.position), float(best.covariance.trace())))
        return [each for each in places if not (best and bank.has(each[0], best.covariance))]

    def _minima(
        self, parent: Hypothesis | None, evidence: Evidence, scoring: Scoring
    ) -> list[Start]:
        """Return each minimum of the ranges' cost that is new, and could hold its own."""
        if evidence.redundancy < 0 or not evidence.rows:
            return []
        bank, best = self._bank, self._bank.best
        errors, site = self._errors, self._errors.links.site
        offsets = self._load_problem(parent, evidence, scoring)
        is_calm = len(bank.hypotheses) == 1 and bank.straying.is_tight
        if is_calm and errors.kernel.agreement > AGREEMENT:  # then the guesses take turns
            offsets = [offsets[self._count % len(offsets)]]
        if not (minima := errors.solver.search.minima(None, offsets)):
            return []
        least_cost = minima[0][0]
        best_cost = errors.kernel.cost(best.position.tolist()) if best else least_cost
        spare = max(evidence.spare_ranges(), 0)
        starts = []
        for cost, point, _, _ in minima:
            behind_best = (cost - best_cost) / 2 + bank.birth_cost(np.array(point[:3])) + 1
            if max(behind_best, (cost - least_cost) / 2) > PRUNING:
                continue
            place, covariance, residuals = errors.solver.problem.report(point, 3)
            # It would beat the best one even without the priors that count for that.
            is_far_better = best and -cost / 2 > best.log_weight + PRUNING / 2
            if not covariance[0, 0] < math.inf or (
                not is_far_better and bank.has(place, covariance)
            ):
                continue
            miss = misfit(residuals, spare)
            if miss <= tolerance(site, errors.noise.given_sigma or 0.0):
                starts.append((place, self._first_variance(covariance)))
            elif cost == least_cost:
                self.trouble = inexplicable(miss, evidence, site)
        return starts

    def _load_problem(
        self,
        parent: Hypothesis | None,
        evidence: Evidence,
        scoring: Scoring,
        is_offset_free: bool = False,
    ) -> list[float]:
        """Pose it for a tag whose place and heading are not known. Return guesses of its offset."""
        errors, state, links = self._errors, self._errors.state, evidence.links
        inherited = [2, state.offset.first, state.scale.first]
        mean, spreads = state.means.copy(), state.variances
        if parent:
            mean[inherited] = parent.filter.means[0, inherited]
            spreads = parent.filter.covariances[0].diagonal()
        if best := self._bank.best:
            mean[state.velocities] = best.velocity
        variances = scoring.variances + spreads[state.scale.first] * evidence.values**2
        variances += spreads[(errors.clock or state.offset).first]
        if state.dimensions == 2 and spreads[2]:  # the height is not known
            rises = (links["anchor"][:, 2] - mean[2]) ** 2 + spreads[2]
            variances += spreads[2] * rises / (rises + scoring.radio.usual_range(evidence) ** 2)
        variances += np.square(links["lever"][:, :2]).sum(axis=1) / 2
        errors.kernel.pose(mean, scoring.ranges, variances, False)
        problem = errors.solver.problem
        problem.has_offset |= is_offset_free
        offsets = scoring.radio.prepare_search(problem, links["anchor"], evidence.values)
        for clue in evidence.clues:
            for axis, value in clue.coordinates.items():
                problem.set_coordinate(axis, value, clue.variance)
        return offsets
