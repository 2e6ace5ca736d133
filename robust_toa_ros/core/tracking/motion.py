"""How the tag moves between epochs: a few modes from calm to brisk, with or without odometry."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import COSINE, SINE, TURN_RATE, VELOCITY, Dynamics, Filter
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.odometry import Frame

HEADING = slice(COSINE, SINE + 1)


class Modes:
    """The modes' noise densities, and the share of the time that each has been the likely one.

    A row has the horizontal, vertical and angular acceleration, the heading's walk in time, and
    the position's and the heading's walk along the odometry's path.
    """

    def __init__(
        self, rows: list[tuple[float, ...]], switching_rate: float, least_share: float
    ) -> None:
        self.densities, self.switching_rate = np.array(rows), switching_rate
        self.shares = np.full(len(rows), 1 / len(rows))
        self._usual, self._time, self._least = self.shares.copy(), 3.0, least_share

    def learn(self, probabilities: Array, duration: float) -> None:
        duration = min(duration, 2.0)
        self._time = min(self._time + duration, fitted.PACE_MEMORY)
        self._usual += duration / self._time * (probabilities - self._usual)
        self.shares[:] = (self._usual + self._least) / (1 + self._least * len(self._usual))


class Motion:
    """`dynamics` describes the next step to the kernel.

    The heading is held as a cosine and a sine, in which odometry's move and a rig's tags are
    linear, so it needs no first guess.
    """

    def __init__(self, dimensions: int, is_rig: bool) -> None:
        self.dimensions, self.is_rig, self.is_driven = dimensions, is_rig, False
        self.dynamics = Dynamics()
        self.dynamics.has_heading = is_rig
        self._free = _free_modes(dimensions == 3, is_rig)
        self._driven = _driven_modes(dimensions == 3)

    @property
    def modes(self) -> Modes:
        return self._driven if self.is_driven else self._free

    def configure(self, variances: Array, by_time: Array, by_distance: Array) -> None:
        """Take the processes of the other states, and add those of the motion."""
        by_time[VELOCITY : VELOCITY + 2] = fitted.SLIP_DRAG if self.is_driven else fitted.DRAG
        by_time[VELOCITY + 2] = fitted.VERTICAL_DRAG
        by_time[TURN_RATE] = fitted.VERTICAL_DRAG if self._turns_freely else 0.0
        self.dynamics.configure(
            self.modes.densities, self.modes.shares, variances, by_time, by_distance
        )
        self.dynamics.switching_rate = self.modes.switching_rate

    def plan(self, duration: float, move: Frame | None) -> None:
        dynamics = self.dynamics
        dynamics.duration = duration
        if dynamics.has_heading:
            dynamics.forward, dynamics.left, dynamics.turn = move = move or Frame()
            dynamics.path = math.hypot(move.x, move.y) + fitted.TURN_RADIUS * abs(move.yaw)

    def start(self, filter: Filter, position: Array, variance: float, velocity: Array) -> None:
        """Put a filter at a place, with a rough velocity and no heading."""
        for axis in range(3):
            is_free = axis < self.dimensions
            speed = fitted.FIRST_SPEED * (0.3 if axis == 2 else 1.0)
            filter.reset(axis, position[axis], variance * is_free)
            filter.reset(VELOCITY + axis, velocity[axis] * (not self.is_driven), speed**2 * is_free)
        self.forget_heading(filter)

    def hand_over(self, filter: Filter) -> None:
        """Restart the rates, which now are those beyond the odometry's, or no longer are."""
        for axis in range(2):
            filter.reset(VELOCITY + axis, 0.0, 0.01 if self.is_driven else fitted.FIRST_SPEED**2)
        if self.is_rig:
            self._forget_turn_rate(filter)

    def forget_heading(self, filter: Filter) -> None:
        for state in (COSINE, SINE):
            filter.reset(state, 0.0, 0.5 * self.dynamics.has_heading)
        self._forget_turn_rate(filter)

    def set_heading(self, filter: Filter, yaw: float, variance: float) -> None:
        cosine, sine = math.cos(yaw), math.sin(yaw)
        axes = np.array([[cosine, -sine], [sine, cosine]])
        self.forget_heading(filter)
        filter.means[:, HEADING] = cosine, sine
        filter.covariances[:, HEADING, HEADING] = axes * (1e-3, min(variance, 1.0) + 1e-9) @ axes.T

    def keep_on_circle(self, filter: Filter) -> None:
        """Draw a known heading's length to 1, and forget a vague one."""
        cosine, sine = filter.means[0, HEADING].tolist()
        length, spread = math.hypot(cosine, sine), filter.covariances[0, HEADING, HEADING].trace()
        if spread > 1.5:
            self.forget_heading(filter)
        elif spread < 0.1 * length**2:
            # With odometry, the length also takes up the error of its scale.
            slack = fitted.SLACK if self.is_driven else 0.03
            filter.constrain(
                [COSINE, SINE], [cosine / length, sine / length], 1 - length, slack**2 + spread**2
            )

    @property
    def _turns_freely(self) -> bool:
        return self.is_rig and not self.is_driven

    def _forget_turn_rate(self, filter: Filter) -> None:
        sigma = 0.3 if self._turns_freely else fitted.DRIFT_SIGMA
        filter.reset(TURN_RATE, 0.0, sigma**2 * self.dynamics.has_heading)


def _free_modes(climbs: bool, is_rig: bool) -> Modes:
    rows = [
        (q, q * fitted.CLIMBING * climbs, turning * is_rig, 1e-4 * is_rig, 0.0, 0.0)
        for q, turning in zip(fitted.ACCELERATIONS, fitted.TURNING, strict=True)
    ]
    if climbs:  # a drone climbs as briskly as it flies
        rows.append((rows[2][0], rows[2][0], *rows[2][2:]))
    return Modes(list(rows), fitted.SWITCHING_RATE, fitted.LEAST_SHARE)


def _driven_modes(climbs: bool) -> Modes:
    rows = [(q, (1e-3 + q) * climbs, 1e-10, 1e-7, slip, veer) for q, slip, veer in fitted.ODOMETRY]
    return Modes(list(rows), fitted.ODOMETRY_SWITCHING_RATE, fitted.ODOMETRY_LEAST_SHARE)
