"""What can happen to a simulated robot, in the words that a user types."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from robust_toa_ros.core.errors import InputError

FORMS = {
    "turn": "turn DEGREES",
    "carry": "carry DX DY",
    "hold": "hold SECONDS",
    "cut": "cut SECONDS [ANCHORS_STILL_HEARD]",
    "restart-odometry": "restart-odometry",
}


class Mishap(NamedTuple):
    name: str
    numbers: tuple[float, ...]


def read_mishap(words: Sequence[str]) -> Mishap:
    name, *rest = words or [""]
    if name not in FORMS:
        raise InputError(f"{name!r} is no mishap; there are: {', '.join(FORMS.values())}")
    most = FORMS[name].count(" ")
    try:
        numbers = tuple(map(float, rest))
    except ValueError:
        numbers = (math.nan,)
    if not (most - ("[" in FORMS[name]) <= len(rest) <= most and sum(map(abs, numbers)) < 1e9):
        raise InputError(f"{' '.join(words)!r} must read: {FORMS[name]}")
    return Mishap(name, numbers)
