"""One finding, and the wording that all of them share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

MOST_NAMED = 8


@dataclass(frozen=True)
class Finding:
    harm: float  # for the order: the metres at stake, times the share of the recording
    headline: str
    advice: str
    lines: tuple[str, ...] = ()  # to copy into a file
    rows: tuple[int, ...] = ()  # the anchors that it is about
    kind: str = ""  # the headline of an entry for several such findings, with {} for the anchors
    details: tuple[str, ...] = ()  # in such an entry: all but the worst


def metres(length: float) -> str:
    """Give a length's size to about two digits."""
    size = abs(length)
    return f"{size:.{0 if size >= 9.95 else 1 if size >= 0.995 else 2 if size >= 0.01 else 3}f} m"


def seconds(duration: float) -> str:
    if duration >= 7200:
        return f"{duration / 3600:,.0f} h"
    return f"{duration:.0f} s" if duration < 120 else f"{duration / 60:.0f} min"


def long_or_short(excess: float) -> str:
    return f"{metres(excess)} {'long' if excess > 0 else 'short'}"


def coordinate(value: float, within: float) -> str:
    """Give a coordinate to the digits that matter, if it is known to `within` metres."""
    digits = max(0, 1 - math.floor(math.log10(within)))
    return f"{round(value, digits) + 0.0:.{digits}f}"


def listed(names: Sequence[str], last: str = "and") -> str:
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else names[0]
