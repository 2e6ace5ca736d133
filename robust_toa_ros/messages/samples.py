"""What a sensor beside the radio says at one time, from a live message or from a bag's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_toa_ros.messages.epochs import SECOND


class Sample(NamedTuple):
    """Stamps are in nanoseconds. A value that the source lacks is NaN."""

    stamp: int
    values: Sequence[Any]
    received: int | None = None  # a table has none
    frame: str = ""  # the sensor's own
    parent: str = ""  # the frame that a pose is given in


def stamp_of(message: Any) -> int:
    """Return the header's stamp, or 0 if there is none."""
    try:
        stamp = message.header.stamp
        return stamp.sec * SECOND + stamp.nanosec
    except AttributeError:
        return 0


def frame_of(message: Any) -> str:
    frame = getattr(getattr(message, "header", None), "frame_id", "")
    return frame.lstrip("/") if isinstance(frame, str) else ""


def pose_of(message: Any, received: int) -> Sample:
    """Read a pose, an odometry, a transform or a point, or raise AttributeError.

    The values are x, y, z and yaw, and the variances of the position and of the yaw.
    """
    pose, variances = message, (math.nan, math.nan)
    while inner := getattr(pose, "pose", None) or getattr(pose, "transform", None):
        if len(covariance := getattr(pose, "covariance", [])) == 36:
            variances = float(max(covariance[0], covariance[7])), float(covariance[35])
        pose = inner
    point = _first_field(pose, "position", "translation", "point") or pose
    turn = _first_field(pose, "orientation", "rotation")
    yaw = yaw_of(turn.x, turn.y, turn.z, turn.w) if turn else getattr(pose, "theta", math.nan)
    values = point.x, point.y, getattr(point, "z", math.nan), yaw, *variances
    child = getattr(message, "child_frame_id", "").lstrip("/")
    return Sample(stamp_of(message) or received, values, received, child, frame_of(message))


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion, which need not be of unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _first_field(message: Any, *names: str) -> Any:
    """Return the first of these fields that has an x, or None."""
    return next((f for name in names if hasattr(f := getattr(message, name, None), "x")), None)
