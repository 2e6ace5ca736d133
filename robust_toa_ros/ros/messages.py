"""Conversions between ROS messages and the project's own types."""

from __future__ import annotations

import importlib
import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, TwistWithCovariance
from rclpy.node import Node
from rclpy.publisher import Publisher, PublisherEventCallbacks
from sensor_msgs.msg import NavSatFix, NavSatStatus, PointCloud2, PointField
from std_msgs.msg import Header

from robust_toa_ros.core.arrays import FARTHEST
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.rotations import as_matrix
from robust_toa_ros.core.tracker import Estimate
from robust_toa_ros.files.geodesy import LocalFrame
from robust_toa_ros.messages import point_cloud, poses
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.samples import pose_of
from robust_toa_ros.pipeline.anchors import Anchors


def message_type(name: str) -> Any:
    """Import `package/msg/Name` or `package/Name`, or raise InputError."""
    package, _, rest = name.partition("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), rest.rpartition("/")[2])
    except (ImportError, AttributeError, TypeError, ValueError):
        raise InputError(
            f"the message type {name} is not installed: source the workspace that holds it"
        ) from None


def full_name(node: Node, topic: str) -> str:
    """Return the topic's name after namespace and remapping, or raise InputError."""
    try:
        return node.resolve_topic_name(topic)
    except RuntimeError:
        raise InputError(f"{topic!r} is not a valid topic name") from None


def create_publisher(node: Node, kind: type, topic: str, depth: int = 100) -> Publisher:
    """Return a reliable publisher that costs the executor nothing, however many there are."""
    no_events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, depth, event_callbacks=no_events)


def header(stamp: int, frame: str) -> Header:
    seconds, nanoseconds = divmod(stamp, SECOND)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def point(coordinates: Any) -> Point:
    x, y, z = map(float, coordinates)
    return Point(x=x, y=y, z=z)


def pose_on_map(message: Any, map_frame: str, topic: str) -> tuple[Frame, float, float]:
    """Return a pose, and the deviations of its position and its yaw, or raise InputError.

    A pose typed at a terminal has no covariance, and gets that of one that is clicked in RViz.
    """
    sample = pose_of(message, 0)
    x, y, _, yaw, variance, yaw_variance = sample.values
    if sample.parent not in ("", map_frame):
        raise InputError(f"{topic} must be in the frame {map_frame!r}, not {sample.parent!r}")
    if not abs(x) + abs(y) + abs(yaw) < FARTHEST:
        raise InputError(f"a pose on {topic} is not finite")
    return (
        Frame(x, y, yaw),
        math.sqrt(variance) if 0 < variance < math.inf else 0.5,
        math.sqrt(yaw_variance) if 0 < yaw_variance < math.inf else math.radians(15),
    )


def twist(estimate: Estimate) -> TwistWithCovariance:
    """Return the velocity in the child frame, as `nav_msgs/Odometry` asks."""
    to_child = as_matrix(poses.quaternion(estimate)).T
    covariance = np.eye(6) * poses.UNKNOWN_ANGLE_VARIANCE
    covariance[:3, :3] = to_child @ estimate.velocity_covariance @ to_child.T
    covariance[2, 2] = covariance[2, 2] or poses.GIVEN_HEIGHT_VARIANCE
    message = TwistWithCovariance(covariance=covariance.ravel())
    linear = message.twist.linear
    linear.x, linear.y, linear.z = (to_child @ estimate.velocity).tolist()
    return message


def satellite_fix(pose: poses.Pose, frame: str, earth: LocalFrame) -> NavSatFix:
    """Return the position as a GNSS receiver would. Both covariances are east, north and up."""
    latitude, longitude, altitude = earth.to_geodetic(pose.estimate.position.tolist())
    return NavSatFix(
        header=header(pose.stamp, frame),
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        position_covariance=np.reshape(poses.covariance36(pose.estimate), (6, 6))[:3, :3].ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN,
    )


def range_cloud(epoch: Epoch, anchors: Anchors) -> PointCloud2:
    """Return an epoch in the form that the node reads with no configuration."""
    fields, step, data = point_cloud.pack(epoch, anchors.positions, anchors.index.numbers)
    return PointCloud2(
        header=header(max(epoch.stamp, 1), epoch.tag),  # A stamp of 0 would mean none.
        height=1,
        width=len(epoch.rows),
        fields=[PointField(name=n, offset=at, datatype=kind, count=1) for n, at, kind in fields],
        point_step=step,
        row_step=len(data),
        data=data,
    )
