"""The parameters that say what the node hears besides ranges, and what it publishes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.parameters import Flag, Number, ParameterGroup, Text, parameter
from robust_toa_ros.settings.shards import Shard


def _topic(name: str, description: str) -> Any:
    return parameter("", Text(), description, name=f"{name}.topic", live=False)


@dataclass(frozen=True)
class NodeSettings(ParameterGroup):
    """They live outside `ros` so that `replay` can read the node's parameter file."""

    frame_id: str = parameter("map", Text(), "The frame of the anchors, and so of every pose.")
    base_frame_id: str = parameter(
        "",
        Text(),
        "The body's frame, in which static TF gives the mounts. Empty takes the odometry's child "
        "frame, or else `base_link`.",
    )
    odometry_topic: str = _topic(
        "odometry",
        "A `nav_msgs/Odometry` topic. It becomes the motion model, and gives the heading.",
    )
    imu_topic: str = _topic(
        "imu",
        "A `sensor_msgs/Imu` topic. It becomes the motion model, and gives the attitude. See "
        "[drones.md](drones.md).",
    )
    height_topic: str = _topic(
        "height",
        "A topic with the tag's height: a `sensor_msgs/Range` that looks down, a pose, an "
        "odometry, or a number.",
    )
    poses_topic: str = _topic(
        "poses",
        "Measured poses of the robot in `frame_id`, as from a dock's marker or a lidar matcher: "
        "`PoseWithCovarianceStamped`, `PoseStamped` or `Odometry`.",
    )
    poses_position_sigma: float = parameter(
        0.02,
        Number(1e-6, 1e3),
        "The noise of a measured pose that states none.",
        unit="m",
        name="poses.position_sigma",
    )
    poses_yaw_sigma: float = parameter(
        0.03,
        Number(1e-6, 1e3),
        "Likewise of its yaw. From 1 up, the yaw is not used.",
        unit="rad",
        name="poses.yaw_sigma",
    )
    map_topic: str = _topic(
        "map",
        "A latched `nav_msgs/OccupancyGrid` in `frame_id`, as AMCL takes it. Its walls tell which "
        "ranges are blocked. See [navigation.md](navigation.md#the-map).",
    )
    localizer_topic: str = _topic(
        "localizer",
        "Another localizer's `geometry_msgs/PoseWithCovarianceStamped`, such as `amcl_pose`. The "
        "node starts and rescues it through `initialpose`, and broadcasts nothing.",
    )
    tf_broadcast: bool = parameter(
        False,
        Flag(),
        "Broadcast `frame_id` → the odometry's frame, or `frame_id` → `tag_frame_id` "
        "when there is no `odometry.topic`.",
    )
    require_heading: bool = parameter(
        False, Flag(), "With `odometry.topic`, send no transform while the heading is unknown."
    )
    tag_frame_id: str = parameter(
        "tag",
        Text(),
        "The tag's frame, if TF lacks that of its messages. With no `odometry.topic`, it is also "
        "the child frame of the pose.",
    )
    transform_tolerance: float = parameter(
        0.5,
        Number(0, 60),
        "How far ahead the transform to the odometry's frame is dated. "
        "0 sends one for each odometry message, with its stamp.",
        unit="s",
    )
    publish_rate: float = parameter(
        0.0,
        Number(0, 1000),
        "Publish predicted poses at this rate, in `replay` too unless it smooths. "
        "0 publishes one pose for each epoch.",
        unit="Hz",
    )
    timeout: float = parameter(
        2.0,
        Number(0.01, 3600),
        "After this long without a fix, the diagnostics warn. Predicted poses stop too, "
        "unless odometry carries them on.",
        unit="s",
    )
    state_file: str = parameter(
        "",
        Text(),
        "Where the node keeps what it has learned and its last pose, for its next start.",
        live=False,
    )
    shard: str = parameter(
        "",
        Shard(),
        "Track only the Kth of N shares of the tags. See [fleets.md](fleets.md).",
        live=False,
    )

    def topic_of(self, name: str) -> str:
        """Return the parameter `<name>.topic`."""
        topics = {"odometry": self.odometry_topic, "imu": self.imu_topic, "map": self.map_topic}
        return {**topics, "height": self.height_topic, "poses": self.poses_topic}[name]

    @property
    def broadcasts(self) -> bool:
        return self.tf_broadcast and not self.localizer_topic
