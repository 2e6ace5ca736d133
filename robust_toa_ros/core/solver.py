"""Chooses among the minima of one epoch's problem, and tells when another is about as good."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.kernel.admm import Admm
from robust_toa_ros.core.kernel.losses import Loss
from robust_toa_ros.core.kernel.problem import Problem
from robust_toa_ros.core.kernel.starts import Search
from robust_toa_ros.core.settings import TrackerSettings

ODDS = 20.0  # a minimum wins outright when it is this many times as likely as its rival
FLATNESS = 0.1  # anchors that spread this much less across a plane than in all, lie in it
USUAL_HEIGHT = 1.0  # m: tags are above anchors on a floor, and below those on a ceiling
SIDES = {None: 0, "below": -1, "above": 1}

Minimum = tuple[float, Point, float, bool]  # cost, point, height above the plane, and if warm


class Solver:
    """Load the `problem`, and then `solve` it, or ask the `search` for all its minima."""

    def __init__(self, settings: TrackerSettings, loss: Loss) -> None:
        lower = [*settings.workspace_min, *[-math.inf] * 3][:3]
        upper = [*settings.workspace_max, *[math.inf] * 3][:3]
        if settings.dimensions == 2:
            lower[2] = upper[2] = settings.nominal_height
        self.lower, self.upper = lower, upper
        self.problem = Problem(loss, settings.dimensions, lower, upper)
        self.admm = Admm(
            self.problem, settings.rho, settings.delta, settings.max_iterations, settings.accelerate
        )
        # 56 subsets are every triple of 8 anchors.
        self.search = Search(self.admm, subsets=56, followed=4, steps=6, tolerance=1e-3)
        self.side = SIDES[settings.mirror_side]

    def solve(
        self, start: Point | None, offsets: Sequence[float], sigma: float
    ) -> tuple[Point, int, bool, bool]:
        """Return the point, the iterations, whether they converged, and whether it is ambiguous.

        It comes from a start, from a search at each of the common `offsets`, or from both. A
        start wins a close call. `sigma` is the ranges' usual noise.
        """
        search = self.search
        minima = search.minima(start, offsets) or [(math.inf, (*search.centre, 0.0), 0.0, False)]
        best = minima[0]
        ambiguous = len(minima) > 1 and self._is_close_call(best[0], minima[1][0])
        is_flat = search.thickness <= FLATNESS
        if ambiguous:
            best = self._preferred(best, minima[1], start, is_flat)
        _, point, height, is_warm = best
        if is_flat and abs(height) < 0.1 * sigma:
            ambiguous = True  # in the plane, the two solutions have merged
        if is_warm:
            return point, search.iterations, search.converged, ambiguous
        return self.admm.solve(point), self.admm.iterations, self.admm.converged, ambiguous

    def _preferred(
        self, best: Minimum, rival: Minimum, start: Point | None, is_flat: bool
    ) -> Minimum:
        if is_flat and (self.side or not start):
            side = self.side or usual_side(self.search.centre, self.search.normal)
            return rival if side * rival[2] > 0 >= side * best[2] else best
        if start:
            return min(best, rival, key=lambda each: (not each[3], math.dist(each[1], start)))
        return best

    def _is_close_call(self, cost: float, other: float) -> bool:
        """Compare two minima, both under the stated noise and under the noise that they show."""
        if other - cost > 2 * math.log(ODDS):
            return False
        spare = self.problem.count - self.problem.dimensions
        return spare <= 0 or other <= (cost + 1e-6) * ODDS ** (2 / spare)


def usual_side(centre: Sequence[float], normal: Sequence[float]) -> int:
    """Return 1 for above a plane of anchors or -1 for below: where a tag is when nobody says."""
    is_ceiling = abs(normal[2]) > 0.7 and centre[2] > USUAL_HEIGHT
    return -1 if is_ceiling else 1
