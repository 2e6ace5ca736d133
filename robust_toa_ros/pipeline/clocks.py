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
        self._replaced: set[str] = set()

    def of_ranges(self, stamp: int, received: int) -> int:
        return self._time("ranges", "odometry", stamp, received)

    def of_odometry(self, stamp: int, received: int) -> int:
        return self._time("odometry", "ranges", stamp, received)

    def expect_odometry(self, stamp: int, received: int) -> None:
        """Show the odometry's clock before its turn comes, as a recording can."""
        self._latest["odometry"] = stamp, received - stamp

    def _time(self, kind: str, other_kind: str, stamp: int, received: int) -> int:
        lag = received - stamp
        self._latest[kind] = stamp, lag
        if abs(lag) <= SAME_CLOCK:
            return stamp
        if other := self._latest.get(other_kind):
            if min(abs(stamp - other[0]), abs(lag - other[1])) <= SAME_CLOCK:
                return stamp
        elif kind == "odometry" or self.trusts_uptime or not stamp < EARLIEST_DATE <= received:
            return stamp
        if kind not in self._replaced:
            self._replaced.add(kind)
            self._notices.once(
                f"the stamps of the {kind} are {abs(lag) / SECOND:.0f} s from the computer's time, "
                "as a device's uptime is, so the time of receipt stands in"
            )
        return received
