"""Putting records in the order of time, without mixing two runs of a clock that was restarted."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from robust_toa_ros.files.texts import Record
from robust_toa_ros.messages.epochs import JUMP_BACK

SHORTEST_RUN = 5  # records, on average: time that jumps back more often is shuffled or reversed


def time_order(records: Iterable[Any], link_of: Callable[[Any], Hashable]) -> Any:
    """Return the records' numbers, sorted by their stamps. `link_of` says what one measures.

    Where time jumps back and the same links are measured again over the same times, the clock was
    restarted, and what follows stays after what came before.
    """
    stamp_list, link_list = array("q"), array("q")
    for record in records:
        stamp_list.append(record.stamp)
        link_list.append(hash(link_of(record)))
    stamps, links = np.asarray(stamp_list), np.unique(link_list, return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(stamps) < -JUMP_BACK) + 1
    laps = np.zeros(len(stamps), int)
    if 0 < len(starts) * SHORTEST_RUN < len(stamps):
        laps[_restarts(stamps, links, starts)] = 1
    return np.lexsort((stamps, laps.cumsum()))


def _restarts(stamps: Any, links: Any, starts: Any) -> list[int]:
    restarts = [0]
    first, last = np.full(links.max() + 1, np.inf), np.full(links.max() + 1, -np.inf)  # by link
    for start, end in zip([0, *starts], [*starts, len(stamps)], strict=True):
        run, own = stamps[start:end], links[start:end]
        again = np.count_nonzero((first[own] <= run) & (run <= last[own]))
        if again >= max(SHORTEST_RUN, min(end - start, start - restarts[-1]) / 2):
            restarts.append(start)
            first[:], last[:] = np.inf, -np.inf
        np.minimum.at(first, own, run)
        np.maximum.at(last, own, run)
    return restarts


def in_order(records: Iterable[Record], order: Any) -> Iterator[Record]:
    """Yield the records in that order, holding only those that come before their turn."""
    early: dict[int, Record] = {}
    turn = 0
    for number, record in enumerate(records):
        if number == len(order):  # a logger is still writing
            return
        early[number] = record
        while turn < len(order) and order[turn] in early:
            yield early.pop(order[turn])
            turn += 1
