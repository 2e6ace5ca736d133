"""When the hypotheses are reviewed. A review costs as much as ten epochs do."""

from __future__ import annotations

import math

from robust_toa_ros.core.kernel.links import Epoch
from robust_toa_ros.core.tracking.epochs import OLDEST
from robust_toa_ros.core.tracking.links import Snapshot

CALM_PERIOD = 1.0  # s, while there is one hypothesis and it is settled
PERIOD = 0.4  # s
SHORTEST_PERIOD = 0.05  # s
SETTLED = 0.25  # m², of the track's stray


class Schedule:
    """A review is also due when an anchor comes back, and when most ranges disagree."""

    def __init__(self) -> None:
        self._last = self._next = -math.inf
        self._round_size = self._count = 0
        self._usual_silence = 0.0

    def since(self, t: float) -> float:
        return min(t - self._last, 1e3)

    def is_due(self, t: float, count: int, epoch: Epoch, agreement: float) -> bool:
        self._count += count
        if t >= self._next or epoch.longest_silence > self._usual_silence:
            return True
        return (
            agreement < 0.5 and self._count >= self._round_size and t > self._last + SHORTEST_PERIOD
        )

    def reviewed(
        self, t: float, snapshot: Snapshot, hypotheses: int, stray: float, is_urgent: bool
    ) -> None:
        period = CALM_PERIOD if hypotheses == 1 and stray < SETTLED else PERIOD
        period = 2 * SHORTEST_PERIOD if is_urgent else period
        self._last, self._next = t, t + period * bool(hypotheses)
        self._round_size, self._count = len(snapshot.rows), 0
        self._usual_silence = min(
            1 + 2.5 * float(snapshot.links["interval"].min(initial=OLDEST)), 0.99 * OLDEST
        )
