"""python -m benchmarks.accuracy FOLDER scores FOLDER/recordings and FOLDER/librsf."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.recordings import Recording, columns, read_index
from benchmarks.timing import print_table
from robust_toa_ros.core.arrays import Array


def main(folder: Path) -> None:
    real, simulated = read_index(folder / "recordings"), read_index(folder / "librsf")
    header = ["Recording", "`expert`", "Live", "`--smooth`", "Live ÷ `expert`", "Smooth ÷ live"]
    header += ["Coverage", "In the 95% ellipse", "Deviation ÷ RMSE"]
    print_table(header, from_ranges(real))
    header = ["Recording", "Peer", "`--odometry`", "Worst error", "Poses", "In the 95% ellipse"]
    print_table(header, with_odometry(real | simulated))
    header = ["Recording", "Peer", "Live", "Coverage", "In the 95% ellipse", "Poses with a yaw"]
    print_table([*header, "Yaw's RMSE"], differences_and_rig(folder / "recordings"))


def from_ranges(recordings: dict[str, Recording]) -> Iterator[list[str]]:
    ratios = []
    for name, recording in recordings.items():
        live, smooth = recording.score(), recording.score("--smooth")
        ratios.append((live.rmse / recording.peer, smooth.rmse / live.rmse))
        yield [
            f"`{name}`",
            *(f"{error:.3f}" for error in (recording.peer, live.rmse, smooth.rmse)),
            *(f"{ratio:.2f}" for ratio in ratios[-1]),
            *(f"{share:.1%}" for share in (live.coverage, live.in_ellipse)),
            f"{live.deviation:.2f}",
        ]
    yield ["Geometric mean", "", "", "", *(f"{mean:.2f}" for mean in gmean(ratios)), "", "", ""]


def with_odometry(recordings: dict[str, Recording]) -> Iterator[list[str]]:
    for name, recording in recordings.items():
        if score := recording.score_with_odometry():
            errors = (f"{error:.3f}" for error in (recording.peer, score.rmse, score.worst))
            yield [f"`{name}`", *errors, f"{score.poses:,}", f"{score.in_ellipse:.1%}"]


def differences_and_rig(folder: Path) -> Iterator[list[str]]:
    """These two are not in the index, so their settings and their peers' RMSE stand here."""
    chirps = Recording(folder / "lund_chirps", 3, 0.0, 0.138, "tdoa.csv")
    yield [*position_figures(chirps, chirps.replay()), "", ""]

    rig = Recording(folder / "lias_three_tags", 2, 0.97, 0.051)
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
        *(f"{error:.3f}" for error in (recording.peer, score.rmse)),
        *(f"{share:.1%}" for share in (score.coverage, score.in_ellipse)),
    ]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
