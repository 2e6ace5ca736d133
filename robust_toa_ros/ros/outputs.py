"""Decides which poses and transforms are published, where, and when."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rclpy.node import Node

from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.ids import topic_token
from robust_toa_ros.messages.poses import Pose, quaternion
from robust_toa_ros.pipeline.odometry_frame import OdometryFrame
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.pipeline.transform_guard import TransformGuard
from robust_toa_ros.ros.pose_topics import PoseTopics
from robust_toa_ros.ros.transforms import Broadcaster

DEAD_RECKONING_AFTER = 0.5  # s without a fix


@dataclass
class Track:
    """A tag that has had a fix. The stamps are those of its last fix and its last pose sent."""

    tag: Tag
    token: str
    fixed: int = 0
    published: int = -1


class Outputs:
    """A named tag has topics of its own, and the robot's tag is on the plain ones as well."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self.guard = TransformGuard(pipeline)
        self._node = node
        self._pipeline = pipeline
        self._tracks: dict[str, Track] = {}
        self._plain = PoseTopics(node, earth=pipeline.anchors.frame)
        self._named: dict[str, PoseTopics] = {}
        self._odometry_frames: tuple[str, str] | None = None  # its own, and the robot's
        self._odometry_frame = OdometryFrame()
        self._broadcaster: Broadcaster | None = None

    @property
    def robot(self) -> Track | None:
        """With odometry, the tag that is surely its own. Or else the only one that there is."""
        if self._pipeline.settings.odometry_topic:
            tag = self._pipeline.own_tag
            is_sure = tag and self._pipeline.ownership.is_sure(tag.heard)
            return self._tracks.get(tag.name) if tag and is_sure else None
        if len(self._tracks) == 1 and not self._pipeline.settings.shard:
            return next(iter(self._tracks.values()))
        return self._tracks.get("")

    def enable_tf(self) -> None:
        """Make ready to broadcast, or raise InputError."""
        self._broadcaster = self._broadcaster or Broadcaster(self._node)

    def add_odometry(self, stamp: int, pose: Frame, frames: tuple[str, str], now: int) -> None:
        self._odometry_frames = frames
        self.guard.add_odometry(stamp, pose)
        has_jumped = self._odometry_frame.add_odometry(stamp, pose)
        if has_jumped or not self._pipeline.settings.transform_tolerance:
            self.keep_alive(now)

    def add_fix(self, fix: Pose) -> None:
        track = self._tracks.get(fix.tag) or self._add_track(fix.tag)
        if fix.stamp < track.fixed:
            self._restart(track)
        track.fixed = fix.stamp
        if not self._pipeline.settings.publish_rate:
            self._publish(track, fix)

    def publish_predictions(self, now: int) -> None:
        for pose in self._pipeline.predictions(now):
            self._publish(self._tracks[pose.tag], pose)

    def keep_alive(self, now: int) -> None:
        """Send the transform to the odometry's frame, and carry the pose on through a gap."""
        robot, pipeline = self.robot, self._pipeline
        if not (robot and robot.tag.pose and self._odometry_frames):
            self.guard.forget()
            return
        pose = pipeline.predict(robot.tag, now)
        if pipeline.settings.broadcasts and (frame := self.guard.transform(robot.tag, pose, now)):
            self._send_odometry_frame(now - robot.tag.skew, frame, self._odometry_frames[0])
        in_gap = robot.tag.age(now) > DEAD_RECKONING_AFTER and pipeline.has_odometry(now)
        if pose and in_gap and not pipeline.settings.publish_rate:
            self._publish(robot, pose)

    def extend_paths(self) -> None:
        for topics in (self._plain, *self._named.values()):
            topics.extend_path(self._pipeline.settings.frame_id)

    def forget_silent_tags(self) -> None:
        """Remove the topics of the tags that the pipeline has forgotten."""
        for name, track in list(self._tracks.items()):
            if self._pipeline.tags.get(name) is not track.tag:
                self._restart(track)
                del self._tracks[name]
                if name:
                    self._named.pop(name).close()

    def _add_track(self, name: str) -> Track:
        track = self._tracks[name] = Track(self._pipeline.tags[name], topic_token(name))
        if name:
            earth = self._pipeline.anchors.frame
            self._named[name] = PoseTopics(self._node, f"{track.token}/", earth)
        settings = self._pipeline.settings
        if len(self._tracks) > 1 and not (self.robot or settings.shard or settings.odometry_topic):
            self._pipeline.notices.once(
                f"there are several tags, so poses go to topics like {track.token}/pose "
                "and not to plain pose; the parameter `tags` picks one"
            )
        return track

    def _destinations(self, track: Track) -> list[tuple[PoseTopics, str]]:
        """Return the track's topics, each with its child frame."""
        name, frames, found = track.tag.name, self._odometry_frames, []
        if track is self.robot:
            found.append(
                (self._plain, frames[1] if frames else self._pipeline.settings.tag_frame_id)
            )
        if name:
            found.append((self._named[name], track.token))
        return found

    def _publish(self, track: Track, pose: Pose) -> None:
        """Publish the pose, unless it is no newer than the last."""
        if pose.stamp <= track.published:
            return
        track.published, settings = pose.stamp, self._pipeline.settings
        for topics, child in self._destinations(track):
            topics.publish(pose, settings.frame_id, child)
            if settings.broadcasts and self._broadcaster and not settings.odometry_topic:
                link = pose.stamp, pose.estimate.position.tolist(), quaternion(pose.estimate)
                self._broadcaster.send(settings.frame_id, child, [link])

    def _send_odometry_frame(self, now: int, frame: Frame, child: str) -> None:
        settings = self._pipeline.settings
        lead = round(settings.transform_tolerance * SECOND)
        ahead = now + lead if lead else self._odometry_frame.odometry_stamp
        for update in self._odometry_frame.updates(ahead, frame):
            links = [
                (stamp, (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
                for stamp, (x, y, yaw) in update
            ]
            if self._broadcaster:
                self._broadcaster.send(settings.frame_id, child, links)

    def _restart(self, track: Track) -> None:
        """Begin again, after time has jumped back."""
        track.published = -1
        for topics, _ in self._destinations(track):
            topics.restart()
