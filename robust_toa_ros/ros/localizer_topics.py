"""Hears another localizer's pose, and starts and rescues it through `initialpose`."""

from __future__ import annotations

import math
from collections import deque

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.rotations import from_angles
from robust_toa_ros.messages.samples import stamp_of
from robust_toa_ros.pipeline.localizer import Localizer, Seed
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.health import OK, WARN, Status
from robust_toa_ros.ros.inbox import LATCHED, Inbox


class LocalizerTopics:
    def __init__(self, node: Node, inbox: Inbox, pipeline: Pipeline) -> None:
        self.localizer = Localizer(pipeline)
        self._node, self._pipeline = node, pipeline
        self._topic = messages.full_name(node, pipeline.settings.localizer_topic)
        if self._topic in (
            messages.full_name(node, n) for n in ("pose_with_covariance", "initialpose")
        ):
            raise InputError(f"localizer.topic is {self._topic}, which is this node's own output")
        inbox.subscribe(PoseWithCovarianceStamped, self._topic, self._on_pose)
        # A parked AMCL publishes nothing new, but keeps its last pose for those who ask.
        inbox.subscribe(PoseWithCovarianceStamped, self._topic, self._on_pose, qos=LATCHED)
        self._publisher = messages.create_publisher(node, PoseWithCovarianceStamped, "initialpose")
        self._publishers: set[bytes] = set()
        self._former: set[bytes] = set()  # the last that there were
        self._sent: deque[PoseWithCovarianceStamped] = deque(maxlen=10)
        self._count = 0

    def has_sent(self, message: PoseWithCovarianceStamped) -> bool:
        return any(
            (message.header, message.pose.pose) == (m.header, m.pose.pose) for m in self._sent
        )

    def review(self, now: int) -> None:
        found = self._node.get_publishers_info_by_topic(self._topic)
        self._publishers = {bytes(each.endpoint_gid) for each in found}
        if not self._former:
            self.localizer.give_time(now)
        elif self._publishers - self._former and not self.localizer.has_spoken_lately(now):
            self.localizer.restart(now)
        self._former = self._publishers or self._former
        if self._publishers and (seed := self.localizer.review(now)):
            self._send(seed)

    def status(self) -> Status:
        trouble = self.localizer.trouble
        if not self._publishers:
            trouble = f"waiting for a publisher on {self._topic}"
        is_compared = math.isfinite(self.localizer.distance)
        verdict = "it agrees with the ranges" if is_compared else "the ranges cannot check it now"
        values = {"distance (m)": self.localizer.distance, "poses given": self._count}
        return Status("localizer", WARN if trouble else OK, trouble or verdict, values)

    def _on_pose(self, message: PoseWithCovarianceStamped, received: int) -> None:
        pose, _, _ = messages.pose_on_map(message, self._pipeline.settings.frame_id, self._topic)
        self.localizer.add_pose(stamp_of(message), pose, received)

    def _send(self, seed: Seed) -> None:
        header = messages.header(seed.stamp, self._pipeline.settings.frame_id)
        message, (x, y, yaw) = PoseWithCovarianceStamped(header=header), seed.pose
        turn = message.pose.pose.orientation
        message.pose.pose.position = messages.point((x, y, 0))
        turn.x, turn.y, turn.z, turn.w = from_angles(yaw=yaw)
        message.pose.covariance[:] = seed.covariance
        self._sent.append(message)
        self._count += 1
        self._publisher.publish(message)
        heading = "an unknown heading" if seed.covariance[-1] > 1 else f"{math.degrees(yaw):.0f}°"
        self._node.get_logger().info(f"gave the localizer the pose {x:.2f}, {y:.2f} and {heading}")
