"""Feeds a node in another process and collects its poses, as bytes, to stay out of the timings."""

from __future__ import annotations

import itertools
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.messages import message_type
from robust_toa_ros.ros.session import node_process

STAMP = struct.Struct("<iI")  # It follows the four bytes that open a serialized message.

_numbers = itertools.count()


def stamped(message: bytes, stamp: int) -> bytes:
    return message[:4] + STAMP.pack(*divmod(stamp, SECOND)) + message[4 + STAMP.size :]


class Link:
    """The benchmark's end of one node's topics."""

    def __init__(self, type_name: str, pose_topics: Sequence[str]) -> None:
        self.node = Node("benchmark", namespace=f"/run{next(_numbers)}")
        self.publisher = self.node.create_publisher(message_type(type_name), "ranges", 10)
        self.process_id = 0
        self._poses = [self._subscribe(PoseStamped, topic) for topic in pose_topics]

    def poses(self) -> list[tuple[int, int]]:
        """Return the stamp of each new pose, and when the middleware received it."""
        found = []
        for subscription in self._poses:
            for data, details in _take_all(subscription):
                seconds, nanoseconds = STAMP.unpack_from(data, 4)
                found.append((seconds * SECOND + nanoseconds, details["received_timestamp"]))
        return found

    def megabytes(self) -> float:
        """Return the node's resident memory."""
        status = Path(f"/proc/{self.process_id}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) / 1024

    def _subscribe(self, kind: type, topic: str) -> Any:
        return self.node.create_subscription(kind, topic, print, 4000)  # never spun


@contextmanager
def linked(
    module: str,
    type_name: str,
    pose_topics: Sequence[str],
    *assignments: str,
    **options: Any,
) -> Iterator[Link]:
    """Start a node, and wait until it listens. Options go to `node_process`."""
    link = Link(type_name, pose_topics)
    words = ["-r", f"__ns:={link.node.get_namespace()}"]
    for assignment in (f"input.type:={type_name}", *assignments):
        words += ["-p", assignment]
    with node_process(*words, module=module, **options) as process:
        link.process_id = process.pid
        while not link.publisher.get_subscription_count():
            if process.poll() is not None:
                raise RuntimeError(f"{module} ended with status {process.returncode}")
            time.sleep(0.05)
        yield link
    link.node.destroy_node()


def _take_all(subscription: Any) -> Iterator[tuple[bytes, dict[str, int]]]:
    while taken := subscription.handle.take_message(subscription.msg_type, True):
        yield taken
