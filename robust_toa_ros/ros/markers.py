"""Draws the anchors, and each range in the colour of the trust that it got."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.health import SMALL_SITE

ANCHOR_SIZE = 0.2
LINE_WIDTH = 0.02
LIFETIME = Duration(sec=1)


class Markers:
    """Markers fade unless they are drawn again, so nothing needs deleting."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._publisher = messages.create_publisher(node, MarkerArray, "markers", depth=1)

    def publish(self, now: int) -> None:
        """Draw every anchor of a small site, or those of a large one that some tag hears now."""
        if not self._publisher.get_subscription_count():
            return
        timeout, count = self._pipeline.settings.timeout, len(self._pipeline.anchors)
        shown, ranges = set(range(count) if count <= SMALL_SITE else ()), []
        for tag in self._pipeline.tags.values():
            if abs(now - tag.heard) < timeout * SECOND:
                rows, health = tag.tracker.heard_anchors()
                is_recent = health.last_heard > (tag.stamp or 0) / SECOND - timeout
                shown.update(rows[is_recent].tolist())
                if tag.pose and tag.age(now) < timeout and not tag.tracker.trouble:
                    figures = np.nan_to_num([health.residual, health.trust])[:, is_recent]
                    ranges.append(self._ranges(tag.pose, rows[is_recent].tolist(), *figures))
        self._publisher.publish(MarkerArray(markers=[*self._anchors(sorted(shown)), *ranges]))

    def _anchors(self, rows: list[int]) -> Iterator[Marker]:
        anchors = self._pipeline.anchors
        for row in rows:
            name, position = anchors.ids[row], anchors.positions[row]
            ball = self._marker("anchors", row, Marker.SPHERE, ANCHOR_SIZE)
            ball.pose.position = messages.point(position)
            label = self._marker("anchor ids", row, Marker.TEXT_VIEW_FACING, 1.5 * ANCHOR_SIZE)
            label.pose.position = messages.point(np.add(position, (0, 0, 2 * ANCHOR_SIZE)))
            label.text = name
            yield from (ball, label)

    def _ranges(self, fix: Pose, rows: list[int], residuals: Array, trusts: Array) -> Marker:
        """Each line runs from its anchor to the pose, and overshoots it by the residual."""
        lines = self._marker(f"ranges {fix.tag}".strip(), 0, Marker.LINE_LIST, LINE_WIDTH)
        position = fix.estimate.position
        for row, residual, trust in zip(rows, residuals, trusts.tolist(), strict=True):
            anchor = self._pipeline.anchors.positions[row]
            toward = position - anchor
            end = position + toward * max(residual / (np.linalg.norm(toward) or 1.0), -1.0)
            lines.points += [messages.point(anchor), messages.point(end)]
            lines.colors += [ColorRGBA(r=1 - trust, g=trust, b=0.1, a=1.0)] * 2
        return lines

    def _marker(self, namespace: str, number: int, shape: int, size: float) -> Marker:
        return Marker(
            header=messages.header(0, self._pipeline.settings.frame_id),  # 0 is "the latest".
            ns=namespace,
            id=number,
            type=shape,
            scale=Vector3(x=size, y=size, z=size),
            color=ColorRGBA(r=0.9, g=0.9, b=0.9, a=1.0),
            lifetime=LIFETIME,
        )
