"""`locate` as users call it: from cold, and on its defaults unless the name says otherwise."""

from __future__ import annotations

from typing import Any

from robust_toa_ros import locate
from robust_toa_ros.study.estimators.problem import Solution, Trial
from robust_toa_ros.study.scenario import SIDE


def shipped_admm(problem: Trial, loss: str, **options: Any) -> Solution:
    fix = locate(problem.anchors, problem.ranges, loss, problem.rho, p=problem.p, **options)
    return Solution(fix.position, fix.iterations)


def bounded_admm(problem: Trial, loss: str) -> Solution:
    """Tell `locate` the square that the tag is in."""
    half = problem.scale * SIDE / 2
    return shipped_admm(problem, loss, bounds=((-half, -half), (half, half)))


def scaled_admm(problem: Trial, loss: str) -> Solution:
    """Tell `locate` the unit of length."""
    return shipped_admm(problem, loss, range_sigma=problem.scale)
