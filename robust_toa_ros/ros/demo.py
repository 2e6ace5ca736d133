"""Plays a simulated tag into the real node, and gathers the poses that come back."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.samples import stamp_of
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.player import Player

START_UP_LIMIT = 60.0  # s
LAST_POSE_WAIT = 0.5  # s


def track_live(
    epochs: Sequence[Epoch], anchors: Anchors, speed: float
) -> Iterator[tuple[int, float, float]]:
    """Yield the stamp, x and y of each pose as it arrives from a node that is starting."""
    player, arrived = Player("ranges"), list[PoseStamped]()
    player.node.create_subscription(PoseStamped, "pose", arrived.append, len(epochs))
    executor = SingleThreadedExecutor()
    executor.add_node(player.node)

    def collect(timeout: float) -> Iterator[tuple[int, float, float]]:
        executor.spin_once(timeout_sec=timeout)
        while arrived:
            pose = arrived.pop()
            yield stamp_of(pose), pose.pose.position.x, pose.pose.position.y
            executor.spin_once(timeout_sec=timeout)

    deadline = time.monotonic() + START_UP_LIMIT
    while not (player.has_listener() and player.node.count_publishers("pose")):
        if time.monotonic() > deadline:
            raise InputError(f"the node did not answer within {START_UP_LIMIT:.0f} s")
        time.sleep(0.05)
    for _ in player.play(epochs, anchors, speed):
        yield from collect(0.0)
    yield from collect(LAST_POSE_WAIT)
