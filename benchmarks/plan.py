"""The error that `plan` expects of its anchors, beside that of simulated drives under them."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.floors import save_floor
from benchmarks.survey import command
from benchmarks.timing import print_table
from robust_toa_ros import replay

FLOOR = {"dimensions": 2, "tag_height": 0.4}
OPTIONS = [word for name, value in FLOOR.items() for word in ("-p", f"{name}:={value}")]
COUNTS = {"ring": 12, "three_halls": 12, "shop": 12}  # These had no part in fitting the model.


def main(drives: int = 4) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = (_row(name, drives, Path(folder)) for name in COUNTS)
        print_table(["Map", "Predicted RMSE, m", "Measured RMSE, m"], rows)


def _row(name: str, drives: int, folder: Path) -> list[str]:
    floor, anchors = save_floor(folder, name), folder / "planned.csv"
    said = command("plan", "--map", floor, "--count", COUNTS[name], *OPTIONS, "--out", anchors)
    errors = np.concatenate([_errors_under(anchors, floor, seed) for seed in range(drives)])
    measured = np.sqrt(np.nanmean(errors**2))
    return [f"`{name}`", re.findall(r"RMSE (\S+) m", said)[0], f"{measured:.3f}"]


def _errors_under(anchors: Path, floor: Path, seed: int) -> np.ndarray:
    log, tour = floor.with_name("drive.csv"), ("--seed", seed, "--duration", 120, "--speed", 1)
    command("simulate", "--map", floor, "--anchors", anchors, *OPTIONS, *tour, "--out", log)
    return replay(
        log, anchors=anchors, map=floor, truth=log.with_stem("drive_truth"), **FLOOR
    ).error
