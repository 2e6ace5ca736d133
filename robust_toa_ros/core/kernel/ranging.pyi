from collections.abc import Callable, Sequence
from typing import Any

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.admm import Admm
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.links import Readings
from robust_toa_ros.core.kernel.mixture import Mixture

class Ranging:
    layout: dict[str, float]
    errors: dict[str, Any]
    curvature: dict[str, float]
    carried: Sequence[float]
    sample_count: int
    samples: Array
    iterations: int
    converged: bool
    agreement: float
    thin_wall: float
    agreement_in_sight: float
    leap: float
    look_up: Callable[[float, float, float], Array] | None
    def __init__(self, admm: Admm, mixture: Mixture, radius: float, samples: Array) -> None: ...
    def update(self, filters: Sequence[Filter], epoch: Readings, is_first: bool) -> None: ...
    def linearised(self, filter: Filter, epoch: Readings) -> tuple[Array, Array]: ...
    def pose(self, mean: Array, epoch: Readings, variances: Array, is_placed: bool) -> None: ...
    def weights(self) -> list[float]: ...
    def cost(self, position: Sequence[float]) -> float: ...
