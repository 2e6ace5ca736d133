"""Subscribes to each topic of ranges once its type is known."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.ros.inbox import Inbox
from robust_toa_ros.ros.messages import full_name, message_type
from robust_toa_ros.ros.tag_reader import TagReader

Receiver = Callable[[str, str, Any, int], None]  # topic, type name, message, time of receipt


class RangeTopics:
    """Follows the graph, so a publisher may start late or come back with another type."""

    def __init__(self, node: Node, inbox: Inbox, intake: Intake, receive: Receiver) -> None:
        self._node = node
        self._inbox = inbox
        self._intake = intake
        self._receive = receive
        self._full_names: dict[str, str] = {}
        self._subscriptions: dict[str, tuple[str, Subscription]] = {}
        self._given_type = intake.settings.input_type
        self._obstacles: dict[str, str] = {}
        self._follow_intake()

    def discover(self) -> None:
        """Look for publishers."""
        self._obstacles.clear()
        self._follow_intake()
        for topic, name in self._full_names.items():
            type_name, _ = self._subscriptions.get(topic, ("", None))
            offered = [each.topic_type for each in self._node.get_publishers_info_by_topic(topic)]
            if not offered or type_name in offered:
                continue
            try:
                if not self._given_type:
                    self._subscribe(topic, offered[0])
                elif message_type(offered[0]) is not message_type(type_name):
                    raise InputError(f"it carries {offered[0]}, and input.type is {type_name}")
            except InputError as error:
                self._obstacles[topic] = f"cannot read {name}: {error}"

    def describe_wait(self) -> str:
        """Say what the node is waiting for, given that nothing arrives."""
        if self._obstacles:
            return next(iter(self._obstacles.values()))
        awaited = "messages" if self._subscriptions else "a publisher"
        names = [self._full_names[topic] for topic in self._subscriptions or self._full_names]
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        return f"waiting for {awaited} on {', '.join(names[:5])}{more}"

    def _follow_intake(self) -> None:
        """Take up the topics of the anchors file, which a reload may change."""
        topics = self._intake.topics
        if topics == list(self._full_names):
            return
        self._full_names = {topic: full_name(self._node, topic) for topic in topics}
        for topic in self._subscriptions.keys() - topics:
            self._inbox.unsubscribe(self._subscriptions.pop(topic)[1])
        for topic in topics:
            if self._given_type and topic not in self._subscriptions:
                self._subscribe(topic, self._given_type)

    def _subscribe(self, topic: str, type_name: str) -> None:
        kind = message_type(type_name)
        if topic in self._subscriptions:
            self._inbox.unsubscribe(self._subscriptions.pop(topic)[1])
        callback = functools.partial(self._receive, topic, type_name)
        tags = TagReader(kind, type_name, self._intake)
        self._subscriptions[topic] = type_name, self._inbox.subscribe(kind, topic, callback, tags)
        self._node.get_logger().info(f"reading {type_name} from {self._full_names[topic]}")
