"""The estimators by the names that the tables give them. Each maps a Trial to a Solution."""

from collections.abc import Callable
from functools import partial

from robust_toa_ros.study.estimators import convex, half_quadratic, irls, lpnn, published, shipped
from robust_toa_ros.study.estimators.problem import Solution, Trial

ESTIMATORS: dict[str, Callable[[Trial], Solution]] = {
    "lp-ADMM-shipped": partial(shipped.shipped_admm, loss="lp"),
    "Huber-ADMM-shipped": partial(shipped.shipped_admm, loss="huber"),
    "lp-ADMM-published": published.lp_admm,
    "Huber-ADMM-published": published.huber_admm,
    "l1-SOCP": convex.l1_socp,
    "l1-DCP": convex.l1_dcp,
    "Huber-CUE": convex.huber_cue,
    "l1-LPNN": lpnn.l1_lpnn,
    "Welsch-HQ": half_quadratic.welsch_hq,
    "lp-IRLS": irls.lp_irls,
    "lp-ADMM-bounded": partial(shipped.bounded_admm, loss="lp"),
    "Huber-ADMM-bounded": partial(shipped.bounded_admm, loss="huber"),
    "Huber-ADMM-scaled": partial(shipped.scaled_admm, loss="huber"),
}
