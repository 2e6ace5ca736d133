"""Sparse robust least squares, for a few unknowns of the site and a long chain of poses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices

# The unknowns that each residual depends on, and the slope of its expected value along each.
Slopes = list[tuple[Indices | int, Array | float]]

GAUSSIAN = 1e4  # a bend that is never reached
COLUMNS_AT_ONCE = 64  # of the site, while the poses are eliminated: this bounds the memory


@dataclass(frozen=True)
class Factors:
    """Residuals of one kind, under Cauchy's loss. `shares` are their parts in the evidence.

    With `blocked_odds`, a positive one may instead be of any size, so its loss levels off.
    """

    residuals: Array
    sigmas: Array | float
    slopes: Callable[[], Slopes]
    bends: Array | float = GAUSSIAN  # in sigmas
    shares: Array | float = 1.0
    blocked_odds: float = 0.0

    @cached_property
    def scores(self) -> Array:
        return self.residuals / self.sigmas

    @cached_property
    def losses(self) -> Array:
        return cauchy_losses(self.scores, self.bends, self.blocked_odds)

    @cached_property
    def weights(self) -> Array:
        """Half the slope of the loss, over the score."""
        weights = 1 / (1 + (self.scores / self.bends) ** 2)
        if not self.blocked_odds:
            return weights
        densities = weights ** (self.bends**2 / 2)
        clear_chances = densities / (densities + self.blocked_odds)
        return np.where(self.scores > 0, weights * clear_chances, weights)

    @property
    def cost(self) -> float:
        return float((self.shares * self.losses).sum())


def cauchy_losses(scores: Array, bends: Array | float, blocked_odds: float) -> Array:
    losses = bends**2 * np.log1p((scores / bends) ** 2)
    if not blocked_odds:
        return losses
    levelled = -2 * np.log((np.exp(-losses / 2) + blocked_odds) / (1 + blocked_odds))
    return np.where(scores > 0, levelled, losses)


def linearized(groups: Sequence[Factors], columns: Indices) -> tuple[sparse.csr_matrix, Array]:
    """Return the weighted Jacobian and residuals. `columns` is -1 for an unknown that is held."""
    entries, places, counts, residuals = [], [], [], []
    for group in groups:
        count, roots = len(group.residuals), np.sqrt(group.shares * group.weights)
        terms = [(columns[unknowns], slopes) for unknowns, slopes in group.slopes()]
        terms = [term for term in terms if np.max(term[0]) >= 0]
        own, values = np.empty((count, len(terms)), np.int32), np.empty((count, len(terms)))
        for number, term in enumerate(terms):
            own[:, number], values[:, number] = term
        values *= (roots / group.sigmas)[:, None]
        kept = (own >= 0) & (values != 0)
        entries.append(values[kept])
        places.append(own[kept])
        counts.append(kept.sum(axis=1))
        residuals.append(roots * group.scores)
    starts = np.concatenate([[0], *counts]).cumsum()
    parts = (np.concatenate(entries), np.concatenate(places), starts)
    jacobian = sparse.csr_matrix(parts, (len(starts) - 1, columns.max() + 1))
    return jacobian, np.concatenate(residuals)


class NormalEquations:
    """Solves (JᵀJ + D) x = b, where D is diagonal, by eliminating the poses.

    Their block is banded, so the time is linear in their number. A general sparse factorization
    would fill in all that couples them to the site. `information` is the Schur complement.
    """

    def __init__(self, normal: sparse.csr_matrix, site_size: int, damping: Array) -> None:
        rows = np.repeat(np.arange(normal.shape[0]), np.diff(normal.indptr))
        in_band = (site_size <= normal.indices) & (normal.indices <= rows)
        depths = (rows - normal.indices)[in_band]
        band = np.zeros((depths.max(initial=0) + 1, normal.shape[0] - site_size))
        band[depths, normal.indices[in_band] - site_size] = normal.data[in_band]
        band[0] += damping[site_size:]
        self._cholesky = linalg.cholesky_banded(band, lower=True, check_finite=False)
        self._coupling = normal[:site_size, site_size:]
        self.information = np.diag(damping[:site_size])
        for first in range(0, site_size, COLUMNS_AT_ONCE):
            some = slice(first, min(first + COLUMNS_AT_ONCE, site_size))
            on_site, on_poses = np.split(normal[some].toarray().T, [site_size])
            self.information[:, some] += on_site - self._coupling @ self._solve_poses(on_poses)

    def solve(self, pulls: Array) -> Array:
        on_site, on_poses = np.split(pulls, [len(self.information)])
        on_site = on_site - self._coupling @ self._solve_poses(on_poses)
        site = np.linalg.solve(self.information, on_site)
        return np.concatenate([site, self._solve_poses(on_poses - self._coupling.T @ site)])

    def _solve_poses(self, pulls: Array) -> Array:
        return linalg.lapack.dpbtrs(self._cholesky, pulls, lower=True)[0] if pulls.size else pulls
