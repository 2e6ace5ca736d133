from typing import Any

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.losses import Loss

COMPONENTS: int
SAMPLE_SIZE: int

class Mixture(Loss):
    def configure(
        self,
        weights: list[float],
        means: list[float],
        variances: list[float],
        tilt: float,
        usual_range: float,
    ) -> None: ...
    def expect(self, samples: Array, persistence: float) -> list[Any]: ...
