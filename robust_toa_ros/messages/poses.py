"""A tag's estimate at a stamp, and the parts that ROS messages want of it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from robust_toa_ros.core.tracker import Estimate

UNKNOWN_ANGLE_VARIANCE = 1e6
GIVEN_HEIGHT_VARIANCE = 1e-4  # m²: filters such as robot_localization cannot take a 0


class Pose(NamedTuple):
    """`stamp` is in nanoseconds, and rises strictly for each tag until time jumps back."""

    tag: str
    stamp: int
    estimate: Estimate


class TrackPoint(NamedTuple):
    """One pose. `z` and `yaw` are NaN where the source lacks them. Stamps are in nanoseconds."""

    stamp: int
    x: float
    y: float
    z: float
    yaw: float
    received: int | None = None  # when a bag recorded it


def quaternion(pose: Estimate | TrackPoint) -> tuple[float, float, float, float]:
    """Return the orientation as x, y, z, w. What is unknown of it counts as no turn."""
    if not isinstance(pose, TrackPoint) and pose.orientation is not None:
        return tuple(pose.orientation.tolist())
    half_yaw = 0.0 if pose.yaw is None or math.isnan(pose.yaw) else pose.yaw / 2
    return 0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)


def covariance36(estimate: Estimate) -> list[float]:
    """Return the 6 × 6 covariance of x, y, z, roll, pitch and yaw, row by row."""
    values = [0.0] * 36
    values[0:3], values[6:9], values[12:15] = estimate.covariance.tolist()
    values[14] = values[14] or GIVEN_HEIGHT_VARIANCE
    values[21] = values[28] = UNKNOWN_ANGLE_VARIANCE
    if (angles := estimate.orientation_covariance) is not None:
        values[21:24], values[27:30], values[33:36] = angles.tolist()
    values[35] = UNKNOWN_ANGLE_VARIANCE if estimate.yaw is None else estimate.yaw_variance
    return values
