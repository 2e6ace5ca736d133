"""Placing many points at once, each from its own ranges to points that are known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.least_squares import losses_of, weights_of
from robust_toa_ros.core.batch.measurements import Indices, Mask
from robust_toa_ros.core.batch.model import range_bends

STEPS = 12
LOYALTY = 2.0  # in χ²: the place that the guess leads to is kept, unless another leads by this


@dataclass(frozen=True)
class Multilateration:
    """Each range is from one of `points` to the point of its group. Groups come in order, from 0.

    `guesses` has a row for each group, of which only the `free` cells change.
    """

    points: Array
    lengths: Array
    groups: Indices
    guesses: Array
    free: Mask
    sigma: float
    blocked_odds: float = 0.0

    def best(self) -> Array:
        """Try the guess, the middle of the points, and the closed form on either side of them."""
        solved, normals = self._closed_form(), self._normals
        foot = solved - ((solved - self._centres) * normals).sum(axis=1, keepdims=True) * normals
        lacking = self.lengths**2 - ((foot[self.groups] - self.points) ** 2).sum(axis=1)
        aside = normals * np.sqrt(np.abs(self._total(lacking)) / np.bincount(self.groups))[:, None]
        starts = [self.guesses, self._centres, foot + aside, foot - aside]
        found = self.refined(np.array(starts))
        costs = self.costs(found)
        costs[0] -= (
            min(LOYALTY, LOYALTY * np.median(costs.min(axis=0))) + 1e-6
        )  # `sigma` may be wide
        return found[costs.argmin(axis=0), np.arange(len(self.guesses))]

    def mirrored(self, places: Array) -> Array:
        """Reflect each place in the line or plane that its points lie nearest to."""
        heights = ((places - self._centres) * self._normals).sum(axis=1, keepdims=True)
        return places - 2 * heights * self._normals

    def refined(self, starts: Array) -> Array:
        """Take reweighted Gauss-Newton steps from each set of starts, as the loss narrows."""
        # The axis comes first, and only those that move, so that each operation is a long one.
        size = 3 if self.free[:, 2].any() else 2
        places = np.moveaxis(np.where(self.free, starts, self.guesses), 2, 0).copy()
        points, free = self.points.T[:, None], self.free[self.groups].T[:size, None]
        firsts, seconds = np.triu_indices(size)
        widest = max(float(np.median(np.abs(self.lengths))) / 4, self.sigma)
        for sigma in np.maximum(np.geomspace(widest, self.sigma / 3, STEPS), self.sigma):
            sightlines = places.take(self.groups, axis=2) - points
            distances = np.sqrt(np.einsum("ksn,ksn->sn", sightlines, sightlines)) + 1e-9
            residuals = self.lengths - distances
            odds = self.blocked_odds * min(sigma / self.sigma, 10) ** 2  # to start from below
            weights = weights_of(residuals / sigma, range_bends(residuals, odds), odds)
            units = sightlines[:size] * (free / distances)
            weighted = weights * units
            terms = weighted[firsts] * units[seconds]
            # A range's own curvature keeps the step short where the slopes say little.
            terms[firsts == seconds] += weights * np.abs(
                residuals
            ) / distances / 2 + 1e-6 * weights.clip(1e-3)
            places[:size] += _solved(self._total(terms, 2), self._total(weighted * residuals, 2))
        return np.moveaxis(places, 0, 2)

    def costs(self, places: Array) -> Array:
        residuals = self.lengths - np.linalg.norm(places[:, self.groups] - self.points, axis=2)
        bends = range_bends(residuals, self.blocked_odds)
        return self._total(losses_of(residuals / self.sigma, bends, self.blocked_odds), axis=1)

    def _closed_form(self) -> Array:
        """Squared ranges are linear in the place, once their mean is taken out."""
        squares = ((self.points - self._centres[self.groups]) ** 2).sum(axis=1) - self.lengths**2
        pulls = self._total(self._spans * squares[:, None] / 2)
        normal = self._scatters + self.sigma**2 / 100 * np.eye(3)
        return self._centres + np.linalg.solve(normal, pulls[..., None])[..., 0]

    @cached_property
    def _centres(self) -> Array:
        means = self._total(self.points) / np.bincount(self.groups)[:, None]
        return np.where(self.free, means, self.guesses)

    @cached_property
    def _spans(self) -> Array:
        return (self.points - self._centres[self.groups]) * self.free[self.groups]

    @cached_property
    def _scatters(self) -> Array:
        return self._total(self._spans[:, :, None] * self._spans[:, None])

    @cached_property
    def _normals(self) -> Array:
        """For each group: the free direction in which its points spread least."""
        scatter = self._scatters
        barred = (1 + scatter.trace(axis1=1, axis2=2))[:, None] * ~self.free
        return np.linalg.eigh(scatter + barred[:, None] * np.eye(3))[1][:, :, 0] * self.free

    def _total(self, values: Array, axis: int = 0) -> Array:
        return np.add.reduceat(values, self._firsts, axis)

    @cached_property
    def _firsts(self) -> Indices:
        return np.flatnonzero(np.diff(self.groups, prepend=-1))


def _solved(upper: Array, pulls: Array) -> Array:
    """Solve many small symmetric systems by Cramer's rule, from their upper triangles."""
    if len(pulls) == 2:
        (xx, xy, yy), (x, y) = upper, pulls
        return np.array([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy**2)
    xx, xy, xz, yy, yz, zz = upper
    a, b, c = yy * zz - yz**2, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz**2, xy * xz - xx * yz, xx * yy - xy**2
    adjugate = np.array([[a, b, c], [b, d, e], [c, e, f]])
    return (adjugate * pulls).sum(axis=1) / (xx * a + xy * b + xz * c)
