"""The TF broadcaster. It imports `tf2_msgs` only once TF is turned on."""

from __future__ import annotations

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages

Link = tuple[int, Sequence[float], Sequence[float]]  # stamp, position and quaternion


class Broadcaster:
    """Sends transforms on /tf."""

    def __init__(self, node: Node) -> None:
        self._kind = messages.message_type("tf2_msgs/msg/TFMessage")
        self._publisher = messages.create_publisher(node, self._kind, "/tf")
        self._reused: list[TransformStamped] = []  # To make one takes longer than to send it.

    def send(self, parent: str, child: str, links: Sequence[Link]) -> None:
        """Send them in one message, so that no listener sees only some."""
        if not self._publisher.get_subscription_count():
            return
        self._reused += [TransformStamped() for _ in range(len(links) - len(self._reused))]
        for each, (stamp, position, orientation) in zip(self._reused, links, strict=False):
            header, shift, turn = each.header, each.transform.translation, each.transform.rotation
            header.frame_id, each.child_frame_id = parent, child
            header.stamp.sec, header.stamp.nanosec = divmod(stamp, SECOND)
            shift.x, shift.y, shift.z = map(float, position)
            turn.x, turn.y, turn.z, turn.w = orientation
        self._publisher.publish(self._kind(transforms=self._reused[: len(links)]))
