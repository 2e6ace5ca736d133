"""`locate` beside SciPy and GTSAM, each through its public Python call."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.peers import gtsam_fit, numpy_fits, scipy_fit
from benchmarks.release import cells, headings, in_turns, timed_call
from benchmarks.timed_calls import users_loss
from benchmarks.timing import ROUNDS, print_table, seconds_each
from robust_toa_ros import locate
from robust_toa_ros.core.arrays import Array

PROBLEMS = 200
LOSSES = {"The default": None, "`huber`": "huber", "A user's": users_loss}
Problem = tuple[Array, Array, Array]  # anchors, ranges, and a start near the truth


def main(epochs: int = 100_000) -> None:
    header = ["Anchors", "Start", "`locate`, µs", "SciPy, µs", "GTSAM, µs"]
    print_table(header, (against_peers(8, size, warm) for size in (2, 3) for warm in (True, False)))
    print_table(["Loss", *headings("One call, µs")], one_call())
    header = [f"{epochs:,} epochs, {os.cpu_count()} cores", "At once, s", "In a loop, s", "Loop ÷"]
    print_table([*header, "Median error, m", "Over 2 m off"], at_once(epochs))


def draw_problems(count: int, dimensions: int) -> list[Problem]:
    """Anchors and tag are anywhere in a 20 m cube. A fifth of the ranges are up to 10 m long."""
    random, problems = np.random.default_rng(0), []
    for _ in range(PROBLEMS):
        tag, *anchors = random.uniform(0, 20, (count + 1, dimensions))
        ranges = np.linalg.norm(anchors - tag, axis=1) + random.normal(0, 0.3, count)
        ranges += (random.random(count) < 0.2) * random.uniform(0, 10, count)
        problems.append((np.array(anchors), ranges, random.normal(tag, 0.3)))
    return problems


def against_peers(count: int, dimensions: int, warm: bool) -> list[str]:
    """From cold, the peers start at the anchors' centroid, and `locate` searches."""
    problems = draw_problems(count, dimensions)
    for_peers = [(a, r, start if warm else a.mean(axis=0)) for a, r, start in problems]
    ours, scipy, gtsam = seconds_each(
        {
            "locate": lambda: [
                locate(a, r, "huber", start=s if warm else None) for a, r, s in problems
            ],
            "scipy": lambda: [scipy_fit(*problem) for problem in for_peers],
            "gtsam": lambda: [gtsam_fit(*problem) for problem in for_peers],
        }
    ).values()
    return [
        f"{count} in {dimensions}-D",
        "warm" if warm else "cold",
        f"{ours * 1e6:.1f}",
        *(f"{peer * 1e6:.0f}" for peer in (scipy, gtsam)),
    ]


def draw_epochs(count: int) -> tuple[Array, Array, Array]:
    """Return 8 anchors in 2-D, the tags and their ranges, which are as in `draw_problems`."""
    random = np.random.default_rng(0)
    anchors, tags = np.split(random.uniform(0, 20, (8 + count, 2)), [8])
    ranges = random.normal(np.linalg.norm(tags[:, None] - anchors, axis=2), 0.3)
    ranges += (random.random(ranges.shape) < 0.2) * random.uniform(0, 10, ranges.shape)
    return anchors, tags, ranges


def one_call() -> Iterator[list[str]]:
    anchors, _, ranges = draw_epochs(1000)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(data := Path(folder, "epochs.npz"), anchors=anchors, ranges=ranges)
        seconds = in_turns(lambda python: timed_call(python, "locate_each", data), ROUNDS)
    for name, times in zip(("`huber`", "A user's"), seconds.T, strict=True):
        yield [name, *cells(1e6 * times, ".1f")]


def at_once(count: int) -> Iterator[list[str]]:
    """These times are by the clock, since several cores work."""
    anchors, tags, ranges = draw_epochs(count)

    def errors(positions: Array) -> list[str]:
        off = np.linalg.norm(positions - tags, axis=1)
        return [f"{np.median(off):.2f}", f"{np.mean(off > 2):.1%}"]

    for name, loss in LOSSES.items():
        fix = partial(locate, anchors, loss=loss)
        together, positions = timed(lambda fix=fix: fix(ranges).position)
        apart, _ = timed(lambda fix=fix: np.array([fix(row).position for row in ranges]))
        times = f"{together:.2f}", f"{apart:.2f}", f"{apart / together:.1f}"
        yield [name, *times, *errors(positions)]
    seconds, positions = timed(lambda: numpy_fits(anchors, ranges))
    yield ["NumPy, with Huber's loss", f"{seconds:.2f}", "", "", *errors(positions)]


def timed(work: Callable[[], Array]) -> tuple[float, Array]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result
