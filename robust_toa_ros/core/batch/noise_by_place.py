"""Averages for each anchor around each place of a drive (Nadaraya and Watson, 1964)."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices
from robust_toa_ros.core.site_calibration import STRIDES

KERNEL_WIDTHS = np.array([2, 2, 1])  # cells, on each axis
REACH = 2.5  # widths of the kernel, beyond which a drive says nothing
SITE_WEIGHT = 1.0  # the whole site's mean counts as this many visits to a cell


class Averages(NamedTuple):
    """The entries of each cell lie between two `starts`. Each has an anchor and its `values`."""

    cells: Indices
    starts: Indices
    anchors: Indices
    values: Array


def averages_by_place(points: Array, rows: Indices, values: Array) -> Averages:
    """Each range has a point, in cells; its anchor's row; and some values to be averaged."""
    numbers = np.floor(points + 0.5).astype(np.int64) @ STRIDES
    visited, places = np.unique(numbers, return_inverse=True)
    # Errors repeat in a place, so all of an anchor's ranges in a cell count as one.
    links = places * (rows.max() + 1) + rows
    _, links, sizes = np.unique(links, return_inverse=True, return_counts=True)
    weights = 1 / sizes[links]
    cells, kernel = _kernel(visited, has_height=bool(points[:, 2].any()))

    def summed(amounts: Array) -> sparse.csr_matrix:
        return kernel @ sparse.csr_matrix((amounts, (places, rows)))

    totals = summed(weights).sorted_indices()
    entries = totals.tocoo()
    sums = [summed(weights * column)[entries.row, entries.col].A1 for column in values.T]
    usual = SITE_WEIGHT * values.mean(axis=0)
    averages = (np.column_stack(sums) + usual) / (entries.data[:, None] + SITE_WEIGHT)
    return Averages(cells, totals.indptr, entries.col, averages)


def _kernel(visited: Indices, has_height: bool) -> tuple[Indices, sparse.csr_matrix]:
    """Return the cells near those that were visited, and the weight of each of these in each."""
    reach = round(REACH * KERNEL_WIDTHS[0])
    across = range(-reach, reach + 1)
    steps = np.array(list(product(across, across, (-1, 0, 1) if has_height else (0,))))
    squares = ((steps / KERNEL_WIDTHS) ** 2).sum(axis=1)
    steps, squares = steps[squares <= REACH**2], squares[squares <= REACH**2]
    cells, near = np.unique((visited[:, None] + steps @ STRIDES).ravel(), return_inverse=True)
    sources = np.arange(len(visited)).repeat(len(steps))
    weights = np.tile(np.exp(-squares / 2), len(visited))
    return cells, sparse.csr_matrix((weights, (near, sources)))
