"""Whom the site report blames: for swapped ids on real sites, and a moved anchor on random ones."""

from __future__ import annotations

import itertools
import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.survey import RECORDINGS, command
from benchmarks.timing import print_table
from robust_toa_ros.core.arrays import Array

SITES = 40
OUTCOMES = ("names it", "lists it among others", "blames none", "blames a sound one")
SWAP_OUTCOMES = ("names both", "names one", "blames none", "blames only sound ones")
SWAPPED = (("cmu_plaza", 2, 0), ("plaza1", 2, 0), ("isas_walk", 3, 0), ("lias_trolley", 2, 0.97))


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


def swap_outcome(said: str, ids: set[str]) -> str:
    """Judge the first finding, for a file in which these ids are swapped."""
    first = "".join(re.findall(r"^1\. (.*)", said, re.M))
    subject = re.sub(r"[\d.]+ m\b", "", re.split(r" looks | reads | disagrees | was ", first)[0])
    named = set(re.findall(r"\d+", subject)) if first.startswith(("Anchor", "Something")) else set()
    if "swapped" in first and ids and ids <= named:
        return SWAP_OUTCOMES[0]
    return SWAP_OUTCOMES[1 if named & ids else 3 if named else 2]


def count_swaps(name: str, dimensions: int, tag_height: float) -> list[str]:
    log, counts = RECORDINGS / name / "ranges.csv", Counter[str]()
    true = np.loadtxt(RECORDINGS / name / "anchors.csv", delimiter=",", skiprows=1)
    for pair in map(list, itertools.combinations(range(len(true)), 2)):
        anchors = true.copy()
        anchors[pair, 0] = true[pair[::-1], 0]
        said = report_on(log, anchors, dimensions, tag_height)
        counts[swap_outcome(said, {f"{each:.0f}" for each in true[pair, 0]})] += 1
    blamed = re.findall(
        r"^\d+\. (?:Anchor|Something)", report_on(log, true, dimensions, tag_height), re.M
    )
    return [f"`{name}`", *(str(counts[each]) for each in SWAP_OUTCOMES), str(len(blamed))]


def count_outcomes(distance: float) -> list[str]:
    counts: Counter[str] = Counter()
    for seed in range(SITES):
        run, dimensions = random_site(seed)
        anchors, row = run.anchors.copy(), seed % len(run.anchors)
        anchors[row, :2] += distance * np.array([np.cos(seed), np.sin(seed)])
        counts[outcome(run, anchors, dimensions, row if distance else None)] += 1
    return [f"{distance} m", *(str(counts[name]) for name in OUTCOMES)]


def print_swaps() -> None:
    header = ["Recording", *SWAP_OUTCOMES, "blamed with the true file"]
    print_table(header, itertools.starmap(count_swaps, SWAPPED))


def main() -> None:
    if RECORDINGS.is_dir():
        print_swaps()
    print_table(["One anchor moved by", *OUTCOMES], map(count_outcomes, (0, 0.5, 2)))
