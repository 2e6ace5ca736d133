"""Wheel odometry moves the tag. The velocity in the state then only stands for slip."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.modes import Modes
from robust_toa_ros.core.models.motion import ConstantVelocity
from robust_toa_ros.core.models.odometry import SHORTEST_SPAN, Frame


class Wheels(ConstantVelocity):
    """Remembers the odometry's pose at the last epoch, so that a late sample loses no distance."""

    dead_reckons, latency_sigma = True, 0.15

    def __init__(self, state: State, dimensions: int, tuning: Tuning, body: Body) -> None:
        super().__init__(state, dimensions, tuning)
        self._body, self._odometry = body, body.odometry
        # The wheels grip in each mode but the last.
        self.drag, slips = 1.0, [*tuning.slips, tuning.slips[-1]]
        self.forces = np.array([(1e-6, tuning.accelerations[0])] * len(slips))
        self.forces[-1] = tuning.first_speed**2
        self.turns = np.array([(1e-10, 0.0, slip, tuning.veer * slip) for slip in slips])
        self.modes = Modes(
            len(slips), tuning.wheel_switching_rate, tuning.least_share, tuning.memory
        )
        self.modes.make_rare(-1)
        self.restart()

    def restart(self) -> None:
        self._last: Frame | None = None
        self._is_last_current, self._step = False, Frame()

    def advance(self, t: float) -> bool:
        odometry, mount = self._odometry, self._body.mount
        if not odometry.times:
            return False
        move = self._move(t)
        self._is_last_current = odometry.covers(t)
        if self._is_last_current:
            self._last = odometry.at(t)
        if move is None:
            return False
        forward, left, turn = odometry.twist(t)
        self._step, self.carried = move, (forward - turn * mount.y, left + turn * mount.x)
        if self.latency > SHORTEST_SPAN:  # the path may have bent since the ranges were taken
            back = odometry.at(t).then(mount).to(odometry.at(t - self.latency).then(mount))
            self.carried = -back.x / self.latency, -back.y / self.latency
        return True

    def add_states(self) -> None:
        Heading(self.state)

    def plan(self, duration: float) -> None:
        self._steer(self._step, duration)

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        move = self._move(t)
        self._steer(move or Frame(), duration)
        filter.predict(self.transition)
        if move is None:  # the odometry has stopped
            filter.covariances[0, [0, 1], [0, 1]] += (self.tuning.first_speed * duration) ** 2

    def start(self, filter: Filter, position: Array, variance: float, velocity: Array) -> None:
        super().start(filter, position, variance, np.zeros(3))

    def doubt(self, filter: Filter) -> float:
        return filter.probabilities.item(-1)

    def take_over(self, filter: Filter) -> None:
        for state in self.state.velocity.states:
            filter.reset(state, 0.0, self.tuning.first_sigma**2)
        if self._body.is_rig:
            Heading(self.state).forget_rate(filter, self.turn_rate_sigma)

    def complete(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        if not self._odometry.covers(estimate.t):
            return False
        twist = self._odometry.twist(estimate.t)
        turn = np.array([[twist.x, -twist.y], [twist.y, twist.x]])
        estimate.velocity[:2] += turn @ heading
        estimate.velocity_covariance[:2, :2] += turn @ spread @ turn.T
        return True

    def _move(self, t: float) -> Frame | None:
        """Return the tag's move since the last epoch, in the robot's frame, if odometry has it."""
        if self._last is None or not self._odometry.covers(t):
            return None
        mount = self._body.mount
        move = mount.to(self._last.to(self._odometry.at(t)).then(mount))
        # While odometry was away, the ranges followed the position, but not the heading.
        return move if self._is_last_current else Frame(yaw=move.yaw)

    def _steer(self, move: Frame, duration: float) -> None:
        steering, transition = self.steering, self.transition
        steering.forward, steering.left, steering.turn = move
        transition.duration, transition.distance = duration, math.hypot(move.x, move.y)
        steering.path = transition.distance + self.tuning.turn_radius * abs(move.yaw)
