"""When to give another localizer, such as AMCL, a pose: at its start, and when it is lost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.models.odometry import Frame, OdometryPath
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.pipeline.transform_guard import MAX_DEVIATION, deviation_of

PATIENCE = 3 * SECOND  # for an answer, and with a position that the ranges refute
RECENT = 1.0  # s
APART = 0.5, math.radians(30)  # m and rad, beyond three of our deviations
VAGUEST_START = 1.5  # m of deviation: with nothing to lose, its lidar can narrow that down
HEADING_PROOF = 1.0  # m of driving, within which a wrong heading of our own would show
SHORTFALL = 0.2  # m beyond three sigmas, for the errors of the map and the anchors' places
LEAST_DEVIATION = 0.15, math.radians(5)  # m and rad, likewise


class Seed(NamedTuple):
    """A pose for the localizer, with its 6 × 6 covariance, row by row."""

    stamp: int
    pose: Frame
    covariance: list[float]


class Localizer:
    """Compares its last pose, carried on by the odometry, with ours. `trouble` is the verdict."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.trouble = "waiting for its first pose"
        self.distance = math.nan  # between the two
        self._pipeline = pipeline
        self._path = OdometryPath()
        self._belief: Frame | None = None  # the origin of the path, by its last pose
        self._heard_at = self._waiting_since = self._reviewed_at = 0
        self._refuted_for = 0  # how much longer the ranges have refuted its place than not
        self._turned_since: float | None = None  # as a length of the path
        self._is_owed_a_heading = False

    def add_odometry(self, stamp: int, pose: Frame) -> None:
        self._path.add(stamp / SECOND, pose)

    def add_pose(self, stamp: int, pose: Frame, now: int) -> None:
        """An old one still holds, since AMCL publishes again whenever the robot has moved."""
        t = stamp / SECOND
        if self._path.times and not self._path.covers(t):
            t = self._path.times[-1]
        self._belief, self._heard_at = pose.then(self._on_path(t).to(Frame())), now

    def restart(self, now: int) -> None:
        """It has started anew, or is given a pose, so what it said before no longer holds."""
        self._belief = None
        self.give_time(now)

    def give_time(self, now: int) -> None:
        """Let it take up a pose that it was given, before it is judged again."""
        self._waiting_since, self._refuted_for, self._turned_since = now, 0, None
        self._is_owed_a_heading = False

    def has_spoken_lately(self, now: int) -> bool:
        return self._belief is not None and abs(now - self._heard_at) < PATIENCE

    def review(self, now: int) -> Seed | None:
        """Return a pose that it should be given now, if any."""
        elapsed, self._reviewed_at = min(abs(now - self._reviewed_at), SECOND), now
        tag = self._pipeline.own_tag
        ours = self._sure_pose(tag, now) if tag else None
        if not (tag and ours):
            self._turned_since = None
            self.distance = math.nan
            self.trouble = "" if self._belief else "it has no pose, and the ranges give no sure one"
            return None
        if self._belief:
            theirs = self._belief.then(self._on_path(ours.estimate.t))
            is_due = self._is_lost(theirs, tag, ours, elapsed)
        else:
            self.trouble = "waiting for its first pose"
            is_due = abs(now - self._waiting_since) > PATIENCE
        # With no heading, particles are spread too thin, and often settle on a wrong one.
        if not (is_due or (self._is_owed_a_heading and ours.estimate.yaw is not None)):
            return None
        self.restart(now)
        self._is_owed_a_heading = ours.estimate.yaw is None
        return self._seed(ours)

    def _sure_pose(self, tag: Tag, now: int) -> Pose | None:
        pipeline = self._pipeline
        if not pipeline.ownership.is_sure(now) or tag.age(now) > pipeline.settings.timeout:
            return None
        pose = tag.predict(now)
        if not pose or (pose.estimate.ambiguous and pipeline.settings.dimensions == 2):
            return None
        is_starting = self._belief is None or self._is_owed_a_heading
        limit = VAGUEST_START if is_starting else MAX_DEVIATION
        return pose if deviation_of(pose) < limit else None

    def _is_lost(self, theirs: Frame, tag: Tag, ours: Pose, elapsed: int) -> bool:
        estimate, mount = ours.estimate, self._pipeline.tag_mount
        x, y, _ = estimate.position.tolist()
        our_tag = Frame(x, y) if estimate.yaw is None else Frame(x, y, estimate.yaw).then(mount)
        their_tag = theirs.then(mount)
        self.distance = math.dist(our_tag[:2], their_tag[:2])
        is_apart = self.distance > APART[0] + 3 * deviation_of(ours)
        turn = 0.0 if estimate.yaw is None else math.remainder(estimate.yaw - theirs.yaw, math.tau)
        is_turned = abs(turn) > APART[1] + 3 * math.sqrt(estimate.yaw_variance)

        self.trouble = ""
        if is_apart or is_turned:
            angle = f" and {abs(math.degrees(turn)):.0f}°" if is_turned else ""
            self.trouble = f"it disagrees with the ranges by {self.distance:.1f} m{angle}"
        travelled = self._path.travelled(estimate.t)
        if is_apart and self._ranges_refute(their_tag, our_tag, tag, ours):
            self._refuted_for += elapsed
        else:
            self._refuted_for = max(self._refuted_for - elapsed, 0)
        if not is_turned:
            self._turned_since = None
        elif self._turned_since is None:
            self._turned_since = travelled
        if self._refuted_for > PATIENCE:
            return True
        return self._turned_since is not None and travelled - self._turned_since > HEADING_PROOF

    def _ranges_refute(self, theirs: Frame, ours: Frame, tag: Tag, pose: Pose) -> bool:
        """A blocked path only reads long, so a place is wrong if several ranges fall short of it.

        That holds even if it is our own place that blocked paths have misled.
        """
        rows, health = tag.tracker.heard_anchors()
        is_recent = health.last_heard > (tag.stamp or 0) / SECOND - RECENT
        anchors, z = self._pipeline.anchors.array[rows[is_recent]], pose.estimate.position[2]
        to_theirs, to_ours = (
            np.linalg.norm(anchors - (place.x, place.y, z), axis=1) for place in (theirs, ours)
        )
        ranges = to_ours + health.residual[is_recent]
        slack = SHORTFALL + 3 * pose.estimate.range_sigma
        return np.sum(ranges < to_theirs - slack) >= 2 + np.sum(ranges < to_ours - slack)

    def _seed(self, ours: Pose) -> Seed:
        estimate, covariance = ours.estimate, np.zeros((6, 6))
        floor = LEAST_DEVIATION[0] ** 2
        covariance[5, 5] = estimate.yaw_variance + LEAST_DEVIATION[1] ** 2
        if estimate.yaw is None:  # The body is then anywhere on a circle around the tag.
            floor += math.hypot(*self._pipeline.tag_mount[:2]) ** 2 / 2
            covariance[5, 5] = math.pi**2  # AMCL draws from a normal, which wraps to a uniform.
        covariance[:2, :2] = estimate.covariance[:2, :2] + floor * np.eye(2)
        x, y, _ = estimate.position.tolist()
        return Seed(ours.stamp, Frame(x, y, estimate.yaw or 0.0), covariance.ravel().tolist())

    def _on_path(self, t: float) -> Frame:
        return self._path.at(t) if self._path.times else Frame()
