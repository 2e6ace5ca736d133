"""The messages that wait for the node, and which of them to drop when it cannot keep up."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from robust_toa_ros.messages.epochs import SECOND

MAX_WAIT = SECOND // 5
GRACE = SECOND // 10  # of work to catch up after a stall, before anything is dropped


class Queued(NamedTuple):
    """A message, or its bytes. Times are nanoseconds."""

    sent: int  # by the publisher's system clock
    arrived: int  # by the system's clock
    received: int  # by the node's clock
    source: Any
    message: Any


class _Mark(NamedTuple):
    """How far the node had got when it fell behind."""

    worked: int
    time: int
    served: int


class Backlog:
    """Serves a batch in order of arrival. Under overload it keeps each sender's newest messages."""

    def __init__(self, sender_of: Callable[[Queued], Hashable]) -> None:
        self.waiting: deque[Queued] = deque()
        self.dropped = 0
        self._sender_of = sender_of
        self._served = 0
        self._fell_behind: _Mark | None = None
        self._is_thinned = False

    def refill(self, batch: Iterable[Queued]) -> None:
        """Take the next batch, once the last is served."""
        self.waiting.extend(batch)
        self._is_thinned = False

    def pop(self) -> Queued:
        # A batch that was thinned is served whole, or else those at its end could starve.
        if not self._is_thinned:
            age = time.time_ns() - self.waiting[0].arrived
            if age < MAX_WAIT // 2:
                self._fell_behind = None
            elif age > MAX_WAIT:
                self._catch_up()
        self._served += 1
        return self.waiting.popleft()

    def _catch_up(self) -> None:
        """Keep what can be served in half of MAX_WAIT, at the pace since the node fell behind."""
        now = _Mark(time.thread_time_ns(), time.monotonic_ns(), self._served)
        then = self._fell_behind = self._fell_behind or now
        if now.worked - then.worked > GRACE:
            allowance = (now.served - then.served) * (MAX_WAIT // 2) // (now.time - then.time)
            batch = list(self.waiting)
            kept = fair_share(list(map(self._sender_of, batch)), allowance)
            self.dropped += len(batch) - len(kept)
            self.waiting = deque(batch[place] for place in kept)
            self._is_thinned = True


def evenly_spread(count: int, taken: int, away: int) -> list[int]:
    """Estimate when messages arrived that queued for the time `away`, until they were `taken`."""
    return [taken - away * later // count for later in reversed(range(count))]


def fair_share(senders: Sequence[Hashable], allowance: int) -> list[int]:
    """Return the places to keep: each sender's last few, as many as the allowance gives to all.

    This is max-min fairness. Each sender keeps at least one, and a quiet one keeps all.
    """
    later = Counter(senders)
    ranks = []  # 0 for a sender's newest
    for sender in senders:
        later[sender] -= 1
        ranks.append(later[sender])
    quota = max(sorted(ranks)[allowance], 1) if allowance < len(ranks) else len(ranks)
    return [place for place, rank in enumerate(ranks) if rank < quota]
