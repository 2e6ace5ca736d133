"""The estimators by the names that the tables give them. Each maps a Trial to a Solution."""

from collections.abc import Callable
from functools import partial
from typing import Any

from robust_toa_ros import locate
from robust_toa_ros.study.estimators import convex, half_quadratic, irls, lpnn, published
from robust_toa_ros.study.estimators.problem import Solution, Trial
from robust_toa_ros.study.scenario import SIDE


def shipped_admm(problem: Trial, loss: str, **options: Any) -> Solution:
    """`locate` as users call it: from cold, and on its defaults but for the options."""
    fix = locate(problem.anchors, problem.ranges, loss, problem.rho, p=problem.p, **options)
    return Solution(fix.position, fix.iterations)


def bounded_admm(problem: Trial, loss: str) -> Solution:
    """Tell `locate` the square that the tag is in."""
    half = problem.scale * SIDE / 2
    return shipped_admm(problem, loss, bounds=((-half, -half), (half, half)))


def scaled_admm(problem: Trial, loss: str) -> Solution:
    """Tell `locate` the unit of length."""
    return shipped_admm(problem, loss, range_sigma=problem.scale)


ESTIMATORS: dict[str, Callable[[Trial], Solution]] = {
    "lp-ADMM-shipped": partial(shipped_admm, loss="lp"),
    "Huber-ADMM-shipped": partial(shipped_admm, loss="huber"),
    "lp-ADMM-published": published.lp_admm,
    "Huber-ADMM-published": published.huber_admm,
    "l1-SOCP": convex.l1_socp,
    "l1-DCP": convex.l1_dcp,
    "Huber-CUE": convex.huber_cue,
    "l1-LPNN": lpnn.l1_lpnn,
    "Welsch-HQ": half_quadratic.welsch_hq,
    "lp-IRLS": irls.lp_irls,
    "lp-ADMM-bounded": partial(bounded_admm, loss="lp"),
    "Huber-ADMM-bounded": partial(bounded_admm, loss="huber"),
    "Huber-ADMM-scaled": partial(scaled_admm, loss="huber"),
}
