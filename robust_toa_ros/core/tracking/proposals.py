"""New hypotheses, from a search of the whole space for what explains the latest ranges."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import OFFSET, SCALE, VELOCITY
from robust_toa_ros.core.solver import FLATNESS
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.differences import hold_near_anchors
from robust_toa_ros.core.tracking.explanations import inexplicable, misfit, tolerance
from robust_toa_ros.core.tracking.hypotheses import Hypothesis
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror
from robust_toa_ros.core.tracking.model import Model
from robust_toa_ros.core.tracking.schedule import PERIOD

FAR_BETTER = 8.0  # the log odds at which a new hypothesis replaces one at the same place


class Proposals:
    """`drift` is the variance by which the track may have left the tag, beyond what it knows.

    A new hypothesis says that it has, and starts with that chance. `trouble` says why the last
    search found no place at all.
    """

    def __init__(self, model: Model) -> None:
        self.drift, self.trouble = math.inf, ""
        self.reach = 9.0  # the mean square of the ranges
        self._model, self._searches, self._is_checked = model, 0, False

    @property
    def is_settled(self) -> bool:
        """Tell whether the track's drift is small beside the length of its ranges."""
        return self.drift < self.reach / 16

    @property
    def is_tight(self) -> bool:
        return self.drift < 0.25

    def follow(self, leader: Hypothesis, is_checked: bool, renewal: float) -> None:
        """Update the drift. Only spare ranges can show that the track is still on the tag."""
        drift, self._is_checked = min(self.drift, 4 * self.reach), is_checked
        if is_checked:
            drift *= fitted.TRACK_DRIFT_DECAY**renewal
        else:
            drift = (math.sqrt(drift) + fitted.TRACK_DRIFT_GROWTH * leader.moved) ** 2
        self.drift = max(leader.filter.widest_prediction, drift)

    def search(
        self, known: list[Hypothesis], snapshot: Snapshot, variances: Array, mirror: Mirror | None
    ) -> list[Hypothesis]:
        """Return a hypothesis for each place that is new, and likely enough to be kept."""
        model = self._model
        self._searches, self.trouble = self._searches + 1, ""
        if snapshot.spare(model.motion.dimensions) < 0:
            return []
        # Now and then the search starts from no calibration, in case the learned one is wrong.
        parent = model.trusted if self._searches % 3 else None
        places = self._places(known, parent, snapshot, variances)
        born = []
        for position, covariance, birth_cost in places:
            if mirror and mirror.rules_out(position):
                continue
            each = model.new_hypothesis(parent)
            spread = min(4 * covariance.trace(), model.links.site.extent**2) + 1
            model.motion.start(
                each.filter, position, spread, known[0].velocity / 2 if known else np.zeros(3)
            )
            model.ranging.update([each.filter], None, model.links.recalled(snapshot), False)
            each.past, each.filter.log_likelihood, each.weighed_at = -birth_cost, 0.0, position
            model.weigh(each, snapshot, variances)
            if each.is_sound and each.fit > -math.inf and _admit(each, known):
                born.append(each)
        return born

    def _places(
        self,
        known: list[Hypothesis],
        parent: Hypothesis | None,
        snapshot: Snapshot,
        variances: Array,
    ) -> list[tuple[Array, Array, float]]:
        """Return the position, the covariance and the birth cost of each minimum that is new."""
        model, problem = self._model, self._model.solver.problem
        mean, spreads = model.means.copy(), model.variances
        if parent:
            mean[OFFSET : SCALE + 1] = parent.filter.means[0, OFFSET : SCALE + 1]
            spreads = parent.filter.covariances[0].diagonal()
        if known:
            mean[VELOCITY : VELOCITY + 3] = known[0].velocity
        variances = variances + spreads[SCALE] * snapshot.values**2
        if not snapshot.are_differences:
            variances += spreads[OFFSET]
        if model.motion.is_rig:  # the heading is not known
            variances += np.sum(snapshot.links["lever"][:, :2] ** 2, axis=1) / 2
        model.pose(mean, snapshot, variances)
        offsets = [0.0]
        if snapshot.are_differences:
            offsets = hold_near_anchors(problem, snapshot.links["anchor"], snapshot.values)
            if len(known) == 1 and model.ranging.agreement > 0.5 and self.drift < 1:
                offsets = [offsets[self._searches % len(offsets)]]
        minima = model.solver.search.minima(None, offsets)
        if not minima:
            return []
        if known and not self._is_checked:
            self._watch_plane(known[0])
        least = minima[0][0]
        leading = model.ranging.cost(known[0].position.tolist()) if known else least
        places, spare = [], len(snapshot.rows) - problem.dimensions - snapshot.are_differences
        for cost, point, _, _ in minima:
            birth_cost = self.birth_cost(known[0], point) if known else 0.0
            if max((cost - leading) / 2 + birth_cost + 1, (cost - least) / 2) > model.pruning:
                continue
            position, covariance, residuals = problem.report(point, 3)
            is_far_better = bool(known) and -cost / 2 > known[0].log_weight + FAR_BETTER
            if not covariance[0, 0] < math.inf:
                continue
            if not is_far_better and any(each.overlaps(position, covariance) for each in known):
                continue
            miss = misfit(residuals, spare)
            if miss <= tolerance(model.links.site, model.noise.given_sigma or 0.0):
                places.append((position, covariance, birth_cost))
            elif cost == least:
                self.trouble = inexplicable(miss, snapshot, model.links.site)
        return places

    def _watch_plane(self, leader: Hypothesis) -> None:
        """A track that touches the plane of the anchors that answer may leave it on either side."""
        search = self._model.solver.search
        height = abs(float((leader.position - search.centre) @ search.normal))
        margin = 2 * math.sqrt(abs(search.normal @ leader.covariance @ search.normal))
        # A height h lengthens a range r by h² / 2r, which the range's error may hide.
        margin = max(margin, math.sqrt(2 * math.sqrt(self.reach) * self._model.sigma))
        margin += PERIOD * abs(float(leader.velocity @ search.normal))
        if search.thickness <= FLATNESS and height < margin and not self._model.motion.is_driven:
            self.drift = max(self.drift, self.reach / 4)

    def birth_cost(self, leader: Hypothesis, point: Sequence[float]) -> float:
        """Return the log odds against the tag being there, and not where the leader says."""
        speed = 0.5 + math.hypot(*leader.velocity.tolist())
        square = math.dist(point[:3], leader.position.tolist()) ** 2 / (
            self.drift + (fitted.TRACK_DRIFT_TIME * speed) ** 2
        )
        return min(
            self._is_checked * fitted.LEAST_BIRTH_COST / (1 + self.drift) + square / 2,
            fitted.BIRTH_COST,
        )


def _admit(new: Hypothesis, known: list[Hypothesis]) -> bool:
    lead = new.log_weight - known[0].log_weight if known else 0.0
    if any(other.overlaps(new.position, new.covariance) for other in known):
        return lead > FAR_BETTER  # then the other's calibration has gone wrong
    if known:
        new.hold_behind(known[0])
    return True
