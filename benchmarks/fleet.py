"""Sends many tags' epochs to a node at a chosen pace, and counts what comes back."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from benchmarks.traffic import Link, stamped
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.metronome import Metronome

DURATION = 5.0  # s, of one run
LAST_CALL = 0.3  # s: a pose that comes later than this after a run does not count


class Outcome(NamedTuple):
    sent: int
    answered: int
    delay: float  # ms, the median of the last poses

    @property
    def share(self) -> float:
        return self.answered / self.sent


class Fleet:
    """The tags take turns. Their stamps keep to `tag_rate`, at any pace of sending."""

    def __init__(self, link: Link, walks: list[list[bytes]], tag_rate: int) -> None:
        self._link, self._walks, self._sent = link, walks, 0
        self._rate = len(walks) * tag_rate
        self._step = SECOND // self._rate
        for rate in (len(walks), self._rate):  # The node makes each tag's topics and tracker.
            self.run(rate)

    def run(self, rate: float) -> Outcome:
        first, times, started = self._sent, list[int](), time.monotonic()
        poses, collections = [], Metronome(10)
        while (elapsed := time.monotonic() - started) < DURATION:
            if collections.is_due(time.monotonic_ns()):
                poses += self._link.poses()
            for _ in range(min(int(elapsed * rate) - len(times), len(self._walks))):
                times.append(time.time_ns())
                self._send()
            time.sleep(0.001)
        time.sleep(LAST_CALL)
        deadline = time.time_ns()
        while more := self._link.poses():  # until the node has caught up
            poses += [(stamp, received) for stamp, received in more if received < deadline]
            time.sleep(LAST_CALL)
        last = sorted(poses)[-len(self._walks) :]
        delays = [at - times[stamp // self._step - first - 1] for stamp, at in last if stamp]
        return Outcome(len(times), len(poses), float(np.median(delays or np.nan)) / 1e6)

    def capacity(self) -> float:
        """Raise the pace until the node falls behind, and return its most poses a second."""
        rate, most = float(self._rate), 0.0
        while True:
            most = max(most, self.run(rate).answered / DURATION)
            if most < 0.8 * rate:
                return most
            rate *= 1.25

    def _send(self) -> None:
        turn, tag = divmod(self._sent, len(self._walks))
        self._sent += 1
        message = self._walks[tag][turn % len(self._walks[tag])]
        self._link.publisher.publish(stamped(message, self._sent * self._step))
