"""python -m benchmarks.ablation FOLDER switches each of the tracker's mechanisms off in turn."""

from __future__ import annotations

import contextlib
import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from benchmarks.constants import tracker_with
from benchmarks.recorded_mishaps import GROUPS, outcomes
from benchmarks.recordings import read_index
from benchmarks.timing import print_table
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.models.calibration import Calibration

NEVER = 1e9
# Each is switched off by other numbers, or by leaving out a method.
MECHANISMS: dict[str, dict[str, object] | tuple[type, str]] = {
    "Nothing": {},
    "The high and the low process noise": {"accelerations": (0.1, 0.1, 0.1)},
    "Multipath and biases as states": {
        "first_multipath": 1e-4,
        "least_multipath": 0,
        "bias_sigma": 1e-4,
    },
    "The calibration's heavy-tailed prior": (Calibration, "reweigh"),
    "The bend in the covariance's transport": {"transport_damping": NEVER},
    "Runs of outliers": {"most_persistence": 0.0},
    "Outliers that grow likelier with the range": {"most_tilt": 0.0},
    "The penalty outside the anchors": {"outside": 0.0},
    "Two wins in a row": (Bank, "_hold_behind"),
    "Withholding while places compete": {"acceptance": -1.0},
    "Tempered odds": {"tempering": 0.0},
    "Errors that look like a move": {"hidden_multipath": 0, "hidden_blocked": 0, "hidden_bias": 0},
}


def main(folder: Path) -> None:
    header = ["Left out", "RMSE ÷ `expert`", "Worst", "Ellipse holds 90% on", "Runs that mislead"]
    with ProcessPoolExecutor() as pool:
        print_table(
            [*header, "Seconds served"], pool.map(functools.partial(row, folder), MECHANISMS)
        )


def row(folder: Path, name: str) -> list[str]:
    recordings, switch = read_index(folder / "recordings").values(), MECHANISMS[name]
    with contextlib.ExitStack() as patches:
        if isinstance(switch, tuple):
            patches.enter_context(patch.object(*switch, lambda *_: None))
        kind = tracker_with(**switch if isinstance(switch, dict) else {})
        scores = [each.judge(each.load().track(each.tracker(kind))) for each in recordings]
        runs = [run for group in GROUPS for run in outcomes(recordings, group, range(1), kind)]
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
