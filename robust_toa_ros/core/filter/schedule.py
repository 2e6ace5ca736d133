"""When the hypotheses are reviewed. A review costs as much as ten epochs do."""

import math

from robust_toa_ros.core.filter.evidence import AGREEMENT, MOST, Evidence
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.monitors.screening import suspicious_run

PERIOD = 0.4  # s
CALM_PERIOD = 2.0  # s, while the best hypothesis is beyond doubt
URGENT_PERIOD = 0.1  # s
SLOWING = 0.1  # of a track's age, by which the period can have grown
LONGEST_GAP = 700.0  # s between two reviews, beyond which no more is forgotten


class Schedule:
    """A review is also due when anchors come, go or may be frozen, or most ranges disagree."""

    def __init__(self, links: Links) -> None:
        self._links = links

    def restart(self) -> None:
        self._first = self._last = self._next = self._counted = self.searched = -math.inf
        self._round_size = self._count = 0
        self._usual_run = 0.0
        self._agreement = 1.0  # over half a round, since one outlier is no news

    def since(self, t: float) -> float:
        return min(t - self._last, LONGEST_GAP)

    @property
    def rounds_heard(self) -> float:
        """Return the share of a round that has come since the last review."""
        return min(self._count / max(self._round_size, 1), 1.0)

    @property
    def calm_period(self) -> float:
        return max(CALM_PERIOD, 2 * self._links.window)

    def is_due(self, t: float, count: int, agreement: float) -> bool:
        """Count an epoch's ranges and how far they agree, and tell whether to review now."""
        links = self._links
        self._count += count
        share = 2 * count / self._round_size if 2 * count < self._round_size else 1.0
        self._agreement += share * (agreement - self._agreement)
        if t >= self._next or links.readings.longest_silence > 1 + links.window:
            return True
        if self._agreement < AGREEMENT and self._count >= self._round_size:
            return t > self._last + URGENT_PERIOD / 2
        if t > self._counted + PERIOD and count < self._round_size:
            self._counted = t
            if links.count_answering(t) < MOST * self._round_size:
                return True
        return links.readings.most_repeats > self._usual_run and t > self._last + PERIOD

    def reviewed(self, t: float, evidence: Evidence, period: float) -> None:
        """Wait for a period, or less soon after a start or a pause, when there is much to learn."""
        if self._links.paused_at >= self._last:  # also at the first review
            self._first = t
        longest = PERIOD + (t - self._first) * SLOWING
        self._last, self._next = t, t + min(period, longest)
        self._round_size, self._count, self._counted = len(evidence.rows), 0, t
        self._usual_run = suspicious_run(evidence.links)
