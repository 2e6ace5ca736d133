"""Proposed anchors against as many along the outer wall, and the cost of a large plan."""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.floors import along_the_outer_wall, drawn, save_floor, save_map
from benchmarks.survey import command
from benchmarks.timing import print_table
from robust_toa_ros import replay

FLOOR = {"dimensions": 2, "tag_height": 0.4}
OPTIONS = [word for name, value in FLOOR.items() for word in ("-p", f"{name}:={value}")]
COUNTS = {"two_rooms": 8, "offices": 24, "warehouse": 14, "ell": 8}
COUNTS |= {"ring": 12, "three_halls": 12, "shop": 12}  # which had no part in fitting the model
SEEDS = range(6)
# A child's peak memory starts at its parent's, so a small process starts the plan.
MEASURED = """import os, subprocess, sys
usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2]
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)"""


def errors_under(
    anchors: Path, floor: Path, seed: int, duration: float = 120
) -> tuple[np.ndarray, int]:
    """Return the errors of a simulated tour, and how many epochs it has."""
    log = floor.with_name("drive.csv")
    tour = "--seed", seed, "--duration", duration, "--speed", 1
    command("simulate", "--map", floor, "--anchors", anchors, *OPTIONS, *tour, "--out", log)
    track = replay(log, anchors=anchors, map=floor, truth=log.with_stem("drive_truth"), **FLOOR)
    return track.error[np.isfinite(track.error)], round(10 * duration)


def _rows(name: str, folder: Path) -> Iterator[list[str]]:
    floor, planned = save_floor(folder, name), folder / "planned.csv"
    command("plan", "--map", floor, "--count", COUNTS[name], *OPTIONS, "--out", planned)
    even = folder / "even.csv"
    np.savetxt(
        even, along_the_outer_wall(name, COUNTS[name]), "%.3f", ",", header="x,y,z", comments=""
    )
    for layout, anchors in (("proposed", planned), ("outer wall", even)):
        said = command("plan", "--map", floor, "--anchors", anchors, *OPTIONS)
        runs, epochs = zip(*(errors_under(anchors, floor, seed) for seed in SEEDS), strict=True)
        errors = np.concatenate(runs)
        yield [
            *(f"`{name}`", str(COUNTS[name]), layout),
            *(re.findall(pattern, said)[0] for pattern in (r"sight on (\S+%)", r"RMSE (\S+) m")),
            f"{np.sqrt(np.mean(errors**2)):.3f}",
            f"{len(errors) / sum(epochs):.0%}",
        ]


def print_cost(folder: Path) -> None:
    racks = [(x, y, x + 18, y + 1.2) for x in range(6, 90, 24) for y in range(8, 95, 8)]
    floor = save_map(folder, drawn((100, 100), racks))
    words = ["plan", "--map", floor, "--count", 40, "--picture", folder / "plan.png"]
    call = [sys.executable, "-c", MEASURED, sys.executable, "-m", "robust_toa_ros", *words]
    said = subprocess.run(list(map(str, call)), capture_output=True, text=True, check=True).stdout
    seconds, megabytes = map(float, said.split()[-2:])
    row = ["100 × 100 m at 5 cm", "40", f"{seconds:.0f}", f"{megabytes:.0f}"]
    print_table(["Map", "Anchors", "CPU s", "Peak MB"], [row])


def main() -> None:
    header = ["Map", "Anchors", "Layout", "Three in sight", "Predicted RMSE (m)"]
    header += ["Measured RMSE (m)", "Epochs with a pose"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row for name in COUNTS for row in _rows(name, Path(folder))))
        print_cost(Path(folder))
