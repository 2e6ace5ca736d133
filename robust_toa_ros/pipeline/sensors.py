"""The robot's sensors beside its radio: how each is read, and what a tracker is told of it.

The node and `replay` take each entry of SENSORS alike. It needs a parameter `<name>.topic`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.models.imu_path import GRAVITY
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.files.samples import SIGMAS, Column, poses_of_file, samples_of_file
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.samples import Sample, frame_of, pose_of, stamp_of
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.settings import Settings

UNKNOWN_YAW_SIGMA = 1.0  # rad: a pose that states more has no yaw

_FORCE_UNITS = {"m/s²": 1.0, "m/s^2": 1.0, "m/s2": 1.0, "m/s/s": 1.0, "g": GRAVITY}
_RATE_UNITS = {"rad/s": 1.0} | dict.fromkeys(("deg/s", "°/s", "dps"), math.pi / 180)
_IMU_COLUMNS = [
    *(
        Column((f"a{n}", f"acc_{n}", f"accel_{n}", f"linear_acceleration.{n}"), _FORCE_UNITS)
        for n in "xyz"
    ),
    *(Column((f"w{n}", f"g{n}", f"gyro_{n}", f"angular_velocity.{n}"), _RATE_UNITS) for n in "xyz"),
]
_HEIGHT_COLUMNS = [Column(("height", "range"), is_optional=True), Column(("z",), is_optional=True)]
_TO_A_HEIGHT = "pose", "transform", "position", "translation", "point", "vector", "z", "data"


class Sensor(NamedTuple):
    label: str  # for users, and for its mount
    columns: str  # of its table, for the command's help
    expected: str  # what its topic holds
    of_message: Callable[[Any, int], Sample]  # raises AttributeError for anything else
    of_file: Callable[[Path, Notices, bool], Iterator[Sample]]
    needs: int  # of the first values, without which a sample is of no use
    give: Callable[[Pipeline, Sample], int]  # returns the stamp on the ranges' clock
    message_type: str = ""  # if it is not left to the publisher

    def read(self, message: Any, topic: str, type_name: str, received: int) -> Sample:
        try:
            return self.of_message(message, received)
        except AttributeError:
            raise InputError(f"{topic} holds {type_name}, which is no {self.expected}") from None

    def can_use(self, sample: Sample) -> bool:
        return math.isfinite(sum(sample.values[: self.needs]))


def _give_odometry(pipeline: Pipeline, sample: Sample) -> int:
    x, y, _, yaw, _, _ = sample.values
    return pipeline.add_odometry(sample.stamp, x, y, yaw, sample.received)


def _imu_of(message: Any, received: int) -> Sample:
    force, rate = message.linear_acceleration, message.angular_velocity
    values = force.x, force.y, force.z, rate.x, rate.y, rate.z
    return Sample(stamp_of(message) or received, values, received, frame_of(message))


def _give_imu(pipeline: Pipeline, sample: Sample) -> int:
    force, rate = sample.values[:3], sample.values[3:]
    return pipeline.add_sample("IMU", sample, lambda tracker, t: tracker.add_imu(t, force, rate))


def _height_of(message: Any, received: int) -> Sample:
    """The values are the height, and whether it is vertical, as all but a rangefinder's are."""
    stamp = stamp_of(message) or received
    if hasattr(message, "max_range"):
        least, most, height = message.min_range, message.max_range, message.range
        is_valid = least < height < most if least < most else height > 0  # some state no limits
        return Sample(stamp, (height if is_valid else math.nan, False), received, frame_of(message))
    while isinstance(message, bool) or not isinstance(message, (int, float)):
        message = getattr(message, next(filter(partial(hasattr, message), _TO_A_HEIGHT), "z"))
    return Sample(stamp, (message, True), received)


def _heights_of_file(path: Path, notices: Notices, may_be_uptime: bool) -> Iterator[Sample]:
    """A column `height` is a rangefinder's, and `z` is vertical."""
    for stamp, (slant, z), *_ in samples_of_file(_HEIGHT_COLUMNS, path, notices, may_be_uptime):
        yield Sample(stamp, (z, True) if math.isnan(slant) else (slant, False))


def _give_height(pipeline: Pipeline, sample: Sample) -> int:
    height, is_vertical = sample.values
    return pipeline.add_sample(
        "height", sample, lambda tracker, t: tracker.add_height(t, height, vertical=is_vertical)
    )


def _give_pose(pipeline: Pipeline, sample: Sample) -> int:
    """A variance of 0 is not stated, and a negative or infinite one says that there is no value."""
    settings, (x, y, _, yaw, variance, yaw_variance) = pipeline.settings, sample.values
    if sample.parent not in ("", settings.frame_id):
        pipeline.notices.once(
            f"the measured poses are in the frame {sample.parent!r}, and are skipped: "
            f"they must be the robot's in {settings.frame_id!r}, the frame of the anchors"
        )
        return sample.stamp
    sigma = _sigma(variance, settings.poses_position_sigma)
    yaw_sigma = _sigma(yaw_variance, settings.poses_yaw_sigma)
    is_left_out = yaw == 0 and not yaw_variance > 0  # as in a new message's orientation
    has_yaw = math.isfinite(yaw) and yaw_sigma < UNKNOWN_YAW_SIGMA and not is_left_out
    if (base := pipeline.mounts.base_in(sample.frame)) and has_yaw:
        x, y, yaw = Frame(x, y, yaw).then(base)
    elif base:  # which may then lie in any direction
        sigma = math.hypot(sigma, base.x, base.y)
    pose = (x, y, yaw, sigma, yaw_sigma) if has_yaw else (x, y, None, sigma, None)
    return pipeline.add_sample("poses", sample, lambda tracker, t: tracker.add_pose(t, *pose))


def _sigma(variance: float, default: float) -> float:
    if variance < 0:
        return math.inf
    return math.sqrt(variance) if variance > 0 else default


SENSORS = {
    "odometry": Sensor(
        label="odometry",
        columns="t,x,y,yaw",
        expected="pose or odometry",
        of_message=pose_of,
        of_file=poses_of_file,
        needs=2,
        give=_give_odometry,
        message_type="nav_msgs/msg/Odometry",
    ),
    "imu": Sensor(
        label="IMU",
        columns="t,ax,ay,az,wx,wy,wz",
        expected="sensor_msgs/Imu",
        of_message=_imu_of,
        of_file=partial(samples_of_file, _IMU_COLUMNS),
        needs=6,
        give=_give_imu,
        message_type="sensor_msgs/msg/Imu",
    ),
    "height": Sensor(
        label="rangefinder",
        columns="t,height",
        expected="sensor_msgs/Range, pose, odometry or number",
        of_message=_height_of,
        of_file=_heights_of_file,
        needs=1,
        give=_give_height,
    ),
    "poses": Sensor(
        label="measured poses",
        columns="t,x,y[,yaw,position_sigma,yaw_sigma]",
        expected="pose or odometry",
        of_message=pose_of,
        of_file=partial(poses_of_file, sigmas=SIGMAS),
        needs=2,
        give=_give_pose,
    ),
}


def sensor_warning(tracker: Tracker, settings: Settings) -> str:
    """Say what is wrong with a sensor that the node listens to, if anything is."""
    troubles = tracker.sensor_troubles()
    for name in ("imu", "height"):  # which never pause
        topic = settings.topic_of(name)
        if topic and (trouble := troubles.get(name, f"nothing usable has come on {topic}")):
            return trouble
    return next(filter(None, map(troubles.get, ("odometry", "poses", "anchors"))), "")
