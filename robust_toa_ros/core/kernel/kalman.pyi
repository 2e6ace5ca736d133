from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array

VELOCITY: int
COSINE: int
SINE: int
TURN_RATE: int
OFFSET: int
SCALE: int
CORE: int

def summarise(
    means: Array, covariances: Array, inflation: float, latency: float, added: Array
) -> tuple[Array, Array, Array, Array, float, float]: ...

class Dynamics:
    duration: float
    forward: float
    left: float
    turn: float
    path: float
    switching_rate: float
    has_heading: bool
    def configure(
        self,
        densities: Array,
        shares: Array,
        variances: Array,
        time_rates: Array,
        distance_rates: Array,
    ) -> None: ...
    def jacobian(self, mean: Array) -> Array: ...

class Filter:
    means: Array
    covariances: Array
    probabilities: Array
    responsibilities: Array
    log_likelihood: float
    widest_prediction: float
    def __init__(
        self, means: Array, covariances: Array, probabilities: Array, responsibilities: Array
    ) -> None: ...
    def is_sound(self) -> bool: ...
    def copy(self) -> Filter: ...
    def predict(self, dynamics: Dynamics) -> None: ...
    def reset(self, index: int, value: float, variance: float) -> None: ...
    def reweigh(
        self, indices: Sequence[int], olds: Sequence[float], news: Sequence[float]
    ) -> None: ...
    def constrain(
        self,
        indices: Sequence[int],
        coefficients: Sequence[float],
        innovation: float,
        variance: float,
    ) -> None: ...
