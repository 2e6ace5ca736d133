"""What is known of the tag's side of a mirror, apart from the ranges."""

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import PRUNING, Hypothesis
from robust_toa_ros.core.filter.mirror import FOLD_SIGMA, Mirror
from robust_toa_ros.core.models.noise import OUTLIER_SIGMAS
from robust_toa_ros.core.solver import usual_side

OTHER_SIDE = 2.0  # the log odds against the side of level anchors on which the tag was not last
FLOOR_SIGMA = 0.2  # m, by which the floor may lie under z = 0


class Sides:
    """A side is 1, -1, or 0 for none. `given` is the user's.

    Of level anchors, `home` is the one that was last certain.
    `crossing_cost` is the log odds against a crossing for which the bank has no twin yet.
    """

    def __init__(self) -> None:
        self.given = self.home = 0
        self.mirror: Mirror | None = None
        self.crossing_cost = math.inf

    def watch(self, mirror: Mirror | None, hypotheses: list[Hypothesis]) -> None:
        """Take the mirror of a review."""
        last, self.mirror = self.mirror, mirror
        if not (mirror and last and hypotheses and mirror.is_parallel(last)):
            self.home, self.crossing_cost = 0, math.inf
        if not (mirror and mirror.is_level):
            return
        places = [place for each in hypotheses for place in (each.position, each.compared_at)]
        sides = [*map(mirror.side_of, places)] or [usual_side(*(v.tolist() for v in mirror.plane))]
        is_certain = len(set(sides)) == 1 and self.crossing_cost > PRUNING / 2
        if is_certain or not self.home:
            self.home = sides[0]

    def allow_crossing(self, cost: float) -> None:
        self.crossing_cost = min(self.crossing_cost, max(cost, 0.0))

    def separate(self, *places: Array) -> bool:
        """Tell whether the places are not all on one side."""
        return bool(self.mirror and len({*map(self.mirror.side_of, places)}) > 1)

    def are_twins(self, hypothesis: Hypothesis, position: Array, covariance: Array) -> bool:
        """Tell whether a Gaussian is a hypothesis's image in the mirror, with the same ranges."""
        if not ((mirror := self.mirror) and self.separate(position, hypothesis.position)):
            return False
        # Under level anchors each height depends on its own calibration, so only the feet count.
        height, normal = mirror.plane.height, mirror.plane.normal
        moved = position + (height(hypothesis.position) - height(position)) * normal
        image = moved if mirror.is_level else mirror.plane.image(position)
        return hypothesis.overlaps(image, 4 * covariance) and mirror.has_twin(position)

    def rules_out(self, position: Array) -> bool:
        return self._is_opposite(self.given, position)

    def is_away(self, position: Array) -> bool:
        return self._is_opposite(self.home, position)

    def kept_side(self, position: Array) -> int:
        """Return the side to which a pose is folded. So near the plane, it is likelier at home."""
        if self.given or not (self.home and self.mirror):
            return self.given
        is_near = abs(self.mirror.plane.height(position)) < 2 * FOLD_SIGMA
        return self.home if is_near else self.mirror.side_of(position)

    def cost(self, hypothesis: Hypothesis) -> float:
        return OTHER_SIDE if self.is_away(hypothesis.position) else 0.0

    def floor_cost(self, hypothesis: Hypothesis) -> float:
        """Under anchors that are well above z = 0, that is most likely the floor."""
        mirror, depth = self.mirror, -hypothesis.position[2]
        if not (depth > 0 and mirror and mirror.is_level and mirror.plane.centre[2] > 0.5):
            return 0.0
        variance = hypothesis.covariance[2, 2] + FLOOR_SIGMA**2
        return min(depth**2 / variance, OUTLIER_SIGMAS**2) / 2

    def _is_opposite(self, side: int, position: Array) -> bool:
        mirror = self.mirror
        return bool(mirror and side == -mirror.side_of(position) and mirror.has_twin(position))
