"""An IMU moves the tag, and gives the body's attitude."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.sensor_tuning import ImuTuning
from robust_toa_ros.core.filter.state import Fading, State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.inertial import INERTIAL_STATES, Inertia
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Process
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.modes import Modes
from robust_toa_ros.core.models.motion import ConstantVelocity
from robust_toa_ros.core.rotations import as_matrix, from_angles

# Errors of the attitude that no state stands for.
MISALIGNMENT = 0.015  # rad, between the IMU's axes and the body's
DELAY = 0.02  # s, between its stamps and the ranges'
YAW_WIDENING = 2.0  # of the variance: skewed axes blur the accelerations that show the yaw


class WatchedModes(Modes):
    """`misfit` is the recent share of the last mode, in which the IMU predicts next to nothing."""

    def __init__(self, tuning: ImuTuning, memory: float) -> None:
        super().__init__(len(tuning.modes), tuning.switching_rate, tuning.least_share, memory)
        self.misfit, self._misfit_time = 0.0, tuning.misfit_time

    def learn(self, probabilities: Array, duration: float) -> None:
        super().learn(probabilities, duration)
        self.misfit += min(duration / self._misfit_time, 0.2) * (probabilities[-1] - self.misfit)


class Inertial(ConstantVelocity):
    """Its modes are levels of the IMU's noise. With wheel odometry it gives only roll and pitch."""

    def __init__(
        self, state: State, dimensions: int, tuning: Tuning, body: Body, links: Links
    ) -> None:
        super().__init__(state, dimensions, tuning)
        self._body, self._imu, self._links, own = body, body.imu, links, tuning.imu
        self.drag = self.vertical_drag = 0.0
        # A wider prior would take up the errors of a start in motion, or the turns of a rig.
        self.latency_sigma = 0.0 if body.is_rig else 0.003
        self.turn_rate_sigma, self.slack = own.rate_bias, own.slack
        self.forces = np.array([(force, force) for force, _, _ in own.modes])
        self.turns = np.array([(own.rate_walk, 0.0, 0.0, 0.0)] * len(own.modes))
        tipping = own.tipping * own.rate_bias**2, own.tipping * own.force_bias**2
        self._walks = np.array([(rate, turn, *tipping) for _, rate, turn in own.modes])
        self.modes = self._modes = WatchedModes(own, tuning.memory)
        self._rests: list[tuple[float, float]] = []  # after misfits, each twice as long as the last
        self.restart()

    def restart(self) -> None:
        self._is_driving, self._modes.misfit = False, 0.0
        self._run = math.nan  # when the samples began that reach to the last epoch
        self._followed: float | None = None  # the last epoch that they moved, or else the first
        self._missed = 0.0  # s since then

    def advance(self, t: float) -> bool:
        imu = self._imu
        if not imu.is_heard:
            self._followed = t if self._followed is None else self._followed
            return False
        if self._modes.misfit > self.tuning.imu.most_misfit:
            self._modes.misfit = 0.0
            self._rests.append((t, t + self.tuning.imu.probation * 2 ** len(self._rests)))
        imu.check(t, bool(self._rests) and any(first <= t < last for first, last in self._rests))
        is_usable = imu.covers(t) and not self._body.odometry.times
        run, self._run = self._run, imu.path.began if is_usable else math.nan
        self._is_driving = run == self._run and t > run + self.tuning.imu.warm_up
        self._missed = 0.0 if self._followed is None else t - self._followed
        if self._is_driving or self._followed is None:
            self._followed = t
        if is_usable:
            self._turn = imu.path.measure(t, True)
        if self._body.is_rig:
            self._links.tilt(as_matrix(imu.path.attitude(t, 0, 0)) if is_usable else np.eye(3))
        return self._is_driving

    def add_states(self) -> None:
        state, own = self.state, self.tuning.imu
        Heading(state)
        if not state.find("tilt"):
            self._first = state.add("tilt", 2).first
            state.add("drift", 2, Fading(own.rate_bias**2, 1 / own.bias_time))
            state.add("force bias", 3, Fading(own.force_bias**2, 1 / own.bias_time))

    def processes(self) -> list[Process]:
        coasting, steering = super().processes()
        places = self.state.velocity.first, Heading(self.state).pair.first, self._first
        self._inertia = Inertia(self._imu.path, *places, self.dimensions, self._walks)
        return [coasting, self._inertia, steering]

    def plan(self, duration: float) -> None:
        self.transition.duration = duration
        self.steering.turn = self._turn

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        """If the IMU has stopped, the tag coasts on from its last sample, and may do anything."""
        path, followed = self._imu.path, 0.0
        if path.began == self._run:
            followed = min(max(duration + self.tuning.imu.horizon - path.age(t), 0.0), duration)
            self._turn = path.measure(t - duration + followed, False)
            super().look_ahead(filter, t, followed)
        if unseen := duration - followed:
            filter.means[0, :3] += unseen * filter.means[0, self.state.velocities]
            axes = [*range(self.dimensions)]
            filter.covariances[0, axes, axes] += (self.tuning.first_speed * unseen) ** 2

    def start(self, filter: Filter, position: Array, variance: float, velocity: Array) -> None:
        super().start(filter, position, variance, velocity)
        self._forget_errors(filter)

    def inherit(self, filter: Filter, best: Filter) -> None:
        """The attitude and the IMU's errors are the same wherever the tag is."""
        heading = Heading(self.state)
        own = range(self._first, self._first + INERTIAL_STATES)
        states = [*heading.pair.states, heading.rate.first, *own]
        rows, columns = np.ix_(states, states)
        filter.means[:, states] = best.means[0, states]
        filter.covariances[:, rows, columns] = best.covariances[0, rows, columns]

    def take_over(self, filter: Filter) -> None:
        self._forget_errors(filter)
        if self._missed > 2 * self.tuning.imu.warm_up and not self._body.is_rig:
            self.forget_heading(filter)
        Heading(self.state).forget_rate(filter, self.turn_rate_sigma)

    def constrain(self, filter: Filter) -> None:
        """Noise that moves nothing shrinks the heading, whose mean square must stay 1."""
        super().constrain(filter)
        pair = Heading(self.state).pair
        mean, spread = filter.means[0, pair.span], filter.covariances[0, pair.span, pair.span]
        if (lack := self.tuning.imu.least_power - mean @ mean - spread.trace()) > 0:
            filter.covariances[:, pair.states, pair.states] += lack / 2

    def complete(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        is_fitting = self._modes.misfit < self.tuning.imu.most_misfit / 2
        return is_fitting and self._drives(estimate.t)

    def add_attitude(self, estimate: Estimate, means: Array, covariances: Array) -> None:
        """Give an estimate its orientation, once it has any yaw that is known."""
        imu, own, t, yaw = self._imu, self.tuning.imu, estimate.t, estimate.yaw
        if not imu.covers(t):
            return
        tilt, variance = 0j, own.levelled_tilt**2
        if t < imu.path.began + own.warm_up:
            variance = own.first_tilt**2
        if is_estimated := self._drives(t) and means.shape[1] >= self._first + INERTIAL_STATES:
            tilt, variance = self._inertia.tilt(means[0], covariances[0])
        turn = imu.path.attitude(t, (self._body.guess or 0.0) if yaw is None else yaw, tilt)
        lag = np.multiply(DELAY, imu.path.turning(t, turn))
        spread = lag[:, None] * lag + (variance + MISALIGNMENT**2) * np.eye(3)
        if is_estimated and yaw is not None:
            unmodelled = MISALIGNMENT**2 + lag.item(2) ** 2
            estimate.yaw_variance = YAW_WIDENING * estimate.yaw_variance + unmodelled
        else:
            spread[2], spread[:, 2] = 0, 0
        spread[2, 2] = estimate.yaw_variance
        estimate.orientation, estimate.orientation_covariance = np.array(turn), spread
        if is_estimated and yaw is not None and any(lever := imu.path.lever):
            estimate.position -= (as_matrix(turn) - as_matrix(from_angles(yaw=yaw))) @ lever

    def _drives(self, t: float) -> bool:
        return self._is_driving and self._imu.covers(t) and self._imu.path.began == self._run

    def _forget_errors(self, filter: Filter) -> None:
        own = self.tuning.imu
        sigmas = [own.first_tilt] * 2 + [own.rate_bias] * 2 + [own.force_bias] * 3
        for state, sigma in enumerate(sigmas, self._first):
            filter.reset(state, 0.0, sigma**2)
