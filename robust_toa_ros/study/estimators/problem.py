"""What every estimator is given, and what it answers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-5  # the paper's δ, and the step in metres at which the other methods stop
HUBER_RADIUS = 1.0
RHO = 5.0
ITERATION_LIMIT = 2000  # of the ADMM as published: the paper has none, but some runs never stop


@dataclass(frozen=True)
class Trial:
    """One run without its truth. `start` is the same for all methods that take one."""

    anchors: np.ndarray
    ranges: np.ndarray
    start: np.ndarray
    p: float
    rho: float = RHO
    scale: float = 1.0
    iteration_limit: int = ITERATION_LIMIT

    def residuals(self, position: np.ndarray) -> np.ndarray:
        return self.ranges - lengths(position - self.anchors)

    def linearised(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return A and b, where b − Ax is the residuals' tangent at this position."""
        offsets = position - self.anchors
        directions = offsets / np.maximum(lengths(offsets), 1e-12)[:, None]
        return directions, self.ranges + (directions * self.anchors).sum(axis=1)


class Solution(NamedTuple):
    position: np.ndarray
    iterations: int


def lengths(rows: np.ndarray) -> np.ndarray:
    """Return the length of each row of an L×2 array."""
    return np.hypot(rows[:, 0], rows[:, 1])


def until_settled(start: np.ndarray, steps: Iterator[np.ndarray], limit: int) -> list[np.ndarray]:
    """Take positions from `steps` until they stop moving, `limit` of them at most."""
    path = [start]
    for position in steps:
        path.append(position)
        if np.hypot(*(position - path[-2])) < TOLERANCE or len(path) > limit:
            break
    return path[1:]
