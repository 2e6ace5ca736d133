"""How near measured poses bring a simulated robot whose anchors are listed in the wrong places."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.survey import command
from benchmarks.timing import print_table
from robust_toa_ros import read_anchors, replay

DURATION, APPROACH = 60, 10  # s, of the drive, and of its end in which poses are measured
MISPLACED = 0.2  # m
SIGMA, WILD = 0.005, 0.04  # m, and the share of the poses that are about a metre off
YAW_SIGMA = 0.01  # rad


def main(drives: int = 20) -> None:
    with tempfile.TemporaryDirectory() as folder:
        errors = np.array([_last_errors(seed, Path(folder)) for seed in range(drives)])
    rows = (
        [name, f"{np.median(each):.3f}", f"{each.max():.3f}"]
        for name, each in zip(("Ranges and odometry", "With poses too"), errors.T, strict=True)
    )
    print_table([f"At the end of {drives} drives", "Median error, m", "Worst, m"], rows)


def _last_errors(seed: int, folder: Path) -> list[float]:
    random, log = np.random.default_rng(seed), folder / "drive.csv"
    command("simulate", "--seed", seed, "--duration", DURATION, "--out", log)
    anchors = np.array(read_anchors(folder / "drive_anchors.csv").positions)
    angles = random.uniform(0, 2 * np.pi, len(anchors))
    anchors[:, :2] += MISPLACED * np.column_stack([np.cos(angles), np.sin(angles)])

    truth = np.loadtxt(folder / "drive_truth.csv", delimiter=",", skiprows=1)
    t, x, y, *_, qz, qw = truth[truth[:, 0] > truth[-1, 0] - APPROACH][::5].T
    poses = random.normal(
        np.column_stack([x, y, 2 * np.arctan2(qz, qw)]), [SIGMA, SIGMA, YAW_SIGMA]
    )
    poses += (random.random((len(t), 1)) < WILD) * random.normal(size=poses.shape)
    file = folder / "poses.csv"
    np.savetxt(file, np.column_stack([t, poses]), "%.4f", ",", header="t,x,y,yaw", comments="")

    given = {name: folder / f"drive_{name}.csv" for name in ("odometry", "truth")}
    measured = {"poses": file, "poses_position_sigma": SIGMA, "poses_yaw_sigma": YAW_SIGMA}
    tracks = (
        replay(log, anchors=anchors, dimensions=2, **given, **more) for more in ({}, measured)
    )
    return [track.error[-1] for track in tracks]
