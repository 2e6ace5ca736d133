"""New hypotheses, from a search of the whole space for what explains the latest ranges."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.solver import FLATNESS
from robust_toa_ros.core.tracking.bank import Bank
from robust_toa_ros.core.tracking.explanations import inexplicable, misfit, tolerance
from robust_toa_ros.core.tracking.hypothesis import Hypothesis
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror
from robust_toa_ros.core.tracking.model import Model


class Search:
    """`trouble` says why the last search found no place at all."""

    def __init__(self, model: Model, bank: Bank) -> None:
        self._model, self._bank, self._count, self.trouble = model, bank, 0, ""

    def propose(
        self, snapshot: Snapshot, variances: Array, mirror: Mirror | None
    ) -> list[Hypothesis]:
        """Return a hypothesis for each place that is new, and likely enough to be kept."""
        model, best = self._model, self._bank.best
        self._count, self.trouble = self._count + 1, ""
        # Now and then the search starts from no calibration, in case the learned one is wrong.
        parent = model.learning.accepted if self._count % 3 else None
        born, rounds = [], min(max(model.links.window, 1), model.tuning.crossing_time)
        top_speed = model.links.site.extent / model.tuning.crossing_time / rounds
        places = self._places(parent, snapshot, variances)
        if snapshot.altitude:  # which may be an outlier
            places += self._places(parent, snapshot._replace(altitude=None), variances)
        for position, covariance in places:
            if mirror and mirror.rules_out(position):
                continue
            each = model.new_hypothesis(parent)
            spread = min(model.tuning.gate * covariance.trace(), model.links.site.extent**2) + 1
            velocity = best.velocity / 2 if best else np.zeros(3)
            model.motion.start(each.filter, position, spread, velocity)
            model.motion.allow_speed(each.filter, top_speed)
            if best:
                model.motion.inherit(each.filter, best.filter)
            model.height.start(each.filter, snapshot.altitude)
            model.ranging.update([each.filter], None, model.links.recalled(snapshot), False)
            if self._bank.admits(each, position, snapshot, variances):
                born.append(each)
        return born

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
            problem.set_height(snapshot.altitude.floor, snapshot.altitude.variance)
        if (
            len(bank.hypotheses) == 1
            and bank.is_tight
            and model.ranging.agreement > model.tuning.agreement
        ):
            offsets = [offsets[self._count % len(offsets)]]
        minima = model.solver.search.minima(None, offsets)
        if not minima:
            return []
        if best and not bank.is_checked:
            self._watch_plane(best)
        least = minima[0][0]
        leading = model.ranging.cost(best.position.tolist()) if best else least
        places, redundancy = [], max(len(snapshot.rows) - model.dimensions - snapshot.unknowns, 0)
        for cost, point, _, _ in minima:
            behind = max((cost - leading) / 2 + bank.birth_cost(point) + 1, (cost - least) / 2)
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
            mean[[offset, scale]] = parent.filter.means[0, [offset, scale]]
            spreads = parent.filter.covariances[0].diagonal()
        if best := self._bank.best:
            mean[state.velocities] = best.velocity
        variances = variances + spreads[scale] * snapshot.values**2
        variances += spreads[model.sensor.offset(state).first]
        if model.links.rig is not None:
            variances += np.sum(snapshot.links["lever"][:, :2] ** 2, axis=1) / 2
        model.pose(mean, snapshot, variances)

    def _watch_plane(self, best: Hypothesis) -> None:
        """A track that touches the plane of the anchors that answer may leave it on either side."""
        model, bank, search = self._model, self._bank, self._model.solver.search
        height = abs(float((best.position - search.centre) @ search.normal))
        margin = 2 * math.sqrt(abs(search.normal @ best.covariance @ search.normal))
        # A height h lengthens a range r by h² / 2r, which the range's error may hide.
        margin = max(margin, math.sqrt(2 * math.sqrt(bank.reach) * model.sigma))
        margin += model.tuning.period * abs(float(best.velocity @ search.normal))
        if search.thickness <= FLATNESS and height < margin and not model.motion.dead_reckons:
            bank.distrust(bank.reach)
