"""python -m benchmarks.constants FOLDER checks each fitted number by leaving one recording out.

A number is tried at three values. For each recording in turn, the value that is best on the others
is scored on it.
"""

from __future__ import annotations

import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.recordings import read_index
from benchmarks.timing import print_table
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.tracking import fitted

FACTORS = 2 / 3, 3 / 2


def main(folder: Path) -> None:
    names = [name for name, value in vars(fitted).items() if isinstance(value, float)]
    as_fitted = scores(folder, names[0], 1.0)
    with ProcessPoolExecutor() as pool:
        trials = [
            pool.map(functools.partial(scores, folder, factor=factor), names) for factor in FACTORS
        ]
        rows = (
            [f"`{name}`", *held_out(np.array([as_fitted, *others]))]
            for name, *others in zip(names, *trials, strict=True)
        )
        print_table(["Constant", "Held out ÷ `expert`", "Worst", "Least in the ellipse"], rows)


def scores(folder: Path, name: str, factor: float) -> Array:
    """Return each recording's RMSE over its peer's, and its share in the ellipse."""
    usual, recordings = getattr(fitted, name), read_index(folder / "recordings").values()
    setattr(fitted, name, factor * usual)
    results = [(each.score(), each.peer) for each in recordings]
    setattr(fitted, name, usual)
    return np.array([(score.rmse / peer, score.in_ellipse) for score, peer in results])


def held_out(trials: Array) -> list[str]:
    """`trials` has the scores for each value. The first wins a tie."""
    logs = np.log(trials[..., 0])
    choices = (logs.sum(axis=1, keepdims=True) - logs).argmin(axis=0)
    ratios, shares = trials[choices, np.arange(len(choices))].T
    return [f"{gmean(ratios):.2f}", f"{ratios.max():.2f}", f"{shares.min():.1%}"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
