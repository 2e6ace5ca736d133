"""What an IMU and a rangefinder add, on the recordings that have an IMU."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp
from scipy.stats import chi2

from benchmarks.recordings import RECORDINGS
from benchmarks.timing import print_table
from robust_toa_ros import Track, replay
from robust_toa_ros.core.arrays import Array

WITH_AN_IMU = "isas_walk2", "snu_env1", "snu_env2"
TABLE_HEIGHT, TABLE_SHARE = 0.7, 0.1


class Errors(NamedTuple):
    """Of each pose. Angles are in degrees, and NaN where there is no orientation, or no yaw."""

    t: Array
    position: Array
    sigmas: Array
    tilt: Array
    yaw: Array
    is_inside: Array  # whether the attitude's 95% region holds the truth, where the yaw is known

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.position**2) * 3))


def main() -> None:
    folders = [RECORDINGS / name for name in WITH_AN_IMU]
    header = ["Recording", "Without, m", "With the IMU, m", "Tilt, °", "Yaw, °"]
    print_table([*header, "In the 95% region"], map(_imu_row, folders))
    header = ["Recording", "Anchors", "Height", "3-D error, m", "In z, m", "Within 3 deviations"]
    print_table(header, (row for each in folders[1:] for row in _heights(each)))


def judge(track: Track, positions: Array, attitudes: Rotation) -> Errors:
    has_tilt = np.isfinite(track.orientation[:, 0])
    has_yaw = has_tilt & np.isfinite(track.yaw)
    turned = Rotation.from_quat(np.nan_to_num(track.orientation, nan=0.5))
    ups = turned.inv().apply([0, 0, 1]) - attitudes.inv().apply([0, 0, 1])
    turns = (turned * attitudes.inv()).as_rotvec()
    weights = np.linalg.inv(track.orientation_covariance[has_yaw])
    return Errors(
        track.t,
        track.position - positions,
        np.sqrt(track.covariance.diagonal(axis1=1, axis2=2)),
        np.where(has_tilt, np.degrees(2 * np.arcsin(np.linalg.norm(ups, axis=1) / 2)), np.nan),
        np.where(has_yaw, np.degrees(np.abs(turns[:, 2])), np.nan),
        np.einsum("ni,nij,nj->n", turns[has_yaw], weights, turns[has_yaw]) < chi2.ppf(0.95, 3),
    )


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


def _imu_row(folder: Path) -> list[str]:
    """The angles are those of the second half."""
    alone, errors = replayed(folder), replayed(folder, imu=True)
    is_later = errors.t > errors.t.mean()
    return [
        f"`{folder.name}`",
        *(f"{each.rmse:.3f}" for each in (alone, errors)),
        *(f"{_rms(angles[is_later]):.1f}" for angles in (errors.tilt, errors.yaw)),
        f"{errors.is_inside.mean():.0%}",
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


def _table(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))
