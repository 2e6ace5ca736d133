"""Fits from several starts, none of which needs a guess from the user."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.frames import aligned, is_level, known_cells, mirrored
from robust_toa_ros.core.batch.measurements import NO_PAIRS
from robust_toa_ros.core.batch.placing import (
    dead_reckoned,
    from_scratch,
    with_anchors,
    with_anchors_placed,
    with_poses_placed,
)
from robust_toa_ros.core.batch.problem import DELAY, FRAME, FREE, HELD, Adjustment, Z

STAGES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)  # of a drive
# How far each start is from classical scaling's layout, in typical ranges.
JITTERS = (0, 0.1, 0.2, 0.3, 0.3, 0.5, 0.5, 1, 1, 1)
SMALL_SITE = 16  # anchors: with more, a start that is far off leads nowhere
ROUGH = 0.3  # in χ²: a start needs to settle no finer


def starts(problem: Adjustment) -> Iterator[Fit]:
    blank, rounds = Fit.at(problem, problem.means), problem.rounds
    if rounds.guided.any():
        yield from from_layout(blank, _along_path(problem))
    if rounds.tracked.all() and len(rounds):
        return
    layout, random = _classical_scaling(problem), np.random.default_rng(0)
    is_hard = problem.heard.sum() <= SMALL_SITE and not rounds.guided.any()
    for jitter in JITTERS if is_hard else JITTERS[:2]:
        noise = random.normal(0, jitter * problem.typical_range, layout.shape)
        noise[:, Z] *= not is_level(problem)
        yield from from_layout(blank, layout + noise)


def from_layout(fit: Fit, layout: Array) -> Iterator[Fit]:
    """Bring a layout to the known anchors and fit it, either way round if that can matter."""
    problem, known = fit.problem, known_cells(fit.problem)
    given = problem.means[problem.of_anchors[:, :DELAY]]
    is_handed = problem.rounds.guided.any() or known[:, :Z].any()
    for image in (layout, mirrored(layout))[: 1 + is_handed]:
        placed = with_anchors(fit, aligned(image, given, known, is_level(problem)))
        yield _descended(from_scratch(problem, placed.values))


def _descended(start: Fit) -> Fit:
    """Settle, and free any pose or anchor that is caught on the wrong side of the others."""
    fit = start.learned(ROUGH)
    for _ in range(3):
        trial = with_anchors_placed(
            fit if fit.problem.rounds.guided.any() else with_poses_placed(fit)
        )
        if trial.cost > fit.cost - 1:
            break
        fit = trial.learned(ROUGH)
    return fit


def _along_path(problem: Adjustment) -> Array:
    """Return the anchors in the path's frame. Odometry drifts, so its fit is grown by stages."""
    rounds, heard = problem.rounds, problem.of_anchors[problem.heard]
    problem = problem.with_prior(heard[:, :Z], FREE).with_prior(FRAME, HELD)
    problem = replace(problem, pairs=NO_PAIRS)
    values, driven = problem.means.copy(), np.flatnonzero(rounds.driven)
    poses, told = problem.of_poses[driven], rounds.path_poses[driven]
    values[poses] += told
    for stage in STAGES if driven.size else [1]:
        counted = rounds.guided & (rounds.travels[:, 0] <= stage * rounds.travels[:, 0].max())
        if not counted.any():
            continue
        fit = with_anchors_placed(replace(Fit.at(problem, values), shares=1.0 * counted))
        sigma = 2 * np.median(np.abs(fit.factors["ranges"].residuals[counted[rounds.owners]]))
        fit = replace(fit, noise=replace(fit.noise, ranges=sigma + 0.01))
        fit = with_anchors_placed(fit).settled(8, ROUGH)
        values = with_anchors(Fit.at(problem, problem.means), fit.anchors).values
        if driven.size:
            last = counted[driven].sum() - 1
            values[poses] = fit.values[poses]
            values[poses[last:]] = dead_reckoned(values[poses[last]], told[last], told[last:])
    return fit.anchors


def _classical_scaling(problem: Adjustment) -> Array:
    """Lay the anchors out from their distances, with shortest paths for those that are missing."""
    layout, heard = problem.means[problem.of_anchors[:, :DELAY]], problem.heard
    distances = np.nan_to_num(anchor_distances(problem)[np.ix_(heard, heard)])
    if is_level(problem):
        rises = layout[heard, Z] - layout[heard, Z, None]
        distances = np.sqrt(np.maximum(distances**2 - rises**2, distances**2 / 100))
    paths = shortest_path(distances, directed=False)
    paths[np.isinf(paths)] = paths[np.isfinite(paths)].max() + problem.typical_range
    squares = paths**2 - (paths**2).mean(axis=0)
    sizes, axes = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    size = min(2 if is_level(problem) else 3, len(sizes))
    least = (0.05 * problem.typical_range) ** 2  # a flat start would stay flat
    layout[heard, :size] = (axes * np.sqrt(np.maximum(sizes / 2, least)))[:, ::-1][:, :size]
    return layout


def anchor_distances(problem: Adjustment) -> Array:
    """Return a rough distance for anchors that were heard together or measured it, else NaN.

    Two ranges from one place differ by less than the distance, and add up to more.
    """
    rounds, count = problem.rounds, len(problem.of_anchors)
    table = np.full((len(rounds), count), np.nan)
    table[rounds.owners, rounds.rows] = rounds.ranges
    distances = np.full((count, count), np.nan)
    for row in np.unique(rounds.rows):
        own = table[np.isfinite(table[:, row])]
        counts, columns = np.isfinite(own).sum(axis=0), np.arange(count)
        most = np.sort(own + own[:, [row]], axis=0)[counts // 10, columns]
        least = np.sort(np.abs(own - own[:, [row]]), axis=0)[9 * (counts - 1) // 10, columns]
        distances[row] = np.where(counts > 0, (most + np.minimum(least, most)) / 2, np.nan)
    first, second = problem.pairs.rows.T
    distances[first, second] = distances[second, first] = problem.pairs.ranges
    np.fill_diagonal(distances, np.nan)
    return distances
