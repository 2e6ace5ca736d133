"""Feeds a node in another process and collects its poses, as bytes, to stay out of the timings."""

from __future__ import annotations

import itertools
import os
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message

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
        self.process_ids: list[int] = []
        self._poses = [self._subscribe(PoseStamped, topic) for topic in pose_topics]
        self._reports = self._subscribe(DiagnosticArray, "/diagnostics")

    def poses(self) -> list[tuple[int, int]]:
        """Return the stamp of each new pose, and when the middleware received it."""
        found = []
        for subscription in self._poses:
            for data, details in _take_all(subscription):
                seconds, nanoseconds = STAMP.unpack_from(data, 4)
                found.append((seconds * SECOND + nanoseconds, details["received_timestamp"]))
        return found

    def dropped(self) -> int:
        """Return the node's own count of dropped and lost messages, once it has reported."""
        time.sleep(2.5)
        *_, (data, _) = _take_all(self._reports)
        values = deserialize_message(data, DiagnosticArray).status[0].values
        return sum(int(pair.value) for pair in values if pair.key.startswith(("dropped", "lost")))

    def megabytes(self, field: str = "VmRSS") -> float:
        """Return the node's resident memory, or with `VmHWM` its peak."""
        status = Path(f"/proc/{self.process_ids[0]}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) / 1024

    def processor_times(self) -> list[float]:
        """Return the seconds that each node has worked, in all its threads."""
        stats = (Path(f"/proc/{number}/stat").read_text() for number in self.process_ids)
        ticks = (sum(map(int, stat.rpartition(")")[2].split()[11:13])) for stat in stats)
        return [count / os.sysconf("SC_CLK_TCK") for count in ticks]

    def _subscribe(self, kind: type, topic: str) -> Any:
        return self.node.create_subscription(kind, topic, print, 4000)  # never spun


@contextmanager
def linked(
    module: str,
    type_name: str,
    pose_topics: Sequence[str],
    *assignments: str,
    shards: int = 0,
    **options: Any,
) -> Iterator[Link]:
    """Start a node or its shards, and wait until they listen. Options go to `node_process`."""
    link = Link(type_name, pose_topics)
    words = ["-r", f"__ns:={link.node.get_namespace()}"]
    for assignment in (f"input.type:={type_name}", *assignments):
        words += ["-p", assignment]
    each = [["-r", f"__node:=shard_{k}", "-p", f"shard:={k}/{shards}"] for k in range(shards)]
    with ExitStack() as stack:
        for own in each or [[]]:
            process = stack.enter_context(node_process(*words, *own, module=module, **options))
            link.process_ids.append(process.pid)
            while link.publisher.get_subscription_count() < len(link.process_ids):
                if process.poll() is not None:
                    raise RuntimeError(f"{module} ended with status {process.returncode}")
                time.sleep(0.05)
        yield link
    link.node.destroy_node()


def _take_all(subscription: Any) -> Iterator[tuple[bytes, dict[str, int]]]:
    while taken := subscription.handle.take_message(subscription.msg_type, True):
        yield taken
