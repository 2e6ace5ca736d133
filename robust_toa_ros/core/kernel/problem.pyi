from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.losses import Loss

class Problem:
    dimensions: int
    count: int
    def __init__(
        self, loss: Loss, dimensions: int, lower: Sequence[float], upper: Sequence[float]
    ) -> None: ...
    def load(
        self,
        anchors: Array,
        width: int,
        ranges: Array,
        sigmas: float | Array,
        radii: float | Array,
        farthest: float,
    ) -> bool: ...
    def report(self, place: Sequence[float], width: int) -> tuple[Array, Array, Array]: ...
    def weights(self) -> list[float]: ...
    def set_prior(self, mean: Sequence[float], variance: float) -> None: ...
    def set_height(self, z: float, variance: float) -> None: ...
