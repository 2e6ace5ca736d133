"""New hypotheses, from a search of the whole space for what explains the latest ranges."""

from __future__ import annotations

import math
import statistics

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.explanations import inexplicable, misfit, tolerance
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.model import Model
from robust_toa_ros.core.models.links import Snapshot


class Search:
    """`trouble` says why the last search found no place at all."""

    def __init__(self, model: Model, bank: Bank) -> None:
        self._model, self._bank, self._count, self.trouble = model, bank, 0, ""

    def propose(self, snapshot: Snapshot, variances: Array) -> list[Hypothesis]:
        """Return a hypothesis for each place that is new, and likely enough to be kept."""
        model, best = self._model, self._bank.best
        self._count, self.trouble = self._count + 1, ""
        # Now and then the search starts from no calibration, in case the learned one is wrong.
        is_afresh = self._count % 3 == 0 and snapshot.redundancy(model.dimensions) > 0
        parent = None if is_afresh else model.learning.accepted
        born, rounds = [], min(max(model.links.window, 1), model.tuning.crossing_time)
        top_speed = model.links.site.extent / model.tuning.crossing_time / rounds
        places = self._places(parent, snapshot, variances)
        if snapshot.altitude:  # which may be an outlier
            places += self._places(parent, snapshot._replace(altitude=None), variances)
        gate, widest = model.tuning.gate, model.links.site.extent**2
        starts = [(place, min(gate * its.trace(), widest) + 1) for place, its in places]
        if starts or best:
            starts += self._known_places(best.position[2] if best else starts[0][0][2])
        for position, spread in starts:
            if self._bank.sides.rules_out(position):
                continue
            each = model.new_hypothesis(parent)
            velocity = best.velocity / 2 if best else np.zeros(3)
            model.motion.start(each.filter, position, spread, velocity)
            self._leave_plane(each)
            model.motion.allow_speed(each.filter, top_speed)
            if best:
                model.motion.inherit(each.filter, best.filter)
                self._keep_heading(each, best)
            model.height.start(each.filter, snapshot.altitude)
            model.ranging.update([each.filter], None, model.links.recalled(snapshot), False)
            if self._bank.admits(each, position, snapshot, variances):
                born.append(each)
        is_established = best and not model.learning.noise.is_young
        if best and is_established and (restarted := self._with_new_offset(best, snapshot)):
            model.ranging.update([restarted.filter], None, model.links.recalled(snapshot), False)
            if self._bank.admits(restarted, best.position.copy(), snapshot, variances):
                born.append(restarted)
        return born

    def _keep_heading(self, new: Hypothesis, best: Hypothesis) -> None:
        """A place close by only corrects the track, so the heading stays unless wheels slip."""
        bank, motion = self._bank, self._model.motion
        is_close = math.dist(new.position, best.position) < 2 * self._model.tuning.leap
        is_steady = motion.dead_reckons and not bank.has_slipped
        if is_close and is_steady and best.heading and bank.has_heading(best):
            (cosine, sine), spread = best.heading
            motion.set_heading(new.filter, math.atan2(sine, cosine), float(spread.trace()))

    def _leave_plane(self, new: Hypothesis) -> None:
        """In the plane of level anchors no range has a slope in z, so a filter would stay there."""
        sides, sigma = self._bank.sides, self._model.tuning.height_sigma
        if (
            sides.mirror
            and sides.home
            and abs(height := sides.mirror.plane.height(new.position)) < sigma / 2
        ):
            new.filter.reset(2, new.position[2] - height + sides.home * sigma, sigma**2)

    def _with_new_offset(self, best: Hypothesis, snapshot: Snapshot) -> Hypothesis | None:
        """If most ranges are off alike, the radio may have restarted with another delay."""
        model, offset, links = self._model, self._model.state.offset.first, snapshot.links
        if (
            offset not in best.calibration_priors
            or snapshot.unknowns
            or snapshot.redundancy(model.dimensions) < 1
        ):
            return None
        change = statistics.median((links["residual"] - links["excess"]).tolist())
        tuning, largest = model.tuning, model.tuning.blocked_error * model.learning.noise.coarseness
        if not tuning.outlier_sigmas * model.sigma < abs(change) < largest:
            return None
        result, value = best.copy(), best.filter.means.item(0, offset) + change
        result.calibration_priors[offset] = value**2 + change**2
        result.filter.reset(offset, value, change**2 / 16)
        result.filter.responsibilities[:] = model.learning.noise.weights
        return result

    def _known_places(self, z: float) -> list[tuple[Array, float]]:
        """Return the places that need no search, each with a variance: a told one, and a twin."""
        bank, best, mirror = self._bank, self._bank.best, self._bank.sides.mirror
        places = [(np.array([*bank.told[:2], z]), bank.told.variance)] if bank.told else []
        if best and mirror and bank.sides.crossing_cost < self._model.tuning.pruning / 2:
            places.append((mirror.plane.image(best.position), float(best.covariance.trace())))
        return [each for each in places if not (best and bank.has(each[0], best.covariance))]

    def _places(
        self, parent: Hypothesis | None, snapshot: Snapshot, variances: Array
    ) -> list[tuple[Array, Array]]:
        """Return the position and the covariance of each minimum that is new."""
        model, bank, best = self._model, self._bank, self._bank.best
        problem, site = model.solver.problem, model.links.site
        if snapshot.redundancy(model.dimensions) < 0:
            return []
        self._pose(parent, snapshot, variances)
        offsets = model.sensor.prepare_search(problem, snapshot.links["anchor"], snapshot.values)
        if snapshot.altitude:
            problem.set_height(snapshot.altitude.z, snapshot.altitude.variance)
        if (
            len(bank.hypotheses) == 1
            and bank.is_tight
            and model.ranging.agreement > model.tuning.agreement
        ):
            offsets = [offsets[self._count % len(offsets)]]
        minima = model.solver.search.minima(None, offsets)
        if not minima:
            return []
        least = minima[0][0]
        leading = model.ranging.cost(best.position.tolist()) if best else least
        places, redundancy = [], max(len(snapshot.rows) - model.dimensions - snapshot.unknowns, 0)
        for cost, point, _, _ in minima:
            behind = max(
                (cost - leading) / 2 + bank.birth_cost(np.array(point[:3])) + 1, (cost - least) / 2
            )
            if behind > model.tuning.pruning:
                continue
            position, covariance, residuals = problem.report(point, 3)
            is_far_better = best and -cost / 2 > best.log_weight + model.tuning.pruning / 2
            if not covariance[0, 0] < math.inf:
                continue
            if not is_far_better and bank.has(position, covariance):
                continue
            miss = misfit(residuals, redundancy)
            if miss <= tolerance(site, model.learning.noise.given_sigma or 0.0):
                places.append((position, covariance))
            elif cost == least:
                self.trouble = inexplicable(miss, snapshot, site)
        return places

    def _pose(self, parent: Hypothesis | None, snapshot: Snapshot, variances: Array) -> None:
        """Load the solver, for a tag whose place and heading are not known."""
        model, state = self._model, self._model.state
        offset, scale = state.offset.first, state.scale.first
        mean, spreads = model.means.copy(), model.variances
        if parent:
            mean[[2, offset, scale]] = parent.filter.means[0, [2, offset, scale]]
            spreads = parent.filter.covariances[0].diagonal()
        if best := self._bank.best:
            mean[state.velocities] = best.velocity
        variances = variances + spreads[scale] * snapshot.values**2
        variances += spreads[model.sensor.offset(state).first]
        if model.dimensions == 2 and spreads[2]:
            rises = (snapshot.links["anchor"][:, 2] - mean[2]) ** 2 + spreads[2]
            variances += spreads[2] * rises / (rises + model.sensor.usual_range(snapshot) ** 2)
        if model.links.rig is not None:
            variances += np.sum(snapshot.links["lever"][:, :2] ** 2, axis=1) / 2
        model.pose(mean, snapshot, variances)
