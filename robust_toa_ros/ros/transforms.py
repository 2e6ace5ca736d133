"""The TF broadcaster. It imports `tf2_msgs` only once TF is turned on."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from rclpy.node import Node

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages

Link = tuple[int, Sequence[float], Sequence[float]]  # stamp, position and quaternion


class Broadcaster:
    """Sends transforms on /tf."""

    def __init__(self, node: Node) -> None:
        kind = messages.message_type("tf2_msgs/msg/TFMessage")
        self._publisher = messages.create_publisher(node, kind, "/tf")

    def send(self, parent: str, child: str, links: Sequence[Link]) -> None:
        """Send them in one message, so that no listener sees only some."""
        if self._publisher.get_subscription_count():
            self._publisher.publish(_serialized(parent, child, links))


def _serialized(parent: str, child: str, links: Sequence[Link]) -> bytes:
    """Write little-endian CDR. rclpy would take milliseconds, during which lookups are wrong."""
    names = b""
    for name in (parent.encode(), child.encode()):
        names += bytes(-len(names) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
    body = bytearray(struct.pack("<I", len(links)))
    for stamp, position, orientation in links:
        seconds, nanoseconds = divmod(stamp, SECOND)
        body += struct.pack("<II", seconds % 2**32, nanoseconds) + names
        body += bytes(-len(body) % 8) + struct.pack("<7d", *position, *orientation)
    return b"\0\1\0\0" + body
