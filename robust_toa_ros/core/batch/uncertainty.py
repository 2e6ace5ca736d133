"""How far off each anchor may be, and which anchors the data cannot place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import LEAST_SIGMA, USUAL_WEIGHT, WIDE_DELAY, Fit
from robust_toa_ros.core.batch.frames import aligned, free_motions, mirrored
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.core.batch.obstruction import hidden_errors
from robust_toa_ros.core.batch.problem import Z

WAVENUMBER = 1.5  # radians in a typical range: a slow error changes sign about once across a site
DRAWS = 100
RADIO_SCALE = 0.005  # the usual error of the ranges' scale, for when nothing measures it
MISSED = 0.05  # of the anchors may lie outside their uncertainty
# An anchor is placed if it is known to this share of the typical range.
# Beyond that, a covariance no longer describes where it may be.
WIDEST_SHARE = 1 / 3


@dataclass(frozen=True)
class Uncertainty:
    """Each array has an entry for each anchor. In 2-D, `radii` are across the floor."""

    radii: Array
    heights: Array  # the same for z alone
    placed: Mask
    ambiguous: Mask  # not placed, because a place far from this one fits as well


def uncertainty_of(
    fit: Fit, best: Fit, rivals: list[Fit], given: Array, may_mirror: bool
) -> Uncertainty:
    """Judge by the covariance, and by the `rivals` that did about as well as the search's `best`.

    Where only a convention fixes the frame, errors count after the best turn and shift.
    """
    problem, size = fit.problem, fit.problem.dimensions
    covariance = _covariance(fit)
    motions = free_motions(problem, fit.anchors)
    limit = WIDEST_SHARE * problem.typical_range

    def spreads(core: Mask) -> Array:
        return _radii(_blocks(covariance, motions, core)[:, :size, :size])

    searched = problem.heard & best.problem.heard  # the search has a smaller sample
    placed = determined = _within(limit, spreads, searched, not motions.size)
    shifts, radii = [], spreads(placed)
    for rival in rivals:
        images = [rival.anchors, mirrored(rival.anchors)] if may_mirror else [rival.anchors]
        shifts.append([_shifts(best, image, bool(motions.size or may_mirror)) for image in images])
        cores = [_within(_leeways(s(placed), radii, limit), s, placed, False) for s in shifts[-1]]
        placed = max(cores, key=np.count_nonzero)
    if motions.size and placed.sum() < np.clip(problem.heard.sum(), 2, 3):
        placed = np.zeros_like(placed)  # any two points can be laid on two others
    if _is_fitted_to_noise(fit):
        placed = determined = np.zeros_like(placed)
    core = placed if placed.any() else problem.heard
    radii = own = spreads(core) + hidden_errors(fit)
    for readings in shifts:
        nearest = min((shift(core) for shift in readings), key=lambda each: each[core].max())
        radii = np.maximum(radii, own + nearest)
    heights = _radii(_blocks(covariance, motions, core)[:, Z:, Z:])
    is_known = ~np.isnan(given[:, :size]).any(axis=1)
    return Uncertainty(
        np.where(is_known, 0, radii), heights, placed | is_known, determined & ~placed & ~is_known
    )


def _covariance(fit: Fit) -> Array:
    """Return the fit's covariance of all coordinates, with the errors that it cannot see."""
    problem, sigma = fit.problem, fit.noise.delays
    cells, count = problem.coordinates.ravel(), fit.anchors.size
    joint = fit.covariance(np.concatenate([cells, problem.delays]))
    covariance, sought = joint[:count, :count], problem.widths[cells] > 0
    # The delays may scatter more than the fit found likeliest.
    gains = joint[:count, count:] / sigma**2
    covariance = covariance + max(WIDE_DELAY**2 - sigma**2, 0) * gains @ gains.T
    if len(problem.rounds):
        moves = fit.response(_slow_errors(fit), cells)
        covariance += moves @ moves.T / DRAWS
    covariance *= _student(fit) ** 2
    if not problem.has_ruler:
        arms = (fit.anchors - fit.anchors[problem.heard].mean(axis=0)).ravel() * sought
        covariance += RADIO_SCALE**2 * np.outer(arms, arms)
    return covariance


def _slow_errors(fit: Fit) -> Array:
    """Draw errors that change slowly across the site, as antennas and reflections cause.

    The fit takes most of such an error for a move of the anchor, so no residual shows its size.
    """
    random, rows = np.random.default_rng(0), fit.rounds.rows
    points = (fit.tag_points - fit.tag_points.mean(axis=0)) / fit.problem.typical_range
    errors = np.empty((len(rows), DRAWS))
    for row in np.unique(rows):
        waves = random.normal(0, WAVENUMBER, (3, DRAWS))
        phases = random.uniform(0, 2 * np.pi, DRAWS)
        errors[rows == row] = np.cos(points[rows == row] @ waves + phases)
    return errors * np.sqrt(2) * max(fit.lasting_sigma, min(fit.noise.ranges, WIDE_DELAY))


def _student(fit: Fit) -> float:
    """Return how much wider the intervals are for the noise itself being estimated."""
    kinds = fit.factors.keys() & {"ranges", "pairs"}
    freedom = USUAL_WEIGHT + sum((fit.factors[k].shares * fit.redundancies[k]).sum() for k in kinds)
    return float(stdtrit(freedom, 1 - MISSED / 2) / np.sqrt(chdtri(1, MISSED)))


def _is_fitted_to_noise(fit: Fit) -> bool:
    """With only a tag's ranges, noise can pass for motion on an axis along which there was none.

    Squared ranges hold the products of the tag's and the anchors' coordinates, one mode for each
    axis. The weakest mode has to change the ranges by more than their noise.
    """
    problem, size = fit.problem, fit.problem.layout_axes
    if problem.rounds.has_path or problem.pairs.ranges.size:
        return False
    tags, anchors = fit.steady_positions[:, :size], fit.anchors[problem.heard, :size]
    tags, anchors = tags - tags.mean(axis=0), anchors - anchors.mean(axis=0)
    squares = np.linalg.eigvals((tags.T @ tags / len(tags)) @ (anchors.T @ anchors / len(anchors)))
    return bool(squares.real.min() < (fit.noise.ranges * problem.typical_range) ** 2)


def _leeways(shifts: Array, radii: Array, limit: float) -> Array:
    """A rival that moves all anchors a little only widens their uncertainty.

    One that moves a few well beyond it gives those a second place.
    """
    return np.minimum(np.maximum(2 * radii, 3 * np.percentile(shifts, 25)) + LEAST_SIGMA, limit)


def _within(
    limits: Array | float, errors: Callable[[Mask], Array], core: Mask, at_once: bool
) -> Mask:
    """Drop the worst anchor until the rest agree. One that is far off drags their frame along."""
    core = core.copy()
    while core.any() and not (sizes := np.where(core, errors(core) / limits, 0)).max() <= 1:
        core[~(sizes <= 1) if at_once else sizes.argmax()] = False
    return core


def _shifts(fit: Fit, rival: Array, is_loose: bool) -> Callable[[Mask], Array]:
    def shifts(core: Mask) -> Array:
        cells = np.repeat(core[:, None] & is_loose, 3, axis=1)
        gaps = aligned(rival, fit.anchors, cells, fit.problem.layout_axes) - fit.anchors
        return np.linalg.norm(gaps[:, : fit.problem.dimensions], axis=1)

    return shifts


def _blocks(covariance: Array, motions: Array, core: Mask) -> Array:
    """Return each anchor's covariance, once the motion that best fits the core is taken out."""
    count = len(core)
    if motions.size:
        basis = motions.reshape(3 * count, -1)
        fitted = np.linalg.pinv(basis * core.repeat(3)[:, None], 1e-6)
        covariance = covariance - basis @ (fitted @ covariance)
        covariance = covariance - (covariance @ fitted.T) @ basis.T
    return np.einsum("ninj->nij", covariance.reshape(count, 3, count, 3))


def _radii(blocks: Array) -> Array:
    """Return the radius that holds 95% of each Gaussian, by Satterthwaite's approximation."""
    total = np.maximum(blocks.trace(axis1=1, axis2=2), 1e-30)
    freedom = np.clip(total**2 / np.maximum((blocks**2).sum(axis=(1, 2)), 1e-60), 1, 3)
    return np.sqrt(total / freedom * chdtri(freedom, MISSED))
