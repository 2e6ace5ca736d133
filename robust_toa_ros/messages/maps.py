"""A nav_msgs/OccupancyGrid, from a live message or from a bag's."""

from __future__ import annotations

from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import FARTHEST
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.messages.samples import frame_of

FREE, OCCUPIED = 0, 100  # AMCL takes any other value for unknown


def grid_of(message: Any, own_frame: str) -> OccupancyGrid | None:
    """Return the map, or None for one with no free space, as SLAM sends at first."""
    try:
        info, cells = message.info, np.asarray(message.data, np.int8)
        height, width, origin = info.height, info.width, info.origin.position
    except AttributeError:
        raise InputError("map.topic must be a nav_msgs/OccupancyGrid") from None
    if (frame := frame_of(message)) not in ("", own_frame):
        raise InputError(f"the map must be in the frame {own_frame!r}, not {frame!r}")
    if cells.size != height * width:
        raise InputError(f"the map has {cells.size} cells, and not {width} × {height}")
    free = cells.reshape(height, width) == FREE
    if not free.any():
        return None
    resolution = float(str(np.float32(info.resolution)))  # as it stands in the map's file
    if not (1e-4 <= resolution <= 1e3 and abs(origin.x) + abs(origin.y) < FARTHEST):
        raise InputError("the map needs a resolution from 0.0001 to 1000 m, and a finite origin")
    occupied = cells.reshape(height, width) == OCCUPIED
    return OccupancyGrid(occupied, free, resolution, (origin.x, origin.y))
