"""python -m benchmarks.constants FOLDER [TUNINGS] scores the tracker on a site that is left out.

It draws tunings in which each real number is 2/3 or 3/2 of its default, at random. For each site in
turn, the tuning that is best on the other sites is scored on it. The defaults do not take part.
"""

from __future__ import annotations

import dataclasses
import sys
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.recordings import read_index
from benchmarks.timing import print_table
from robust_toa_ros import Tracker
from robust_toa_ros.core.filter.tuning import Tuning

FACTORS = 2 / 3, 3 / 2


def tracker_with(**changes: object) -> type[Tracker]:
    return type("Retuned", (Tracker,), {"_tuning": dataclasses.replace(Tuning(), **changes)})


def main(folder: Path, count: int = 30) -> None:
    recordings = [*read_index(folder / "recordings").values()]
    logs, random = [each.load() for each in recordings], np.random.default_rng(0)
    scores = []  # by tuning and recording
    for _ in range(count):
        kind = tracker_with(**drawn(random))
        pairs = zip(recordings, logs, strict=True)
        scores.append([each.judge(log.track(each.tracker(kind))) for each, log in pairs])
    ratios = np.array([[s.rmse for s in row] for row in scores]) / [r.peer for r in recordings]
    ratios[np.isnan(ratios)] = np.inf  # of a tuning that gives no pose
    shares = np.array([[s.in_ellipse for s in row] for row in scores])
    sites, columns = np.array([each.site for each in recordings]), range(len(recordings))
    chosen = [gmean(ratios[:, sites != site], axis=1).argmin() for site in sites]
    usual = [np.argsort(gmean(ratios, axis=1))[count // 2]] * len(sites)
    rows = [
        [
            name,
            *(f"{summary(ratios[picks, columns]):.2f}" for summary in (gmean, max)),
            f"{np.sum(shares[picks, columns] >= 0.9)} of {len(sites)}",
        ]
        for name, picks in (("The best on the other sites", chosen), ("The median one", usual))
    ]
    print_table(["Tuning", "RMSE ÷ `expert`", "Worst", "Ellipse holds 90%"], rows)


def drawn(random: np.random.Generator) -> dict[str, float]:
    """A chance that is near 1 has its complement scaled instead."""
    numbers = {name: value for name, value in vars(Tuning()).items() if isinstance(value, float)}
    factors = dict(zip(numbers, random.choice(FACTORS, len(numbers)).tolist(), strict=True))
    result = {name: value * factors[name] for name, value in numbers.items()}
    name = "most_persistence"
    return result | {name: 1 - (1 - numbers[name]) * factors[name]}


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
