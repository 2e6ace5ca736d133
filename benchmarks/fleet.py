"""Sends many tags' epochs to a node at a chosen pace, and counts what comes back."""

from __future__ import annotations

import itertools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.traffic import Link, stamped
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.metronome import Metronome

DURATION = 4.0  # s, of one run
LAST_CALL = 0.5  # s: a pose that comes later than this after a run does not count


class Outcome(NamedTuple):
    answered: int
    longest_gap: float  # s, that any tag went without a pose


class Fleet:
    """The tags take turns. Their stamps keep to `tag_rate`, at any pace of sending."""

    def __init__(self, link: Link, walks: list[list[bytes]], tag_rate: int) -> None:
        self._link, self._walks, self._sent = link, list(map(itertools.cycle, walks)), 0
        self._rate = len(walks) * tag_rate
        self._step = SECOND // self._rate
        for rate in (len(walks), self._rate):  # The node makes each tag's topics and tracker.
            self.run(rate)

    def run(self, rate: float, turns: Sequence[int] = ()) -> Outcome:
        """Send for a while. `turns` lists the tags of one round, if not each once."""
        senders = itertools.cycle(turns or range(len(self._walks)))
        sent: dict[int, int] = {}  # the tag, by stamp
        poses, collections, started = [], Metronome(10), time.time_ns()
        while (now := time.time_ns()) < started + DURATION * SECOND:
            if collections.is_due(now):
                poses += self._link.poses()
            due = int((now - started) / SECOND * rate) - len(sent)
            for tag in itertools.islice(senders, min(due, len(self._walks))):
                self._sent += 1
                sent[self._sent * self._step] = tag
                self._link.publisher.publish(
                    stamped(next(self._walks[tag]), self._sent * self._step)
                )
            time.sleep(0.001)
        time.sleep(LAST_CALL)
        deadline = time.time_ns()
        while more := self._link.poses():  # until the node has caught up
            poses += [(stamp, received) for stamp, received in more if received < deadline]
            time.sleep(LAST_CALL)

        answers = sorted((stamp, at) for stamp, at in poses if stamp in sent)
        times = [[started, now] for _ in self._walks]
        for stamp, at in answers:
            times[sent[stamp]].append(min(at, now))
        longest_gap = max(np.diff(sorted(each)).max() for each in times) / SECOND
        return Outcome(len(poses), longest_gap)

    def capacity(self, first_rate: float = 0.0) -> float:
        """Raise the pace until the node falls behind, and return its most poses a second."""
        rate, most = first_rate or self._rate, 0.0
        while True:
            most = max(most, self.run(rate).answered / DURATION)
            if most < 0.8 * rate:
                return most
            rate *= 1.4
