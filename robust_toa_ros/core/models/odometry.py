"""Wheel odometry as one continuous path, whatever its source does."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

HORIZON = 1.0  # s: odometry that is older than this has stopped
TOP_SPEED = 50.0  # m/s
SHORTEST_SPAN = 0.05  # s, over which a speed is taken
JITTER = 0.1  # m or rad, that is never a jump
MEMORY = 4096  # samples


class Frame(NamedTuple):
    """A pose on the floor."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, move: Frame) -> Frame:
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return Frame(
            self.x + cosine * move.x - sine * move.y,
            self.y + sine * move.x + cosine * move.y,
            math.remainder(self.yaw + move.yaw, math.tau),
        )

    def to(self, other: Frame) -> Frame:
        """Return the move that leads from here to the other."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        x, y = other.x - self.x, other.y - self.y
        turn = math.remainder(other.yaw - self.yaw, math.tau)
        return Frame(cosine * x + sine * y, cosine * y - sine * x, turn)

    def times(self, factor: float) -> Frame:
        return Frame(self.x * factor, self.y * factor, self.yaw * factor)


class OdometryPath:
    """A jump, as when the source is reset, is spliced out of the `path`."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.times: list[float] = []
        self.path: list[Frame] = []
        self._lengths: list[float] = []  # of the path
        self._reported = Frame()
        self._speed = self._turn_rate = 0.0

    def add(self, t: float, reported: Frame) -> None:
        if self.times and t < self.times[-1] - HORIZON:
            self.times, self.path, self._lengths = [], self.path[-1:], self._lengths[-1:]
        if not self.times:
            self.times, self.path, self._lengths = (
                [t],
                self.path or [Frame()],
                self._lengths or [0.0],
            )
        elif t > self.times[-1]:
            duration, move = t - self.times[-1], self._reported.to(reported)
            length, turn = math.hypot(move.x, move.y), abs(move.yaw)
            # No robot more than doubles its speed and gains 2 m/s (or 13 rad/s) in one sample.
            is_jump = (
                length > JITTER + (2 * self._speed + 2) * duration
                or turn > JITTER + (2 * self._turn_rate + 13) * duration
            )
            self._speed, self._turn_rate = min(length / duration, TOP_SPEED), turn / duration
            if is_jump:
                move = self.twist(t).times(min(duration, HORIZON))
            self.path.append(self.path[-1].then(move))
            self._lengths.append(self._lengths[-1] + math.hypot(move.x, move.y))
            self.times.append(t)
        else:
            return
        self._reported = reported
        if len(self.times) > 2 * MEMORY:
            del self.times[:MEMORY], self.path[:MEMORY], self._lengths[:MEMORY]

    def covers(self, t: float) -> bool:
        return bool(self.times) and self.times[0] <= t <= self.times[self._before(t)] + HORIZON

    def at(self, t: float) -> Frame:
        """Return the pose at a time. Late odometry is taken to go on as it went."""
        index = self._before(t)
        ahead = min(max(t - self.times[index], 0.0), HORIZON)
        return self.path[index].then(self.twist(t).times(ahead))

    def travelled(self, t: float) -> float:
        """Return the length of the path up to the last sample before a time."""
        return self._lengths[self._before(t)] if self.times else 0.0

    def twist(self, t: float) -> Frame:
        """Return the move in a second, over enough samples to even out uneven stamps."""
        last = min(self._before(t) + 1, len(self.times) - 1)
        first = self._before(self.times[last] - SHORTEST_SPAN)
        duration = max(self.times[last] - self.times[first], SHORTEST_SPAN)
        return self.path[first].to(self.path[last]).times(1 / duration)

    def as_reported(self, pose: Frame) -> Frame:
        """Return a pose of the path in the frame that the source uses now."""
        return self._reported.then(self.path[-1].to(pose))

    def _before(self, t: float) -> int:
        return max(bisect.bisect_right(self.times, t) - 1, 0)
