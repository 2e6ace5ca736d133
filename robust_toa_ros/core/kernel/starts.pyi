from collections.abc import Sequence

from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.kernel.admm import Admm

class Search:
    centre: list[float]
    normal: list[float]
    thickness: float
    iterations: int
    converged: bool
    def __init__(
        self, admm: Admm, subsets: int, followed: int, steps: int, tolerance: float
    ) -> None: ...
    def minima(
        self, start: Point | None, offsets: Sequence[float]
    ) -> list[tuple[float, Point, float, bool]]: ...
