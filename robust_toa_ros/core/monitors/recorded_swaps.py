"""The live test for swapped ids, put to places from all over a recording."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.monitors.places import MOST_ANCHORS
from robust_toa_ros.core.monitors.swaps import PROMISING_ODDS, Case, Pair, weigh_swaps
from robust_toa_ros.core.settings import TrackerSettings

PLACES = 64  # rounds that are weighed
MOST_SUSPECTS = 4  # pairs, around each of which the site is judged


def likely_swap(fit: Fit, settings: TrackerSettings) -> Case | None:
    """Return the best case for a swap, if any is promising."""
    best = max(_cases(fit, settings), key=lambda case: case.odds, default=None)
    return best if best and best.odds > PROMISING_ODDS else None


def _cases(fit: Fit, settings: TrackerSettings) -> Iterator[Case]:
    """The test takes only a few anchors: a suspect pair, and those most often heard with it."""
    table, judged = fit.rounds.table(len(fit.anchors)), []
    is_heard = np.isfinite(table)
    for pair in _suspects(fit):
        counts = is_heard[is_heard[:, pair].any(axis=1)].sum(axis=0)
        counts[[*pair]] = len(table) + 1
        rows = sorted(np.argsort(-counts)[: min(MOST_ANCHORS, np.count_nonzero(counts))].tolist())
        places = np.flatnonzero(is_heard[:, rows].sum(axis=1) > settings.dimensions)
        if places.size and rows not in judged:
            judged.append(rows)
            some = places[:: 1 + len(places) // PLACES]
            ranges = table[np.ix_(some, rows)]
            yield weigh_swaps(fit.anchors, rows, ranges, fit.positions[some], settings)


def _suspects(fit: Fit) -> list[Pair]:
    """Rank the swaps by how much better each anchor's ranges suit the other's place."""
    gains = np.zeros((len(fit.anchors), len(fit.anchors)))
    for row in np.unique(fit.rounds.rows):
        own = fit.rounds.rows == row
        distances = cdist(fit.tag_points[own], fit.anchors)
        misfits = np.abs(fit.lengths[own, None] - distances).mean(axis=0)
        gains[row] = misfits[row] - misfits
    firsts, seconds = np.triu_indices(len(gains), 1)
    best = np.argsort(-(gains + gains.T)[firsts, seconds])[:MOST_SUSPECTS]
    return list(zip(firsts[best].tolist(), seconds[best].tolist(), strict=True))
