"""Publishes epochs live, at the pace at which they were received."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros import messages

# A subscriber learns of a publisher a moment late, and drops what is unread when it leaves.
SETTLING_TIME = 0.5  # s


class Player:
    """Sends each epoch as a point cloud, with its recorded stamp and with its tag as the frame."""

    def __init__(self, topic: str) -> None:
        self.node = Node("toa_player")
        topic = messages.full_name(self.node, topic)
        self._publisher = messages.create_publisher(self.node, PointCloud2, topic)

    def has_listener(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def publish(self, epoch: Epoch, anchors: Anchors) -> None:
        self._publisher.publish(messages.range_cloud(epoch, anchors))

    def play(self, epochs: Iterable[Epoch], anchors: Anchors, speed: float) -> Iterator[Epoch]:
        """Publish each epoch when it is due, and then yield it."""
        due, previous = time.monotonic() + SETTLING_TIME, None
        for epoch in epochs:
            if previous is not None:
                due += max(epoch.received - previous, 0) / SECOND / speed
            previous = epoch.received
            time.sleep(max(due - time.monotonic(), 0))
            self.publish(epoch, anchors)
            yield epoch
        time.sleep(SETTLING_TIME)
