"""ℓp-IRLS: iteratively reweighted least squares, with each fit solved by message passing.

After Xiong, Schindelhauer, So and Rupitsch, "A message passing based iterative algorithm for
robust TOA positioning in impulsive noise", IEEE Trans. Veh. Technol. (2022).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_toa_ros.study.estimators.problem import Solution, Trial, until_settled

_MAX_ITERATIONS = 100
_LEAST_RESIDUAL = 1e-3  # m; keeps the weight of a range that fits exactly finite


def lp_irls(problem: Trial) -> Solution:
    path = until_settled(problem.start, _beliefs(problem), _MAX_ITERATIONS)
    # The steps are not damped, so a run can cycle or fly off. Its best iterate is the answer.
    best = min(path, key=lambda x: (abs(problem.residuals(x)) ** problem.p).sum())
    return Solution(best, len(path))


def _beliefs(problem: Trial) -> Iterator[np.ndarray]:
    """Yield the mean of the position's belief, after each round of messages.

    Each range, linearised and weighted, is a factor that sends the position a Gaussian message.
    The belief is their product, so precisions add, and so do precision-weighted means.
    """
    position = problem.start
    while True:
        slopes, intercepts = problem.linearised(position)
        weights = np.hypot(intercepts - slopes @ position, _LEAST_RESIDUAL) ** (problem.p - 2)
        precision, weighted_mean = (weights * slopes.T) @ slopes, (weights * intercepts) @ slopes
        position = np.linalg.lstsq(precision, weighted_mean, rcond=None)[0]
        yield position
