"""Wheel odometry as one continuous path, whatever its source does."""

import bisect
import math

from robust_toa_ros.core.kernel.frames import Frame

HORIZON = 1.0  # s: odometry that is older than this has stopped
TOP_SPEED = 50.0  # m/s
SHORTEST_SPAN = 0.05  # s, over which a speed is taken
JITTER = 0.1  # m or rad, that is never a jump
MEMORY = 4096  # samples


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
        self._asked = math.nan  # an epoch asks for one time again and again

    def add(self, t: float, reported: Frame) -> None:
        if not self.times or t < self.times[-1] - HORIZON:
            self.times, self.path = [t], self.path[-1:] or [Frame()]
            self._lengths = self._lengths[-1:] or [0.0]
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
        self._reported, self._asked = reported, math.nan
        if len(self.times) > 2 * MEMORY:
            del self.times[:MEMORY], self.path[:MEMORY], self._lengths[:MEMORY]

    def covers(self, t: float) -> bool:
        return bool(self.times) and self.times[0] <= t <= self.times[self._look_up(t)[0]] + HORIZON

    def at(self, t: float) -> Frame:
        """Return the pose at a time. Late odometry is taken to go on as it went."""
        return self._look_up(t)[1]

    def travelled(self, t: float) -> float:
        """Return the length of the path up to the last sample before a time."""
        return self._lengths[self._look_up(t)[0]] if self.times else 0.0

    def twist(self, t: float) -> Frame:
        """Return the move in a second, over enough samples to even out uneven stamps."""
        return self._look_up(t)[2]

    def as_reported(self, pose: Frame) -> Frame:
        """Return a pose of the path in the frame that the source uses now."""
        return self._reported.then(self.path[-1].to(pose))

    def _look_up(self, t: float) -> tuple[int, Frame, Frame]:
        """Return the last sample before a time, and the pose and the twist at that time."""
        if t != self._asked:
            times, path, index = self.times, self.path, self._before(t)
            last = min(index + 1, len(times) - 1)
            first = self._before(times[last] - SHORTEST_SPAN)
            duration = max(times[last] - times[first], SHORTEST_SPAN)
            twist = path[first].to(path[last]).times(1 / duration)
            ahead = min(max(t - times[index], 0.0), HORIZON)
            self._asked, self._answer = t, (index, path[index].then(twist.times(ahead)), twist)
        return self._answer

    def _before(self, t: float) -> int:
        return max(bisect.bisect_right(self.times, t) - 1, 0)
