"""A folder of recordings with their truth, and the figures by which a track is judged.

The folder has a corpus.csv or an index.csv, with the columns name, dimensions, tag_height, site,
and two RMSEs: `best_peer`, of the best plain fit or EKF, and `expert` (see expert.py). Each name
has a folder with anchors.csv, ranges.csv (t, anchor, range), truth.csv and maybe odometry.csv
(t, x, y, yaw) or imu.csv. One of time differences has tdoa.csv instead, and one of a rig also
tags.csv. pairs.csv names a run to calibrate on (`train`), and one of the same site (`test`).
"""

from __future__ import annotations

import contextlib
import csv
import io
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

from benchmarks.simulation import Run
from robust_toa_ros import Tracker
from robust_toa_ros.cli.main import main
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.grouping import Grouper

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
COLUMNS = "t", "x", "y", "z", "var_x", "cov_xy", "var_y"
Track = dict[str, Array]  # by those columns


class Score(NamedTuple):
    """The RMSE is in the recording's dimensions, and all that follows it is horizontal."""

    poses: int
    coverage: float
    rmse: float
    worst: float
    in_ellipse: float  # how often the 95% ellipse holds the truth
    deviation: float  # the median that is reported, over the RMSE


@dataclass(frozen=True)
class RangeLog:
    """A recording in memory, with a row for each range. `truth` has t, x, y and z."""

    anchors: Array
    times: Array
    indices: NDArray[np.int_]
    values: Array
    truth: Array
    odometry: Array  # t, x, y and yaw, maybe with no rows

    def truth_at(self, times: Array) -> Array:
        """Return the true positions, or NaN outside the truth's time."""
        t, *axes = self.truth.T
        return np.column_stack([np.interp(times, t, axis, np.nan, np.nan) for axis in axes])

    def epochs(self) -> Iterator[Epoch]:
        """Group the ranges as `replay` does."""
        grouper = Grouper("", len(self.anchors), whole_rounds=False)
        stamps, firsts = np.unique(np.rint(self.times * SECOND).astype(int), return_index=True)
        parts = (np.split(column, firsts[1:]) for column in (self.indices, self.values))
        for stamp, rows, values in zip(stamps.tolist(), *parts, strict=True):
            yield from grouper.add(Epoch("", stamp, stamp, rows.tolist(), values.tolist()))
        yield from grouper.close()

    def track(self, tracker: Tracker) -> Track:
        poses, odometry = [], self.odometry[::-1].tolist()
        for epoch in self.epochs():
            t = epoch.stamp / SECOND
            while odometry and odometry[-1][0] <= t:
                tracker.add_odometry(*odometry.pop())
            if estimate := tracker.update(t, epoch.ranges, epoch.rows, epoch.times):
                poses.append((t, *estimate.position, *estimate.covariance.flat[[0, 1, 4]]))
        return dict(zip(COLUMNS, np.reshape(poses, (-1, len(COLUMNS))).T, strict=True))


@dataclass(frozen=True)
class Recording:
    folder: Path
    dimensions: int
    tag_height: float
    peer: float = 0.0
    log: str = "ranges.csv"
    site: str = ""
    plain_peer: float = 0.0

    def tracker(self, kind: type[Tracker] = Tracker) -> Tracker:
        anchors = columns(self.folder / "anchors.csv", *"xyz").values()
        return kind(
            np.transpose([*anchors]), dimensions=self.dimensions, tag_height=self.tag_height
        )

    def load(self, with_odometry: bool = False) -> RangeLog:
        def table(name: str, *headings: str) -> Array:
            return np.transpose([*columns(self.folder / name, *headings).values()])

        ids = [anchor["id"] for anchor in rows(self.folder / "anchors.csv")]
        times, values = table(self.log, "t", "range").T
        return RangeLog(
            table("anchors.csv", *"xyz"),
            times,
            np.array([ids.index(row["anchor"]) for row in rows(self.folder / self.log)]),
            values,
            table("truth.csv", *"txyz"),
            table("odometry.csv", *"txy", "yaw") if with_odometry else np.zeros((0, 4)),
        )

    def replay(self, *options: str) -> Track:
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
            return columns(out, *COLUMNS, "yaw")

    def score(self, *options: str) -> Score:
        return self.judge(self.replay(*options))

    def judge(self, track: Track) -> Score:
        errors = np.column_stack([track[axis] for axis in "xyz"]) - self.truth_at(track["t"])
        has_truth = np.isfinite(errors[:, 0])
        errors = errors[has_truth, : self.dimensions]
        xx, xy, yy = (track[name][has_truth] for name in ("var_x", "cov_xy", "var_y"))
        return Score(
            len(track["t"]),
            self._coverage(track["t"]),
            rmse(errors),
            np.hypot(*errors[:, :2].T).max(initial=0),
            np.mean(squared_deviations(errors, xx, xy, yy) < chi2.ppf(0.95, 2)),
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
        log = self.load()
        times, places = np.unique(log.times, return_inverse=True)
        table = np.full((len(times), len(log.anchors)), np.nan)
        table[places, log.indices] = log.values
        return Run(log.anchors, times, table, log.truth_at(times))

    def _coverage(self, stamps: Array) -> float:
        """Return the share of the seconds with three ranges or more that have a pose near them."""
        times = columns(self.folder / self.log, "t")["t"]
        seconds, counts = np.unique(np.floor(times), return_counts=True)
        return float(np.mean([(np.abs(stamps - s - 0.5) <= 1).any() for s in seconds[counts >= 3]]))


def read_index(folder: Path) -> dict[str, Recording]:
    index = folder / "corpus.csv"
    return {
        row["name"]: Recording(
            folder / row["name"],
            int(row["dimensions"]),
            float(row["tag_height"] or 0),
            float(row.get("expert") or row["best_peer"]),
            site=row.get("site") or row["name"],
            plain_peer=float(row["best_peer"]),
        )
        for row in rows(index if index.exists() else folder / "index.csv")
    }


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(path: Path, *names: str) -> dict[str, Array]:
    with path.open(newline="") as file:
        headings, *table = csv.reader(file)
    cells = dict(zip(headings, zip(*table, strict=True), strict=False))
    blank = [""] * len(table)
    return {name: np.array([float(c or "nan") for c in cells.get(name, blank)]) for name in names}


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def squared_deviations(errors: Array, xx: Array, xy: Array, yy: Array) -> Array:
    """Return each horizontal error's squared Mahalanobis length."""
    x, y = errors[:, :2].T
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
