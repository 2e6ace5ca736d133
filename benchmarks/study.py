"""All the estimators of `robust-toa study`, at the paper's usual point."""

from __future__ import annotations

import numpy as np

from benchmarks.timing import print_table
from robust_toa_ros.study import runner
from robust_toa_ros.study.experiments import EVERYONE, Condition
from robust_toa_ros.study.results import summarise
from robust_toa_ros.study.scenario import Scenario


def main(runs: int = 1000) -> None:
    header = ["Estimator", "RMSE, m", "95% interval", "Median, m", "CPU, ms"]
    print_table(header, (_row(estimator, runs) for estimator in EVERYONE))


def _row(estimator: str, runs: int) -> list[str]:
    batches = runner.batches(estimator, Condition(Scenario()), 0, runs)
    found = summarise(np.concatenate([runner.measure(batch) for batch in batches]))
    interval = f"{found['rmse_low']:.2f}–{found['rmse_high']:.2f}"
    figures = f"{found['rmse']:.2f}", interval, f"{found['median']:.2f}"
    return [estimator, *figures, f"{1e3 * found['cpu_seconds']:.2g}"]
