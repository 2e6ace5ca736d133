from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.processes import Process

INERTIAL_STATES: int

class Strapdown:
    count: int
    began: float
    lever: Sequence[float]
    averages: dict[str, float]
    def __init__(
        self,
        mounting: Sequence[float],
        gravity: float,
        times: dict[str, float],
        room: int,
    ) -> None: ...
    def add(self, t: float, readings: tuple[float, ...]) -> None: ...
    def age(self, t: float) -> float: ...
    def measure(self, t: float, is_marked: bool) -> float: ...
    def turning(self, t: float, attitude: Sequence[float]) -> list[float]: ...
    def attitude(
        self, t: float, yaw: float, tilt: complex
    ) -> tuple[float, float, float, float]: ...

class Inertia(Process):
    def __init__(
        self,
        source: Strapdown,
        velocity: int,
        heading: int,
        first: int,
        dimensions: int,
        densities: Array,
    ) -> None: ...
    def tilt(self, mean: Array, covariance: Array) -> tuple[complex, float]: ...
