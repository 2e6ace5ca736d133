"""Subscribes to static TF and the IMU, and to the height once its type is known."""

from __future__ import annotations

import contextlib
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.samples import height_of, imu_of
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.ros.inbox import LATCHED, Inbox
from robust_toa_ros.ros.messages import full_name, message_type
from robust_toa_ros.ros.pose_topics import ODOMETRY_TOPIC


class OnboardTopics:
    def __init__(self, node: Node, inbox: Inbox, pipeline: Pipeline) -> None:
        self._node, self._inbox, self._pipeline = node, inbox, pipeline
        imu, height = pipeline.settings.imu_topic, pipeline.settings.height_topic
        if pipeline.settings.shard and (imu or height):
            raise InputError("shard is for a fleet, and imu.topic and height.topic for one robot")
        if not pipeline.settings.shard:
            with contextlib.suppress(InputError):  # ROS's wheels have no tf2_msgs.
                kind = message_type("tf2_msgs/msg/TFMessage")
                inbox.subscribe(kind, "/tf_static", self._on_transforms, qos=LATCHED)
        if imu:
            inbox.subscribe(Imu, full_name(node, imu), self._on_imu, leads=True)
        self._awaited, self._height_type = height and full_name(node, height), ""
        outputs = "pose", "pose_with_covariance", ODOMETRY_TOPIC
        if self._awaited in (full_name(node, output) for output in outputs):
            raise InputError(f"height.topic is {height}, which is this node's own output")

    def discover(self) -> None:
        """Look for the height's publisher."""
        if self._awaited and (found := self._node.get_publishers_info_by_topic(self._awaited)):
            topic, self._awaited, self._height_type = self._awaited, "", found[0].topic_type
            self._inbox.subscribe(
                message_type(self._height_type), topic, self._on_height, leads=True
            )

    def _on_transforms(self, message: Any, _: int) -> None:
        self._pipeline.mounts.add_transforms(message)

    def _on_imu(self, message: Imu, received: int) -> None:
        self._pipeline.add_sample(imu_of(message, "sensor_msgs/msg/Imu", received))

    def _on_height(self, message: Any, received: int) -> None:
        self._pipeline.add_sample(height_of(message, self._height_type, received))
