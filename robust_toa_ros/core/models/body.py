"""The robot that carries the tag: its own sensors, where its centre is, and which way it faces."""

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.models.imu_path import ImuPath
from robust_toa_ros.core.models.odometry import Frame, OdometryPath
from robust_toa_ros.core.rotations import from_angles
from robust_toa_ros.core.settings import TrackerSettings

YAW_FOUND = math.radians(10)  # the deviation below which a yaw is given,
YAW_LOST = math.radians(30)  # and that above which it no longer is
LEFT_ALONE = 6.0  # the log odds that nobody has moved a robot while it, or its odometry, was off


class Body:
    """`mount` is the tag's place on it."""

    def __init__(self, is_rig: bool) -> None:
        self.is_rig, self.odometry, self.imu = is_rig, OdometryPath(), ImuPath()
        self.mount, self.mount_height = Frame(), 0.0
        self.restart()

    @property
    def keeps_its_yaw_while_off(self) -> bool:
        """A rig sees its heading anew, and what flies may have been put down any way round."""
        may_fly = self.imu.is_heard and not self.odometry.times
        return not (self.is_rig or may_fly)

    def configure(self, settings: TrackerSettings) -> None:
        x, y, self.mount_height = lever = (*settings.tag_offset, 0.0, 0.0, 0.0)[:3]
        self.mount = Frame(x, y)
        self.imu.mount(from_angles(*settings.imu_rotation), lever)

    def clear(self) -> None:
        """Forget what its sensors have said."""
        self.odometry.clear()
        self.imu.clear()

    def restart(self) -> None:
        self.has_yaw, self._frame_yaw, self._travelled_at_fix = False, 0.0, math.inf
        self.yaw_guess: float | None = None  # as soon as the heading has any direction

    def note_fix(self, t: float) -> None:
        """Note that ranges hold the position."""
        if self.odometry.times:
            self._travelled_at_fix = self.odometry.travelled(t)

    def dead_reckoned(self, t: float) -> float:
        if not self.odometry.times:
            return 0.0
        return max(self.odometry.travelled(t) - self._travelled_at_fix, 0.0)

    def add_yaw(self, estimate: Estimate, heading: Array, spread: Array) -> None:
        """Turn the tag's estimate into the robot's, if the heading's cosine and sine are known."""
        (cosine, sine), ((first, shared), (_, second)) = heading.tolist(), spread.tolist()
        square, limit = cosine**2 + sine**2 + 1e-12, YAW_LOST if self.has_yaw else YAW_FOUND
        variance = (first * sine**2 - 2 * shared * sine * cosine + second * cosine**2) / square**2
        self.has_yaw = variance < limit**2 and 0 < first + second < square / 3
        self.yaw_guess = math.atan2(sine, cosine) if square > first + second else None
        if not self.has_yaw:
            return
        estimate.yaw, estimate.yaw_variance = math.atan2(sine, cosine), variance
        if self.mount.x or self.mount.y or self.mount_height:
            x, y, _ = Frame(yaw=estimate.yaw).then(self.mount)
            estimate.position -= (x, y, self.mount_height)
            estimate.covariance[:2, :2] += variance * np.array([[y * y, -x * y], [-x * y, x * x]])

    def add_odometry_frame(self, estimate: Estimate) -> None:
        reported = self.odometry.as_reported(self.odometry.at(estimate.t))
        if self.yaw_guess is not None:
            self._frame_yaw, self.yaw_guess = self.yaw_guess - reported.yaw, None
        x, y, _ = estimate.position.tolist()
        pose = Frame(x, y, self._frame_yaw + reported.yaw)
        estimate.odometry_frame = pose.then(reported.to(Frame()))
