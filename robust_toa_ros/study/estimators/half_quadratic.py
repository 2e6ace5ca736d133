"""Welsch-HQ: the Welsch loss on squared ranges, by half-quadratic optimisation.

After Xiong, Schindelhauer, So and Wang, Circuits Syst. Signal Process. 40 (2021), whose exact
inner step builds on Tomic, Beko, Dinis and Montezuma, IEEE Commun. Lett. 21 (2017).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from robust_toa_ros.study.estimators.problem import Solution, Trial, lengths, until_settled

_MAX_ITERATIONS = 100
_LEAST_WEIGHT = 1e-12  # keeps the fit determined when the kernel rejects almost every range


def welsch_hq(problem: Trial) -> Solution:
    path = until_settled(problem.start, (x for x, _ in iterates(problem)), _MAX_ITERATIONS)
    return Solution(path[-1], len(path))


def iterates(problem: Trial) -> Iterator[tuple[np.ndarray, float]]:
    """Yield each position with its kernel width, which never shrinks, as in the authors' code."""
    position, width = problem.start, 0.0
    while True:
        errors = problem.ranges**2 - lengths(position - problem.anchors) ** 2
        width = max(width, silverman_width(errors))
        weights = np.exp(-0.5 * (errors / width) ** 2) + _LEAST_WEIGHT
        position = fit_squared_ranges(problem, weights / weights.sum())
        yield position, width


def silverman_width(errors: np.ndarray) -> float:
    count = len(errors)
    lower, upper = np.interp([count / 4, 3 * count / 4], np.arange(count) + 0.5, np.sort(errors))
    return 1.06 * min(errors.std(ddof=1), (upper - lower) / 1.34) * count**-0.2


def fit_squared_ranges(problem: Trial, weights: np.ndarray) -> np.ndarray:
    """Return the global minimum of Σwᵢ(rᵢ² − ‖x − xᵢ‖²)², for weights that sum to 1.

    This is a generalised trust-region subproblem. About the weighted centroid, and along the
    anchors' principal axes, the minimum is y = pull/(gaps + t), at the one t > 0 for which
    ‖y‖² = t − level.
    """
    centroid = weights @ problem.anchors
    spokes = problem.anchors - centroid
    excess = weights * (lengths(spokes) ** 2 - problem.ranges**2)
    spreads, axes = np.linalg.eigh(2 * (weights * spokes.T) @ spokes)
    pull, gaps = excess @ spokes @ axes, spreads - spreads[0]
    level = excess.sum() + spreads[0]

    def mismatch(log_t: float) -> float:
        t = math.exp(log_t)
        return (pull[0] / t) ** 2 + (pull[1] / (gaps[1] + t)) ** 2 + level - t

    t = math.exp(optimize.brentq(mismatch, -100, 100))
    return centroid + axes @ (pull / (gaps + t))
