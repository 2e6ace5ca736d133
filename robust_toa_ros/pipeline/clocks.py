"""Which time a message has: its stamp, or its time of receipt."""

from __future__ import annotations

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.units import EARLIEST_DATE, SAME_CLOCK


class Clocks:
    """Replaces the stamps of a device that has a clock of its own.

    Stamps far from the time of receipt are kept if ranges and odometry share them, as in a
    simulation or a played bag. Ranges alone keep them unless they count from a device's start.
    """

    def __init__(self, notices: Notices) -> None:
        self.trusts_uptime = False  # set for a recording that nothing else contradicts
        self._notices = notices
        self._latest: dict[str, tuple[int, int]] = {}  # stamp and lag, by kind of message
        self._ranges: tuple[int, int] | None = None  # the time that they were given, and its lag
        self._replaced: set[str] = set()

    def of_ranges(self, stamp: int, received: int) -> int:
        time = self._time("ranges", "odometry", stamp, received)
        self._ranges = time, received - time
        return time

    def of_odometry(self, stamp: int, received: int) -> int:
        return self._time("odometry", "ranges", stamp, received)

    def of_sensor(self, kind: str, stamp: int, received: int) -> int:
        """Any other sensor has to be on the clock that the ranges were given."""
        if not self._ranges or _is_same_clock((stamp, received - stamp), self._ranges):
            return stamp
        return self._replace(kind, stamp, received - self._ranges[1])

    def expect_odometry(self, stamp: int, received: int) -> None:
        """Show the odometry's clock before its turn comes, as a recording can."""
        self._latest["odometry"] = stamp, received - stamp

    def _time(self, kind: str, other_kind: str, stamp: int, received: int) -> int:
        lag = received - stamp
        self._latest[kind] = stamp, lag
        if abs(lag) <= SAME_CLOCK:
            return stamp
        if other := self._latest.get(other_kind):
            if _is_same_clock((stamp, lag), other):
                return stamp
        elif kind == "odometry" or self.trusts_uptime or not stamp < EARLIEST_DATE <= received:
            return stamp
        return self._replace(kind, stamp, received)

    def _replace(self, kind: str, stamp: int, time: int) -> int:
        if kind not in self._replaced:
            self._replaced.add(kind)
            self._notices.once(
                f"the stamps of the {kind} are {abs(time - stamp) / SECOND:.0f} s from the "
                "computer's time, as a device's uptime is, so the time of receipt stands in"
            )
        return time


def _is_same_clock(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Each is a stamp and its lag. A bag that is paused, or played fast, changes only one."""
    return min(abs(one[0] - other[0]), abs(one[1] - other[1])) <= SAME_CLOCK
