"""The parts that solve one epoch's problem, put together from the settings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array, Point
from robust_toa_ros.core.kernel.admm import Admm
from robust_toa_ros.core.kernel.fixes import Locator, side_of
from robust_toa_ros.core.kernel.losses import Loss
from robust_toa_ros.core.kernel.problem import Problem
from robust_toa_ros.core.settings import TrackerSettings

ODDS = 20.0  # a minimum wins outright when it is this many times as likely as its rival
FLATNESS = 0.1  # anchors that spread this much less across a plane than in all, lie in it
USUAL_HEIGHT = 1.0  # m: tags are above anchors on a floor, and below those on a ceiling
SIDES = {None: 0, "below": -1, "above": 1}


class Solver:
    """Load the `problem`, and then `solve` it, or ask the `search` for all its minima."""

    def __init__(
        self, settings: TrackerSettings, loss: Loss, locator: type[Locator] = Locator
    ) -> None:
        lower = [*settings.workspace_min, *[-math.inf] * 3][:3]
        upper = [*settings.workspace_max, *[math.inf] * 3][:3]
        if settings.dimensions == 2:
            lower[2] = upper[2] = settings.nominal_height
        self._lower, self._upper = lower[: settings.dimensions], upper[: settings.dimensions]
        self.is_bounded = bool(settings.workspace_min or settings.workspace_max)
        self.problem = Problem(loss, settings.dimensions, lower, upper)
        self.admm = Admm(
            self.problem, settings.rho, settings.delta, settings.max_iterations, settings.accelerate
        )
        self.side = SIDES[settings.mirror_side]
        rules = {
            "side": self.side,
            "odds": ODDS,
            "flatness": FLATNESS,
            "usual_height": USUAL_HEIGHT,
        }
        # 56 subsets are every triple of 8 anchors.
        self.search = locator(
            self.admm, subsets=56, followed=4, steps=6, tolerance=1e-3, rules=rules
        )

    def solve(
        self, start: Point | None, offsets: Sequence[float], sigma: float
    ) -> tuple[Point, int, bool, bool]:
        """Return the point, the iterations, whether they converged, and whether it is ambiguous.

        It comes from a start, from a search at each of the common `offsets`, or from both. A
        start wins a close call. `sigma` is the ranges' usual noise.
        """
        return self.search.solve(start, offsets, sigma)

    def inside(self, position: Array) -> Array:
        """Return the nearest place in the workspace."""
        if not self.is_bounded:
            return position
        place = position[: len(self._lower)].clip(self._lower, self._upper)
        return np.concatenate([place, position[len(place) :]])


def usual_side(centre: Sequence[float], normal: Sequence[float]) -> int:
    """Return 1 for above a plane of anchors or -1 for below: where a tag is when nobody says."""
    return side_of(centre[2], normal[2], USUAL_HEIGHT)
