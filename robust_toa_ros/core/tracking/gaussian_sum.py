"""The tracker's algorithm: a Gaussian sum filter, with ADMM as each hypothesis's solver."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.kernel.kalman import summarise
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.epochs import Ranges
from robust_toa_ros.core.tracking.explanations import ALL_BARRED, too_few
from robust_toa_ros.core.tracking.hypotheses import Hypothesis, accumulate, merged_and_pruned
from robust_toa_ros.core.tracking.integrity import Verdict, judge, shortage
from robust_toa_ros.core.tracking.links import Links, Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror, mirror_of
from robust_toa_ros.core.tracking.model import Model
from robust_toa_ros.core.tracking.motion import HEADING
from robust_toa_ros.core.tracking.odometry import Frame
from robust_toa_ros.core.tracking.proposals import Proposals
from robust_toa_ros.core.tracking.robot import Robot
from robust_toa_ros.core.tracking.schedule import (
    CALM_PERIOD,
    LONE_PERIOD,
    PERIOD,
    URGENT_PERIOD,
    Schedule,
)
from robust_toa_ros.core.tracking.screening import Screen

ABSURD = 40.0  # the log odds against a calibration that only wild input can have brought


class GaussianSum:
    """Every epoch updates each hypothesis. A few times a second, a review compares them."""

    def __init__(
        self, settings: TrackerSettings, links: Links, screen: Screen, robot: Robot
    ) -> None:
        self.links, self.screen, self.robot = links, screen, robot
        self.model = Model(settings, links)
        self.proposals = Proposals(self.model)
        self.restart()

    @property
    def suspect(self) -> int | None:
        return self.model.biases.suspect

    def configure(self, settings: TrackerSettings) -> None:
        self.model.configure(settings, self.hypotheses)
        self._side = self.model.solver.side
        self._is_bounded = bool(settings.workspace_min or settings.workspace_max)

    def restart(self) -> None:
        """Drop the track, but keep what was learned."""
        self.hypotheses: list[Hypothesis] = []
        self.t, self.trouble = -math.inf, ""
        self.verdict, self.schedule = Verdict(), Schedule()
        self._calm_reviews = 0
        self.robot.restart()

    def update(self, t: float, epoch: list[Ranges]) -> Estimate | None:
        """Predict and correct each hypothesis, review them when due, and vouch or withhold."""
        self._plan_step(t)
        count = self._predict_and_correct(t, epoch)
        is_due = self.schedule.is_due(t, self.links, count, self.model.ranging.agreement)
        if is_due or self.robot.given_pose or not self.model.ranging.is_sound:
            self._review(t)
        self.trouble = self.verdict.trouble if count else ALL_BARRED
        return None if self.trouble else self._leading_estimate(t, self.hypotheses[0])

    def _review(self, t: float) -> None:
        """Learn from the epochs since the last review, and compare the hypotheses if in doubt."""
        snapshot = self._snapshot(t)
        self.hypotheses = self._survivors(snapshot)
        spare = snapshot.spare(self.model.motion.dimensions, least_trust=0.5)
        if self.hypotheses:
            self._learn_and_accumulate(spare > 0, self.schedule.since(t))
        else:
            self.model.guess(snapshot)
        if self._is_beyond_doubt(spare, snapshot):
            self.schedule.reviewed(t, snapshot, CALM_PERIOD)
        else:
            self.schedule.reviewed(t, snapshot, self._compare(snapshot))

    def _compare(self, snapshot: Snapshot) -> float:
        """Weigh, merge and prune, propose, and judge. Return how soon to do so again."""
        model, mirror = self.model, self._mirror(snapshot)
        variances = model.snapshot_variances(snapshot, self.hypotheses)
        for each in self.hypotheses:
            model.weigh(each, snapshot, variances)
        for each in self.hypotheses[1:]:
            each.hold_behind(self.hypotheses[0])
        known = merged_and_pruned(self.hypotheses, model.pruning)
        born = self.proposals.search(known, snapshot, variances, mirror)
        self._take_sides(known, born, mirror)
        self.hypotheses = merged_and_pruned(self._with_given_pose(known + born), model.pruning)
        self.verdict = self._judge(snapshot, mirror)
        self._calm_reviews = 0
        if self.verdict.trouble:
            return (URGENT_PERIOD if born else PERIOD) * bool(self.hypotheses)
        return LONE_PERIOD if len(self.hypotheses) == 1 and self.proposals.is_tight else PERIOD

    def _is_beyond_doubt(self, spare: int, snapshot: Snapshot) -> bool:
        """A lone leader that nearly all of many ranges agree with needs only a rare search."""
        self._calm_reviews += 1
        is_alone = len(self.hypotheses) == 1 and not (
            self.verdict.trouble or self.verdict.is_mirrored
        )
        is_agreed = spare >= max(2, 0.8 * snapshot.anchor_count() - self.model.motion.dimensions)
        return (
            is_alone
            and is_agreed
            and self.proposals.is_tight
            and self._calm_reviews < 4
            and not self.robot.given_pose
        )

    def predict(self, t: float) -> Estimate | None:
        if self.trouble or not self.hypotheses:
            return None
        motion, ahead = self.model.motion, self.hypotheses[0].copy()
        duration, move = max(t - self.t, 0.0), self.robot.move(max(t, self.t))
        motion.plan(duration, move)
        ahead.filter.predict(motion.dynamics)
        if motion.is_driven and move is None:  # the odometry has stopped
            ahead.filter.covariances[0, [0, 1], [0, 1]] += (fitted.FIRST_SPEED * duration) ** 2
        return self._leading_estimate(t, ahead) if ahead.is_sound else None

    def estimate(self, t: float, means: Array, covariances: Array) -> Estimate:
        """Return what the first of some Gaussians says. It leaves out the rivals."""
        model = self.model
        position, covariance, velocity, velocity_covariance, offset, scale = summarise(
            means, covariances, model.inflation * model.sharing, model.latency, model.unmodelled
        )
        estimate = Estimate(
            t,
            position,
            covariance,
            velocity,
            velocity_covariance,
            offset,
            scale,
            model.sigma,
            model.ranging.iterations,
            model.ranging.converged,
            self.verdict.is_mirrored,
        )
        if self._is_bounded:
            estimate.position = estimate.position.clip(model.solver.lower, model.solver.upper)
        if model.motion.dynamics.has_heading or self.robot.odometry.times:
            spread = model.heading_inflation * covariances[0, HEADING, HEADING]
            self.robot.complete(estimate, means[0, HEADING], spread, model.motion.is_rig)
        return estimate

    def _leading_estimate(self, t: float, leader: Hypothesis) -> Estimate:
        estimate = self.estimate(t, leader.filter.means, leader.filter.covariances)
        if self.verdict.rivals:
            self.verdict.cover(estimate.covariance, self.hypotheses[0])
        return estimate

    def _plan_step(self, t: float) -> None:
        motion, robot, move = self.model.motion, self.robot, None
        if robot.odometry.times:
            move = robot.move(t)
            robot.arrive(t)
        if (move is not None) != motion.is_driven:
            self._switch_motion(move)
        if move is not None:
            self.model.ranging.carried = robot.velocity(t)
        motion.plan(t - self.t if self.hypotheses else 0.0, move)
        self.t = t

    def _switch_motion(self, move: Frame | None) -> None:
        motion = self.model.motion
        motion.is_driven, self.model.ranging.carried = move is not None, (0.0, 0.0)
        self.model.reshape(self.hypotheses, [])
        had_heading, motion.dynamics.has_heading = motion.dynamics.has_heading, True
        for each in self.hypotheses:
            motion.hand_over(each.filter)
            if not had_heading:
                motion.forget_heading(each.filter)

    def _predict_and_correct(self, t: float, epoch: list[Ranges]) -> int:
        """Return how many ranges there were, without those that are barred."""
        links, model, count = self.links, self.model, 0
        for number, ranges in enumerate(epoch):
            links.hear(t, ranges)
            if links.new_rows:
                model.reshape(self.hypotheses, model.biases.assign(links.usable(t)))
            filters = [each.filter for each in self.hypotheses]
            model.ranging.update(
                filters, None if number else model.motion.dynamics, links.epoch, True
            )
            count += links.epoch.count
            if ranges.are_differences and model.ranging.agreement < 0.75:
                links.differences.reject(t, links.epoch.rows())
        return count

    def _snapshot(self, t: float) -> Snapshot:
        snapshot = self.links.snapshot(t, is_usable := self.screen.update(t))
        lacks_states = not snapshot.links["states"][:, 0].all()
        if lacks_states and (fresh := self.model.biases.assign(is_usable)):
            self.model.reshape(self.hypotheses, fresh)
        return snapshot

    def _survivors(self, snapshot: Snapshot) -> list[Hypothesis]:
        """Drop each hypothesis whose prediction has been as vague as its ranges are long."""
        survivors = [each for each in self.hypotheses if each.is_sound]
        if survivors:
            anchors = (snapshot.links if snapshot.rows else self.links.table)["anchor"]
            square = float(np.square(anchors - survivors[0].position).sum()) / len(anchors)
            self.proposals.reach = max(square, 9.0)
        survivors = [
            each
            for each in survivors
            if each.filter.widest_prediction < self.proposals.reach and each.prior > -ABSURD
        ]
        if not survivors or self.robot.given_pose:
            self.proposals.drift = math.inf
        return survivors

    def _learn_and_accumulate(self, is_checked: bool, duration: float) -> None:
        hypotheses, leader, model = self.hypotheses, self.hypotheses[0], self.model
        self.proposals.follow(leader, is_checked, self.schedule.renewal)
        model.learn(hypotheses, duration, is_checked, is_vouched=not self.verdict.trouble)
        accumulate(hypotheses, duration, is_checked or model.motion.is_driven)
        for each in hypotheses:
            each.filter.widest_prediction = 0.0
        for each in hypotheses[1:]:  # a rival has at least the chance of a new one
            each.past = max(
                each.past, leader.past - self.proposals.birth_cost(leader, each.position.tolist())
            )

    def _judge(self, snapshot: Snapshot, mirror: Mirror | None) -> Verdict:
        if not self.hypotheses:
            return Verdict(self.proposals.trouble or too_few(snapshot, self.links.site))
        is_decided = self._is_bounded or mirror is not None
        trouble = shortage(
            self.hypotheses[0], snapshot, self.model, self.proposals.is_settled, is_decided
        )
        return Verdict(trouble) if trouble else judge(self.hypotheses, mirror, self.model)

    def _mirror(self, snapshot: Snapshot) -> Mirror | None:
        model, site = self.model, self.links.site
        given, plane = self.robot.given_pose, site.plane(2)
        if given and plane and model.motion.dimensions == 2 and not model.solver.side:
            self._side = 1 if plane.height(np.array([*given[0][:2], 0.0])) > 0 else -1
        variance = model.noise.variance + model.biases.variance
        return mirror_of(site, snapshot, model.motion.dimensions, self._side, variance)

    def _take_sides(
        self, known: list[Hypothesis], born: list[Hypothesis], mirror: Mirror | None
    ) -> None:
        """A track that has crossed to its twin's side gives way, unless odometry took it there."""
        is_held = self.model.solver.side or not self.model.motion.is_driven
        if mirror and born and is_held:
            for each in known:
                each.past -= 2 * self.model.pruning * mirror.rules_out(each.position)

    def _with_given_pose(self, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        """Take a pose that the user has set as the heading, and as evidence of the place."""
        if hypotheses and (pose := self.robot.take_pose()):
            x, y, yaw, position_variance, yaw_variance = pose
            self.model.motion.dynamics.has_heading = True
            self.model.version += 1
            for each in hypotheses:
                square = math.dist(each.position[:2], (x, y)) ** 2
                each.past -= min(
                    square / (position_variance + each.covariance.trace()) / 2, fitted.BIRTH_COST
                )
                self.model.motion.set_heading(each.filter, yaw, yaw_variance)
                if square < 9 * (position_variance + each.covariance.trace()):
                    self.proposals.drift = position_variance
        return hypotheses
