"""A wheeled robot and a drone. Places on the floor are complex numbers, x + iy."""

from __future__ import annotations

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.rotations import from_angles

GRAVITY = 9.80665
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Command(NamedTuple):
    """Velocities in the vehicle's level frame, as on `cmd_vel`. Wheels take the first two."""

    forward: float = 0.0
    turn: float = 0.0
    left: float = 0.0
    up: float = 0.0


class FloorPose(NamedTuple):
    place: complex = 0j
    yaw: float = 0.0

    def then(self, move: FloorPose) -> FloorPose:
        """Return the pose after a move that is given in this pose's own frame."""
        place = self.place + move.place * cmath.rect(1, self.yaw)
        return FloorPose(place, math.remainder(self.yaw + move.yaw, math.tau))

    def inverse(self) -> FloorPose:
        return FloorPose(-self.place * cmath.rect(1, -self.yaw), -self.yaw)

    def in_space(self, z: float = 0.0) -> tuple[Vector, Quaternion]:
        half = self.yaw / 2
        return (self.place.real, self.place.imag, z), (0.0, 0.0, math.sin(half), math.cos(half))


class WheeledRobot:
    """A differential drive. Its odometry reads 2% long, turns 2% short, and veers to the left."""

    RATE = 50  # Hz, of its steps and its odometry
    SCALE, TURN_SCALE, VEER = 1.02, 0.98, 0.01  # the last in rad/m

    def __init__(self, pose: FloorPose, z: float) -> None:
        self.pose, self.z = pose, z
        self.odometry = FloorPose()
        self.twist = Command()  # as the odometry has it

    def step(self, command: Command) -> None:
        speed, turn = command.forward, command.turn
        self.twist = Command(self.SCALE * speed, self.TURN_SCALE * turn + self.VEER * speed)
        self.pose = self.pose.then(self._arc(command))
        self.odometry = self.odometry.then(self._arc(self.twist))

    def in_space(self) -> tuple[Vector, Quaternion]:
        return self.pose.in_space(self.z)

    def _arc(self, twist: Command) -> FloorPose:
        angle = twist.turn / self.RATE
        return FloorPose(cmath.rect(twist.forward / self.RATE, angle / 2), angle)


class Drone:
    """A multirotor, which tilts its thrust to reach the commanded velocity.

    It goes by plain numbers, since NumPy's calls would take most of each step.
    """

    RATE = 200  # Hz, of its steps and its IMU
    RESPONSE = 0.5  # s, of the velocity; the thrust follows twice over, each four times as fast
    FOLLOWED = 4 / RESPONSE / RATE  # of what is left, in each step
    ACCELERATION_ERRORS = 0.05, 0.1  # m/s²: the deviations of the noise and of the bias
    RATE_ERRORS = 0.005, 0.005  # rad/s
    HEIGHT_NOISE = 0.03  # m

    def __init__(self, pose: FloorPose, z: float, random: np.random.Generator) -> None:
        self.pose, self.z = pose, z
        self._normals = itertools.chain.from_iterable(
            random.standard_normal(1024).tolist() for _ in itertools.count()
        )
        self._velocity, self._demand, self._acceleration = [0.0] * 3, [0.0] * 3, [0.0] * 3
        self._rates, self._turn = (0.0, 0.0, 0.0), 0.0
        self._attitude = from_angles(yaw=pose.yaw)
        errors = 3 * [self.ACCELERATION_ERRORS] + 3 * [self.RATE_ERRORS]
        self._errors = [(noise, bias * next(self._normals)) for noise, bias in errors]

    def step(self, command: Command) -> None:
        level = complex(command.forward, command.left) * cmath.rect(1, self.pose.yaw)
        x, y = self._fly_along(0, level.real), self._fly_along(1, level.imag)
        self.z += self._fly_along(2, command.up)
        self._turn += self.FOLLOWED * (command.turn - self._turn)
        yaw = math.remainder(self.pose.yaw + self._turn / self.RATE, math.tau)
        self.pose = FloorPose(self.pose.place + complex(x, y), yaw)
        before, self._attitude = self._attitude, self._along_thrust()
        self._rates = _rates_between(before, self._attitude, 1 / self.RATE)

    def in_space(self) -> tuple[Vector, Quaternion]:
        return (self.pose.place.real, self.pose.place.imag, self.z), self._attitude

    def read_imu(self) -> list[float]:
        """Return the specific force and the angular velocity, in the body's frame."""
        true = 0.0, 0.0, math.hypot(*self._thrust), *self._rates
        terms = zip(true, self._errors, self._normals, strict=False)
        return [value + bias + noise * normal for value, (noise, bias), normal in terms]

    def read_height(self) -> float:
        """Return what a rangefinder reads that looks along the body's axis at a floor at z = 0."""
        thrust = self._thrust
        return self.z * math.hypot(*thrust) / thrust[2] + self.HEIGHT_NOISE * next(self._normals)

    def _fly_along(self, axis: int, commanded: float) -> float:
        """Follow the commanded velocity on one axis for a step, and return the distance."""
        before = self._velocity[axis]
        wanted = (commanded - before) / self.RESPONSE
        if abs(wanted) > GRAVITY / 2:
            wanted = math.copysign(GRAVITY / 2, wanted)
        self._demand[axis] += self.FOLLOWED * (wanted - self._demand[axis])
        self._acceleration[axis] += self.FOLLOWED * (self._demand[axis] - self._acceleration[axis])
        self._velocity[axis] = after = before + self._acceleration[axis] / self.RATE
        return (before + after) / 2 / self.RATE

    @property
    def _thrust(self) -> Vector:
        x, y, z = self._acceleration
        return x, y, z + GRAVITY

    def _along_thrust(self) -> Quaternion:
        x, y, up = self._thrust
        lean = complex(x, y) * cmath.rect(1, -self.pose.yaw)
        pitch, roll = math.atan2(lean.real, up), math.atan2(-lean.imag, math.hypot(lean.real, up))
        return from_angles(roll, pitch, self.pose.yaw)


def _rates_between(before: Quaternion, after: Quaternion, seconds: float) -> Vector:
    """Return the body's angular velocity, from the rotation vector of before⁻¹ × after."""
    (a, b, c, d), (x, y, z, w) = before, after
    cosine = a * x + b * y + c * z + d * w
    x, y, z = (
        d * x - a * w - b * z + c * y,
        d * y - b * w - c * x + a * z,
        d * z - c * w - a * y + b * x,
    )
    sine = math.hypot(x, y, z)
    scale = 2 * math.atan(sine / cosine) / sine / seconds if sine else 0.0
    return scale * x, scale * y, scale * z
