"""A sample as ROS messages, in plain dictionaries that serve a bag and a live node alike.

A message is a form, and the values that go in it. The form only puts each value in its place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from robust_toa_ros.messages import point_cloud
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.simulation import lidar
from robust_toa_ros.simulation.world import Sample

Fields = dict[str, Any]  # Those that are left out keep their defaults.
Form = Callable[..., Fields]  # takes the stamp's seconds and nanoseconds, and then its own values
Values = tuple[int | float | bytes, ...]

TYPES = {
    "odom": "nav_msgs/msg/Odometry",
    "tf": "tf2_msgs/msg/TFMessage",
    "imu": "sensor_msgs/msg/Imu",
    "height": "sensor_msgs/msg/Range",
    "truth": "geometry_msgs/msg/PoseStamped",
    "ranges": "sensor_msgs/msg/PointCloud2",
    "scan": "sensor_msgs/msg/LaserScan",
}
ODOMETRY_FRAME, BODY_FRAME = "odom", "base_link"
TWIST_COVARIANCE = [1e-3 if place % 7 == 0 else 0.0 for place in range(36)]
NO_ORIENTATION = [-1.0] + 8 * [0.0]  # as sensor_msgs/Imu asks


def messages_of(sample: Sample, anchors: Anchors, map_frame: str) -> Iterator[tuple[str, Fields]]:
    """Yield each topic with its message."""
    for topic, form, values in forms_of(sample, anchors, map_frame, localized=False):
        yield topic, form(*values)


def forms_of(
    sample: Sample, anchors: Anchors, map_frame: str, localized: bool
) -> Iterator[tuple[str, Form, Values]]:
    """Yield each topic's form and values. If `localized`, TF has the true map → odom too."""
    stamp = divmod(sample.stamp, SECOND)
    if sample.odometry:
        pose, twist = sample.odometry
        position, orientation = pose.in_space()
        own = stamp + position + orientation
        yield "odom", _odometry, (*own, twist.forward, twist.turn)
        if localized and sample.odometry_frame and sample.truth:
            position, orientation = sample.odometry_frame.in_space(sample.truth[0][2])
            yield "tf", _with(_localized_tf, map_frame), own + position + orientation
        else:
            yield "tf", _tf, own
    if sample.imu:
        yield "imu", _imu, (*stamp, *sample.imu)
    if sample.height is not None:
        yield "height", _height, (*stamp, sample.height)
    if sample.truth:
        yield "truth", _with(_truth, map_frame), stamp + sample.truth[0] + sample.truth[1]
    if sample.epoch:
        fields, step, data = point_cloud.pack(
            sample.epoch, anchors.positions, anchors.index.numbers
        )
        yield "ranges", _with(_cloud, tuple(fields), step, len(data)), (*stamp, data)
    if sample.scan is not None:
        yield "scan", _scan, (*stamp, sample.scan.astype("<f4").tobytes())


@cache
def _with(form: Form, *constants: Any) -> Form:
    """Return the same object for the same constants, so that a form can be told by it."""
    return partial(form, *constants)


def _odometry(sec: int, nanosec: int, *values: float) -> Fields:
    *pose, forward, turn = values
    velocity = {"linear": {"x": forward}, "angular": {"z": turn}}
    return _stamped(sec, nanosec, ODOMETRY_FRAME, child_frame_id=BODY_FRAME) | {
        "pose": {"pose": _pose(pose)},
        "twist": {"twist": velocity, "covariance": TWIST_COVARIANCE},
    }


def _tf(sec: int, nanosec: int, *pose: float) -> Fields:
    return {"transforms": [_link(sec, nanosec, ODOMETRY_FRAME, BODY_FRAME, pose)]}


def _localized_tf(map_frame: str, sec: int, nanosec: int, *poses: float) -> Fields:
    message = _tf(sec, nanosec, *poses[:7])
    message["transforms"].append(_link(sec, nanosec, map_frame, ODOMETRY_FRAME, poses[7:]))
    return message


def _imu(sec: int, nanosec: int, *values: float) -> Fields:
    readings = {"linear_acceleration": _named(values[:3]), "angular_velocity": _named(values[3:])}
    return _stamped(sec, nanosec, BODY_FRAME, orientation_covariance=NO_ORIENTATION, **readings)


def _height(sec: int, nanosec: int, height: float) -> Fields:
    return _stamped(sec, nanosec, BODY_FRAME, min_range=0.05, max_range=40.0, range=height)


def _truth(map_frame: str, sec: int, nanosec: int, *pose: float) -> Fields:
    return _stamped(sec, nanosec, map_frame, pose=_pose(pose))


def _cloud(
    fields: Sequence[point_cloud.Field], step: int, size: int, sec: int, nanosec: int, data: bytes
) -> Fields:
    columns = [{"name": n, "offset": at, "datatype": kind, "count": 1} for n, at, kind in fields]
    shape = {"height": 1, "width": size // step, "point_step": step, "row_step": size}
    return _stamped(sec, nanosec, "", fields=columns, data=data, **shape)


def _scan(sec: int, nanosec: int, ranges: bytes) -> Fields:
    first, second, *_, last = lidar.BEARINGS.tolist()
    return _stamped(sec, nanosec, BODY_FRAME, ranges=np.frombuffer(ranges, "<f4").tolist()) | {
        "angle_min": first,
        "angle_max": last,
        "angle_increment": second - first,
        "scan_time": 1 / lidar.RATE,
        "range_min": lidar.NEAREST,
        "range_max": lidar.FARTHEST,
    }


def _stamped(sec: int, nanosec: int, frame: str, **fields: Any) -> Fields:
    return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}, **fields}


def _link(sec: int, nanosec: int, parent: str, child: str, pose: Sequence[float]) -> Fields:
    transform = {"translation": _named(pose[:3]), "rotation": _named(pose[3:])}
    return _stamped(sec, nanosec, parent, child_frame_id=child, transform=transform)


def _pose(pose: Sequence[float]) -> Fields:
    return {"position": _named(pose[:3]), "orientation": _named(pose[3:])}


def _named(numbers: Sequence[float]) -> Fields:
    return dict(zip("xyzw", numbers, strict=False))
