"""Whom the report and the live tracker blame, where racks and walls block many ranges."""

from __future__ import annotations

import itertools
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.floors import along_the_outer_wall, save_floor
from benchmarks.report import OUTCOMES, outcome
from benchmarks.timing import print_table
from robust_toa_ros import Tracker
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.simulation.radio import Radio, RadioLinks
from robust_toa_ros.simulation.routes import MappedFloor

FIRST_SEED = 300  # These had no part in the tuning.
RATE, DURATION = 5, 180  # Hz and s, at 1 m/s
LIVE_OUTCOMES = ("names it first", "names none", "names a sound one first")


@dataclass(frozen=True)
class Drive:
    times: Array
    ranges: Array
    listed: Array  # the anchors, as the file has them
    moved: int | None


def drive(seed: int, distance: float) -> Drive:
    """Return a tour of a floor with 8 to 12 anchors, one of which is listed this far off."""
    random, name = (
        np.random.default_rng(seed),
        ("warehouse", "two_rooms", "warehouse", "ell")[seed % 4],
    )
    with tempfile.TemporaryDirectory() as folder:
        walls = read_map(save_floor(Path(folder), name))
    anchors = along_the_outer_wall(name, 8 + 2 * (seed % 3), random.random())
    floor, times = MappedFloor(walls), np.arange(0, DURATION, 1 / RATE)
    route = np.array(list(itertools.islice(floor.tour(floor.start, random), 8 * DURATION)))
    route = np.interp(times, np.append(0, np.abs(np.diff(route)).cumsum()), route)
    places = uniform_filter1d(np.column_stack([route.real, route.imag, 1 + 0 * times]), 3, axis=0)
    radio = Radio(outliers=0.03, bias=0.03, multipath=0.03)
    ranges = RadioLinks(radio, anchors, random, walls).measure(places)
    row, angle = int(random.integers(len(anchors))), random.uniform(0, 2 * np.pi)
    anchors[row, :2] += distance * np.array([np.cos(angle), np.sin(angle)])
    return Drive(times, ranges, anchors, row if distance else None)


def live_outcome(run: Drive) -> str:
    tracker = Tracker(run.listed, dimensions=2, tag_height=1)
    for step, (t, ranges) in enumerate(zip(run.times, run.ranges, strict=True)):
        tracker.update(t, ranges)
        if step % RATE == 0 and (named := np.flatnonzero(tracker.anchor_health().suspect)).size:
            return LIVE_OUTCOMES[0 if named.tolist() == [run.moved] else 2]
    return LIVE_OUTCOMES[1]


def main(sites: int = 20) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + sites)
    runs = {f"{metres} m": [drive(seed, metres) for seed in seeds] for metres in (0, 2)}
    for judge, outcomes in (
        (lambda run: outcome(run, run.listed, 2, run.moved), OUTCOMES),
        (live_outcome, LIVE_OUTCOMES),
    ):
        counts = {name: Counter(map(judge, each)) for name, each in runs.items()}
        rows = ([name, *(str(own[each]) for each in outcomes)] for name, own in counts.items())
        print_table(["One anchor moved by", *outcomes], rows)
