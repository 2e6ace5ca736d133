"""Subscribes to static TF, and to each of the robot's sensors once its type is known."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.samples import Sample
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.sensors import SENSORS
from robust_toa_ros.ros.inbox import LATCHED, Inbox
from robust_toa_ros.ros.messages import full_name, message_type
from robust_toa_ros.ros.pose_topics import ODOMETRY_TOPIC


class SensorTopics:
    """`listeners` get their sensor's samples after the pipeline, on the ranges' clock."""

    def __init__(
        self, node: Node, inbox: Inbox, pipeline: Pipeline, **listeners: Callable[[Sample], None]
    ) -> None:
        self._node, self._inbox, self._pipeline, self._listeners = node, inbox, pipeline, listeners
        self._awaited: dict[str, str] = {}  # the topics that have no subscription yet, by sensor
        settings = pipeline.settings
        outputs = [full_name(node, n) for n in ("pose", "pose_with_covariance", ODOMETRY_TOPIC)]
        for name in filter(settings.topic_of, SENSORS):
            topic = self._awaited[name] = full_name(node, settings.topic_of(name))
            if settings.shard:
                raise InputError(f"shard is for a fleet, and {name}.topic for one robot")
            if topic in outputs:
                raise InputError(f"{name}.topic is {topic}, which is this node's own output")
        self.discover()
        if not settings.shard:
            with contextlib.suppress(InputError):  # ROS's wheels have no tf2_msgs.
                kind = message_type("tf2_msgs/msg/TFMessage")
                inbox.subscribe(kind, "/tf_static", self._on_transforms, qos=LATCHED)

    def discover(self) -> None:
        for name, topic in list(self._awaited.items()):
            published = (each.topic_type for each in self._node.get_publishers_info_by_topic(topic))
            if type_name := SENSORS[name].message_type or next(published, ""):
                del self._awaited[name]
                self._subscribe(name, topic, type_name)

    def _subscribe(self, name: str, topic: str, type_name: str) -> None:
        sensor, pipeline, listener = SENSORS[name], self._pipeline, self._listeners.get(name)

        def on_message(message: Any, received: int) -> None:
            sample = sensor.read(message, topic, type_name, received)
            pipeline.mounts.hear(sensor.label, sample.frame)
            pipeline.follow_mounts()
            if sensor.can_use(sample):
                stamp = sensor.give(pipeline, sample)
                if listener:
                    listener(sample._replace(stamp=stamp))

        self._inbox.subscribe(message_type(type_name), topic, on_message, leads=True)

    def _on_transforms(self, message: Any, _: int) -> None:
        self._pipeline.mounts.add_transforms(message)
