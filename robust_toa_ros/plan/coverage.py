"""What a layout of anchors gives across the free space of a map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.dilution import UNHEARD, crossings, error_map
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import Mask, OccupancyGrid

NEAREST_TO_WALLS = 0.1  # m: no tag comes nearer, and SLAM's stray beams are no wider
AVERAGED = 0.6  # of one round's error is left in a track at 10 Hz
MOST_POINTS, MOST_SIGHTLINES = 40_000, 4_000_000


@dataclass(frozen=True)
class Site:
    """A map, and what is known of the tag and the radios that will work on it."""

    walls: OccupancyGrid
    dimensions: int
    tag_height: float
    range_sigma: float
    reach: float

    @property
    def needed(self) -> int:
        """The fewest anchors that fix a position with no mirror image."""
        return self.dimensions + 1

    @property
    def track_sigma(self) -> float:
        return AVERAGED * self.range_sigma

    @cached_property
    def floor(self) -> Mask:
        floor = self.walls.clearer_than(NEAREST_TO_WALLS)
        if not floor.any():
            raise InputError("the map has no free space that a tag fits in: check its resolution")
        return floor

    def sample(self, count: int) -> tuple[Array, Mask, int]:
        """Return about so many points of the floor, its thinned grid, and the cells in a step."""
        step = math.ceil(math.sqrt(self.floor.sum() / count))
        while not (cells := self.floor[step // 2 :: step, step // 2 :: step]).any():
            step -= 1
        points = self.walls.points_of(*(step * each + step // 2 for each in np.nonzero(cells)))
        return np.column_stack([points, np.full(len(points), self.tag_height)]), cells, step


class Coverage:
    """`counts` of anchors in sight, and the errors in metres, have an entry for each point.

    An error is NaN where too few anchors are heard, even through walls.
    """

    def __init__(self, site: Site, anchors: Array) -> None:
        self.site, self.anchors = site, anchors
        count = min(MOST_POINTS, MOST_SIGHTLINES // len(anchors))
        self.points, self.cells, self.step = site.sample(count)
        crossed = crossings(anchors, self.points, site.reach, site.walls)
        self.seen, is_heard = crossed == 0, (crossed < UNHEARD).sum(axis=0) >= site.needed
        self.counts = self.seen.sum(axis=0)
        both = error_map(anchors, self.points, crossed, site.track_sigma, site.dimensions)
        self.errors, self.height_errors = (np.where(is_heard, each, np.nan) for each in both)

    def share_within(self, max_error: float) -> float:
        """Return the share of poses to expect this near. Too few anchors in sight is a miss."""
        is_served = self.counts >= self.site.needed
        # Rayleigh's distribution, from each point's RMSE.
        chances = -np.expm1(-((max_error / self.errors[is_served]) ** 2))
        return float(chances.sum() / len(self.points))

    @property
    def losses(self) -> Array:
        """For each anchor: the share of the floor that would have too few without it."""
        return (self.seen & (self.counts == self.site.needed)).mean(axis=1)
