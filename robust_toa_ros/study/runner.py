"""Monte Carlo runs, in batches that are spread over the cores and saved as they finish."""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
import sqlite3
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.study.estimators import ESTIMATORS
from robust_toa_ros.study.experiments import BOUND, Condition

BATCH_RUNS = 40
OUTCOME = np.dtype([("error", "<f8"), ("iterations", "<f8"), ("cpu_seconds", "<f8")])


class Batch(NamedTuple):
    """Some runs of one estimator. Nothing else decides their errors."""

    estimator: str
    condition: Condition
    seed: int
    indices: range


def batches(estimator: str, condition: Condition, seed: int, runs: int) -> list[Batch]:
    return [
        Batch(estimator, condition, seed, range(first, min(first + BATCH_RUNS, runs)))
        for first in range(0, runs, BATCH_RUNS)
    ]


def measure(batch: Batch) -> np.ndarray:
    """Return an OUTCOME for each run. Errors are divided by the scenario's scale."""
    condition, scenario = batch.condition, batch.condition.scenario
    runs = [scenario.draw(index, batch.seed + condition.seed_offset) for index in batch.indices]
    outcomes = np.full(len(runs), np.nan, OUTCOME)
    if batch.estimator == BOUND:
        outcomes["error"] = [scenario.root_bound(run) / scenario.scale for run in runs]
        return outcomes

    estimate = ESTIMATORS[batch.estimator]
    problems = [condition.problem(run) for run in runs]
    estimate(problems[0])  # imports and compiles, which is no part of an estimate's time
    began = time.thread_time()
    solutions = [estimate(problem) for problem in problems]
    outcomes["cpu_seconds"] = (time.thread_time() - began) / len(runs)
    misses = [each.position - run.truth for each, run in zip(solutions, runs, strict=True)]
    outcomes["error"] = np.linalg.norm(misses, axis=1) / scenario.scale
    outcomes["iterations"] = [each.iterations for each in solutions]
    return outcomes


def measure_all(wanted: Iterable[Batch], store: Path, jobs: int) -> dict[Batch, np.ndarray]:
    """Return the outcomes of these batches, running only those that the store lacks."""
    keys = {batch: repr(batch) for batch in wanted}
    try:
        with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as database:
            database.execute("PRAGMA synchronous = OFF")
            database.execute("CREATE TABLE IF NOT EXISTS done (batch PRIMARY KEY, outcomes)")
            saved = dict(database.execute("SELECT * FROM done"))
            missing = [batch for batch, key in keys.items() if key not in saved]
            for batch, outcomes in _in_parallel(missing, len(keys), jobs):
                key = keys[batch]
                saved[key] = outcomes.tobytes()
                database.execute("REPLACE INTO done VALUES (?, ?)", (key, saved[key]))
    except sqlite3.Error as error:
        raise InputError(f"{store}: {error}; delete it to start afresh") from None
    return {batch: np.frombuffer(saved[key], OUTCOME) for batch, key in keys.items()}


def _in_parallel(missing: list[Batch], total: int, jobs: int) -> Iterator[tuple[Batch, np.ndarray]]:
    with contextlib.ExitStack() as stack:
        outcomes: Iterator[np.ndarray] = map(measure, missing)
        if (jobs := min(jobs, len(missing))) > 1:
            # Ctrl-C reaches the workers too. They leave it to this process, which ends them.
            deafen = (signal.SIGINT, signal.SIG_IGN)
            pool = multiprocessing.get_context("spawn").Pool(jobs, signal.signal, deafen)
            outcomes = stack.enter_context(pool).imap(measure, missing)
        yield from require("tqdm", "the study").tqdm(
            zip(missing, outcomes, strict=True),
            total=total,
            disable=not missing,
            initial=total - len(missing),
            unit="batch",
            mininterval=0.2 if sys.stderr.isatty() else 10,
            smoothing=0,  # batches differ a thousandfold in cost
        )
