"""Which estimators run under which conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_toa_ros.study import noise
from robust_toa_ros.study.estimators.problem import ITERATION_LIMIT, RHO, Trial
from robust_toa_ros.study.scenario import Run, Scenario

BOUND = "RCRLB"  # the root Cramér-Rao bound, which the tables list like an estimator
SHIPPED = ("lp-ADMM-shipped", "Huber-ADMM-shipped")
PUBLISHED = ("lp-ADMM-published", "Huber-ADMM-published")
OTHERS = ("l1-SOCP", "l1-DCP", "Huber-CUE", "l1-LPNN", "Welsch-HQ", "lp-IRLS")
EVERYONE = (*SHIPPED, *PUBLISHED, *OTHERS, BOUND)


@dataclass(frozen=True)
class Condition:
    """One point on an experiment's axis."""

    scenario: Scenario
    rho: float = RHO
    iteration_limit: int = ITERATION_LIMIT
    from_centre: bool = False  # of the square, as the authors' code for the other methods starts
    seed_offset: int = 0

    def problem(self, run: Run) -> Trial:
        """Return what the estimators may know of a run."""
        start = np.zeros(2) if self.from_centre else run.start
        p = noise.best_exponent(self.scenario.alpha)
        return Trial(
            run.anchors, run.ranges, start, p, self.rho, self.scenario.scale, self.iteration_limit
        )


@dataclass(frozen=True)
class Experiment:
    """`conditions` are keyed by their value on the `axis`."""

    axis: str
    conditions: dict[float, Condition]
    estimators: tuple[str, ...] = EVERYONE
    logarithmic: bool = False


FIXED_LAYOUT = Scenario(fixed_layout=True)
_GSNR_SWEEP: dict[float, Condition] = {g: Condition(Scenario(gsnr=g)) for g in range(17, 26)}

EXPERIMENTS = {
    "gsnr": Experiment("GSNR (dB)", _GSNR_SWEEP),
    "anchors": Experiment(
        "anchors", {count: Condition(Scenario(anchor_count=count)) for count in range(5, 10)}
    ),
    "alpha": Experiment(
        "α", {alpha: Condition(Scenario(alpha=alpha)) for alpha in (1.1, 1.3, 1.5, 1.7, 1.9)}
    ),
    "convergence": Experiment(
        "iterations allowed",
        {n: Condition(FIXED_LAYOUT, iteration_limit=n) for n in (1, 3, 10, 20, 30, 50, 100, 2000)},
        (*PUBLISHED, BOUND),
        logarithmic=True,
    ),
    "centre": Experiment(
        "GSNR (dB), from the centre",
        {gsnr: Condition(Scenario(gsnr=gsnr), from_centre=True) for gsnr in (17, 20, 25)},
    ),
    "bounds": Experiment(
        "GSNR (dB)", _GSNR_SWEEP, (*SHIPPED, "lp-ADMM-bounded", "Huber-ADMM-bounded", BOUND)
    ),
    "seeds": Experiment(
        "added to the seed, at 25 dB",
        {offset: Condition(Scenario(gsnr=25), seed_offset=offset) for offset in range(5)},
        (*SHIPPED, "Huber-ADMM-bounded", BOUND),
    ),
    "rho": Experiment(
        "ρ",
        {rho: Condition(Scenario(), rho=rho) for rho in (0.2, 1.0, 5.0, 25.0, 125.0)},
        (*SHIPPED, "Huber-ADMM-published", BOUND),
        logarithmic=True,
    ),
    "scale": Experiment(
        "scale (errors ÷ scale)",
        {scale: Condition(Scenario(scale=scale)) for scale in (0.01, 0.1, 1.0, 10.0, 100.0)},
        ("Huber-ADMM-shipped", "Huber-ADMM-scaled", "Huber-ADMM-published", BOUND),
        logarithmic=True,
    ),
}
