"""The default tracker on the real recordings, beside a filter that is tuned on their truth."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.expert import least_error
from benchmarks.recordings import RECORDINGS, Recording, columns, read_index
from benchmarks.timing import print_table
from robust_toa_ros.core.arrays import Array


def main() -> None:
    recordings = read_index(RECORDINGS)
    header = ["Recording", "`expert`", "Live", "`--smooth`"]
    print_table([*header, "Coverage", "In the ellipse"], from_ranges(recordings))
    header = ["Recording", "`--odometry`", "Worst error", "In the ellipse"]
    print_table(header, with_odometry(recordings))
    header = ["Recording", "Live", "Coverage", "In the ellipse", "Poses with a yaw", "Yaw's RMSE"]
    print_table(header, differences_and_rig(RECORDINGS))


def from_ranges(recordings: dict[str, Recording]) -> Iterator[list[str]]:
    ratios = []
    for name, recording in recordings.items():
        live, smooth = recording.score(), recording.score("--smooth")
        errors = least_error(recording), live.rmse, smooth.rmse
        ratios.append(np.divide(errors, errors[0]))
        yield [
            f"`{name}`",
            *(f"{error:.3f}" for error in errors),
            *(f"{share:.0%}" for share in (live.coverage, live.in_ellipse)),
        ]
    for label, summary in (("Geometric mean", gmean), ("Worst", np.max)):
        yield [f"{label} ÷ `expert`", *(f"{each:.2f}" for each in summary(ratios, axis=0)), "", ""]


def with_odometry(recordings: dict[str, Recording]) -> Iterator[list[str]]:
    for name, recording in recordings.items():
        if score := recording.score_with_odometry():
            yield [
                f"`{name}`",
                f"{score.rmse:.3f}",
                f"{score.worst:.2f}",
                f"{score.in_ellipse:.0%}",
            ]


def differences_and_rig(folder: Path) -> Iterator[list[str]]:
    """These two are not in the index, so their settings stand here."""
    chirps = Recording(folder / "lund_chirps", 3, 0.0, log="tdoa.csv")
    yield [*position_figures(chirps, chirps.replay()), "", ""]

    rig = Recording(folder / "lias_three_tags", 2, 0.97)
    track = rig.replay("-p", f"rig_file:={rig.folder / 'tags.csv'}")
    truth = columns(rig.folder / "truth.csv", "t", "yaw")
    yaws = np.interp(track["t"], truth["t"], np.unwrap(truth["yaw"]), np.nan, np.nan)
    errors = (np.degrees(track["yaw"] - yaws) + 180) % 360 - 180
    share, error = np.isfinite(track["yaw"]).mean(), np.sqrt(np.nanmean(errors**2))
    yield [*position_figures(rig, track), f"{share:.1%}", f"{error:.1f}°"]


def position_figures(recording: Recording, track: dict[str, Array]) -> list[str]:
    score = recording.judge(track)
    return [
        f"`{recording.folder.name}`",
        f"{score.rmse:.3f}",
        *(f"{share:.0%}" for share in (score.coverage, score.in_ellipse)),
    ]
