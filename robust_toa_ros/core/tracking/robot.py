"""The robot that carries the tag: how its odometry moves the tag, and where its centre is."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.tracking.odometry import Frame, Odometry

HEADING_FOUND = math.radians(10) ** 2
HEADING_LOST = math.radians(30) ** 2


class Robot:
    """Remembers the odometry's pose at the last epoch, so that a late sample loses no distance."""

    def __init__(self) -> None:
        self.odometry = Odometry()
        self.mount, self.mount_height = Frame(), 0.0
        self.given_pose: tuple[Frame, float, float] | None = None  # and its two variances
        self.restart()

    def restart(self) -> None:
        self._last: Frame | None = None
        self._is_last_current = self._has_heading = False
        self._frame_yaw = 0.0

    def take_pose(self) -> tuple[float, ...] | None:
        """Return the tag's x, y, yaw and their variances, once, if the user has set the pose."""
        if self.given_pose is None:
            return None
        (pose, *variances), self.given_pose = self.given_pose, None
        self._has_heading = True
        return *pose.then(self.mount), *variances

    def move(self, t: float) -> Frame | None:
        """Return the tag's move since the last epoch, in the robot's frame, if odometry has it."""
        if self._last is None or not self.odometry.covers(t):
            return None
        move = self.mount.to(self._last.to(self.odometry.at(t)).then(self.mount))
        # While odometry was away, the ranges followed the position, but not the heading.
        return move if self._is_last_current else Frame(yaw=move.yaw)

    def arrive(self, t: float) -> None:
        self._is_last_current = self.odometry.covers(t)
        if self._is_last_current:
            self._last = self.odometry.at(t)

    def velocity(self, t: float) -> tuple[float, float]:
        """Return the tag's velocity in the robot's frame, as odometry has it."""
        forward, left, turn = self.odometry.twist(t)
        return forward - turn * self.mount.y, left + turn * self.mount.x

    def complete(self, estimate: Estimate, heading: Array, spread: Array, is_rig: bool) -> None:
        """Turn the tag's estimate into the robot's, given the heading's cosine and sine."""
        is_driven = self.odometry.covers(estimate.t)
        if is_driven:
            twist = self.odometry.twist(estimate.t)
            turn = np.array([[twist.x, -twist.y], [twist.y, twist.x]])
            estimate.velocity[:2] += turn @ heading
            estimate.velocity_covariance[:2, :2] += turn @ spread @ turn.T
        if is_driven or is_rig:
            self._add_heading(estimate, heading, spread)
        if not self.odometry.times:
            return
        reported = self.odometry.as_reported(self.odometry.at(estimate.t))
        if estimate.yaw is not None:
            self._frame_yaw = estimate.yaw - reported.yaw
        x, y, _ = estimate.position.tolist()
        pose = Frame(x, y, self._frame_yaw + reported.yaw)
        estimate.odometry_frame = pose.then(reported.to(Frame()))

    def _add_heading(self, estimate: Estimate, heading: Array, spread: Array) -> None:
        (cosine, sine), ((first, shared), (_, second)) = heading.tolist(), spread.tolist()
        square = cosine**2 + sine**2 + 1e-12
        limit = HEADING_LOST if self._has_heading else HEADING_FOUND
        variance = (first * sine**2 - 2 * shared * sine * cosine + second * cosine**2) / square**2
        self._has_heading = variance < limit and 0 < first + second < square / 3
        if not self._has_heading:
            return
        estimate.yaw, estimate.yaw_variance = math.atan2(sine, cosine), variance
        if self.mount.x or self.mount.y or self.mount_height:
            x, y, _ = Frame(yaw=estimate.yaw).then(self.mount)
            estimate.position -= (x, y, self.mount_height)
            estimate.covariance[:2, :2] += variance * np.array([[y * y, -x * y], [-x * y, x * x]])
