"""When the hypotheses are reviewed. A review costs as much as ten epochs do."""

from __future__ import annotations

import math

from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.monitors.screening import suspicious_run


class Schedule:
    """A review is also due when anchors come, go or may be frozen, or most ranges disagree."""

    def __init__(self, links: Links, tuning: Tuning) -> None:
        self._links, self._tuning = links, tuning
        self.restart()

    def restart(self) -> None:
        self._last = self._next = self._counted = self.searched = -math.inf
        self._first: float | None = None
        self._round_size = self._count = 0
        self._usual_run = 0.0
        self._agreement = 1.0  # over half a round, since one outlier is no news

    def since(self, t: float) -> float:
        return min(t - self._last, self._tuning.bias_time)

    @property
    def renewal(self) -> float:
        """Return the share of a round that has come since the last review."""
        return min(self._count / max(self._round_size, 1), 1.0)

    @property
    def calm_period(self) -> float:
        return max(self._tuning.calm_period, 2 * self._links.window)

    def is_due(self, t: float, count: int, agreement: float) -> bool:
        links, period = self._links, self._tuning.period
        self._count += count
        share = 2 * count / self._round_size if 2 * count < self._round_size else 1.0
        self._agreement += share * (agreement - self._agreement)
        if t >= self._next or links.readings.longest_silence > 1 + links.window:
            return True
        if self._agreement < self._tuning.agreement and self._count >= self._round_size:
            return t > self._last + self._tuning.urgent_period / 2
        if t > self._counted + period and count < self._round_size:
            self._counted = t
            if links.count_answering(t) < self._tuning.quorum * self._round_size:
                return True
        return links.readings.longest_run > self._usual_run and t > self._last + period

    def reviewed(self, t: float, snapshot: Snapshot, period: float) -> None:
        """Wait for a period, or less while the track is young and there is much to learn."""
        self._first = t if self._first is None else self._first
        longest = self._tuning.period + (t - self._first) * self._tuning.least_change
        self._last, self._next = t, t + min(period, longest)
        self._round_size, self._count, self._counted = len(snapshot.rows), 0, t
        self._usual_run = suspicious_run(snapshot.links)
