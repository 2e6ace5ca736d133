"""The three estimators that are cone programs. cvxpy compiles each once for a given size."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from robust_toa_ros.core.errors import require
from robust_toa_ros.study.estimators.problem import HUBER_RADIUS, Solution, Trial, until_settled

_MAX_CONVEX_STEPS = 30


def l1_socp(problem: Trial) -> Solution:
    """Minimise Σ|rᵢ − dᵢ|, with dᵢ = ‖x − xᵢ‖ relaxed to dᵢ ≥ ‖x − xᵢ‖."""
    return Solution(_programs(len(problem.anchors)).solve("socp", problem), 1)


def huber_cue(problem: Trial) -> Solution:
    """Minimise the Huber loss's convex underestimator, in which a long range costs nothing."""
    return Solution(_programs(len(problem.anchors)).solve("cue", problem), 1)


def l1_dcp(problem: Trial) -> Solution:
    """Minimise Σ|rᵢ − ‖x − xᵢ‖| by the concave-convex procedure."""
    path = until_settled(problem.start, _convex_steps(problem), _MAX_CONVEX_STEPS)
    return Solution(path[-1], len(path))


def _convex_steps(problem: Trial) -> Iterator[np.ndarray]:
    programs = _programs(len(problem.anchors))
    position = problem.start
    while True:
        programs.slopes.value, programs.intercepts.value = problem.linearised(position)
        position = programs.solve("dcp", problem)
        yield position


class _Programs:
    def __init__(self, count: int) -> None:
        cp = require("cvxpy", "the study")
        self.anchors, self.ranges = cp.Parameter((count, 2)), cp.Parameter(count)
        self.slopes, self.intercepts = cp.Parameter((count, 2)), cp.Parameter(count)
        self.position, relaxed = cp.Variable(2), cp.Variable(count)

        distances = cp.norm(cp.vstack([self.position] * count) - self.anchors, axis=1)
        too_short = distances - self.ranges
        too_long = self.intercepts - self.slopes @ self.position  # concave, so by its tangent
        self.by_name: dict[str, Any] = {
            "socp": cp.Problem(
                cp.Minimize(cp.norm1(self.ranges - relaxed)), [distances <= relaxed]
            ),
            "cue": cp.Problem(cp.Minimize(cp.sum(cp.huber(cp.pos(too_short), HUBER_RADIUS)))),
            "dcp": cp.Problem(cp.Minimize(cp.sum(cp.maximum(too_short, too_long)))),
        }

    def solve(self, name: str, problem: Trial) -> np.ndarray:
        self.anchors.value = problem.anchors
        # Any lower, a range only adds a constant to the cost, and a huge one defeats the solver.
        self.ranges.value = np.maximum(problem.ranges, -HUBER_RADIUS)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A reused solver would make the answer depend on the runs before it.
            self.by_name[name].solve(solver="CLARABEL", warm_start=False)
        return self.position.value


_programs = functools.cache(_Programs)
