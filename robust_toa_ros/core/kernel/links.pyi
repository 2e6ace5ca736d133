from collections.abc import Sequence

import numpy as np

LINK: np.dtype

def listed_between(
    values: object, kind: type, count: int, low: float, high: float
) -> list | None: ...

class Readings:
    count: int
    averaging: dict[str, float]
    longest_silence: float
    most_repeats: float
    def __init__(self, links: np.ndarray, averaging: dict[str, float]) -> None: ...
    def bind(self, links: np.ndarray) -> None: ...
    def hear(
        self,
        t: float,
        rows: list[int],
        values: Sequence[float],
        times: Sequence[float] | None,
        sigmas: Sequence[float] | None,
    ) -> None: ...
    def recall(self, rows: list[int], values: list[float], ages: list[float]) -> None: ...
    def unexplained(self, since: float) -> np.ndarray: ...
    def rows(self) -> list[int]: ...
    def judge(self, row: int, residual: float, trust: float) -> None: ...
