"""A sample as serialized ROS messages, which serve a bag and a live node alike.

rosbags and rclpy each take several times as long for a message as the simulation does. These few
types are packed with `struct` instead, whose native layout aligns each number as CDR does.
"""

from __future__ import annotations

import struct
import sys
from collections.abc import Iterable, Iterator
from functools import cache

from robust_toa_ros.messages import point_cloud
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.simulation import lidar
from robust_toa_ros.simulation.vehicles import Quaternion, Vector
from robust_toa_ros.simulation.world import Sample

Fields = tuple[str, tuple[float | bytes, ...]]  # a format of `struct`, and its values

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
CDR_HEADER = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
TWIST = "288x d32xd"  # after the pose's covariance of zeros: the speed and the turn rate
TWIST_COVARIANCE = "288s", (struct.pack("d48x" * 5 + "d", *[1e-3] * 6),)  # a diagonal
NO_ORIENTATION = "5d64x", (0, 0, 0, 1, -1)  # A covariance that starts with -1 says so.
HEIGHT_LIMITS = 0.05, 40.0  # m


def messages_of(
    sample: Sample, anchors: Anchors, map_frame: str, localized: bool = False
) -> Iterator[tuple[str, bytes]]:
    """Yield each topic with its message. If `localized`, TF has the true map → odom too."""
    stamp = "iI", divmod(sample.stamp, SECOND)
    if sample.odometry:
        pose, twist = sample.odometry
        body = stamp, _text(ODOMETRY_FRAME, BODY_FRAME), _pose(*pose.in_space())
        yield "odom", _packed(*body, (TWIST, (twist.forward, twist.turn)), TWIST_COVARIANCE)
        if localized and sample.odometry_frame and sample.truth:
            origin = _pose(*sample.odometry_frame.in_space(sample.truth[0][2]))
            yield "tf", _packed(_length(2), *body, stamp, _text(map_frame, ODOMETRY_FRAME), origin)
        else:
            yield "tf", _packed(_length(1), *body)
    if sample.imu:
        acceleration, rates = sample.imu[:3], sample.imu[3:]
        readings = "3d72x3d72x", (*rates, *acceleration)  # each with a covariance of zeros
        yield "imu", _packed(stamp, _text(BODY_FRAME), NO_ORIENTATION, readings)
    if sample.height is not None:
        reading = "B5f", (0, 0, *HEIGHT_LIMITS, sample.height, 0)
        yield "height", _packed(stamp, _text(BODY_FRAME), reading)
    if sample.truth:
        yield "truth", _packed(stamp, _text(map_frame), _pose(*sample.truth))
    if sample.epoch:
        yield "ranges", _packed(stamp, _text(""), *_cloud(sample.epoch, anchors))
    if sample.scan is not None:
        yield "scan", _packed(stamp, _text(BODY_FRAME), *_scan(sample.scan.tolist()))


def _cloud(epoch: Epoch, anchors: Anchors) -> Iterator[Fields]:
    columns, step, data = point_cloud.pack(epoch, anchors.positions, anchors.index.numbers)
    yield "2I", (1, len(epoch.rows))  # height and width
    yield _columns(*columns)
    yield "?2I", (False, step, len(data))  # is_bigendian, point_step and row_step
    yield _length(len(data))
    yield f"{len(data)}s?", (data, False)  # and is_dense


@cache
def _columns(*columns: point_cloud.Field) -> Fields:
    fields = [_length(len(columns))]
    for name, offset, datatype in columns:
        fields += _text(name), ("IBI", (offset, datatype, 1))
    return _joined(fields)


def _scan(ranges: list[float]) -> Iterator[Fields]:
    first, second, *_, last = lidar.BEARINGS.tolist()
    yield "7f", (first, last, second - first, 0, 1 / lidar.RATE, lidar.NEAREST, lidar.FARTHEST)
    yield _length(len(ranges))
    yield f"{len(ranges)}f", tuple(ranges)
    yield _length(0)  # of the intensities


def _pose(position: Vector, orientation: Quaternion) -> Fields:
    return "7d", position + orientation


def _length(count: int) -> Fields:
    return "I", (count,)


@cache
def _text(*texts: str) -> Fields:
    encoded = (text.encode() + b"\0" for text in texts)
    return _joined((f"I{len(data)}s", (len(data), data)) for data in encoded)


def _joined(fields: Iterable[Fields]) -> Fields:
    layout = ""
    values: tuple[float | bytes, ...] = ()
    for its_layout, its_values in fields:
        layout += its_layout
        values += its_values
    return layout, values


def _packed(*fields: Fields) -> bytes:
    layout, values = _joined(fields)
    return CDR_HEADER + struct.pack(layout, *values)
