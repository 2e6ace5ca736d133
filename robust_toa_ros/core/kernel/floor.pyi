from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array

Mask = NDArray[np.bool_]

class Floor:
    def __init__(
        self, occupied: Mask, free: Mask, resolution: float, origin: Sequence[float]
    ) -> None: ...
    def are_walls(self, points: Array) -> Mask: ...
    def count_walls(self, starts: Array, ends: Array, most: int, reach: float) -> Array: ...
    def view(
        self, point: Array, ends: Array, margin: float, reach: float
    ) -> tuple[float, Array]: ...
