"""Putting records in the order of time, without mixing two runs of a clock that was restarted."""

from __future__ import annotations

import itertools
from array import array
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from robust_toa_ros.files.lines import BadRows
from robust_toa_ros.messages.epochs import JUMP_BACK
from robust_toa_ros.messages.notices import Notices

SHORTEST_RUN = 5  # records, on average: time that jumps back more often is shuffled or reversed

Record = TypeVar("Record")


def sorted_rows(
    read: Callable[[BadRows], Iterator[Record]], is_in_order: bool, notices: Notices
) -> Iterator[Record]:
    """Yield one sensor's rows in the order of time.

    All the bad ones are counted as soon as one is met, since the caller may not read to the end.
    """
    bad, given = BadRows(), 0
    rows = read(bad)
    if not is_in_order:
        order = time_order(rows, lambda _: None)
        bad.report(notices, has_good_rows=len(order) > 0)
        yield from in_order(read(BadRows()), order)
        return
    for row in rows:
        if bad.count:
            deque(rows, maxlen=0)
            bad.report(notices, has_good_rows=True)
            yield from itertools.islice(read(BadRows()), given, None)
            return
        given += 1
        yield row
    bad.report(notices, has_good_rows=given > 0)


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
