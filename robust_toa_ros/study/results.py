"""The folder that a study fills: a row for each experiment, value and estimator, and figures."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.study import figures, runner
from robust_toa_ros.study.estimators import published
from robust_toa_ros.study.experiments import EXPERIMENTS, FIXED_LAYOUT, Condition
from robust_toa_ros.study.figures import Row, grouped

_STATISTICS = ("rmse", "median", "p95")
_RESAMPLES = 1000


def write_study(folder: Path, only: Sequence[str] | None, runs: int, seed: int, jobs: int) -> None:
    """Run all experiments, or only those named, and write the tables and the figures."""
    for name in only or ():
        if name not in EXPERIMENTS:
            raise InputError(f"no experiment is called {name!r}; choose {', '.join(EXPERIMENTS)}")
    names = [name for name in EXPERIMENTS if not only or name in only]
    folder.mkdir(parents=True, exist_ok=True)

    rows = collect(names, runs, seed, jobs, folder / "progress.sqlite")
    _write_table(rows, folder / "results.csv")
    by_experiment = grouped(rows, "experiment")
    for name, own_rows in by_experiment.items():
        figures.draw_experiment(EXPERIMENTS[name], own_rows, folder / f"{name}.png")
    if "gsnr" in names:
        figures.draw_cpu_times(by_experiment["gsnr"], folder / "cpu_time.png")
    if "convergence" in names:
        trace = _trace(seed)
        _write_table(trace, folder / "iterates.csv")
        figures.draw_trace(trace, folder / "iterates.png")


def collect(names: Iterable[str], runs: int, seed: int, jobs: int, store: Path) -> list[Row]:
    """Run these experiments. All estimators of one experiment get the same runs."""
    cells = {
        (name, value, estimator): runner.batches(estimator, condition, seed, runs)
        for name in names
        for value, condition in EXPERIMENTS[name].conditions.items()
        for estimator in EXPERIMENTS[name].estimators
    }
    done = runner.measure_all((batch for cell in cells.values() for batch in cell), store, jobs)
    return [
        {"experiment": name, "value": value, "estimator": estimator}
        | summarise(np.concatenate([done[batch] for batch in cell]))
        for (name, value, estimator), cell in cells.items()
    ]


def summarise(outcomes: np.ndarray) -> Row:
    """Return each statistic with its 95% bootstrap interval, and what an estimate costs."""
    errors = outcomes["error"]
    resampled = np.random.default_rng(0).choice(errors, (_RESAMPLES, len(errors)))
    lows, highs = np.percentile(_statistics(resampled), [2.5, 97.5], axis=1)
    row: Row = {"runs": len(errors)}
    for name, value, low, high in zip(_STATISTICS, _statistics(errors), lows, highs, strict=True):
        row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    row["iterations"] = np.median(outcomes["iterations"])
    row["cpu_seconds"] = outcomes["cpu_seconds"].mean()
    return row


def _statistics(errors: np.ndarray) -> list[np.ndarray]:
    return [np.sqrt(np.mean(errors**2, axis=-1)), *np.percentile(errors, [50, 95], axis=-1)]


def _trace(seed: int) -> list[Row]:
    """Follow the ADMM as published through one run on the paper's fixed layout, for each loss."""
    problem = Condition(FIXED_LAYOUT).problem(FIXED_LAYOUT.draw(0, seed))
    losses: dict[str, Any] = {f"p = {p}": published.Lp(p) for p in (1, 1.25, 1.5, 1.75, 2)}
    losses["Huber"] = published.Huber()
    rows = []
    for name, loss in losses.items():
        for number, (x, y) in enumerate(published.path(problem, loss), start=1):
            objective = loss.value(problem.residuals(np.array([x, y]))).sum()
            rows.append({"loss": name, "iteration": number, "objective": objective, "x": x, "y": y})
    return rows


def _write_table(rows: list[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(_cell, row.values()) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
