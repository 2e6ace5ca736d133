"""Jumps that no descent would make: the poses from the anchors, and the anchors from the poses."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.least_squares import cauchy_losses
from robust_toa_ros.core.batch.measurements import turned
from robust_toa_ros.core.batch.model import range_bends
from robust_toa_ros.core.batch.problem import FREE, YAW, Adjustment, Shared, Z
from robust_toa_ros.core.locate import locate

STEADY_ROUNDS = 15  # over so many, odometry is taken not to drift
ROUNDS_AT_ONCE = 500  # which bounds the memory
MOST_RANGES = 300  # of an anchor, to place it by
LOYALTY = 2.0  # in χ²: the place that the guess leads to is kept, unless another leads by this


def from_scratch(problem: Adjustment, values: Array, wary: bool = False) -> Fit:
    """Return a start from values whose poses are mere guesses."""
    return Fit.at(problem, with_poses_placed(Fit.at(problem, values, wary)).values, wary)


def placed_afresh(fit: Fit) -> Fit:
    """Free any pose or anchor that is caught on the wrong side of the others."""
    return with_anchors_placed(fit if fit.rounds.has_path else with_poses_placed(fit))


def with_poses_placed(fit: Fit) -> Fit:
    """Put each round where its own ranges say, and lay its path over that."""
    problem, rounds, values = fit.problem, fit.rounds, fit.values.copy()
    is_guessed = rounds.driven & (rounds.sizes <= problem.dimensions)  # its ranges cannot say
    points = np.where(is_guessed[:, None], fit.positions, _round_places(fit))
    values[problem.of_poses[~rounds.tracked, :YAW]] = points[~rounds.tracked]
    if (driven := rounds.driven).any():
        told = rounds.path_poses[driven]
        turns = _turns(told, points[driven], STEADY_ROUNDS)
        values[problem.of_poses[driven, YAW]] = told[:, YAW] + turns
    if (tracked := rounds.tracked).any():
        told, is_free = rounds.path_poses[tracked, :YAW], problem.widths[Shared.FRAME] > 0
        turn = _turns(told, points[tracked], 2 * len(told))[0] if is_free[YAW] else 0.0
        frame = np.append(np.median(points[tracked] - turned(told, turn), axis=0), turn)
        values[Shared.FRAME[is_free]] = frame[is_free]
    return replace(fit, values=values)


def with_anchors_placed(fit: Fit) -> Fit:
    """Put each anchor that is sought where its own ranges say."""
    anchors, is_free = fit.anchors.copy(), fit.problem.widths[fit.problem.coordinates] == FREE
    for row in np.flatnonzero(is_free.any(axis=1)).tolist():
        points, lengths = ranges_of_anchor(fit, row)
        place = _located(fit, points, lengths[None], anchors[[row]], is_free[row, Z])[0]
        anchors[row, is_free[row]] = place[is_free[row]]
    return fit.with_anchors(anchors)


def ranges_of_anchor(fit: Fit, row: int) -> tuple[Array, Array]:
    """Return some places of tags and of other anchors, and the distances measured from them."""
    rounds, pairs = fit.rounds, fit.problem.pairs
    own = np.flatnonzero((rounds.rows == row) & (fit.shares[rounds.owners] > 0))
    own = own[:: 1 + len(own) // MOST_RANGES]
    links, ends = np.nonzero(pairs.rows == row)
    points = np.vstack([fit.tag_points[own], fit.anchors[pairs.rows[links, 1 - ends]]])
    return points, np.concatenate([fit.lengths[own], fit.pair_lengths[links]])


def nearest_minimum(fit: Fit, row: int, start: Array, axes: list[int]) -> tuple[Array, float]:
    """Move one anchor on these axes, and nothing else. Return its place and its cost."""
    points, lengths = ranges_of_anchor(fit, row)
    basis = np.eye(3)[axes]

    def scores(step: Array) -> Array:
        return (lengths - np.linalg.norm(start + step @ basis - points, axis=1)) / fit.sigma

    def pulls(step: Array) -> Array:
        """Among walls, only the shortest ranges are to be met."""
        misses = scores(step)
        return np.where(misses > 0, misses / 10, misses) if fit.blocked_odds else misses

    found = least_squares(pulls, np.zeros(len(axes)), loss="soft_l1", max_nfev=30, ftol=1e-4).x
    return start + found @ basis, float(_losses(scores(found), fit.blocked_odds).sum())


def dead_reckoned(origins: Array, told_there: Array, told: Array) -> Array:
    """Return the poses that odometry leads to from `origins`, at which it read `told_there`."""
    turns = origins[..., YAW] - told_there[..., YAW]
    points = origins[..., :YAW] + turned((told - told_there)[:, :YAW], turns)
    return np.column_stack([points, told[:, YAW] + turns])


def _round_places(fit: Fit) -> Array:
    """Take a stretch of one tag's rounds at a time, with the anchors that it heard."""
    rounds, places = fit.rounds, fit.positions.copy()
    stretches = rounds.tags + np.arange(len(rounds)) // ROUNDS_AT_ONCE
    for stretch in np.unique(stretches):
        some, own = stretches == stretch, stretches[rounds.owners] == stretch
        rows, columns = np.unique(rounds.rows[own], return_inverse=True)
        table = np.full((some.sum(), len(rows)), np.nan)
        table[rounds.owners[own] - some.argmax(), columns] = fit.lengths[own]
        anchors = fit.anchors[rows] - [0, 0, rounds.mounts[own][0, Z] + fit.values[Shared.HEIGHT]]
        places[some] = _located(fit, anchors, table, places[some], fit.problem.dimensions == 3)
    return places


def _located(fit: Fit, points: Array, lengths: Array, guesses: Array, may_climb: bool) -> Array:
    """Return a place for each row of `lengths` from the points, or its guess if they are few."""
    loss, origin = partial(_losses, blocked_odds=fit.blocked_odds), guesses[0]
    options: dict[str, Any] = {"range_sigma": fit.sigma, "tag_height": None if may_climb else 0.0}
    near = locate(points - origin, lengths, loss, start=guesses - origin, **options)
    far = locate(points - origin, lengths, loss, **options)
    near_costs, far_costs = (np.nansum(loss(fix.residuals / fit.sigma), 1) for fix in (near, far))
    lead = min(LOYALTY, LOYALTY * np.median(far_costs))  # the noise may still be too wide
    places = np.where((far_costs + lead < near_costs)[:, None], far.position, near.position)
    return np.where(np.isnan(places), guesses, origin + places)


def _losses(scores: Array, blocked_odds: float) -> Array:
    return cauchy_losses(scores, range_bends(scores, blocked_odds), blocked_odds)


def _turns(told: Array, found: Array, window: int) -> Array:
    """Return the angle from one path to the other, around each of their points."""

    def mean(numbers: np.ndarray) -> np.ndarray:
        return uniform_filter1d(numbers.real, window) + 1j * uniform_filter1d(numbers.imag, window)

    first, second = ((points - points[0])[:, :Z] @ np.array([1, 1j]) for points in (told, found))
    return np.angle(mean(second * first.conj()) - mean(second) * mean(first.conj()))
