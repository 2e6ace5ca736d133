"""The robust fit of a whole recording: Levenberg-Marquardt steps, and learning the noise."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.least_squares import NormalEquations, linearized
from robust_toa_ros.core.batch.measurements import MEDIAN_DEVIATION, Indices
from robust_toa_ros.core.batch.model import Model, Noise
from robust_toa_ros.core.batch.problem import YAW, Adjustment

LEAST_SIGMA = 0.005  # m: finer than any anchor is surveyed
USUAL = Noise()
WIDE_DELAY = 0.1  # m: how much radios of one make may differ before calibration
USUAL_WEIGHT = 3  # the usual noise counts as this many residuals
PLACE_SIZE = 1 / 3  # of the typical range: beyond this, reflections are taken to be new ones
LEAST_LASTING = 0.1  # of the noise's variance is taken to repeat in a place, whatever is seen
UNSEEN_LASTING = 0.5  # and a wary fit adds this to what is seen
UNBOUNDED = 30  # typical ranges: the uncertainty of what nothing determines
CLEAR = 2.7  # sigmas: among walls, a range that is longer by more is likely to be blocked
NEIGHBOURS = 5  # rounds, whose median is a steady position
PROBES = 8  # draws of noise, which show how much of it a fit leaves
MOST_LESSONS = 10
ROUGH = 0.3  # in χ²: a trial needs to settle no finer


@dataclass(frozen=True)
class Fit(Model):
    """A `wary` fit expects more of the noise to repeat in a place than is seen, and large delays.

    That suits a test between explanations. An estimate does better to go by what is seen.
    """

    wary: bool = False
    least_lasting: float = LEAST_LASTING

    @classmethod
    def at(cls, problem: Adjustment, values: Array, wary: bool = False) -> Fit:
        """Start with the noise as wide as these values leave it, so that it narrows gradually."""
        fit = cls(problem, values, USUAL, np.ones(len(problem.rounds)), wary=wary)
        sigmas = {
            name: 2 * float(np.median(np.abs(fit.factors[name].residuals))) + 2 * LEAST_SIGMA
            for name in fit.factors.keys() & {"ranges", "pairs"}
        }
        return replace(fit, noise=replace(USUAL, **sigmas), shares=fit._shares())

    def with_values(self, unknowns: Indices | slice, new: Array) -> Fit:
        values = self.values.copy()
        values[unknowns] = new
        return replace(self, values=values)

    def with_anchors(self, anchors: Array) -> Fit:
        """Put the anchors there, as far as they are not held."""
        unknowns = self.problem.coordinates
        is_free = self.problem.widths[unknowns] > 0
        return self.with_values(unknowns[is_free], anchors[is_free])

    def with_noise(self, **sigmas: float) -> Fit:
        return replace(self, noise=replace(self.noise, **sigmas))

    def warily(self) -> Fit:
        fit = replace(self, wary=True)
        return replace(fit, shares=fit._shares())

    def weighed_as(self, other: Fit) -> Fit:
        """Return this fit with a cost that can be compared with the other's."""
        names = "noise", "shares", "wary", "blocked_odds"
        return replace(self, **{name: getattr(other, name) for name in names})

    def settled(self, steps: int = 40, tolerance: float = 0.02) -> Fit:
        """Return the nearest minimum of the cost."""
        fit, damping = self, 1e-5
        for _ in range(steps):
            while not (trial := fit._stepped(damping)).cost <= fit.cost:
                if (damping := max(10 * damping, 1e-4)) > 1e3:
                    return replace(fit)  # without its matrices
            fit, gain = trial, fit.cost - trial.cost
            if gain < tolerance:
                break
            damping /= 5
        return fit

    def learned(self, tolerance: float = 0.02) -> Fit:
        """Return the nearest minimum, at the noise that its own residuals show."""
        fit = self
        for _ in range(MOST_LESSONS):
            last = fit.settled(4, 5 * tolerance)
            fit = replace(last, noise=last._noise(), shares=last._shares())
            before, after = asdict(last.noise), asdict(fit.noise)
            if all(abs(after[name] / before[name] - 1) < 0.05 for name in after):
                break
        return fit.settled(tolerance=tolerance)

    def sharpened(self) -> Fit:
        """Go by the correlation that is seen, but keep the margin on it for the covariance.

        Where the noise is white, that margin would throw away most of a long stay's ranges.
        """
        if not len(self.rounds) or self._lasting > self.least_lasting:
            return self
        return replace(self, values=replace(self, least_lasting=0).learned().values)

    def covariance(self, unknowns: Indices) -> Array:
        """Return the covariance of some unknowns of the site. It is 0 for those that are held."""
        columns = self.problem.columns[unknowns]
        inverse = np.pad(np.linalg.inv(self._equations.information), (0, 1))
        return inverse[np.ix_(columns, columns)]

    def response(self, errors: Array, unknowns: Indices) -> Array:
        """Return how these unknowns would move for each column of errors in the tags' ranges."""
        group, jacobian = self.ranges, self._linearized[0]
        roots = np.sqrt(group.shares * group.weights) / group.sigmas
        pulls = jacobian[: len(errors)].T @ (roots[:, None] * errors)
        moves = np.pad(self._equations.solve(pulls), ((0, 1), (0, 0)))
        return moves[self.problem.columns[unknowns]]

    @property
    def place_size(self) -> float:
        return PLACE_SIZE * self.problem.typical_range

    @property
    def lasting_sigma(self) -> float:
        """The part of the ranges' noise that repeats in a place."""
        return float(self.noise.ranges * np.sqrt(self._lasting)) if len(self.rounds) else 0

    @cached_property
    def steady_positions(self) -> Array:
        """The positions, less the leaps of single rounds that outliers threw."""
        steady = median_filter(self.positions, (NEIGHBOURS, 1))
        return np.where(self.rounds.guided[:, None], self.positions, steady)

    @cached_property
    def places(self) -> Indices:
        """For each round: the cell of a grid over the site that it was measured in."""
        points = self.steady_positions
        cells = np.round((points - np.median(points, axis=0)) / self.place_size)
        return np.unique(cells, axis=0, return_inverse=True)[1].ravel()

    @property
    def is_parked(self) -> bool:
        return bool(self.places.max() < 2)

    @cached_property
    def redundancies(self) -> dict[str, Array]:
        """For each residual: the share of its noise's variance that the fit leaves in it."""
        return {name: (left**2).mean(axis=1) for name, left in self._left_of_noise.items()}

    @cached_property
    def _left_of_noise(self) -> dict[str, Array]:
        """Fit simulated noise of size 1, and return the residuals."""
        jacobian = self._linearized[0]
        noise = np.random.default_rng(0).standard_normal((jacobian.shape[0], PROBES))
        left = noise - jacobian @ self._equations.solve(jacobian.T @ noise)
        ends = np.cumsum([len(group.residuals) for group in self.factors.values()])
        return dict(zip(self.factors, np.split(left, ends[:-1]), strict=True))

    @cached_property
    def _linearized(self) -> tuple[sparse.csr_matrix, Array]:
        return linearized(list(self.factors.values()), self.problem.columns)

    @cached_property
    def _normal(self) -> sparse.csr_matrix:
        jacobian = self._linearized[0]
        return (jacobian.T @ jacobian).T  # as it is symmetric, this is CSR without a copy

    @cached_property
    def _equations(self) -> NormalEquations:
        return self._damped(0.0)

    def _damped(self, damping: float) -> NormalEquations:
        problem, diagonal = self.problem, self._normal.diagonal()
        is_of_site = problem.active < problem.site_size
        # The ridge is so small that it only keeps the equations solvable.
        ridge = (UNBOUNDED * problem.typical_range) ** -2 / np.where(
            is_of_site, 1, len(self.rounds)
        )
        scales = np.zeros(len(self.values))
        scales[problem.active] = diagonal
        # A point is damped alike on every axis, also one that its ranges hardly bear on.
        for points in (problem.coordinates, problem.of_poses[:, :YAW]):
            scales[points] = scales[points].max(axis=1, keepdims=True)
        added = ridge + 1e-12 * diagonal + damping * scales[problem.active]
        return NormalEquations(self._normal, int(is_of_site.sum()), added)

    def _stepped(self, damping: float) -> Fit:
        active, (jacobian, residuals) = self.problem.active, self._linearized
        step = self._damped(damping).solve(jacobian.T @ residuals)
        return self.with_values(active, self.values[active] + step)

    def _noise(self) -> Noise:
        """Estimate each variance as its residuals' squares over their redundancy."""
        sigmas = asdict(self.noise)
        if "ranges" in self.factors and not self.blocked_odds:  # which would widen it without end
            sigmas["ranges"] = self.range_noise()
        usual = asdict(USUAL)
        usual["pairs"] = max(USUAL.pairs, self.problem.pairs.usual_scatter)
        usual["delays"] = max(WIDE_DELAY if self.wary else USUAL.delays, self.lasting_sigma)
        for name in (self.factors.keys() & sigmas.keys()) - {"ranges"}:
            group = self.factors[name]
            squares = sigmas[name] ** 2 * (group.weights * group.scores**2).sum()
            redundancy = (group.weights * self.redundancies[name]).sum()
            squares += USUAL_WEIGHT * usual[name] ** 2
            sigmas[name] = float(np.sqrt(squares / (USUAL_WEIGHT + redundancy)))
        return Noise(**sigmas)

    def range_noise(self) -> float:
        """Compare medians, which hold however far off the outliers are."""
        checked = self.redundancies["ranges"] > 0.02
        if self.blocked_odds:
            checked &= self.ranges.scores < CLEAR
        if checked.sum() < 2 * USUAL_WEIGHT:
            return USUAL.ranges
        scores = self.ranges.scores[checked]
        # Where much is blocked only the short side is clean. The lopsided loss narrows it a little.
        median = min(np.median(np.abs(scores)), -1.5 * np.median([0, *scores[scores < 0]]))
        expected = min(np.median(np.abs(self._left_of_noise["ranges"][checked])), MEDIAN_DEVIATION)
        return max(float(self.noise.ranges * median / expected), LEAST_SIGMA)

    def _shares(self) -> Array:
        """Reflections repeat wherever the tag returns, so the rounds of a place count for less.

        This is Kish's design effect, with the place as the cluster.
        """
        if not len(self.rounds):
            return self.shares
        counts = np.bincount(self.places)
        counts = np.maximum(counts, counts.mean() / 4)  # stray rounds are no place of their own
        return 1 / (1 + self._lasting * (counts[self.places] - 1))

    @cached_property
    def _lasting(self) -> float:
        unseen = UNSEEN_LASTING if self.wary else 0.0
        return min(max(self.correlation + unseen, self.least_lasting), 1)

    @cached_property
    def correlation(self) -> float:
        """The correlation between the residuals of one anchor in one place."""
        rounds, group = self.rounds, self.ranges
        cells = self.places[rounds.owners] * len(self.anchors) + rounds.rows
        cells, pulls = np.unique(cells, return_inverse=True)[1], group.weights * group.scores
        counts, sums, squares = (np.bincount(cells, each) for each in (None, pulls, pulls**2))
        products = ((sums**2 - squares) / np.maximum(counts - 1, 1)).sum()
        total = squares[counts > 1].sum()
        return max(float(products / total), 0) if total else 1.0
