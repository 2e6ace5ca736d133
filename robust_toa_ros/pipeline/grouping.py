"""Grouping one tag's single ranges into epochs, by their stamps and with no tuning."""

from __future__ import annotations

import math
from collections import deque

from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND, Epoch

LONGEST_WAIT = SECOND // 4  # for the next range of a burst
LONGEST_BURST = 2 * LONGEST_WAIT
SLOW_PACE = SECOND // 20  # ranges that are further apart are worth a pose each
DELIVERY_SLACK = SECOND // 20  # a live range may be this much later than its stamp suggests
ROUNDS_REMEMBERED = 3  # an anchor that misses this many is no longer waited for


class Grouper:
    """Learns the length of a round from how often each anchor comes back.

    An epoch closes as soon as every anchor of the last few rounds has answered. Failing that, it
    closes when an anchor answers again, or at a pause of half a round. Unless `whole_rounds` are
    needed, it is also kept short, and ranges that come at a slow, even pace pass one by one.
    """

    def __init__(self, tag: str, anchor_count: int, whole_rounds: bool) -> None:
        self.whole_rounds = whole_rounds
        self.received = 0
        self._tag = tag
        self._open: dict[int, tuple[int, float, float]] = {}  # stamp, range and sigma by row
        self._first = self._newest = 0
        self._heard: dict[int, int] = {}
        self._rounds: deque[int] = deque(maxlen=15)
        self._gaps: deque[int] = deque(maxlen=12)
        self._expected = set(range(anchor_count))
        self._patience = LONGEST_WAIT

    @property
    def is_open(self) -> bool:
        return bool(self._open)

    def add(self, part: Epoch) -> list[Epoch]:
        """Take ranges that share a stamp, and return the epochs that this closes."""
        stamp, closed = part.stamp, []
        gap = stamp - self._newest if self._heard else None
        if gap is not None and gap < -JUMP_BACK:
            closed += self.close()
            self._heard.clear()
            self._newest = stamp
        elif gap is not None:
            self._gaps.append(gap)
            is_too_long = not self.whole_rounds and stamp - self._first > LONGEST_BURST
            if abs(gap) > self._patience or is_too_long:
                closed += self.close()
        self._gaps.extend([0] * (len(part.rows) - 1))
        sigmas = part.sigmas or [math.nan] * len(part.rows)
        for row, distance, sigma in zip(part.rows, part.ranges, sigmas, strict=True):
            if stamp > self._heard.get(row, stamp):
                self._rounds.append(stamp - self._heard[row])
            if row in self._open:
                closed += self.close()
            if not self._open:
                self._first = self._newest = stamp
            self._open[row] = (stamp, distance, sigma)
            self._heard[row] = stamp
        self._newest = max(self._newest, stamp)
        self.received = part.received
        is_complete = self._expected and self._expected <= self._open.keys()
        return closed + self.close() if is_complete or self._is_slow() else closed

    def tick(self, now: int) -> list[Epoch]:
        """Close the epoch if a range that comes now would be too late for it."""
        is_overdue = not 0 <= now - self.received <= self._patience + DELIVERY_SLACK
        return self.close() if is_overdue else []

    def close(self) -> list[Epoch]:
        """Return the open epoch, if there is one."""
        if not self._open:
            return []
        stamps, ranges, sigmas = zip(*self._open.values(), strict=True)
        epoch = Epoch(
            self._tag,
            max(stamps),
            self.received,
            list(self._open),
            list(ranges),
            [stamp / SECOND for stamp in stamps] if min(stamps) < max(stamps) else None,
            None if all(map(math.isnan, sigmas)) else list(sigmas),
        )
        self._open = {}
        if self._rounds:
            length = sorted(self._rounds)[len(self._rounds) // 2]
            self._patience = length // 2 if self.whole_rounds else min(length // 2, LONGEST_WAIT)
            since = epoch.stamp - ROUNDS_REMEMBERED * length
            self._expected = {row for row, stamp in self._heard.items() if stamp > since}
        return [epoch]

    def _is_slow(self) -> bool:
        if self.whole_rounds or not self._gaps:
            return False
        return sorted(self._gaps)[len(self._gaps) // 4] > SLOW_PACE
