"""`locate` beside SciPy and GTSAM, each through its public Python call."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.peers import gtsam_fit, numpy_fits, scipy_fit
from benchmarks.timing import print_table, seconds_each
from robust_toa_ros import locate
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.losses import LOSS_NAMES, LossFunction

PROBLEMS, EPOCHS = 200, 100_000
LOSSES: dict[str, str | LossFunction | None] = {
    "the default": None,
    **{f"`{name}`": name for name in LOSS_NAMES},
    "a function": lambda z: np.log1p(z**2),
}
Problem = tuple[Array, Array, Array]  # anchors, ranges, and a start near the truth


def main() -> None:
    header = ["Anchors", "Start", "`locate`, µs", "SciPy, µs", "GTSAM, µs", "SciPy ÷", "GTSAM ÷"]
    sizes = [(8, 2), (8, 3), (80, 2), (80, 3)]
    print_table(header, (against_peers(*size, warm) for size in sizes for warm in (True, False)))
    header = ["Loss, 8 anchors in 2-D", "Warm, µs", "Cold, µs", "Converged"]
    print_table(header, map(with_loss, LOSSES))
    header = [f"{EPOCHS:,} epochs, {os.cpu_count()} cores", "Anchors", "At once, s", "In a loop, s"]
    names = "the default", "`huber`", "a function"
    rows = (row for dimensions in (2, 3) for row in at_once(dimensions, names))
    print_table([*header, "Loop ÷", "Median error, m", "Over 2 m off"], rows)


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
        *(f"{peer / ours:.0f}" for peer in (scipy, gtsam)),
    ]


def with_loss(name: str) -> list[str]:
    problems, loss = draw_problems(8, 2), LOSSES[name]
    times = seconds_each(
        {
            "warm": lambda: [locate(a, r, loss, start=start) for a, r, start in problems],
            "cold": lambda: [locate(a, r, loss) for a, r, _ in problems],
        }
    )
    converged = np.mean([locate(a, r, loss).converged for a, r, _ in problems])
    return [name, *(f"{each * 1e6:.1f}" for each in times.values()), f"{converged:.1%}"]


def at_once(dimensions: int, names: Sequence[str]) -> Iterator[list[str]]:
    """These times are by the clock, since several cores work."""
    random = np.random.default_rng(0)
    anchors, tags = np.split(random.uniform(0, 20, (8 + EPOCHS, dimensions)), [8])
    ranges = random.normal(np.linalg.norm(tags[:, None] - anchors, axis=2), 0.3)
    ranges += (random.random(ranges.shape) < 0.2) * random.uniform(0, 10, ranges.shape)

    def errors(positions: Array) -> list[str]:
        off = np.linalg.norm(positions - tags, axis=1)
        return [f"{np.median(off):.2f}", f"{np.mean(off > 2):.1%}"]

    size = f"8 in {dimensions}-D"
    for name in names:
        fix = partial(locate, anchors, loss=LOSSES[name])
        together, positions = timed(lambda fix=fix: fix(ranges).position)
        apart, _ = timed(lambda fix=fix: np.array([fix(row).position for row in ranges]))
        times = f"{together:.2f}", f"{apart:.2f}", f"{apart / together:.1f}"
        yield [name, size, *times, *errors(positions)]
    seconds, positions = timed(lambda: numpy_fits(anchors, ranges))
    yield ["NumPy, with Huber's loss", size, f"{seconds:.2f}", "", "", *errors(positions)]


def timed(work: Callable[[], Array]) -> tuple[float, Array]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result
