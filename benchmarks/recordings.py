"""A folder of recordings with their truth, and the figures by which a track is judged.

The folder has an index.csv (name, dimensions, tag_height, and the peer's RMSE as `expert` or else
`best_peer`). Each name has a folder with anchors.csv, ranges.csv (t, anchor, range), truth.csv and
maybe odometry.csv. One of time differences has tdoa.csv instead, and one of a rig also tags.csv.
"""

from __future__ import annotations

import contextlib
import csv
import io
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from benchmarks.simulation import Run
from robust_toa_ros.cli.main import main
from robust_toa_ros.core.arrays import Array

BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared"


class Score(NamedTuple):
    """The RMSE is in the recording's dimensions, and all that follows it is horizontal."""

    poses: int
    coverage: float
    rmse: float
    worst: float
    in_ellipse: float  # how often the 95% ellipse holds the truth
    deviation: float  # the median that is reported, over the RMSE


@dataclass(frozen=True)
class Recording:
    folder: Path
    dimensions: int
    tag_height: float
    peer: float
    log: str = "ranges.csv"

    def replay(self, *options: str) -> dict[str, Array]:
        """Return the columns of the track that the command writes, on its defaults."""
        said = io.StringIO()
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch, "track.csv")
            words = ["replay", self.folder / self.log, "--out", out, *options]
            words += ["--anchors", self.folder / "anchors.csv"]
            words += [
                "-p",
                f"dimensions:={self.dimensions}",
                "-p",
                f"tag_height:={self.tag_height}",
            ]
            with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
                status = main([*map(str, words)])
            if status:
                raise RuntimeError(said.getvalue())
            return columns(out, "t", "x", "y", "z", "yaw", "var_x", "cov_xy", "var_y")

    def score(self, *options: str) -> Score:
        return self.judge(self.replay(*options))

    def judge(self, track: dict[str, Array]) -> Score:
        errors = np.column_stack([track[axis] for axis in "xyz"]) - self.truth_at(track["t"])
        has_truth = np.isfinite(errors[:, 0])
        errors = errors[has_truth, : self.dimensions]
        xx, xy, yy = (track[name][has_truth] for name in ("var_x", "cov_xy", "var_y"))
        x, y = errors[:, :2].T
        sizes = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        return Score(
            len(track["t"]),
            self._coverage(track["t"]),
            rmse(errors),
            np.hypot(x, y).max(),
            np.mean(sizes < chi2.ppf(0.95, 2)),
            np.median(np.sqrt(xx + yy)) / rmse(errors[:, :2]),
        )

    def score_with_odometry(self) -> Score | None:
        odometry = self.folder / "odometry.csv"
        return self.score("--odometry", str(odometry)) if odometry.exists() else None

    def truth_at(self, times: Array) -> Array:
        """Return the true positions, or NaN outside the truth's time."""
        truth = columns(self.folder / "truth.csv", "t", "x", "y", "z")
        axes = [np.interp(times, truth["t"], truth[axis], np.nan, np.nan) for axis in "xyz"]
        return np.column_stack(axes)

    def as_run(self) -> Run:
        anchors, log = rows(self.folder / "anchors.csv"), rows(self.folder / "ranges.csv")
        ids = {anchor["id"]: index for index, anchor in enumerate(anchors)}
        times, places = np.unique([float(row["t"]) for row in log], return_inverse=True)
        table = np.full((len(times), len(ids)), np.nan)
        table[places, [ids[row["anchor"]] for row in log]] = [float(row["range"]) for row in log]
        positions = np.array([[float(row[axis]) for axis in "xyz"] for row in anchors])
        return Run(positions, times, table, self.truth_at(times))

    def _coverage(self, stamps: Array) -> float:
        """Return the share of the seconds with three ranges or more that have a pose near them."""
        times = columns(self.folder / self.log, "t")["t"]
        seconds, counts = np.unique(np.floor(times), return_counts=True)
        return float(np.mean([np.abs(stamps - s - 0.5).min() <= 1 for s in seconds[counts >= 3]]))


def read_index(folder: Path) -> dict[str, Recording]:
    return {
        row["name"]: Recording(
            folder / row["name"],
            int(row["dimensions"]),
            float(row["tag_height"] or 0),
            float(row.get("expert") or row["best_peer"]),
        )
        for row in rows(folder / "index.csv")
    }


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(path: Path, *names: str) -> dict[str, Array]:
    table = rows(path)
    return {name: np.array([float(row.get(name) or "nan") for row in table]) for name in names}


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))
