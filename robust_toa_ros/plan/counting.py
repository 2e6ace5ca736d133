"""Finding how many anchors a wanted error takes."""

from __future__ import annotations

import bisect
import math
from functools import cache

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.plan.coverage import Coverage
from robust_toa_ros.plan.placing import Placer

MOST_PROPOSED = 300
WANTED_SHARE = 0.95  # of the poses are within the error, as `replay --max-error` asks
WANTED_COVER = 0.99  # of the floor has enough anchors in sight, where no error is asked for
GROWTH = 1.5
LEAST_GAIN = 0.1  # of the share or of the rest, by two steps of growth: less ends the search


def fewest_added(placer: Placer, max_error: float | None) -> Array:
    """Return anchors to add that are enough, where a layout with one fewer is not."""
    given, wanted = placer.given, WANTED_SHARE if max_error else WANTED_COVER

    @cache
    def added(count: int) -> Array:
        return placer.propose(count) if count else given[:0]

    @cache
    def share(count: int) -> float:
        coverage = Coverage(placer.site, np.vstack([given, added(count)]))
        return coverage.share_within(max_error or math.inf)

    most = min(MOST_PROPOSED - len(given), placer.room)
    counts = [max(placer.site.needed - len(given), 0)]
    while share(counts[-1]) < wanted:
        if counts[-1] >= most or _has_stalled(list(map(share, counts))):
            best = max(counts, key=share)
            if not max_error:
                return added(best)
            raise InputError(
                f"no layout was found that keeps {wanted:.0%} within {max_error:g} m: the best, of "
                f"{len(given) + best} anchors, keeps {share(best):.1%}. Walls or the ranges' noise "
                "set the limit: give a larger --max-error, or leave it out"
            )
        counts.append(min(max(math.floor(GROWTH * counts[-1]), counts[-1] + 2), most))
    least = counts[-2] + 1 if counts[1:] else counts[0]
    return added(bisect.bisect_left(range(counts[-1]), wanted, least, key=share))


def _has_stalled(shares: list[float]) -> bool:
    """The first few anchors say little, since several must be in sight at once."""
    if len(shares) < 5:
        return False
    before, now = max(shares[:-2]), max(shares[-2:])
    return now - before <= LEAST_GAIN * min(before, 1 - before)
