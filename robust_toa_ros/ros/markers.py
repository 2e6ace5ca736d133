"""Draws the anchors, and each range in the colour of the trust that it got."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.outputs import Outputs
from robust_toa_ros.ros.track import Track

ANCHOR_SIZE = 0.2
LINE_WIDTH = 0.02
LIFETIME = Duration(sec=1)


class Markers:
    """Markers fade unless they are drawn again, so nothing needs deleting."""

    def __init__(self, node: Node, pipeline: Pipeline, outputs: Outputs) -> None:
        self._pipeline = pipeline
        self._outputs = outputs
        self._publisher = messages.create_publisher(node, MarkerArray, "markers", depth=1)

    def publish(self, now: int) -> None:
        if self._publisher.get_subscription_count():
            timeout, tracks = self._pipeline.settings.timeout, self._outputs.tracks.values()
            ranges = [self._ranges(track) for track in tracks if track.age(now) < timeout]
            self._publisher.publish(MarkerArray(markers=[*self._anchors(), *ranges]))

    def _anchors(self) -> Iterator[Marker]:
        anchors = self._pipeline.anchors
        for row, (name, position) in enumerate(zip(anchors.ids, anchors.positions, strict=True)):
            ball = self._marker("anchors", row, Marker.SPHERE, ANCHOR_SIZE)
            ball.pose.position = messages.point(position)
            label = self._marker("anchor ids", row, Marker.TEXT_VIEW_FACING, 1.5 * ANCHOR_SIZE)
            label.pose.position = messages.point(np.add(position, (0, 0, 2 * ANCHOR_SIZE)))
            label.text = name
            yield from (ball, label)

    def _ranges(self, track: Track) -> Marker:
        """Each line leaves its anchor toward the tag, and is as long as the range that was read."""
        lines = self._marker(f"ranges {track.tag.name}".strip(), 0, Marker.LINE_LIST, LINE_WIDTH)
        health = track.tag.tracker.anchor_health()
        since = track.fix.stamp / SECOND - self._pipeline.settings.timeout
        for row in np.flatnonzero(health.last_heard > since):
            anchor = np.array(self._pipeline.anchors.positions[row])
            toward = track.fix.estimate.position - anchor
            end = anchor + toward * health.last_range[row] / (np.linalg.norm(toward) or 1.0)
            trust = float(health.trust[row])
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
