"""The stamps and values of map → odom that keep every lookup in tf2 near the robot's pose.

tf2 interpolates between the two transforms around a stamp. Across a jump, that swings the robot
around the odometry's origin, which may be far away. And the transforms that were dated ahead are
wrong from the jump on. So a jump is sent as a step of one nanosecond, and those are sent again.
"""

from __future__ import annotations

import bisect
import math
from operator import itemgetter

from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.messages.epochs import JUMP_BACK

Stamped = tuple[int, Frame]

JUMP = 0.2, math.radians(5)  # m and rad, at the robot: interpolating across less does no harm
STEPS_ACROSS = 32  # that cancel tf2's interpolation across a jump of the odometry itself
MOST_RESENT = 400


class OdometryFrame:
    """Remembers the last two poses of the odometry, and the transforms sent for their time on."""

    def __init__(self) -> None:
        self._odometry: list[Stamped] = []
        self._sent: list[Stamped] = []

    @property
    def odometry_stamp(self) -> int:
        return self._odometry[-1][0]

    def add_odometry(self, stamp: int, pose: Frame) -> bool:
        """Return whether it may have jumped, so that a new transform is due at once."""
        if self._odometry and stamp == self.odometry_stamp:
            return False
        earlier = [each for each in self._odometry[-1:] if each[0] < stamp]
        self._odometry = [*earlier, (stamp, pose)]
        return self._has_odometry_jumped

    def updates(self, stamp: int, frame: Frame) -> list[list[Stamped]]:
        """Return the messages that make `frame` the transform up to the stamp."""
        since, pose = min(self.odometry_stamp, stamp), self._odometry[-1][1]
        if self._sent and stamp > self._sent[-1][0] - JUMP_BACK:
            del self._sent[: max(self._index(self._odometry[0][0]), len(self._sent) - MOST_RESENT)]
            if len(self._sent) == MOST_RESENT:  # as when the odometry has stopped
                since = stamp
            halfway = _between(self._sent[-1][1], frame, 0.5)
            others = self._sent[self._index(since)][1], halfway
            is_jump = any(_are_apart(each.then(pose), frame.then(pose)) for each in others)
            correction = self._correction(since, frame) if is_jump else []
        else:  # Listeners may still hold transforms of an earlier run.
            self._sent, correction = [], [(since, frame)]
        if correction:
            self._sent = sorted(dict(self._sent + correction).items())
        if stamp <= self._sent[-1][0]:
            return [correction] if correction else []
        self._sent.append((stamp, frame))
        return [correction, self._sent[-1:]] if correction else [self._sent[-1:]]

    @property
    def _has_odometry_jumped(self) -> bool:
        return _are_apart(self._odometry[0][1], self._odometry[-1][1])

    def _correction(self, since: int, frame: Frame) -> list[Stamped]:
        """Hold the robot's former pose until just before `since`, and give the new one after."""
        (start, before), (end, after) = self._odometry[0], self._odometry[-1]
        if since != end or not self._has_odometry_jumped:
            start, before = since - 1, after
        former = self._sent[self._index(start)][1].then(before)

        def value(stamp: int) -> Frame:
            odometry = _between(before, after, (stamp - start) / (since - start))
            return frame if stamp >= since else former.then(odometry.to(Frame()))

        stamps = {start + (since - start) * n // STEPS_ACROSS for n in range(STEPS_ACROSS + 1)}
        stamps.add(since - 1)
        for stamp, _ in self._sent:
            if stamp > start:  # tf2 keeps the old value too, and interpolates towards that one.
                stamps |= {stamp - 1, stamp}
        return [(stamp, value(stamp)) for stamp in sorted(stamps)]

    def _index(self, stamp: int) -> int:
        """Find the last transform that is no later than the stamp, or else the first."""
        return max(bisect.bisect_right(self._sent, stamp, key=itemgetter(0)) - 1, 0)


def _are_apart(one: Frame, other: Frame) -> bool:
    turn = abs(math.remainder(one.yaw - other.yaw, math.tau))
    return math.dist(one[:2], other[:2]) > JUMP[0] or turn > JUMP[1]


def _between(one: Frame, other: Frame, share: float) -> Frame:
    """Interpolate as tf2 does: along a straight line, and by the shorter turn."""
    steps = other.x - one.x, other.y - one.y, math.remainder(other.yaw - one.yaw, math.tau)
    return Frame(*(start + share * step for start, step in zip(one, steps, strict=True)))
