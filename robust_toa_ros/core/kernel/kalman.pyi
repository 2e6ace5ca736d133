from collections.abc import Sequence
from typing import Any

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.processes import Transition

Row = tuple[Sequence[int], Sequence[float], float, float]

def summarise(
    mean: Array, covariance: Array, velocity: int, added: Array
) -> tuple[Array, Array, Array, Array]: ...

class Filter:
    means: Array
    covariances: Array
    probabilities: Array
    responsibilities: Array
    mixture: tuple[Array, Array]
    position: Array
    widest_prediction: float
    def __init__(
        self, means: Array, covariances: Array, probabilities: Array, responsibilities: Array
    ) -> None: ...
    def merge(self) -> None: ...
    def is_sound(self) -> bool: ...
    def copy(self) -> Filter: ...
    def predict(self, transition: Transition) -> None: ...
    def reset(self, index: int, value: float, variance: float) -> None: ...
    def reweigh(
        self,
        indices: Sequence[int],
        olds: Sequence[float],
        news: Sequence[float],
        centre: float = 0,
    ) -> None: ...
    def constrain(
        self,
        indices: Sequence[int],
        coefficients: Sequence[float],
        innovation: float,
        variance: float,
    ) -> None: ...
    def update(self, rows: Sequence[Row]) -> None: ...
    def leave_each_out(self, rows: Sequence[Row]) -> Array: ...
    def transport(self, shear: dict[str, Any]) -> None: ...
