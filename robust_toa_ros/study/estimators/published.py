"""Algorithm 1 of the paper as printed: a random start, and a stop on the primal residual."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_toa_ros.study.estimators.problem import (
    HUBER_RADIUS,
    TOLERANCE,
    Solution,
    Trial,
    lengths,
)

_BISECTIONS = 32


class Huber:
    def value(self, z: np.ndarray) -> np.ndarray:
        inner = np.minimum(abs(z), HUBER_RADIUS)
        return inner * (2 * abs(z) - inner)

    def prox(self, b: np.ndarray, tau: float) -> np.ndarray:
        return b - 2 * tau * HUBER_RADIUS * b / np.maximum(abs(b), HUBER_RADIUS * (1 + 2 * tau))


@dataclass(frozen=True)
class Lp:
    p: float

    def value(self, z: np.ndarray) -> np.ndarray:
        return abs(z) ** self.p

    def prox(self, b: np.ndarray, tau: float) -> np.ndarray:
        if self.p == 1:
            return np.maximum(b - tau, 0) - np.maximum(-b - tau, 0)
        if self.p == 2:
            return b / (1 + 2 * tau)
        return np.array([math.copysign(self._root(abs(one), tau), one) for one in b.tolist()])

    def _root(self, b: float, tau: float) -> float:
        """Solve a + τp·a^(p−1) = b by bisection."""
        weight, power = tau * self.p, self.p - 1
        a = step = b / 2
        for _ in range(_BISECTIONS):
            step /= 2
            a += step if a + weight * a**power < b else -step
        return a


class Iterate(NamedTuple):
    """The paper's x, d, β and λ, and each constraint's violation x − xᵢ − βᵢdᵢ."""

    position: np.ndarray
    distances: np.ndarray
    directions: np.ndarray
    multipliers: np.ndarray
    violations: np.ndarray


def iterates(problem: Trial, loss: Huber | Lp) -> Iterator[Iterate]:
    """Yield every iterate, without end, from the feasible point at the start with λ = 0."""
    anchors, ranges, rho = problem.anchors, problem.ranges, problem.rho
    arms = problem.start - anchors  # βᵢdᵢ
    multipliers = np.zeros_like(arms)
    while True:
        position = (anchors + arms - multipliers / rho).sum(axis=0) / len(anchors)
        v = position - anchors + multipliers / rho
        norms = lengths(v)
        directions = v / norms[:, None]
        distances = ranges - loss.prox(ranges - norms, 1 / rho)
        arms = directions * distances[:, None]
        violations = position - anchors - arms
        multipliers = multipliers + rho * violations
        yield Iterate(position, distances, directions, multipliers, violations)


def path(problem: Trial, loss: Huber | Lp) -> list[np.ndarray]:
    """Return the position after each iteration, up to the paper's stop."""
    positions = []
    for iterate in itertools.islice(iterates(problem, loss), problem.iteration_limit):
        positions.append(iterate.position)
        if lengths(iterate.violations).sum() < TOLERANCE:
            break
    return positions


def lp_admm(problem: Trial) -> Solution:
    positions = path(problem, Lp(problem.p))
    return Solution(positions[-1], len(positions))


def huber_admm(problem: Trial) -> Solution:
    positions = path(problem, Huber())
    return Solution(positions[-1], len(positions))
