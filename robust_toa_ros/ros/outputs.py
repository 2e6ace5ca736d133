"""Decides which poses and transforms are published, where, and when."""

from __future__ import annotations

from typing import NamedTuple

from rclpy.node import Node

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.ros.pose_topics import PoseTopics
from robust_toa_ros.ros.track import Track
from robust_toa_ros.ros.transforms import Broadcaster

DEAD_RECKONING_AFTER = 0.5  # s without a fix


class LastOdometry(NamedTuple):
    """What the last odometry message said besides its pose."""

    received: int
    frame: str
    robot_frame: str


class Outputs:
    """A named tag has topics of its own, and the robot's tag is on the plain ones as well."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self.tracks: dict[str, Track] = {}
        self._node = node
        self._pipeline = pipeline
        self._plain = PoseTopics(node, earth=pipeline.anchors.frame)
        self._named: dict[str, PoseTopics] = {}
        self._odometry: LastOdometry | None = None
        self._broadcaster: Broadcaster | None = None

    @property
    def robot(self) -> Track | None:
        """The tag that odometry moves, or else the only one that there is."""
        if self._odometry and (tag := self._pipeline.first_tag):
            return self.tracks.get(tag.name)
        if len(self.tracks) == 1 and not self._pipeline.settings.shard:
            return next(iter(self.tracks.values()))
        return self.tracks.get("")

    def has_odometry(self, now: int) -> bool:
        timeout = self._pipeline.settings.timeout * SECOND
        return self._odometry is not None and abs(now - self._odometry.received) < timeout

    def enable_tf(self) -> None:
        """Make ready to broadcast, or raise InputError."""
        self._broadcaster = self._broadcaster or Broadcaster(self._node)

    def add_odometry(self, stamp: int, odometry: LastOdometry) -> None:
        self._odometry = odometry
        if robot := self.robot:
            robot.synchronise(stamp, odometry.received)

    def add_fix(self, fix: Pose, now: int) -> None:
        track = self.tracks.get(fix.tag) or self._add_track(fix, now)
        if fix.stamp < track.fix.stamp:
            self._restart(track)
        track.update(fix, now)
        if not self._pipeline.settings.publish_rate:
            self._publish(track, fix)

    def publish_predictions(self, now: int) -> None:
        """Publish where each tag should be by now, unless its ranges have been gone too long."""
        for track in self.tracks.values():
            if track.age(now) < self._pipeline.settings.timeout and (pose := track.predict(now)):
                self._publish(track, pose)

    def keep_alive(self, now: int) -> None:
        """Send the transform to the odometry's frame, and carry the pose on through a gap."""
        robot, settings = self.robot, self._pipeline.settings
        if not (robot and self._odometry):
            return
        is_live = self.has_odometry(now) or robot.age(now) < settings.timeout
        pose = robot.predict(now) if is_live else None
        if pose is None or pose.estimate.odometry_frame is None:
            return
        if settings.tf_broadcast and self._broadcaster:
            x, y, yaw = pose.estimate.odometry_frame
            ahead = pose.stamp + round(settings.transform_tolerance * SECOND)
            self._broadcaster.send(ahead, settings.frame_id, self._odometry.frame, (x, y, 0), yaw)
        in_gap = robot.age(now) > DEAD_RECKONING_AFTER and self.has_odometry(now)
        if in_gap and not settings.publish_rate:
            self._publish(robot, pose)

    def extend_paths(self) -> None:
        for topics in (self._plain, *self._named.values()):
            topics.extend_path(self._pipeline.settings.frame_id)

    def forget_silent_tags(self) -> None:
        """Remove the topics of the tags that the pipeline has forgotten."""
        for name, track in list(self.tracks.items()):
            if self._pipeline.tags.get(name) is not track.tag:
                self._restart(track)
                del self.tracks[name]
                if name:
                    self._named.pop(name).close()

    def _add_track(self, fix: Pose, now: int) -> Track:
        track = Track(self._pipeline.tags[fix.tag], fix, now)
        if fix.tag:
            earth = self._pipeline.anchors.frame
            self._named[fix.tag] = PoseTopics(self._node, f"{track.token}/", earth)
        self.tracks[fix.tag] = track
        if self.robot is None and len(self.tracks) > 1 and not self._pipeline.settings.shard:
            self._pipeline.notices.once(
                f"there are several tags, so poses go to topics like {track.token}/pose "
                "and not to plain pose; the parameter `tags` picks one"
            )
        return track

    def _destinations(self, track: Track) -> list[tuple[PoseTopics, str]]:
        """Return the track's topics, each with its child frame."""
        name, found = track.tag.name, []
        if track is self.robot:
            tag_frame = self._pipeline.settings.tag_frame_id
            found.append((self._plain, self._odometry.robot_frame if self._odometry else tag_frame))
        if name:
            found.append((self._named[name], track.token))
        return found

    def _publish(self, track: Track, pose: Pose) -> None:
        settings = self._pipeline.settings
        for topics, child in self._destinations(track):
            topics.publish(pose, settings.frame_id, child)
            if settings.tf_broadcast and self._broadcaster and not settings.odometry_topic:
                position, yaw = pose.estimate.position, pose.estimate.yaw or 0.0
                self._broadcaster.send(pose.stamp, settings.frame_id, child, position, yaw)

    def _restart(self, track: Track) -> None:
        for topics, _ in self._destinations(track):
            topics.restart()
        if self._broadcaster:
            self._broadcaster.restart()
