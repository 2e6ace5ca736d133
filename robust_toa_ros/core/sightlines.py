"""What a building's map says of a place: which paths are blocked, and whether a robot fits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.models.trust import Outlook
from robust_toa_ros.core.occupancy import OccupancyGrid

BLOCKING = 0.93  # the chance that what is on a map is tall enough to block a path
# m, by which a map may be off. So near to an anchor, a wall may be the one that it hangs on.
MAP_ERROR = 0.3
REACH = 1.5  # m, within which free space is looked for


class Sightlines:
    """A source for `Tracker.set_knowledge`."""

    step = MAP_ERROR

    def __init__(self, grid: OccupancyGrid) -> None:
        self._floor = grid.floor

    def look_up(self, position: Array, rows: NDArray[np.int_], anchors: Array) -> Outlook:
        distance, walls = self._floor.view(position, anchors, MAP_ERROR, REACH)
        return Outlook(BLOCKING * walls, cost=(min(distance, REACH) / MAP_ERROR) ** 2 / 2)
