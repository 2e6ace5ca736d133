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
    """The last pose that was sent, and what the odometry's path was at that time."""

    pose: Pose
    path_origin: Frame  # on the map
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
        if pose and pose.estimate.odometry_frame:
            frame, doubt = Frame(*pose.estimate.odometry_frame), self._limit_on(deviation_of(pose))
            self._note_heading(pose, t)
            if not doubt:
                origin = frame.then(self._path.as_reported(Frame()))
                self._trusted = _Trusted(pose, origin, self._path.travelled(t))
        else:
            doubt = self._why_no_pose(tag, pose)
        if doubt and not self._can_bridge(tag, t):
            self._trusted = None  # Once a bridge has ended, it stays so.
        self.trouble = self._limit_on_a_guess(t) or ("" if self._trusted else doubt)
        if self.trouble or not self._trusted:
            return None
        return self._trusted.path_origin.then(self._path.as_reported(Frame()).to(Frame()))

    def _note_heading(self, pose: Pose, t: float) -> None:
        if pose.estimate.yaw is not None:
            self._guessed_from, self._is_guess_used_up = None, False
        elif self._guessed_from is None:  # The robot may have been turned, so no bridge holds.
            self._guessed_from, self._trusted = self._path.travelled(t), None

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
        if self._guessed_from is None:
            return ""
        if self._pipeline.settings.require_heading:
            return "the heading is unknown until the robot moves, and require_heading is set"
        driven = self._path.travelled(t) - self._guessed_from
        self._is_guess_used_up |= self._pipeline.overruns(MAX_ON_A_GUESS, driven, self._speed(t))
        if self._is_guess_used_up:
            return "the heading is still unknown: drive on by hand, or give an initialpose"
        return ""

    def _can_bridge(self, tag: Tag, t: float) -> bool:
        """Tell whether the odometry can carry the last trusted pose on through a doubt."""
        trusted, pipeline = self._trusted, self._pipeline
        if not trusted or pipeline.is_braking:
            return False
        estimate, driven = trusted.pose.estimate, self._path.travelled(t) - trusted.travelled
        drift = driven * math.sqrt(DRIFT**2 + estimate.yaw_variance)
        limit, blind = pipeline.settings.max_dead_reckoning, estimate.dead_reckoned + driven
        return (
            abs(t - estimate.t) < LONGEST_BRIDGE
            and self._path.covers(t)
            and not self._limit_on(math.hypot(deviation_of(trusted.pose), drift))
            and not pipeline.overruns(limit, blind, self._speed(t))
            and not self._is_refuted(trusted, tag)
        )

    def _is_refuted(self, trusted: _Trusted, tag: Tag) -> bool:
        """A blocked path only reads long, so one short range shows that the robot is elsewhere."""
        epoch, estimate, pipeline = tag.last_epoch, trusted.pose.estimate, self._pipeline
        if not epoch or epoch.references:
            return False
        body = trusted.path_origin.then(self._path.at(epoch.stamp / SECOND))
        place = body.then(pipeline.tag_mount)[:2]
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

    def _speed(self, t: float) -> float:
        return math.hypot(*self._path.twist(t)[:2])


def deviation_of(pose: Pose) -> float:
    covariance = pose.estimate.covariance
    return math.sqrt(covariance[0, 0] + covariance[1, 1])
