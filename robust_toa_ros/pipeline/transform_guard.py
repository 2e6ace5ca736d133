"""map → odom carries no covariance, so it is sent only while a robot can steer by it."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_toa_ros.core.models.odometry import Frame, OdometryPath
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.tags import Tag

MAX_DEVIATION = 0.5  # m: what `max_uncertainty: auto` means
MAX_ON_A_GUESS = 1.0  # m
LONGEST_BRIDGE = 5.0  # s: a doubt that lasts may be a robot that was carried off
DRIFT = 0.05  # of the distance: the error that plain wheel odometry adds


class _Trusted(NamedTuple):
    """The last pose that was sent with a heading, and the odometry's path at that time."""

    pose: Pose
    on_path: Frame
    travelled: float


class TransformGuard:
    """`trouble` says why the transform has stopped, or is empty."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.trouble = ""
        self._pipeline = pipeline
        self._path = OdometryPath()
        self._trusted: _Trusted | None = None
        self._guessed_from: float | None = None  # the path's length when the heading was lost
        self._is_guess_used_up = False

    def add_odometry(self, stamp: int, pose: Frame) -> None:
        self._path.add(stamp / SECOND, pose)

    def forget(self) -> None:
        """Rely on no earlier pose, as when the user has said that it was wrong."""
        self._trusted, self._guessed_from, self._is_guess_used_up = None, None, False
        self.trouble = ""

    def transform(self, tag: Tag, pose: Pose | None, now: int) -> Frame | None:
        """Return the odometry's frame on the map, given the tracker's pose for now, if any."""
        t = (now - tag.skew) / SECOND
        if not (pose and pose.estimate.odometry_frame):
            return self._bridge(tag, t, self._why_no_pose(tag, pose))
        if pose.estimate.yaw is None:
            self._trusted = None
            self.trouble = self._limit_on_a_guess(t) or self._limit_on(deviation_of(pose))
        else:
            self._guessed_from, self._is_guess_used_up = None, False
            if trouble := self._limit_on(deviation_of(pose)):
                return self._bridge(tag, t, trouble)
            self.trouble = ""
            self._trusted = _Trusted(pose, self._path.at(t), self._path.travelled(t))
        return None if self.trouble else Frame(*pose.estimate.odometry_frame)

    def _why_no_pose(self, tag: Tag, pose: Pose | None) -> str:
        if pose:
            return "the tracker does not use the odometry"
        if self._pipeline.is_braking:
            return "max_dead_reckoning is used up"
        return tag.tracker.trouble or "neither ranges nor odometry come"

    def _limit_on(self, deviation: float) -> str:
        limit = self._pipeline.settings.max_uncertainty
        limit = MAX_DEVIATION if limit is None else limit
        if 0 < limit < deviation:
            return f"the position's deviation is above max_uncertainty, {limit:g} m"
        return ""

    def _limit_on_a_guess(self, t: float) -> str:
        if self._pipeline.settings.require_heading:
            return "the heading is unknown until the robot moves, and require_heading is set"
        travelled = self._path.travelled(t)
        if self._guessed_from is None:
            self._guessed_from = travelled
        driven = travelled - self._guessed_from
        self._is_guess_used_up |= self._pipeline.overruns(MAX_ON_A_GUESS, driven, self._speed(t))
        if self._is_guess_used_up:
            return "the heading is still unknown: drive on by hand, or give an initialpose"
        return ""

    def _bridge(self, tag: Tag, t: float, doubt: str) -> Frame | None:
        """Follow the odometry from the last trusted pose. Once that has ended, it stays so."""
        trusted = self._trusted
        if trusted and self._can_bridge(trusted, t) and not self._pipeline.is_braking:
            estimate = trusted.pose.estimate
            x, y, _ = estimate.position.tolist()
            start = Frame(x, y, estimate.yaw or 0.0)
            if not self._is_refuted(start, trusted, tag):
                return start.then(self._path.as_reported(trusted.on_path).to(Frame()))
        self._trusted, self.trouble = None, doubt
        return None

    def _is_refuted(self, start: Frame, trusted: _Trusted, tag: Tag) -> bool:
        """A blocked path only reads long, so one short range shows that the robot is elsewhere."""
        epoch, estimate, pipeline = tag.last_epoch, trusted.pose.estimate, self._pipeline
        if not epoch or epoch.references:
            return False
        moved = trusted.on_path.to(self._path.at(epoch.stamp / SECOND))
        place = start.then(moved).then(pipeline.tag_mount)[:2]
        # A calibration that reads long may have been learned from blocked paths.
        scale, offset = min(estimate.range_scale, 1), min(estimate.range_offset, 0)
        slack = MAX_DEVIATION + 3 * estimate.range_sigma - offset
        if rig := pipeline.intake.rig:
            slack += max(math.hypot(x, y) for x, y, _ in rig.offsets)
        distances = (math.dist(pipeline.anchors.positions[row][:2], place) for row in epoch.rows)
        return any(
            0 < measured < scale * distance - slack
            for measured, distance in zip(epoch.ranges, distances, strict=True)
        )

    def _can_bridge(self, trusted: _Trusted, t: float) -> bool:
        estimate, pipeline = trusted.pose.estimate, self._pipeline
        driven = self._path.travelled(t) - trusted.travelled
        drift = driven * math.sqrt(DRIFT**2 + estimate.yaw_variance)
        limit, blind = pipeline.settings.max_dead_reckoning, estimate.dead_reckoned + driven
        return (
            abs(t - estimate.t) < LONGEST_BRIDGE
            and self._path.covers(t)
            and not self._limit_on(math.hypot(deviation_of(trusted.pose), drift))
            and not pipeline.overruns(limit, blind, self._speed(t))
        )

    def _speed(self, t: float) -> float:
        return math.hypot(*self._path.twist(t)[:2])


def deviation_of(pose: Pose) -> float:
    covariance = pose.estimate.covariance
    return math.sqrt(covariance[0, 0] + covariance[1, 1])
