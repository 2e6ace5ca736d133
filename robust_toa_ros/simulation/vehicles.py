"""A wheeled robot and a drone. Places on the floor are complex numbers, x + iy."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from robust_toa_ros.core.arrays import Array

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
    """A multirotor, which tilts its thrust to reach the commanded velocity."""

    RATE = 200  # Hz, of its steps and its IMU
    RESPONSE = 0.5  # s, of the velocity; the thrust follows twice over, each four times as fast
    ACCELERATION_ERRORS = 0.05, 0.1  # m/s²: the deviations of the noise and of the bias
    RATE_ERRORS = 0.005, 0.005  # rad/s
    HEIGHT_NOISE = 0.03  # m

    def __init__(self, pose: FloorPose, z: float, random: np.random.Generator) -> None:
        self.pose, self.z = pose, z
        self._random = random
        self._velocity, self._demand, self._acceleration, self._rates = np.zeros((4, 3))
        self._turn = 0.0
        self._attitude = Rotation.from_rotvec([0, 0, pose.yaw])
        self._noise, biases = np.repeat([self.ACCELERATION_ERRORS, self.RATE_ERRORS], 3, axis=0).T
        self._biases: Array = biases * random.normal(size=6)

    def step(self, command: Command) -> None:
        level = complex(command.forward, command.left) * cmath.rect(1, self.pose.yaw)
        wanted = (np.array([level.real, level.imag, command.up]) - self._velocity) / self.RESPONSE
        share, before = 4 / self.RESPONSE / self.RATE, self._velocity
        self._demand += share * (wanted.clip(-GRAVITY / 2, GRAVITY / 2) - self._demand)
        self._acceleration += share * (self._demand - self._acceleration)
        self._turn += share * (command.turn - self._turn)
        self._velocity = before + self._acceleration / self.RATE
        x, y, z = ((before + self._velocity) / 2 / self.RATE).tolist()
        yaw = math.remainder(self.pose.yaw + self._turn / self.RATE, math.tau)
        self.pose, self.z = FloorPose(self.pose.place + complex(x, y), yaw), self.z + z
        attitude = self._along_thrust()
        self._rates = (self._attitude.inv() * attitude).as_rotvec() * self.RATE
        self._attitude = attitude

    def in_space(self) -> tuple[Vector, Quaternion]:
        x, y, z, w = self._attitude.as_quat().tolist()
        return self.pose.in_space(self.z)[0], (x, y, z, w)

    def read_imu(self) -> list[float]:
        """Return the specific force and the angular velocity, in the body's frame."""
        true = np.array([0.0, 0.0, math.hypot(*self._thrust), *self._rates])
        return (true + self._biases + self._noise * self._random.normal(size=6)).tolist()

    def read_height(self) -> float:
        """Return what a rangefinder reads that looks along the body's axis at a floor at z = 0."""
        slant = math.hypot(*self._thrust) / self._thrust[2]
        return self._random.normal(self.z * slant, self.HEIGHT_NOISE)

    @property
    def _thrust(self) -> Array:
        return self._acceleration + np.array([0.0, 0.0, GRAVITY])

    def _along_thrust(self) -> Rotation:
        x, y, up = self._thrust.tolist()
        lean = complex(x, y) * cmath.rect(1, -self.pose.yaw)
        pitch, roll = math.atan2(lean.real, up), math.atan2(-lean.imag, math.hypot(lean.real, up))
        return Rotation.from_euler("ZYX", [self.pose.yaw, pitch, roll])
