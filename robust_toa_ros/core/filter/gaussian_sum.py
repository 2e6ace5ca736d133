"""The tracker's loop: a Gaussian sum filter, with ADMM as each hypothesis's solver."""

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.events import Event, GivenPose, MovedAnchors, Ranges, Resumed
from robust_toa_ros.core.filter.evidence import AGREEMENT
from robust_toa_ros.core.filter.hints import Hints
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.filter.reshaping import renumber
from robust_toa_ros.core.filter.review import Reviewer
from robust_toa_ros.core.kernel.kalman import summarise
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.catalogue import SENSORS, motion_models, radios
from robust_toa_ros.core.models.height_prior import set_first_height
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.models.sensor import Sensor
from robust_toa_ros.core.monitors.integrity import Integrity
from robust_toa_ros.core.monitors.screening import Screen
from robust_toa_ros.core.monitors.suspicion import Suspicion
from robust_toa_ros.core.settings import TrackerSettings


class GaussianSum:
    """`sensors` has the radio of the latest epoch, and then each other sensor that was heard."""

    def __init__(self, errors: RangeErrors, screen: Screen, body: Body) -> None:
        self.errors, self.state, self.links, self.body = errors, errors.state, errors.links, body
        self.motions = motion_models(self.state, self.links, body)
        self.motions[-1].add_states()
        self._radios = radios(errors, screen, body)
        self._radio = self._radios[Ranges]
        self._aids: dict[type, Sensor] = {}  # by the type of their samples
        self.sensors: list[Sensor] = [self._radio]
        self.bank = Bank(self.motions[-1], errors)
        self.hints, self.integrity = Hints(self.bank, body), Integrity(self.bank)
        self.reviewer = Reviewer(self.bank, self.hints, self.integrity)
        self._suspicion = Suspicion(errors)
        self.restart()

    @property
    def suspect(self) -> int | None:
        return self._suspicion.suspect(self.bank.accepted)

    def configure(self, settings: TrackerSettings) -> None:
        self._settings = settings
        set_first_height(self.state, self.links.site, settings)
        self.errors.configure(settings, self.bank.motion)
        for sensor in self._aids.values():
            sensor.configure(settings)
        self.bank.sides.given = self.errors.solver.side
        self.bank.catch_up()

    def restart(self) -> None:
        """Drop the track, but keep what was learned."""
        self.bank.hypotheses, self.t, self.trouble = [], -math.inf, ""
        self._forget_links()
        for sensor in self._aids.values():
            sensor.restart()
        for motion in self.motions:
            motion.restart()
        self.body.restart()
        self.reviewer.schedule.restart()
        self.integrity.clear_verdict()

    def take(self, event: Event) -> None:
        """Take what happens between epochs."""
        match event:
            case GivenPose():
                self.hints.give(event)
            case Resumed(learned):
                self.hints.resume(learned)
                self.errors.earlier, self.errors.biases.remembered = learned, dict(learned.biases)
            case MovedAnchors(rows=rows) if rows is not None:
                self._forget_links()
                renumber(self.bank.with_accepted, rows, self.errors)
                self.bank.catch_up()
            case _ if type(event) in SENSORS:
                self._aid(type(event)).add(event)

    def update(self, epoch: Ranges) -> Estimate | None:
        """Predict and correct each hypothesis, review them when due, and accept or withhold."""
        t, bank = epoch.t, self.bank
        self._choose_models(epoch)
        self.step, self.t = t - self.t if bank.hypotheses else 0.0, t
        for sensor in self.sensors:
            sensor.advance(t)
        bank.catch_up()
        filters, transition = [each.filter for each in bank.hypotheses], bank.motion.plan(self.step)
        for filter in filters:
            filter.predict(transition)
        for sensor in self.sensors:
            sensor.correct(filters, bank.motion)
        count = self._radio.count
        if self.reviewer.is_due(t, self.step, count):
            self.reviewer.review(t, self.step, self._radio, self.sensors)
        # Half of the ranges hold the position, or among racks, about as many as there are axes.
        enough = min(count * AGREEMENT, self.state.dimensions - 0.5)
        if count * self.errors.kernel.agreement > enough:
            self.body.note_fix(t)
        self.trouble = self.integrity.reason_to_withhold(count)
        if self.trouble:
            return None
        estimate = self._widened_estimate(t, bank.hypotheses[0])
        self._suspicion.watch(t, estimate.position, self.errors.sigma)
        return estimate

    def predict(self, t: float) -> Estimate | None:
        self.trouble = self.integrity.trouble
        if self.trouble or not self.bank.best:
            return None
        ahead, motion, until = self.bank.best.copy(), self.bank.motion, max(t, self.t)
        motion.look_ahead(ahead.filter, until, until - self.t)
        for sensor in self.sensors:
            sensor.look_ahead(ahead.filter, until)
        estimate = self._widened_estimate(t, ahead) if ahead.filter.is_sound() else None
        self.trouble = self.integrity.reason_to_withhold_prediction(estimate, t - self.t)
        return None if self.trouble else estimate

    def estimate(self, t: float, mean: Array, covariance: Array) -> Estimate:
        """Return what one Gaussian says. It covers hidden errors, but no other hypothesis."""
        state, kernel, integrity = self.state, self.errors.kernel, self.integrity
        estimate = Estimate(
            t,
            *summarise(mean, covariance, state.velocity.first, integrity.hidden),
            mean.item(state.offset.first),
            1 + mean.item(state.scale.first),
            self.errors.sigma,
            kernel.iterations,
            kernel.converged,
            integrity.has_twin,
        )
        estimate.dead_reckoned = self.body.dead_reckoned(t)
        heading = integrity.widened_heading(mean, covariance)
        is_followed = heading and any(
            each.add_velocity(estimate, *heading) for each in self.motions
        )
        for sensor in self.sensors:
            sensor.complete(estimate, mean, covariance, integrity.hidden)
        integrity.confine(estimate)
        if heading and is_followed:
            self.body.add_yaw(estimate, *heading)
        for motion in self.motions:
            motion.complete(estimate, mean, covariance)
        return estimate

    def advance_motions(self, t: float) -> Motion:
        """Advance the motion models in turn, up to the first that covers the step to an epoch."""
        for motion in self.motions:
            if motion.advance(t):
                break
        return motion

    def sensor_troubles(self) -> dict[str, str]:
        parts: list[Motion | Sensor] = [*self.motions, *self.sensors]
        return {name: trouble for part in parts for name, trouble in part.troubles().items()}

    def learned(self) -> Learned | None:
        if not (best := self.bank.best) or self.integrity.trouble:
            return None
        return self.errors.learned(best, self._widened_estimate(self.t, best))

    def _choose_models(self, epoch: Ranges) -> None:
        if (radio := self._radios[type(epoch)]) is not self._radio:
            self._radio = self.sensors[0] = radio
            radio.engage()
        radio.add(epoch)
        if (motion := self.advance_motions(epoch.t)) is not self.bank.motion:
            self.bank.motion.pause(self.t, self.bank.best)
            if place := motion.resume(epoch.t):
                self.hints.tell(place)
            self.bank.switch(motion)

    def _forget_links(self) -> None:
        self._suspicion.restart()
        for radio in self._radios.values():
            radio.restart()

    def _aid(self, kind: type) -> Sensor:
        """Return the sensor of such samples. Until one comes, it costs nothing."""
        if kind not in self._aids:
            sensor = self._aids[kind] = SENSORS[kind](self.state, self.links, self.body)
            sensor.configure(self._settings)
            self.sensors[1:] = [self._aids[each] for each in SENSORS if each in self._aids]
        return self._aids[kind]

    def _widened_estimate(self, t: float, best: Hypothesis) -> Estimate:
        estimate = self.estimate(t, *best.filter.mixture)
        self.integrity.widen(estimate.covariance)
        return estimate
