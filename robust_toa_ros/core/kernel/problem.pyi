from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.losses import Loss

class Problem:
    loss: Loss
    dimensions: int
    count: int
    has_offset: bool
    def __init__(
        self, loss: Loss, dimensions: int, lower: Sequence[float], upper: Sequence[float]
    ) -> None: ...
    def report(self, place: Sequence[float], width: int) -> tuple[Array, Array, Array]: ...
    def weights(self) -> list[float]: ...
    def set_prior(self, mean: Sequence[float], variance: float) -> None: ...
    def set_coordinate(self, axis: int, value: float, variance: float) -> None: ...
