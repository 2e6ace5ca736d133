"""What a building's map says of a place: which paths are blocked, and whether a robot fits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.trust import Outlook


BLOCKING = 0.85  # the chance that what is on a map is tall enough to block a path
MAP_ERROR = 0.3  # m, by which a map's walls may be off the anchors' frame
REACH = 1.5  # m, within which free space is looked for


class Sightlines:
    """A source for `Tracker.set_knowledge`."""

    step = 0.15  # m

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid

    def look_up(self, position: Array, rows: NDArray[np.int_], anchors: Array) -> Outlook:
        distance, walls = self.grid.view_from(position, anchors, MAP_ERROR, REACH)
        return Outlook(BLOCKING * walls, cost=(min(distance, REACH) / MAP_ERROR) ** 2 / 2)
