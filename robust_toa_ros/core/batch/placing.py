"""Jumps that no descent would make: the poses from the anchors, and the anchors from the poses."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Indices, turned
from robust_toa_ros.core.batch.multilateration import Multilateration
from robust_toa_ros.core.batch.problem import (
    DELAY,
    FRAME,
    FREE,
    HEIGHT,
    PAIR_OFFSET,
    STRETCH,
    YAW,
    Adjustment,
    Z,
)

STEADY_ROUNDS = 15  # over so many, odometry is taken not to drift


def with_anchors(fit: Fit, anchors: Array) -> Fit:
    """Put the anchors there, as far as they are not held."""
    unknowns, values = fit.problem.of_anchors[:, :DELAY], fit.values.copy()
    values[unknowns] = np.where(fit.problem.widths[unknowns] > 0, anchors, fit.anchors)
    return fit.moved(values)


def with_poses_placed(fit: Fit) -> Fit:
    """Put each round where its own ranges say, and lay its path over that."""
    problem, rounds, values = fit.problem, fit.problem.rounds, fit.values.copy()
    if not len(rounds):
        return fit
    points = round_ranges(fit, np.arange(len(rounds))).best()
    values[problem.of_poses[~rounds.tracked, :YAW]] = points[~rounds.tracked]
    if (driven := rounds.driven).any():
        told = rounds.path_poses[driven]
        turns = _turns(told, points[driven], STEADY_ROUNDS)
        values[problem.of_poses[driven, YAW]] = told[:, YAW] + turns
    if (tracked := rounds.tracked).any():
        told = rounds.path_poses[tracked, :YAW]
        turn = _turns(told, points[tracked], 2 * len(told))[0] * (problem.widths[FRAME[YAW]] > 0)
        frame = [*np.median(points[tracked] - turned(told, turn), axis=0), turn]
        values[FRAME] = np.where(problem.widths[FRAME] > 0, frame, values[FRAME])
    return fit.moved(values)


def from_scratch(problem: Adjustment, values: Array, wary: bool = False) -> Fit:
    """Return a start from values whose poses are mere guesses."""
    # The first placing shows the noise. In the second, a round that two places fit sides with
    # its neighbours.
    values = with_poses_placed(Fit.at(problem, values, wary)).values
    fit, smooth = Fit.at(problem, values, wary), values.copy()
    if (alone := ~problem.rounds.guided).any():
        smooth[problem.of_poses[alone, :YAW]] = fit.steady_positions[alone]
    return Fit.at(problem, with_poses_placed(fit.moved(smooth)).values, wary)


def round_ranges(fit: Fit, some: Indices) -> Multilateration:
    """Return the ranges of some rounds, given in their order."""
    rounds = fit.problem.rounds
    own, groups = np.isin(rounds.owners, some), np.arange(len(some)).repeat(rounds.sizes[some])
    points = fit.anchors[rounds.rows[own]]
    points[:, Z] -= rounds.mounts[own, Z] + fit.values[HEIGHT]
    free = np.tile(np.arange(3) < fit.problem.dimensions, (len(some), 1))
    guesses = fit.positions[some]
    return Multilateration(
        points, fit.lengths[own], groups, guesses, free, fit.noise.ranges, fit.blocked_odds
    )


def _turns(told: Array, found: Array, window: int) -> Array:
    """Return the angle from one path to the other, around each of their points."""

    def mean(numbers: np.ndarray) -> np.ndarray:
        return uniform_filter1d(numbers.real, window) + 1j * uniform_filter1d(numbers.imag, window)

    first, second = ((points - points[0])[:, :Z] @ np.array([1, 1j]) for points in (told, found))
    return np.angle(mean(second * first.conj()) - mean(second) * mean(first.conj()))


def with_anchors_placed(fit: Fit) -> Fit:
    """Put each anchor where its own ranges say."""
    rows, ranges = anchor_ranges(fit)
    anchors = fit.anchors.copy()
    anchors[rows] = ranges.best()
    return with_anchors(fit, anchors)


def anchor_ranges(fit: Fit) -> tuple[Indices, Multilateration]:
    """Return the anchors that have ranges, and those: from the tags, and from other anchors."""
    problem, rounds, pairs = fit.problem, fit.problem.rounds, fit.problem.pairs
    counted = fit.shares[rounds.owners] > 0
    delays = fit.values[problem.of_anchors[pairs.rows, DELAY]].sum(axis=1)
    apart = (pairs.ranges - delays - fit.values[PAIR_OFFSET]) / (1 + fit.values[STRETCH])
    ends = np.concatenate([rounds.rows[counted], pairs.rows.ravel()])
    points = np.vstack([fit.tag_points[counted], fit.anchors[pairs.rows[:, ::-1].ravel()]])
    lengths = np.concatenate([fit.lengths[counted], apart.repeat(2)])
    order = np.argsort(ends, kind="stable")
    rows, groups = np.unique(ends[order], return_inverse=True)
    free = problem.widths[problem.of_anchors[rows, :DELAY]] == FREE
    sigma = fit.noise.ranges if counted.any() else fit.noise.pairs
    ranges = Multilateration(
        points[order], lengths[order], groups, fit.anchors[rows], free, sigma, fit.blocked_odds
    )
    return rows, ranges


def dead_reckoned(origins: Array, told_there: Array, told: Array) -> Array:
    """Return the poses that odometry leads to from `origins`, at which it read `told_there`."""
    turns = origins[..., YAW] - told_there[..., YAW]
    points = origins[..., :YAW] + turned((told - told_there)[:, :YAW], turns)
    return np.column_stack([points, told[:, YAW] + turns])
