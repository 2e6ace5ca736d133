"""The robot that carries the tag: where its centre is, and the frame of its odometry."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.models.imu_path import ImuPath
from robust_toa_ros.core.models.odometry import Frame, OdometryPath
from robust_toa_ros.core.rotations import from_angles
from robust_toa_ros.core.settings import TrackerSettings


class Body:
    """`mount` is the tag's place on it."""

    def __init__(self, is_rig: bool, tuning: Tuning) -> None:
        self.odometry, self.is_rig, self._tuning = OdometryPath(), is_rig, tuning
        self.imu, self.mount, self.mount_height = ImuPath(tuning.imu), Frame(), 0.0
        self.restart()

    def configure(self, settings: TrackerSettings) -> None:
        x, y, self.mount_height = lever = (*settings.tag_offset, 0.0, 0.0, 0.0)[:3]
        self.mount = Frame(x, y)
        self.imu.mount(from_angles(*settings.imu_rotation), lever)

    def clear(self) -> None:
        """Forget what its sensors have said."""
        self.odometry.clear()
        self.imu.clear()

    def restart(self) -> None:
        self.has_heading, self._frame_yaw = False, 0.0
        self.guess: float | None = None  # of the yaw, as soon as the heading has any direction

    def add_heading(self, estimate: Estimate, heading: Array, spread: Array) -> None:
        """Turn the tag's estimate into the robot's, if the heading's cosine and sine are known."""
        (cosine, sine), ((first, shared), (_, second)) = heading.tolist(), spread.tolist()
        square, tuning = cosine**2 + sine**2 + 1e-12, self._tuning
        limit = math.radians(tuning.heading_lost if self.has_heading else tuning.heading_found)
        variance = (first * sine**2 - 2 * shared * sine * cosine + second * cosine**2) / square**2
        self.has_heading = variance < limit**2 and 0 < first + second < square / 3
        self.guess = math.atan2(sine, cosine) if square > first + second else None
        if not self.has_heading:
            return
        estimate.yaw, estimate.yaw_variance = math.atan2(sine, cosine), variance
        if self.mount.x or self.mount.y or self.mount_height:
            x, y, _ = Frame(yaw=estimate.yaw).then(self.mount)
            estimate.position -= (x, y, self.mount_height)
            estimate.covariance[:2, :2] += variance * np.array([[y * y, -x * y], [-x * y, x * x]])

    def add_odometry_frame(self, estimate: Estimate) -> None:
        reported = self.odometry.as_reported(self.odometry.at(estimate.t))
        if self.guess is not None:
            self._frame_yaw, self.guess = self.guess - reported.yaw, None
        x, y, _ = estimate.position.tolist()
        pose = Frame(x, y, self._frame_yaw + reported.yaw)
        estimate.odometry_frame = pose.then(reported.to(Frame()))
