"""python -m benchmarks.ablation FOLDER switches each of the tracker's mechanisms off in turn."""

from __future__ import annotations

import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from benchmarks.constants import retuned
from benchmarks.recorded_mishaps import GROUPS, outcomes
from benchmarks.recordings import read_index
from benchmarks.timing import print_table
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.models.calibration import Calibration

NEVER = 1e9
# Each is switched off by other numbers, or by leaving out a method.
MECHANISMS: dict[str, dict[str, object] | tuple[type, str]] = {
    "Nothing": {},
    "The high and the low process noise": {"motion.ACCELERATIONS": (0.1, 0.1, 0.1)},
    "Multipath and biases as states": {
        "multipath.FIRST_SIGMA": 1e-4,
        "multipath.LEAST_RATIO": 0,
        "biases.BIAS_SIGMA": 1e-4,
    },
    "The calibration's heavy-tailed prior": (Calibration, "reweigh"),
    "The bend in the covariance's transport": {"range_errors.TRANSPORT_DAMPING": NEVER},
    "Runs of outliers": {"noise.MOST_PERSISTENCE": 0.0},
    "Outliers that grow likelier with the range": {"noise.MOST_TILT": 0.0},
    "The penalty outside the anchors": {"scoring.OUTSIDE": 0.0},
    "Two wins in a row": (Bank, "_require_second_win"),
    "Withholding while places compete": {"hypothesis.ACCEPTANCE": -1.0},
    "Tempered odds": {"integrity.TEMPERING": 0.0},
    "Errors that look like a move": {
        f"integrity.HIDDEN_{name}": 0 for name in ("MULTIPATH", "BLOCKED", "BIAS")
    },
}


def main(folder: Path) -> None:
    header = ["Left out", "RMSE ÷ `expert`", "Worst", "Ellipse holds 90% on", "Runs that mislead"]
    with ProcessPoolExecutor() as pool:
        print_table(
            [*header, "Seconds served"], pool.map(functools.partial(row, folder), MECHANISMS)
        )


def row(folder: Path, name: str) -> list[str]:
    recordings, switch = read_index(folder / "recordings").values(), MECHANISMS[name]
    with retuned(switch) if isinstance(switch, dict) else patch.object(*switch, lambda *_: None):
        scores = [each.judge(each.load().track(each.tracker())) for each in recordings]
        runs = [run for group in GROUPS for run in outcomes(recordings, group, range(1))]
    ratios = [score.rmse / each.peer for score, each in zip(scores, recordings, strict=True)]
    worst, served, seconds = np.transpose(runs)
    return [
        name,
        *(f"{summary(ratios):.2f}" for summary in (gmean, max)),
        f"{sum(score.in_ellipse >= 0.9 for score in scores)}",
        f"{np.count_nonzero(worst)} of {len(runs)}",
        f"{served.sum() / seconds.sum():.1%}",
    ]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
