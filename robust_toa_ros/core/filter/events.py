"""All that can happen to a tracker. Its methods make these, and the smoother replays them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import FARTHEST, as_numbers
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.kernel.links import listed_between
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.models.site import Site
from robust_toa_ros.core.settings import MAX_ANCHORS

SHORTEST = 1e-9  # m: a range that is shorter is a 0, which radios give for no answer
OLDEST = 5.0  # s: a range that is older says nothing of where the tag is


class Round(NamedTuple):
    """Ranges to solve together. A link is its anchor's index, plus MAX_ANCHORS times its tag's."""

    links: Sequence[int]
    values: Sequence[float]
    times: Sequence[float] | None
    sigmas: Sequence[float] | None


class Ranges(NamedTuple):
    """An epoch of ranges, as one round, or as none if all are missing."""

    t: float
    rounds: list[Round]


class Differences(Ranges):
    """An epoch of time differences, with a round for each reference, which is first and reads 0."""


class Odometry(NamedTuple):
    t: float
    pose: Frame


class Imu(NamedTuple):
    t: float
    readings: tuple[float, ...]  # the specific force and the angular velocity, on the IMU's axes


class Height(NamedTuple):
    t: float
    height: float
    is_slant: bool  # whether it is measured along the body's axis


class Pose(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float  # NaN if it was not measured
    variance: float
    yaw_variance: float


class GivenPose(NamedTuple):
    pose: Frame
    position_variance: float
    yaw_variance: float


class Resumed(NamedTuple):
    learned: Learned


class MovedAnchors(NamedTuple):
    site: Site
    rows: dict[int, int] | None  # the new row of each anchor that stays, if they are renumbered


Event = Ranges | Odometry | Imu | Height | Pose | GivenPose | Resumed | MovedAnchors


def read_epoch(
    t: float,
    ranges: Any,
    indices: Any,
    times: Any,
    sigmas: Any,
    references: Any,
    tags: Any,
    counts: tuple[int, int],
) -> Ranges:
    """Check the arguments of `Tracker.update`. `counts` are those of the anchors and the tags."""
    anchor_count, tag_count = counts
    count = anchor_count if indices is None else len(indices)
    lowest = SHORTEST if references is None else -FARTHEST
    kept: Sequence[int] = range(count)
    if (values := listed_between(ranges, float, count, lowest, FARTHEST)) is None:
        values = as_numbers(ranges, count, "ranges").tolist()
        kept = [n for n, value in enumerate(values) if lowest < value < FARTHEST]
    links = range(count) if indices is None else _rows(indices, count, anchor_count, "indices")
    if times is not None:
        times = [time if time < t + 1 else t for time in as_numbers(times, count, "times").tolist()]
        kept = [n for n in kept if times[n] > t - OLDEST]
    if sigmas is not None:
        sigmas = as_numbers(sigmas, count, "sigmas").tolist()
        sigmas = [sigma if 0 < sigma < FARTHEST else 0.0 for sigma in sigmas]
    if references is not None:
        references = _rows(references, count, anchor_count, "references")
    if tags is not None or tag_count:
        if tags is None or not tag_count:
            raise InputError("a rig's ranges need `tags`, and `tags` need a rig")
        shifts = [MAX_ANCHORS * tag for tag in _rows(tags, count, tag_count, "tags")]
        links = [link + shift for link, shift in zip(links, shifts, strict=True)]
        if references is not None:
            references = [link + shift for link, shift in zip(references, shifts, strict=True)]
    whole = Round(links, values, times, sigmas)
    if references is None:
        return Ranges(t, [whole if len(kept) == count else _some(whole, kept)] if kept else [])
    return Differences(t, _by_reference(whole, references, kept, may_repeat=indices is None))


def _rows(given: Any, count: int, limit: int, name: str) -> Sequence[int]:
    """Return whole numbers below the limit: those given, or the one given for all."""
    if (rows := listed_between(given, int, count, -1, limit)) is not None:
        return rows
    if type(given) is not list and np.ndim(given) == 0:
        given = [given] * count
    numbers = as_numbers(given, count, name).tolist()
    for number in numbers:
        if not (0 <= number < limit and number.is_integer()):
            raise InputError(f"{name} must be from 0 to {limit - 1}, not {number:g}")
    return [int(number) for number in numbers]


def _some(whole: Round, kept: Sequence[int]) -> Round:
    links, values, times, sigmas = whole
    return Round(
        [links[n] for n in kept],
        [values[n] for n in kept],
        times and [times[n] for n in kept],
        sigmas and [sigmas[n] for n in kept],
    )


def _by_reference(
    whole: Round, references: Sequence[int], kept: Sequence[int], may_repeat: bool
) -> list[Round]:
    """With a value for each anchor, the reference's own may stand among them as 0."""
    groups: dict[int, list[int]] = {}
    for n in kept:
        if references[n] != whole.links[n]:
            groups.setdefault(references[n], []).append(n)
        elif not (may_repeat and whole.values[n] == 0):
            raise InputError(f"anchor {references[n] % MAX_ANCHORS} is its own reference")
    result = []
    for reference, members in groups.items():
        links, values, times, sigmas = _some(whole, members)
        times, sigmas = times and [times[0], *times], sigmas and [0.0, *sigmas]
        result.append(Round([reference, *links], [0.0, *values], times, sigmas))
    return result
