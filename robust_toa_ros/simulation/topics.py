"""A sample as ROS messages, in plain dictionaries that serve a bag and a live node alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from robust_toa_ros.messages import point_cloud
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.simulation.vehicles import Quaternion, Vector
from robust_toa_ros.simulation.world import Sample

Fields = dict[str, Any]  # Those that are left out keep their defaults.

TYPES = {
    "odom": "nav_msgs/msg/Odometry",
    "tf": "tf2_msgs/msg/TFMessage",
    "imu": "sensor_msgs/msg/Imu",
    "height": "sensor_msgs/msg/Range",
    "truth": "geometry_msgs/msg/PoseStamped",
    "ranges": "sensor_msgs/msg/PointCloud2",
}
ODOMETRY_FRAME, BODY_FRAME = "odom", "base_link"
TWIST_COVARIANCE = [1e-3 * (place % 7 == 0) for place in range(36)]
NO_ORIENTATION = [-1.0] + 8 * [0.0]  # as sensor_msgs/Imu asks


def messages_of(
    sample: Sample, anchors: Anchors, map_frame: str, localized: bool = False
) -> Iterator[tuple[str, Fields]]:
    """Yield each topic with its message. If `localized`, TF has the true map → odom too."""
    seconds, nanoseconds = divmod(sample.stamp, SECOND)

    def stamped(frame: str, **fields: Any) -> Fields:
        stamp = {"sec": seconds, "nanosec": nanoseconds}
        return {"header": {"stamp": stamp, "frame_id": frame}, **fields}

    def link(parent: str, child: str, position: Vector, orientation: Quaternion) -> Fields:
        transform = {"translation": _named(position), "rotation": _named(orientation)}
        return stamped(parent, child_frame_id=child, transform=transform)

    if sample.odometry:
        pose, twist = sample.odometry
        velocity = {"linear": {"x": twist.forward}, "angular": {"z": twist.turn}}
        odometry = stamped(ODOMETRY_FRAME, child_frame_id=BODY_FRAME)
        odometry["pose"] = {"pose": _pose(*pose.in_space())}
        odometry["twist"] = {"twist": velocity, "covariance": TWIST_COVARIANCE}
        yield "odom", odometry
        links = [link(ODOMETRY_FRAME, BODY_FRAME, *pose.in_space())]
        if localized and sample.odometry_frame and sample.truth:
            floor = sample.truth[0][2]
            links.append(link(map_frame, ODOMETRY_FRAME, *sample.odometry_frame.in_space(floor)))
        yield "tf", {"transforms": links}
    if sample.imu:
        imu = stamped(BODY_FRAME, orientation_covariance=NO_ORIENTATION)
        imu["linear_acceleration"] = _named(sample.imu[:3])
        imu["angular_velocity"] = _named(sample.imu[3:])
        yield "imu", imu
    if sample.height is not None:
        yield "height", stamped("rangefinder", min_range=0.05, max_range=40.0, range=sample.height)
    if sample.truth:
        yield "truth", stamped(map_frame, pose=_pose(*sample.truth))
    if sample.epoch:
        fields, step, data = point_cloud.pack(
            sample.epoch, anchors.positions, anchors.index.numbers
        )
        columns = [
            {"name": n, "offset": at, "datatype": kind, "count": 1} for n, at, kind in fields
        ]
        shape = {"height": 1, "width": len(data) // step, "point_step": step, "row_step": len(data)}
        yield "ranges", stamped("", fields=columns, data=data, **shape)


def _named(numbers: Sequence[float]) -> Fields:
    return dict(zip("xyzw", numbers, strict=False))


def _pose(position: Vector, orientation: Quaternion) -> Fields:
    return {"position": _named(position), "orientation": _named(orientation)}
