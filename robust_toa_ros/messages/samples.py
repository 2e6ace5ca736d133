"""What an IMU and a height sensor say, from a live message or from a bag's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.layouts import has_header, stamp_of

_TO_A_HEIGHT = "pose", "transform", "position", "translation", "point", "vector", "z", "data"


class ImuSample(NamedTuple):
    """Stamps are in nanoseconds. `received` is None in a table."""

    stamp: int
    acceleration: Sequence[float]
    angular_velocity: Sequence[float]
    received: int | None = None
    frame: str = ""


class HeightSample(NamedTuple):
    """`height` is NaN while the sensor is out of its range. Only a rangefinder has a `frame`."""

    stamp: int
    height: float
    is_vertical: bool
    received: int | None = None
    frame: str = ""


Sample = ImuSample | HeightSample


def frame_of(message: Any) -> str:
    frame = getattr(getattr(message, "header", None), "frame_id", "")
    return frame.lstrip("/") if isinstance(frame, str) else ""


def is_finite(sample: Sample) -> bool:
    if isinstance(sample, HeightSample):
        return math.isfinite(sample.height)
    return math.isfinite(sum(sample.acceleration) + sum(sample.angular_velocity))


def imu_of(message: Any, type_name: str, received: int) -> ImuSample:
    try:
        force, rate, stamp = (
            message.linear_acceleration,
            message.angular_velocity,
            stamp_of(message),
        )
    except AttributeError:
        raise InputError(f"an IMU's topic must be a sensor_msgs/Imu, not {type_name}") from None
    readings = (force.x, force.y, force.z), (rate.x, rate.y, rate.z)
    return ImuSample(stamp or received, *readings, received, frame_of(message))


def height_of(message: Any, type_name: str, received: int) -> HeightSample:
    """Read a rangefinder's range, the z of a pose or a point, or a plain number."""
    stamp = (has_header(message) and stamp_of(message)) or received
    if hasattr(message, "max_range"):
        least, most, height = message.min_range, message.max_range, message.range
        is_valid = least < height < most if least < most else height > 0  # some state no limits
        height = height if is_valid else math.nan
        return HeightSample(stamp, height, False, received, frame_of(message))
    while not isinstance(message, (int, float)):
        if not (name := next((name for name in _TO_A_HEIGHT if hasattr(message, name)), None)):
            break
        message = getattr(message, name)
    if type(message) not in (int, float):
        raise InputError(
            "a height's topic must be a sensor_msgs/Range, a pose, an odometry or a number, "
            f"not {type_name}"
        )
    return HeightSample(stamp, message, True, received)
