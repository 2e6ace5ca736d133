"""The tracker's algorithm: a Gaussian sum filter, with ADMM as each hypothesis's solver."""

from __future__ import annotations

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.events import (
    Event,
    GivenPose,
    Height,
    MovedAnchors,
    Ranges,
    Resumed,
)
from robust_toa_ros.core.filter.explanations import ALL_BARRED, BLIND
from robust_toa_ros.core.filter.hints import Hints
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.learned import Learned, gaussian_of
from robust_toa_ros.core.filter.mirror import mirror_of
from robust_toa_ros.core.filter.model import Model
from robust_toa_ros.core.filter.schedule import Schedule
from robust_toa_ros.core.filter.search import Search
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import summarise
from robust_toa_ros.core.models.blocking import is_starting, judge_blocking
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.height import HeightSensor
from robust_toa_ros.core.models.imu import Inertial
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.models.motion import ConstantVelocity, FreeBody
from robust_toa_ros.core.models.range import Sensors
from robust_toa_ros.core.models.trust import count_in_sight, unforeseen_variance
from robust_toa_ros.core.models.wheels import Wheels
from robust_toa_ros.core.monitors.integrity import Integrity
from robust_toa_ros.core.monitors.suspicion import Suspicion
from robust_toa_ros.core.settings import TrackerSettings


class GaussianSum:
    """Every epoch updates each hypothesis. A few times a second, a review compares them."""

    def __init__(
        self, settings: TrackerSettings, tuning: Tuning, links: Links, sensors: Sensors, body: Body
    ) -> None:
        self.tuning, self.links, self.sensors, self.body = tuning, links, sensors, body
        common = State(), settings.dimensions, tuning
        free = FreeBody(*common) if body.is_rig else ConstantVelocity(*common)
        self.inertial = Inertial(*common, body, links)
        self.motions = self.inertial, Wheels(*common, body), free
        self.height = HeightSensor(free.state, body.imu, tuning.height)
        self.model = Model(links, free, sensors[Ranges], self.height)
        self.bank = Bank(self.model)
        self.search, self.hints = Search(self.model, self.bank), Hints(self.model, self.bank, body)
        self.integrity = Integrity(self.model, self.bank)
        self.schedule = Schedule(links, tuning)
        self._suspicion = Suspicion(links, self.model.learning.noise, settings.dimensions, tuning)
        self.restart()

    @property
    def suspect(self) -> int | None:
        """The track takes up much of a small error, which then shows only in the biases."""
        learning, suspect = self.model.learning, self._suspicion.suspect
        is_clear = learning.noise.persistent_share < self.tuning.clear_share
        can_tell_which = len(learning.biases.bias_states) > self.model.dimensions + 2
        if suspect is None and is_clear and can_tell_which and learning.accepted:
            return learning.biases.suspect(learning.accepted.filter)
        return suspect

    def configure(self, settings: TrackerSettings) -> None:
        self.model.configure(settings, self.bank.hypotheses)
        self.bank.sides.given = self.model.solver.side
        self._is_bounded = bool(settings.workspace_min or settings.workspace_max)

    def restart(self) -> None:
        """Drop the track, but keep what was learned."""
        self.bank.hypotheses, self.t, self.trouble = [], -math.inf, ""
        self._ranged_at = math.inf  # the length of the odometry's path at the last usable range
        parts = self.schedule, self.integrity, self.body, self.height, self._suspicion
        for part in (*parts, *self.motions):
            part.restart()

    def take(self, event: Event) -> None:
        """Take what happens between epochs."""
        match event:
            case Height():
                self.height.add(event)
            case GivenPose():
                self.hints.give(event)
            case Resumed(learned):
                self.model.learning.earlier = learned
                self.hints.resume(learned)
                self.model.learning.biases.remembered = dict(learned.biases)
            case MovedAnchors(rows=rows) if rows is not None:
                self._suspicion.restart()
                self.model.renumber(rows, self.bank.hypotheses)

    def sensor_troubles(self) -> dict[str, str]:
        sensors = ("imu", self.body.imu), ("height", self.height)
        return {name: each.trouble for name, each in sensors if each.is_heard}

    def advance(self, t: float) -> ConstantVelocity:
        """Return the first motion model that covers the step to an epoch."""
        for motion in self.motions:
            if motion.advance(t):
                break
        return motion

    def learned(self) -> Learned | None:
        best, state, learning = self.bank.best, self.model.state, self.model.learning
        if not best or self.integrity.trouble:
            return None
        now, (x, y, z) = self._best_estimate(self.t, best), best.position.tolist()
        return Learned(
            (x, y, z),
            float(now.covariance[:2, :2].trace()),
            None if now.yaw is None else (now.yaw, now.yaw_variance),
            gaussian_of(best.filter, state.offset.first),
            gaussian_of(best.filter, state.scale.first),
            learning.noise.variance,
            learning.biases.multipath_variance,
            learning.biases.values(best.filter),
        )

    def update(self, epoch: Ranges) -> Estimate | None:
        """Predict and correct each hypothesis, review them when due, and accept or withhold."""
        t, model, body = epoch.t, self.model, self.body
        self._plan_step(epoch)
        count = self._predict_and_correct(epoch)
        if self.schedule.is_due(t, count, model.ranging.agreement_in_sight) or self._is_alarmed(t):
            self._review(t)
        # Among racks most ranges are blocked, and the few that agree still hold the position.
        enough = min(count * self.tuning.agreement, model.dimensions - 0.5)
        if body.odometry.times and count * model.ranging.agreement > enough:
            self._ranged_at = body.odometry.travelled(t)
        self.trouble = self.integrity.trouble if count else ALL_BARRED
        if self.trouble:
            return None
        estimate = self._best_estimate(t, self.bank.hypotheses[0])
        self._suspicion.watch(t, estimate.position, model.sigma)
        return estimate

    def predict(self, t: float) -> Estimate | None:
        self.trouble = self.integrity.trouble
        if self.trouble or not self.bank.best:
            return None
        ahead = self.bank.best.copy()
        self.model.motion.look_ahead(ahead.filter, max(t, self.t), max(t - self.t, 0.0))
        estimate = self._best_estimate(t, ahead) if ahead.filter.is_sound() else None
        if not estimate or self.integrity.follows_blindly(estimate, t - self.t):
            self.trouble = BLIND
            return None
        return estimate

    def estimate(self, t: float, means: Array, covariances: Array) -> Estimate:
        """Return what the first of some Gaussians says. It leaves out the alternatives."""
        model, state, integrity = self.model, self.model.state, self.integrity
        estimate = Estimate(
            t,
            *summarise(means, covariances, state.velocity.first, integrity.hidden),
            means.item(state.offset.first),
            1 + means.item(state.scale.first),
            model.sigma,
            model.ranging.iterations,
            model.ranging.converged,
            integrity.is_mirrored,
        )
        if model.trails and (latency := state.find("latency")):
            lag, cross = means[0, latency.span].sum(), covariances[0, :3, state.velocities]
            estimate.position += lag * estimate.velocity
            estimate.covariance += lag * (cross + cross.T + lag * estimate.velocity_covariance)
        if (ground := state.find("ground")) and ground.first < means.shape[1]:
            model.height.assume_floor(estimate, means[0], covariances[0], integrity.hidden)
        if integrity.kept_side:
            mirror, side = integrity.kept_side
            mirror.fold(estimate, side)
        if self._is_bounded:
            estimate.position = model.inside(estimate.position)
        if (block := state.find("heading")) and block.first < means.shape[1]:
            heading = means[0, block.span]
            spread = integrity.cover_heading(heading, covariances[0, block.span, block.span])
            if sum(motion.complete(estimate, heading, spread) for motion in self.motions):
                self.body.add_heading(estimate, heading, spread)
        if (latency := state.find("latency")) and latency.process.variance:
            # The ranges and the motion's sensor are so far out of step. Neither can be early, so
            # the later one is taken to be late, but the covariance allows for some doubt.
            step = means[0, latency.span].sum() * estimate.velocity
            estimate.position -= step if means[0, latency.span].sum() < 0 else 0.0
            estimate.covariance += step * step[:, None] / 4
        if self.body.imu.is_heard:
            self.inertial.add_attitude(estimate, means, covariances)
        if self.body.odometry.times:
            self.body.add_odometry_frame(estimate)
        return estimate

    def _best_estimate(self, t: float, best: Hypothesis) -> Estimate:
        estimate = self.estimate(t, best.filter.means, best.filter.covariances)
        self.integrity.cover(estimate.covariance)
        if self.body.odometry.times:
            estimate.dead_reckoned = max(self.body.odometry.travelled(t) - self._ranged_at, 0.0)
        return estimate

    def _plan_step(self, epoch: Ranges) -> None:
        """Choose the models for an epoch."""
        model, hypotheses, t = self.model, self.bank.hypotheses, epoch.t
        if (sensor := self.sensors[type(epoch)]) is not model.sensor:
            model.sensor = sensor
            model.reshape(hypotheses)
        if (motion := self.advance(t)) is not model.motion:
            if model.motion.dead_reckons:
                self.hints.pause(self.t)
            elif motion.dead_reckons:
                self.hints.bridge(t)
            model.switch(motion, hypotheses)
        if self.height.is_heard and (
            fresh := self.height.advance(t, self.links.site, self.bank.reach)
        ):
            model.reshape(hypotheses, fresh)
        self.duration, self.t = t - self.t if hypotheses else 0.0, t

    def _predict_and_correct(self, epoch: Ranges) -> int:
        """Return how many ranges there were, without those that are barred."""
        links, model, hypotheses, count = self.links, self.model, self.bank.hypotheses, 0
        sensor, motion, ranging, t = model.sensor, model.motion, model.ranging, epoch.t
        ranging.carried = motion.carried
        for number, ranges in enumerate(epoch.rounds):
            sensor.hear(t, ranges)
            if links.new_rows:
                model.reshape(hypotheses, model.learning.biases.assign(sensor.usable(t)))
            motion.plan(self.duration)
            filters = [each.filter for each in hypotheses]
            ranging.update(filters, None if number else motion.transition, links.readings, True)
            sensor.note_fit(t, ranging.agreement)
            count += links.readings.count
        if self.height.is_heard:
            model.renewed.update(self.height.correct([each.filter for each in hypotheses]))
        return count

    def _is_alarmed(self, t: float) -> bool:
        """Tell whether something has happened that cannot wait for the next review."""
        model, bank = self.model, self.bank
        can_use_hint = self.hints.is_waiting and (bank.best or self.hints.given)
        if can_use_hint or not model.ranging.is_sound or self._has_leapt():
            return True
        is_news = model.motion.dead_reckons and bank.has_slipped and len(bank.hypotheses) == 1
        return is_news and self.schedule.since(t) > self.tuning.period

    def _has_leapt(self) -> bool:
        """A correction far beyond the noise may have followed an outlier."""
        least = max(self.tuning.leap, self.tuning.outlier_sigmas * self.model.sigma)
        least += self.tuning.first_speed * self.duration
        return bool(self.bank.hypotheses) and self.model.ranging.leap > least

    def _review(self, t: float) -> None:
        """Learn from the epochs since the last review, and compare the hypotheses if in doubt."""
        model, bank, schedule, snapshot = self.model, self.bank, self.schedule, self._snapshot(t)
        bank.drop_lost(snapshot)
        if self.hints.is_waiting:
            bank.distrust()
        redundancy = snapshot.redundancy(model.dimensions, least_trust=self.tuning.agreement)
        if bank.hypotheses:
            duration = schedule.since(t)
            bank.follow(redundancy > 0, schedule.renewal)
            model.learn(
                bank.hypotheses,
                snapshot,
                duration,
                not self.integrity.trouble,
                self.integrity.hidden,
            )
            if snapshot.rows:  # among blocked paths, a wrong place can fit, above all at first
                count = (
                    len(snapshot.rows) if is_starting(snapshot.links, self.tuning.blocking) else 1
                )
                bank.distrust(count * unforeseen_variance(snapshot))
            if self._has_leapt():
                bank.distrust((2 * model.ranging.leap) ** 2)
            bank.accumulate(duration)
        else:
            model.guess(snapshot)
        period = schedule.calm_period * (2 if redundancy >= self.tuning.ample else 1)
        if t > schedule.searched + 3 * period or not self._is_beyond_doubt(redundancy, snapshot):
            schedule.searched, hurry = t, self._compare(snapshot)
            period = period if self._is_beyond_doubt(redundancy, snapshot) else hurry
        else:
            self.integrity.allow_for_hidden_errors(snapshot)
        schedule.reviewed(t, snapshot, period)

    def _compare(self, snapshot: Snapshot) -> float:
        """Score, propose, merge and prune, and judge. Return how soon to do so again."""
        bank, tuning, model = self.bank, self.tuning, self.model
        mirror = mirror_of(self.links, snapshot, model.dimensions, model.sigma**2)
        bank.watch(mirror)
        variances = model.snapshot_variances(snapshot, bank.best)
        bank.score(snapshot, variances)
        born = self.search.propose(snapshot, variances)
        bank.add(born)
        bank.doubt_heading()
        bank.reduce()
        bank.credit_twin()
        self.hints.use(self.t)
        self.integrity.allow_for_hidden_errors(snapshot)
        self.integrity.judge(snapshot, self._is_bounded, self.search.trouble)
        if self.integrity.trouble:
            return (tuning.urgent_period if born else tuning.period) * bool(bank.hypotheses)
        self.hints.resume_heading()
        is_alone = len(bank.hypotheses) == 1 and bank.sides.crossing_cost > tuning.acceptance
        is_calm = is_alone and bank.is_tight and not self._seeks_heading()
        return self.schedule.calm_period / 2 if is_calm else tuning.period

    def _is_beyond_doubt(self, redundancy: int, snapshot: Snapshot) -> bool:
        """A lone hypothesis that most of many ranges agree with needs only a rare search."""
        bank, integrity = self.bank, self.integrity
        if integrity.trouble or integrity.is_mirrored or self.hints.is_waiting or bank.has_slipped:
            return False
        if self._seeks_heading():
            return False
        most = self.tuning.quorum * count_in_sight(snapshot) - self.model.dimensions
        is_held = bank.is_tight or (bank.is_settled and redundancy >= self.tuning.ample)
        return len(bank.hypotheses) == 1 and is_held and redundancy >= max(2, most)

    def _seeks_heading(self) -> bool:
        """Only a review undoes what spinning wheels have taught."""
        best = self.bank.best
        return bool(best and any(self.model.motion.carried) and not self.bank.has_heading(best))

    def _snapshot(self, t: float) -> Snapshot:
        model, best = self.model, self.bank.best
        expected = model.expected(best) if best and best.filter.is_sound() else None
        is_usable = model.sensor.screen(t, model.dimensions, expected)
        # A young jitter often errs, which would spoil a vouched place or the search for a heading.
        table, is_delicate = (
            self.links.table,
            best and (best.is_vouched_for or self._seeks_heading()),
        )
        if is_delicate and is_starting(table, self.tuning.blocking):
            table["excess"] = table["excess_variance"] = 0
        elif model.sensor is self.sensors[Ranges]:  # a difference has no path of its own
            rows = is_usable.nonzero()[0]
            is_news = judge_blocking(table, rows, model.dimensions, self.tuning.blocking)
            if is_news and not model.trust.has_guided:
                self.bank.reconsider()
        snapshot = model.sensor.snapshot(t, is_usable)
        lacks_states = not snapshot.links["states"][:, 0].all()
        if lacks_states and (fresh := model.learning.biases.assign(is_usable)):
            model.reshape(self.bank.hypotheses, fresh)
        if self.height.is_heard:
            return snapshot._replace(altitude=self.height.altitude(self.bank.best))
        return snapshot
