"""python -m benchmarks.drones [FOLDER] measures the IMU and the height, on its recordings too."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.flights import GRADES, Errors, Flight, calls_of, errors_of, follow, judge, tell
from benchmarks.recorded_mishaps import outcomes
from benchmarks.recordings import read_index
from benchmarks.timing import print_table, seconds_each
from robust_toa_ros import Tracker, replay
from robust_toa_ros.core.arrays import Array

MOTIONS: dict[str, dict[str, Any]] = {
    "slow flight": {"pace": 0.35},
    "flight": {},
    "fast flight": {"pace": 1.8},
    "handheld": {"is_handheld": True},
}
SEEDS = range(8)
WITH_AN_IMU = "isas_walk2", "snu_env1", "snu_env2"
TABLE_HEIGHT, TABLE_SHARE = 0.7, 0.1


def main(folder: Path | None = None) -> None:
    header = ["Error without, m", "With the IMU, m", "Tilt, °", "Yaw, °", "Yaw within 10°"]
    rows = (_simulated(grade, motion) for grade in GRADES for motion in MOTIONS)
    print_table(["IMU", "Motion", *header, "In the 95% region"], rows)
    _print_cost()
    if folder:
        recordings = [folder / "recordings" / name for name in WITH_AN_IMU]
        rows = (
            [each.name, *_figures([replayed(each)], [replayed(each, True)])] for each in recordings
        )
        print_table(["Recording", *header, "In the 95% region"], rows)
        print_table(
            ["Everyday mishaps", "Runs", "That mislead", "Seconds served"], _mishaps(folder)
        )
        header = [
            "Recording",
            "Anchors",
            "Height",
            "3-D error, m",
            "In z, m",
            "Within 3 deviations",
        ]
        print_table(header, (row for each in recordings[1:] for row in _heights(each)))


def replayed(folder: Path, imu: bool = False, **options: Any) -> Errors:
    options = {"anchors": folder / "anchors.csv", "imu": imu and folder / "imu.csv", **options}
    track, truth = replay(folder / "ranges.csv", **options), _table(folder / "truth.csv")
    t = track.t.clip(truth[0, 0], truth[-1, 0])
    positions = np.transpose([np.interp(t, truth[:, 0], column) for column in truth.T[1:4]])
    return judge(track, positions, Slerp(truth[:, 0], Rotation.from_quat(truth[:, 4:]))(t))


def rangefinder(truth: Array, seed: int = 0) -> Array:
    """Simulate one at 30 Hz with 3 cm of noise, which crosses a table three times."""
    random, t = np.random.default_rng(seed), np.arange(truth[0, 0], truth[-1, 0], 1 / 30)
    phase = np.linspace(0, 3, len(t), endpoint=False)
    since = phase % 1 - random.uniform(0.1, 0.8, 3)[phase.astype(int)]
    z = np.interp(t, truth[:, 0], truth[:, 3]) - TABLE_HEIGHT * (
        (since > 0) & (since < TABLE_SHARE)
    )
    return np.column_stack([t, random.normal(z, 0.03)])


def _simulated(grade: str, motion: str) -> list[str]:
    logs = [Flight(seed, imu=GRADES[grade], **MOTIONS[motion]).log() for seed in SEEDS]
    runs = (
        [errors_of(follow(Tracker(log.anchors), log, imu), log) for log in logs]
        for imu in (False, True)
    )
    return [grade, motion, *_figures(*runs)]


def _figures(alone: list[Errors], runs: list[Errors]) -> list[str]:
    """The angles are those of each second half."""
    tilts, yaws = np.hstack([np.array([e.tilt, e.yaw])[:, e.t > e.t.mean()] for e in runs])
    inside = np.concatenate([each.is_inside for each in runs])
    return [
        *(f"{_rms([each.rmse for each in side]):.3f}" for side in (alone, runs)),
        f"{_rms(tilts):.1f}",
        f"{_rms(yaws):.1f}" if np.isfinite(yaws).any() else "unknown",
        f"{np.mean(yaws < 10):.0%}",
        f"{inside.mean():.0%}" if inside.size else "",
    ]


def _heights(folder: Path) -> list[list[str]]:
    everything = {int(row[0]): row[1:] for row in _table(folder / "anchors.csv")}
    upper = {name: place for name, place in everything.items() if place[2] > 1}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "height.csv")
        heights = rangefinder(_table(folder / "truth.csv"))
        np.savetxt(file, heights, "%.4f", ",", header="t,height", comments="")
        for anchors, height in (everything, None), (upper, None), (upper, file):
            errors = replayed(folder, anchors=anchors, height=height)
            z, sigmas = errors.position[:, 2], errors.sigmas[:, 2]
            figures = f"{errors.rmse:.2f}", f"{_rms(z):.2f}", f"{np.mean(abs(z) < 3 * sigmas):.1%}"
            rows.append(
                [folder.name, str(len(anchors)), "simulated" if height else "none", *figures]
            )
    return rows


def _mishaps(folder: Path) -> Iterator[list[str]]:
    recordings = [read_index(folder / "recordings")[name] for name in WITH_AN_IMU]
    for name, kind_for in ("without the IMU", lambda _: Tracker), ("with it", _with_imu):
        worst, served, seconds = np.hstack(
            [
                np.transpose([*outcomes([each], "everyday", range(4), kind_for(each.folder))])
                for each in recordings
            ]
        )
        yield [name, str(len(worst)), str(np.sum(worst > 0)), f"{served.sum() / seconds.sum():.1%}"]


def _with_imu(folder: Path) -> type[Tracker]:
    samples = _table(folder / "imu.csv")

    class WithImu(Tracker):
        given = 0

        def update(self, t: float, *arguments: Any, **keywords: Any) -> Any:
            first, end = samples[:, 0].searchsorted([t - 1, t])
            for stamp, *values in samples[self.given or first : end].tolist():
                self.add_imu(stamp, values[:3], values[3:])
            self.given = end
            return super().update(t, *arguments, **keywords)

    return WithImu


def _print_cost() -> None:
    log = Flight().log()
    sides = {
        "ranges at 20 Hz": calls_of(log, imu=False),
        "and an IMU at 200 Hz": calls_of(log),
        "or a height at 30 Hz": calls_of(log, imu=False, height=True),
    }
    times = seconds_each(
        {name: lambda c=calls: tell(Tracker(log.anchors), c) for name, calls in sides.items()}
    )
    alone = times["ranges at 20 Hz"]
    rows = ([name, f"{1e6 * each:.0f}", f"{each / alone:.1f}"] for name, each in times.items())
    print_table(["Input", "µs for each epoch", "Ratio"], rows)


def _table(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
