"""A timer for a loop that keeps its own time."""

from __future__ import annotations

from robust_toa_ros.messages.epochs import SECOND


class Metronome:
    """Beats at a steady rate on any clock, even one that jumps. Times are nanoseconds."""

    def __init__(self, rate: float) -> None:
        self.period = round(SECOND / rate)
        self.next_beat = 0

    def is_due(self, now: int) -> bool:
        """Return True once for each beat. Missed beats are not made up."""
        late = now - self.next_beat
        if -self.period <= late < 0:
            return False
        self.next_beat = (self.next_beat if 0 <= late < self.period else now) + self.period
        return True
