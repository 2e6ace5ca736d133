from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.kernel.problem import Problem

class Admm:
    iterations: int
    converged: bool
    def __init__(
        self, problem: Problem, rho: float, delta: float, max_iterations: int, accelerate: bool
    ) -> None: ...
    def solve(self, start: Point) -> Point: ...
