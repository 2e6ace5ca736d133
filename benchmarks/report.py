"""Whom the site report blames: for a moved anchor, in open rooms."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.survey import command
from benchmarks.timing import print_table
from robust_toa_ros.core.arrays import Array

OUTCOMES = ("names it", "lists it among others", "blames none", "blames a sound one")


def random_site(seed: int) -> tuple[Run, int]:
    """Return a minute's walk with honest radios, and its dimensions."""
    pick = np.random.default_rng(seed).choice
    dimensions, size, noise = int(pick([2, 3])), pick([5, 10, 30]), pick([0.02, 0.05, 0.1])
    anchors = room(size, pick([4, 5, 6, 8, 12]), (pick([0.3, 0.3, 2.8]), 2.8))
    low, high = (1, 1) if dimensions == 2 else (0.5, 2)
    box = (0.1 * size, 0.1 * size, low), (0.9 * size, 0.9 * size, high)
    radio = Radio(
        rate=pick([2, 10]),
        in_turn=pick([False, False, True]),
        noise=noise,
        multipath=pick([0, noise]),
        bias=pick([0, 0.05, 0.1]),
        spikes=pick([0, 0.02]),
    )
    return simulate(anchors, Motion(pick([0.5, 1, 3]), 0.5, *box), radio, 60, seed), dimensions


def outcome(run: Run, anchors: Array, dimensions: int, moved: int | None) -> str:
    steps, rows = np.nonzero(np.isfinite(run.ranges))
    table = np.column_stack([run.times[steps], rows, run.ranges[steps, rows]])
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "ranges.csv")
        np.savetxt(log, table, "%.8g", ",", header="t,anchor,range", comments="")
        said = report_on(log, np.column_stack([range(len(anchors)), anchors]), dimensions, 1)
    named = re.findall(r"Anchor (\d+) (?:looks misplaced|reads)", said)
    among = re.findall(r"anchor (\d+)", "".join(re.findall("Something is.*", said)))
    if set(named) - {str(moved)} or (among and str(moved) not in among) or "swapped" in said:
        return OUTCOMES[3]
    return OUTCOMES[0 if named else 1 if among else 2]


def report_on(log: Path, anchors: Array, dimensions: int, tag_height: float) -> str:
    """Return what the command prints. `anchors` has the columns id, x, y, z."""
    with tempfile.TemporaryDirectory() as folder:
        listed, page = Path(folder, "anchors.csv"), Path(folder, "site.html")
        np.savetxt(listed, anchors, "%.8g", ",", header="id,x,y,z", comments="")
        options = "-p", f"dimensions:={dimensions}", "-p", f"tag_height:={tag_height}"
        said = command("replay", log, "--anchors", listed, "--report", page, *options)
        if not page.exists():
            raise SystemExit(said)
    return said


def count_outcomes(distance: float, sites: int) -> list[str]:
    counts: Counter[str] = Counter()
    for seed in range(sites):
        run, dimensions = random_site(seed)
        anchors, row = run.anchors.copy(), seed % len(run.anchors)
        anchors[row, :2] += distance * np.array([np.cos(seed), np.sin(seed)])
        counts[outcome(run, anchors, dimensions, row if distance else None)] += 1
    return [f"{distance} m", *(str(counts[name]) for name in OUTCOMES)]


def main(sites: int = 30) -> None:
    rows = (count_outcomes(distance, sites) for distance in (0, 0.5, 2))
    print_table(["One anchor moved by", *OUTCOMES], rows)
