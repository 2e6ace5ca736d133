"""python -m benchmarks.accuracy FOLDER scores FOLDER/recordings and FOLDER/librsf."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

from scipy.stats import gmean

from benchmarks.recordings import Recording, read_index
from benchmarks.timing import print_table


def main(folder: Path) -> None:
    real, simulated = read_index(folder / "recordings"), read_index(folder / "librsf")
    header = ["Recording", "`expert`", "Live", "`--smooth`", "Live ÷ `expert`", "Smooth ÷ live"]
    header += ["Coverage", "In the 95% ellipse", "Deviation ÷ RMSE"]
    print_table(header, from_ranges(real))
    header = ["Recording", "Peer", "`--odometry`", "Worst error", "Poses", "In the 95% ellipse"]
    print_table(header, with_odometry(real | simulated))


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


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
