"""The TF broadcaster. It imports `tf2_msgs` only once TF is turned on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rclpy.node import Node

from robust_toa_ros.ros import messages

Link = tuple[int, Sequence[float], Sequence[float]]  # stamp, position and quaternion


class Broadcaster:
    """Sends transforms on /tf."""

    def __init__(self, node: Node) -> None:
        self._type = messages.message_type("tf2_msgs/msg/TFMessage")
        self._publisher = messages.create_publisher(node, self._type, "/tf")

    def send(self, parent: str, child: str, links: Iterable[Link]) -> None:
        """Send them in one message, so that no listener sees only some."""
        if self._publisher.get_subscription_count():
            transforms = [
                messages.transform(messages.header(stamp, parent), child, *pose)
                for stamp, *pose in links
            ]
            self._publisher.publish(self._type(transforms=transforms))
