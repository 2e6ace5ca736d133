"""Sparse robust least squares, for a few unknowns of the site and a long chain of poses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
        return losses_of(self.scores, self.bends, self.blocked_odds)

    @cached_property
    def weights(self) -> Array:
        return weights_of(self.scores, self.bends, self.blocked_odds)

    @property
    def cost(self) -> float:
        return float((self.shares * self.losses).sum())


def losses_of(scores: Array, bends: Array | float, blocked_odds: float) -> Array:
    losses = bends**2 * np.log1p((scores / bends) ** 2)
    if not blocked_odds:
        return losses
    levelled = -2 * np.log((np.exp(-losses / 2) + blocked_odds) / (1 + blocked_odds))
    return np.where(scores > 0, levelled, losses)


def weights_of(scores: Array, bends: Array | float, blocked_odds: float) -> Array:
    weights = 1 / (1 + (scores / bends) ** 2)
    if not blocked_odds:
        return weights
    densities = weights ** (bends**2 / 2)
    return np.where(scores > 0, weights * densities / (densities + blocked_odds), weights)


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
    """JᵀJ in blocks. The poses' is banded, so the time to eliminate them is linear."""

    def __init__(self, jacobian: sparse.csr_matrix, site_size: int) -> None:
        normal = (jacobian.T @ jacobian).T  # as it is symmetric, this is CSR without a copy
        self.diagonal: Array = normal.diagonal()
        rows = np.repeat(np.arange(normal.shape[0]), np.diff(normal.indptr))
        columns, entries, count = normal.indices, normal.data, normal.shape[0] - site_size
        # Sorting the entries by hand takes a third of the time of SciPy's slicing.
        on_site, coupled = (
            (rows < site_size) & (columns < site_size),
            (rows < site_size) & (columns >= site_size),
        )
        self._site = np.zeros((site_size, site_size))
        self._site[rows[on_site], columns[on_site]] = entries[on_site]
        self._coupling = _block(
            entries[coupled], rows[coupled], columns[coupled] - site_size, (site_size, count)
        )
        below = (rows >= columns) & (columns >= site_size)
        depths = (rows - columns)[below]
        self._band = np.zeros((depths.max(initial=0) + 1, count))
        self._band[depths, columns[below] - site_size] = entries[below]

    def factored(self, damping: Array) -> Factorization:
        """Add `damping` to the diagonal, and take the Schur complement of the poses."""
        size, band = len(self._site), self._band.copy()
        reduced = self._site + np.diag(damping[:size])
        if band.size:
            band[0] += damping[size:]
            band = linalg.cholesky_banded(band, lower=True, check_finite=False)
        for first in range(0, size, COLUMNS_AT_ONCE):
            some = slice(first, first + COLUMNS_AT_ONCE)
            coupling = self._coupling if size <= COLUMNS_AT_ONCE else self._coupling[some].toarray()
            reduced[:, some] -= self._coupling @ _solve_banded(band, coupling.T)
        return Factorization(band, self._coupling, reduced)


@dataclass(frozen=True)
class Factorization:
    band: Array  # the Cholesky factor of the poses' block
    coupling: Array | sparse.csr_matrix
    information: Array  # on the site, whatever the poses

    def solve(self, pulls: Array) -> Array:
        on_site, on_poses = np.split(pulls, [len(self.information)])
        on_site = on_site - self.coupling @ _solve_banded(self.band, on_poses)
        site = np.linalg.solve(self.information, on_site)
        return np.concatenate([site, _solve_banded(self.band, on_poses - self.coupling.T @ site)])


def _block(entries: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    """Return a matrix, given in order of its rows. With few rows, a dense one is quicker."""
    if shape[0] > COLUMNS_AT_ONCE:
        starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(columns.dtype)
        return sparse.csr_matrix((entries, columns, starts), shape)
    block = np.zeros(shape)
    block[rows, columns] = entries
    return block


def _solve_banded(factor: Array, right: Array) -> Array:
    if not right.size:
        return right
    return linalg.lapack.dpbtrs(factor, right, lower=True)[0]
