"""How well the same ranges fit each of several layouts of their anchors.

    range = (1 + scale) · |place - anchor| + offset + the anchor's bias + noise

Each layout gets its own places, calibration and size of errors, all under heavy-tailed priors. So
a poor radio, a blocked path or a misplaced anchor costs every layout about the same.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array, median
from robust_toa_ros.core.kernel.layouts import linear_places, typical_misfits

LEAST_NOISE, LEAST_BIAS = 0.05, 0.04  # m: a closer fit is luck
USUAL_ERROR = 0.3  # m: a free unknown is worth as much as a range that fits to this
CALIBRATION_SIGMAS = 0.3, 0.02  # of the offset in metres, and of the scale
LONG_TAIL, SHORT_TAIL = 1.5, 4.0  # Student's degrees of freedom: no wall makes a range short
WORST_LOSS = 2.0  # of a place, for each range: one where the fit went astray must not decide
GIVEN_HEIGHT_SIGMA, CLIMB = 0.2, 2.0  # m: of a height that is given, and of one that is not
CLIMB_COST = 2.0  # most tags keep their height
STEPS, WARY_STEPS = 10, 3  # in the first, all errors are taken to be large


class Samples(NamedTuple):
    """Ranges from S places to L anchors, and what is known of the tag."""

    ranges: Array
    """S×L, with NaN for those that are missing."""
    are_differences: bool
    height: float
    is_height_given: bool


def first_places(layouts: Array, samples: Samples) -> tuple[Array, Array]:
    """Return P×S×3 places for P×L×3 layouts, and each layout's typical misfit.

    The squared ranges are linear in the place, its squared length, and the offset of differences.
    """
    anchors, ranges = layouts - (0, 0, samples.height), np.ascontiguousarray(samples.ranges)
    height_weight = 1e9 if samples.is_height_given else 1 / CLIMB**2
    solutions = linear_places(anchors, ranges, samples.are_differences, height_weight)
    # Under level anchors a wrong height adds the same to every square, and an offset nearly so.
    excesses = median(solutions[..., 3] + np.square(solutions) @ (-1, -1, -1, 0, 1))
    misfits = typical_misfits(anchors, ranges, solutions, excesses, LEAST_NOISE)
    return solutions[..., :3] + (0, 0, samples.height), misfits


def _best_starts(layouts: Array, places: Array, ranges: Array) -> Array:
    """Anchors in line throw a first place far off. Another place, or one on a ring, is nearer."""
    bearings = np.linspace(0, math.tau, 24, endpoint=False)
    ring = np.nanmean(ranges) * np.column_stack([np.cos(bearings), np.sin(bearings), 0 * bearings])
    rings = ring + places[:, :1] * (0, 0, 1)
    candidates = np.concatenate([places, rings], axis=1)
    distances = np.linalg.norm(candidates[:, :, None] - layouts[:, None], axis=-1)
    errors = ranges[:, None] - distances[:, None]
    costs = np.nanvar(errors, axis=-1) + (np.nanmean(errors, axis=-1) / 10) ** 2  # may be an offset
    return np.take_along_axis(candidates, costs.argmin(axis=-1)[..., None], axis=1)


class LayoutFit:
    """Reweighted Gauss-Newton on all layouts at once. `costs` are minus the log evidence.

    The unknowns are the offset, the scale, the mean height, each anchor's bias, and then each
    place's x and y, its z if the tag `may_climb`, and its offset if it has differences.
    """

    def __init__(self, layouts: Array, places: Array, samples: Samples, may_climb: bool) -> None:
        self._layouts, self._samples = layouts, samples
        places = _best_starts(layouts, places, samples.ranges)
        self._is_heard = np.isfinite(samples.ranges)
        self._parts = [0, 1] + ([2] if may_climb else []) + ([3] if samples.are_differences else [])
        place_count, anchor_count = samples.ranges.shape
        self._shared = np.zeros((len(layouts), 3 + anchor_count))
        self._shared[:, 2] = places[..., 2].mean(axis=1) - samples.height
        self._own = np.concatenate([places, np.zeros((len(layouts), place_count, 1))], axis=-1)
        self._own[..., 2] = 0.0
        self._bias_freedom = max(anchor_count - len(self._parts), 0)
        freedom = self._is_heard.sum() - place_count * len(self._parts) - self._bias_freedom
        self._noise_freedom = max(freedom, 0)
        self.noise = np.full((len(layouts), 1), USUAL_ERROR)
        self.bias_size = 3 * self.noise  # or an error that lasts would count anew at each place
        self._measure()
        if samples.are_differences:
            self._own[..., 3] = self._residuals.mean(axis=-1, where=self._is_heard)
        else:
            self._shared[:, 0] = median(self._residuals[:, self._is_heard], axis=1)
        self._measure()
        for step in range(STEPS):
            self._step()
            if step >= WARY_STEPS:
                noise = _resized(self.noise, self._residuals, self._noise_freedom)
                biases = _resized(self.bias_size, self.biases[:, None], self._bias_freedom)
                self.noise, self.bias_size = noise.clip(LEAST_NOISE), biases.clip(LEAST_BIAS)
        self.costs = self._costs() + (CLIMB_COST if may_climb else 0.0)
        self.errors = np.hypot(self.noise[:, 0], self.biases.std(axis=1))

    @property
    def places(self) -> Array:
        places = self._own[..., :3].copy()
        places[..., 2] += self._samples.height + self._shared[:, 2:3]
        return places

    @property
    def biases(self) -> Array:
        return self._shared[:, 3:]

    def _costs(self) -> Array:
        of_places = _loss(self._residuals / self.noise[..., None]).sum(axis=2)
        return (
            np.minimum(of_places, WORST_LOSS * self._is_heard.sum(axis=1)).sum(axis=1)
            + self._noise_freedom * np.log(self.noise[:, 0] / USUAL_ERROR)
            + _loss(self.biases / self.bias_size).sum(axis=1)
            + self._bias_freedom * np.log(self.bias_size[:, 0] / USUAL_ERROR)
            + np.log1p((self._shared[:, :3] / self._sigmas()) ** 2).sum(axis=1)
            + ((self._own[..., 2] / CLIMB) ** 2).sum(axis=1) / 2
        )

    def _step(self) -> None:
        count, shared = len(self._layouts), self._shared
        residuals = self._residuals.reshape(count, -1)
        weights = _weight(residuals / self.noise) / self.noise**2 * self._is_heard.ravel()
        own = self._own[..., self._parts]
        values = np.concatenate([shared, own.reshape(count, -1)], axis=1)
        precisions = np.concatenate(
            [
                2 / (self._sigmas() ** 2 + shared[:, :3] ** 2),
                _weight(self.biases / self.bias_size) / self.bias_size**2,
                np.tile(np.equal(self._parts, 2) / CLIMB**2, (count, own.shape[1])),
            ],
            axis=1,
        )
        jacobian = self._jacobian()
        weighted = jacobian.swapaxes(1, 2) * weights[:, None]
        hessian, diagonal = weighted @ jacobian, np.arange(values.shape[1])
        hessian[:, diagonal, diagonal] += precisions + 1.0  # which damps moves of over a metre
        gradient = weighted @ residuals[..., None] - (precisions * values)[..., None]
        move = np.linalg.solve(hessian, gradient)[..., 0]
        shared += move[:, : shared.shape[1]]
        self._own[..., self._parts] = own + move[:, shared.shape[1] :].reshape(own.shape)
        self._measure()

    def _sigmas(self) -> Array:
        height = GIVEN_HEIGHT_SIGMA if self._samples.is_height_given else CLIMB
        return np.array([*CALIBRATION_SIGMAS, height])

    def _measure(self) -> None:
        self._sightlines = self.places[:, :, None] - self._layouts[:, None]
        self._distances = np.sqrt((self._sightlines**2).sum(axis=-1)) + 1e-9
        offset, scale = self._shared[:, :1, None], 1 + self._shared[:, 1:2, None]
        expected = scale * self._distances + offset + self.biases[:, None] + self._own[..., 3:]
        self._residuals = np.where(self._is_heard, self._samples.ranges - expected, 0.0)

    def _jacobian(self) -> Array:
        count, place_count, anchor_count = self._distances.shape
        slopes = np.ones((*self._distances.shape, 4))
        slopes[..., :3] = self._sightlines / self._distances[..., None]
        own = slopes[:, :, :, None, self._parts] * np.eye(place_count)[:, None, :, None]
        columns = (
            np.stack([slopes[..., 3], self._distances, slopes[..., 2]], axis=-1),
            np.broadcast_to(np.eye(anchor_count), (*self._distances.shape, anchor_count)),
            own.reshape(*self._distances.shape, -1),
        )
        return np.concatenate(columns, axis=-1).reshape(count, place_count * anchor_count, -1)


def cost_without(layout: Array, samples: Samples, column: int) -> float:
    """Return a layout's cost if one anchor has a bias and a noise of its own, however large."""
    others = np.delete(layout[None], column, axis=1)
    rest = samples._replace(ranges=np.delete(samples.ranges, column, axis=1))
    fit = LayoutFit(others, first_places(others, rest)[0], rest, may_climb=False)
    excess = samples.ranges - np.linalg.norm(fit.places[0, :, None] - layout, axis=2)
    errors = excess[:, column] - np.nanmean(np.delete(excess, column, axis=1), axis=1)
    errors = errors[np.isfinite(errors)]
    noise = max(errors.std(), fit.noise.item())
    return fit.costs.item() + (len(errors) - 1) * (math.log(noise / USUAL_ERROR) + 1 / 2)


def _loss(scores: Array) -> Array:
    tails = np.where(scores > 0, LONG_TAIL, SHORT_TAIL)
    return (tails + 1) / 2 * np.log1p(scores**2 / tails)


def _weight(scores: Array) -> Array:
    tails = np.where(scores > 0, LONG_TAIL, SHORT_TAIL)
    return (tails + 1) / (tails + scores**2)


def _resized(size: Array, errors: Array, freedom: int) -> Array:
    """Take a step of EM towards the scale of P×S×L errors, as the middle place has them."""
    squares = (_weight(errors / size[..., None]) * errors**2).sum(axis=2)
    total = median(squares, axis=1)[:, None] * errors.shape[1]
    return np.sqrt(total / max(freedom, 1))
