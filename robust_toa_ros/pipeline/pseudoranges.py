"""Ranges that share an unknown offset, as time differences."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robust_toa_ros.messages.epochs import Epoch, Position


def take_differences(epoch: Epoch, positions: Sequence[Position]) -> None:
    """Subtract each tag's middle range from its others. The reference is then no gross outlier."""
    by_tag: dict[int | None, list[int]] = {}  # places in the epoch
    for place, value in enumerate(epoch.ranges):
        if math.isfinite(value):
            by_tag.setdefault(epoch.tags[place] if epoch.tags else None, []).append(place)
    rows, ranges = epoch.rows, epoch.ranges
    pairs: list[tuple[int, int]] = []
    for places in by_tag.values():
        heard = sorted((place for place in places if ranges[place]), key=ranges.__getitem__)
        if not heard:
            continue
        middle = heard[len(heard) // 2]
        if len(heard) == len(places) - 1:  # a lone 0 is no answer, or else the first arrival
            (zero,) = set(places) - set(heard)
            baseline = math.dist(positions[rows[zero]], positions[rows[middle]])
            if abs(ranges[middle]) < baseline:
                heard.append(zero)
        pairs += [(place, middle) for place in sorted(heard) if rows[place] != rows[middle]]
    epoch.keep([place for place, _ in pairs])
    epoch.ranges = [ranges[place] - ranges[middle] for place, middle in pairs]
    epoch.references = [rows[middle] for _, middle in pairs]
