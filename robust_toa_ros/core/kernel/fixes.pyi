from collections.abc import Sequence
from typing import Any

from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.kernel.admm import Admm
from robust_toa_ros.core.kernel.starts import Search

class Locator(Search):
    def __init__(
        self,
        admm: Admm,
        subsets: int,
        followed: int,
        steps: int,
        tolerance: float,
        rules: dict[str, float],
    ) -> None: ...
    def solve(
        self, start: Point | None, offsets: Sequence[float], sigma: float
    ) -> tuple[Point, int, bool, bool]: ...
    def one(self, given: tuple[Any, ...]) -> tuple[Any, ...] | None: ...
    def many(self, given: tuple[Any, ...]) -> tuple[Any, ...] | None: ...

def side_of(centre_z: float, normal_z: float, usual_height: float) -> int: ...
