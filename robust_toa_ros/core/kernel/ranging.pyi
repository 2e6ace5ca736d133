from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.admm import Admm
from robust_toa_ros.core.kernel.kalman import Dynamics, Filter
from robust_toa_ros.core.kernel.links import Epoch
from robust_toa_ros.core.kernel.mixture import Mixture

class Ranging:
    carried: Sequence[float]
    sample_count: int
    samples: Array
    iterations: int
    converged: bool
    is_sound: bool
    agreement: float
    def __init__(self, admm: Admm, mixture: Mixture, radius: float, most_samples: int) -> None: ...
    def set_correlations(
        self, persistence: float, lasting_variance: float, lasting_time: float, evidence_time: float
    ) -> None: ...
    def update(
        self, filters: Sequence[Filter], dynamics: Dynamics | None, epoch: Epoch, is_first: bool
    ) -> None: ...
    def pose(self, anchors: Array, ranges: Array, variances: Array, has_clock: bool) -> None: ...
    def cost(self, position: Sequence[float]) -> float: ...
