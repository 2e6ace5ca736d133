"""Run the paper's experiments, and write their tables and figures."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from robust_toa_ros.core.errors import InputError, require

PAPER_RUNS = 3000
QUICK_RUNS = 40
MAX_RUNS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("study"),
        metavar="FOLDER",
        help="where to write; a study that was interrupted there resumes (default: study)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--runs", type=int, default=PAPER_RUNS, help=f"for each point (default: {PAPER_RUNS})"
    )
    size.add_argument(
        "--quick",
        action="store_const",
        dest="runs",
        const=QUICK_RUNS,
        help=f"{QUICK_RUNS} runs, which take about a minute",
    )
    parser.add_argument("--only", nargs="+", metavar="EXPERIMENT", help="such as gsnr or alpha")
    parser.add_argument("--seed", type=int, default=0, help="of the random runs (default: 0)")
    parser.add_argument("--jobs", type=int, help="processes to use (default: one for each core)")


def run(arguments: argparse.Namespace) -> None:
    if not 1 <= arguments.runs <= MAX_RUNS:
        raise InputError(f"--runs must be from 1 to {MAX_RUNS}, not {arguments.runs}")
    if arguments.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {arguments.seed}")
    jobs = _cores() if arguments.jobs is None else arguments.jobs
    if jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    for library in ("cvxpy", "clarabel", "matplotlib", "tqdm"):  # now, not after an hour's work
        require(library, "the study")
    from robust_toa_ros.study.results import write_study

    write_study(arguments.out, arguments.only, arguments.runs, arguments.seed, jobs)
    print(f"Wrote results.csv and the figures to {arguments.out}")


def _cores() -> int:
    """A container may be allowed fewer cores than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
