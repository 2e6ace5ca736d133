"""Grouping one tag's single ranges into epochs, by their stamps and with no tuning."""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import Any

from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND, Epoch

LONGEST_WAIT = SECOND // 4  # for the next range of a burst
LONGEST_BURST = 2 * LONGEST_WAIT
SLOW_PACE = SECOND // 20  # ranges that are further apart are worth a pose each
DELIVERY_SLACK = SECOND // 20  # a live range may be this much later than its stamp suggests
ROUNDS_REMEMBERED = 3  # an anchor that misses this many is no longer waited for
FORGOTTEN_AFTER = 30 * SECOND  # so that a tag keeps nothing of the anchors that it has left behind
_NO_SIGMAS = itertools.repeat(math.nan)

Link = Any  # an anchor's row; or that with the reference's and the rig's, where ranges have them


class Grouper:
    """Learns the length of a round from how often each anchor comes back.

    An epoch closes as soon as every anchor of the last few rounds has answered. Failing that, it
    closes when an anchor answers again, or at a pause of half a round. Unless `whole_rounds` are
    needed, it is also kept short, and ranges that come at a slow, even pace pass one by one.
    """

    def __init__(self, tag: str, link_count: int, whole_rounds: bool) -> None:
        self.whole_rounds = whole_rounds
        self.received = 0
        self._tag = tag
        self._open: dict[Link, tuple[int, float, float]] = {}  # stamp, range and sigma
        self._has_references = False
        self._first = self._newest = 0
        self._heard: dict[Link, int] = {}
        self._rounds: deque[int] = deque(maxlen=15)
        self._gaps: deque[int] = deque(maxlen=12)
        self._link_count = link_count  # all of them are expected until a round is known
        self._expected: set[Link] = set()
        self._length = 0  # of a round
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
        if bool(part.references) != self._has_references:
            closed += self.close()
            self._has_references = not self._has_references
        if len(part.rows) > 1:
            self._gaps.extend([0] * (len(part.rows) - 1))
        if not self._open:
            self._first = self._newest = stamp
        links = _links(part) if part.references or part.tags else part.rows
        if not self._open and len(links) == len(self._expected) and self._expected == set(links):
            return [*closed, self._whole_round(part, links)]
        for link, distance, sigma in zip(
            links, part.ranges, part.sigmas or _NO_SIGMAS, strict=False
        ):
            if (since := stamp - self._heard.get(link, stamp)) > 0:
                self._rounds.append(since)
            if link in self._open:
                closed += self.close()
                self._first = self._newest = stamp
            self._open[link] = (stamp, distance, sigma)
            self._heard[link] = stamp
        if stamp > self._newest:
            self._newest = stamp
        self.received = part.received
        if self._expected:
            is_complete = self._expected <= self._open.keys()
        else:
            is_complete = len(self._open) == self._link_count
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
        rows, references, tags = _split(list(self._open))
        newest = max(stamps)
        epoch = Epoch(
            self._tag,
            newest,
            self.received,
            rows,
            list(ranges),
            [stamp / SECOND for stamp in stamps] if min(stamps) < newest else None,
            None if all(map(math.isnan, sigmas)) else list(sigmas),
            references,
            tags,
        )
        self._open = {}
        self._learn(newest)
        return [epoch]

    def _whole_round(self, part: Epoch, links: list[Link]) -> Epoch:
        """Pass on a round that came in one piece, as most do in a log."""
        heard, stamp = self._heard, part.stamp
        is_steady = 8 * abs(stamp - heard.get(links[0], stamp) - self._length) < self._length
        if not is_steady:
            self._rounds.extend(
                [stamp - at for link in links if (at := heard.get(link, stamp)) < stamp]
            )
        heard.update(dict.fromkeys(links, stamp))
        if not is_steady:  # a round that comes on time teaches nothing new
            self._learn(stamp)
        self.received = part.received
        return part

    def _learn(self, now: int) -> None:
        """Settle how long to wait, and for which anchors."""
        if self._rounds:
            self._length = length = sorted(self._rounds)[len(self._rounds) // 2]
            self._patience = length // 2 if self.whole_rounds else min(length // 2, LONGEST_WAIT)
            since = now - ROUNDS_REMEMBERED * length
            self._expected = {link for link, stamp in self._heard.items() if stamp > since}
            if len(self._heard) > 2 * len(self._expected):
                since -= FORGOTTEN_AFTER
                self._heard = {link: at for link, at in self._heard.items() if at > since}

    def _is_slow(self) -> bool:
        if self.whole_rounds or not self._gaps:
            return False
        return sorted(self._gaps)[len(self._gaps) // 4] > SLOW_PACE


def _links(part: Epoch) -> list[Link]:
    none = [None] * len(part.rows)
    return list(zip(part.rows, part.references or none, part.tags or none, strict=True))


def _split(links: list[Link]) -> tuple[list[int], list[int] | None, list[int] | None]:
    if not isinstance(links[0], tuple):
        return links, None, None
    rows, references, tags = map(list, zip(*links, strict=True))
    return rows, None if references[0] is None else references, None if tags[0] is None else tags
