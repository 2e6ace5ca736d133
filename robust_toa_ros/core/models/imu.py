"""An IMU moves the tag, and gives the body's attitude R:

    v̇ = R (specific force − its bias) − g,    Ṙ = R [angular velocity − its bias]×.

The samples are integrated once, in a levelled frame. Each filter has that frame's errors as states.
"""

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.state import Fading, State
from robust_toa_ros.core.kernel.inertial import Inertia
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Process, Transition
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.imu_path import HORIZON, PROBATION, WARM_UP
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.motion import USUAL_SPEED, Modes, Motion
from robust_toa_ros.core.rotations import as_matrix, from_angles

# A mode has the densities of the force's noise (m²/s³), of the rate's (rad²/s), and of the
# attitude's error for each radian of turn (rad).
NOISES = (5e-4, 1e-8, 2e-6), (2e-2, 1e-6, 5e-5), (1.0, 1e-4, 1e-3)
FORCE_BIAS = 0.2  # m/s²
RATE_BIAS = 0.015  # rad/s
RATE_WALK = 1e-8  # rad²/s³
BIAS_TIME = 3000.0  # s, in which a bias fades
TIPPING = 0.05  # of a bias's variance, that is new with each radian of tipping
FIRST_TILT = 0.15  # rad
LEVELLED_TILT = 0.05  # rad, where gravity alone gives it
LEAST_POWER = 0.8  # the least mean square of the heading's cosine and sine
MISFIT_TIME = 8.0  # s
MOST_MISFIT = 0.4  # of that time, in which the last mode may be the likely one

# Errors of the attitude that no state stands for.
MISALIGNMENT = 0.015  # rad, between the IMU's axes and the body's
DELAY = 0.02  # s, between its stamps and the ranges'
YAW_WIDENING = 2.0  # of the variance: skewed axes blur the accelerations that show the yaw


class WatchedModes(Modes):
    """`misfit` is the recent share of the last mode, in which the IMU predicts next to nothing."""

    misfit = 0.0

    def learn(self, probabilities: Array, duration: float) -> None:
        super().learn(probabilities, duration)
        self.misfit += min(duration / MISFIT_TIME, 0.2) * (probabilities[-1] - self.misfit)


class Inertial(Motion):
    """Its modes are levels of the IMU's noise. With wheel odometry it gives only roll and pitch."""

    drag, vertical_drag, follows_heading = 0.0, 0.0, True
    modes: WatchedModes

    def __init__(self, state: State, links: Links, body: Body) -> None:
        super().__init__(state, links, body)
        self._imu, self.heading = body.imu, Heading(state, rate_sigma=RATE_BIAS)
        if not body.is_rig:  # whose turns would pass for a latency
            # A wider prior would take up the errors of a start in motion.
            self.latency_sigma, self.senses_velocity = 0.003, True
        self.forces = np.array([(force, force) for force, _, _ in NOISES])
        self.turns = np.array([(RATE_WALK, 0.0, 0.0, 0.0)] * len(NOISES))
        self.modes = WatchedModes(np.full(len(NOISES), 1 / len(NOISES)), 0.1, least_share=0.01)
        self._errors = range(0)  # the states of the tilt and of the two biases
        self._rests: list[tuple[float, float]] = []  # after misfits, each twice as long as the last

    def restart(self) -> None:
        self._is_driving, self.modes.misfit = False, 0.0
        self._run = math.nan  # when the samples began that reach to the last epoch
        self._followed: float | None = None  # the last epoch that they moved, or else the first
        self._missed = 0.0  # s since then

    def advance(self, t: float) -> bool:
        imu = self._imu
        if self._followed is None:
            self._followed = t
        if not imu.is_heard:
            return False
        if self.modes.misfit > MOST_MISFIT:
            self.modes.misfit = 0.0
            self._rests.append((t, t + PROBATION * 2 ** len(self._rests)))
        imu.check(t, bool(self._rests) and any(first <= t < last for first, last in self._rests))
        is_usable = imu.covers(t) and not self.body.odometry.times
        last_run, self._run = self._run, imu.path.began if is_usable else math.nan
        self._is_driving = last_run == self._run and t > last_run + WARM_UP
        self._missed = t - self._followed
        if self._is_driving:
            self._followed = t
        if is_usable:
            self._turn = imu.path.measure(t, True)
        if self.body.is_rig:
            self.links.tilt(as_matrix(imu.path.attitude(t, 0, 0)) if is_usable else np.eye(3))
        return self._is_driving

    def add_states(self) -> None:
        super().add_states()
        if not self._errors:
            first = self.state.add(2).first
            self.state.add(2, Fading(RATE_BIAS**2, 1 / BIAS_TIME))
            self.state.add(3, Fading(FORCE_BIAS**2, 1 / BIAS_TIME))
            self._errors = range(first, len(self.state))

    def processes(self) -> list[Process]:
        coasting, steering = super().processes()
        tipping = TIPPING * RATE_BIAS**2, TIPPING * FORCE_BIAS**2
        walks = np.array([(rate, turn, *tipping) for _, rate, turn in NOISES])
        firsts = self.state.velocity.first, self.heading.states[0], self._errors[0]
        self._inertia = Inertia(self._imu.path, *firsts, self.state.dimensions, walks)
        return [coasting, self._inertia, steering]

    def plan(self, duration: float) -> Transition:
        self.steering.turn = self._turn
        return super().plan(duration)

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        """If the IMU has stopped, the tag coasts on from its last sample, and may do anything."""
        path, followed = self._imu.path, 0.0
        if path.began == self._run:
            followed = min(max(duration + HORIZON - path.age(t), 0.0), duration)
            self._turn = path.measure(t - duration + followed, False)
            super().look_ahead(filter, t, followed)
        if unseen := duration - followed:
            filter.means[0, :3] += unseen * filter.means[0, self.state.velocities]
            axes = [*range(self.state.dimensions)]
            filter.covariances[0, axes, axes] += (USUAL_SPEED * unseen) ** 2

    def start(
        self, new: Hypothesis, place: Array, variance: float, best: Hypothesis | None
    ) -> None:
        """The attitude and the IMU's errors are the same wherever the tag is."""
        self._forget_errors(new.filter)
        super().start(new, place, variance, best)
        if best:
            states = [*self.heading.states, *self._errors]
            rows, columns = np.ix_(states, states)
            new.filter.means[:, states] = best.filter.means[0, states]
            new.filter.covariances[:, rows, columns] = best.filter.covariances[0, rows, columns]

    def take_over(self, filter: Filter) -> None:
        self._forget_errors(filter)
        if self._missed > 2 * WARM_UP and not self.body.is_rig:
            self.heading.forget(filter)
        self.heading.forget_rate(filter)

    def learn(self, hypotheses: list[Hypothesis]) -> None:
        """Noise that moves nothing shrinks the heading, whose mean square must stay 1."""
        super().learn(hypotheses)
        pair = self.heading.states[:2]
        for each in hypotheses:
            mean, variances = each.filter.means[0, pair], each.filter.covariances[0, pair, pair]
            if (lack := LEAST_POWER - mean @ mean - variances.sum()) > 0:
                each.filter.covariances[:, pair, pair] += lack / 2

    def add_velocity(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        return self.modes.misfit < MOST_MISFIT / 2 and self._drives(estimate.t)

    def complete(self, estimate: Estimate, mean: Array, covariance: Array) -> None:
        """Give an estimate its orientation. Until its yaw is known, that has a guess."""
        imu, t, yaw = self._imu, estimate.t, estimate.yaw
        if not imu.covers(t):
            return
        tilt, variance = 0j, (FIRST_TILT if t < imu.path.began + WARM_UP else LEVELLED_TILT) ** 2
        if is_estimated := self._drives(t) and len(mean) >= self._errors.stop:
            tilt, variance = self._inertia.tilt(mean, covariance)
        turn = imu.path.attitude(t, (self.body.yaw_guess or 0.0) if yaw is None else yaw, tilt)
        lag = np.multiply(DELAY, imu.path.turning(t, turn))
        spread = lag[:, None] * lag + (variance + MISALIGNMENT**2) * np.eye(3)
        if is_estimated and yaw is not None:
            unmodelled = MISALIGNMENT**2 + lag.item(2) ** 2
            estimate.yaw_variance = YAW_WIDENING * estimate.yaw_variance + unmodelled
            if any(lever := imu.path.lever):
                estimate.position -= (as_matrix(turn) - as_matrix(from_angles(yaw=yaw))) @ lever
        else:
            spread[2], spread[:, 2] = 0, 0
        spread[2, 2] = estimate.yaw_variance
        estimate.orientation, estimate.orientation_covariance = np.array(turn), spread

    def troubles(self) -> dict[str, str]:
        return {"imu": self._imu.trouble} if self._imu.is_heard else {}

    def _drives(self, t: float) -> bool:
        return self._is_driving and self._imu.covers(t) and self._imu.path.began == self._run

    def _forget_errors(self, filter: Filter) -> None:
        sigmas = [FIRST_TILT] * 2 + [RATE_BIAS] * 2 + [FORCE_BIAS] * 3
        for index, sigma in zip(self._errors, sigmas, strict=True):
            filter.reset(index, 0.0, sigma**2)
