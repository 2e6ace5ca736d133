from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array

class Process:
    densities: Array

class Coasting(Process):
    def __init__(self, velocity: int, densities: Array) -> None: ...

class Steering(Process):
    forward: float
    left: float
    turn: float
    path: float
    def __init__(self, heading: int, densities: Array) -> None: ...

class Transition:
    duration: float
    distance: float
    def __init__(
        self,
        processes: Sequence[Process],
        velocity: int,
        shares: Array,
        switching_rate: float,
        variances: Array,
        time_rates: Array,
        distance_rates: Array,
    ) -> None: ...
    def jacobian(self, mean: Array) -> Array: ...
