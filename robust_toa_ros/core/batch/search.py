"""The layouts that might explain the ranges, found with no guess from the user.

Several starts are fitted. Then each anchor, and each loosely joined wing, is folded over.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch import placing
from robust_toa_ros.core.batch.fit import ROUGH, Fit
from robust_toa_ros.core.batch.frames import aligned, mirrored
from robust_toa_ros.core.batch.measurements import NO_PAIRS, Mask
from robust_toa_ros.core.batch.problem import FREE, HELD, YAW, Adjustment, Shared, X, Y, Z
from robust_toa_ros.core.geometry import reflected

STAGES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)  # of a drive
# How far each start is from classical scaling's layout, in typical ranges.
JITTERS = (0, 0.1, 0.2, 0.3, 0.3, 0.5, 0.5, 1, 1, 1)
SMALL_SITE = 16  # anchors: with more, a start that is far off leads nowhere
MOST_JUMPS = 4  # from the best layout to a folded one that is better
HOPELESS = 200.0  # in χ²: the other unknowns will not make up for this much
MOST_HINGES, MOST_FOLDS = 5000, 30


def search(problem: Adjustment, advance: Callable[[], object]) -> tuple[Fit, list[Fit]]:
    """Return the best fit, and the other minima that were met."""

    def counted(fits: Iterable[Fit]) -> list[Fit]:
        kept = []
        for fit in fits:
            kept.append(replace(fit))  # without its matrices
            advance()
        return kept

    found = counted(_starts(problem))
    best = min(found, key=_misfit).learned()
    found = [best, *(fit.weighed_as(best).settled(15, ROUGH) for fit in _distinct(found, best))]
    for _ in range(MOST_JUMPS):
        best = min(found, key=lambda fit: fit.cost)
        found += counted(itertools.chain(_flips(best), _folds(best)))
        if min(fit.cost for fit in found) > best.cost - 1:
            break
    best = min(found, key=lambda fit: fit.cost).learned()
    return best, _distinct(found, best)


def _misfit(fit: Fit) -> float:
    """Return the negative log-likelihood of all residuals, for fits that differ in their noise."""
    return sum(
        float((group.losses + 2 * np.log(group.sigmas)).sum()) for group in fit.factors.values()
    )


def _distinct(fits: list[Fit], best: Fit) -> list[Fit]:
    """Leave out the fits whose anchors are as far from each other as in one before."""
    heard, sigma = best.problem.heard, min(best.noise.ranges, best.noise.pairs)
    kept: list[tuple[Fit, Array]] = []
    for fit in [best, *sorted(fits, key=_misfit)]:
        gaps = np.linalg.norm(fit.anchors[heard] - fit.anchors[heard, None], axis=2)
        if all(np.abs(gaps - others).max() > sigma for _, others in kept):
            kept.append((fit, gaps))
    return [fit for fit, _ in kept[1:]]


def _starts(problem: Adjustment) -> Iterator[Fit]:
    rounds = problem.rounds
    if rounds.has_path:
        path = _along_path(problem)
        yield from _from_layout(problem, path.anchors, path.positions)
    if rounds.tracked.all() and len(rounds):
        return
    layout, random = _classical_scaling(problem), np.random.default_rng(0)
    is_hard = problem.heard.sum() <= SMALL_SITE and not rounds.has_path
    for jitter in JITTERS if is_hard else JITTERS[:2]:
        noise = random.normal(0, jitter * problem.typical_range, layout.shape)
        noise[:, problem.layout_axes :] = 0
        yield from _from_layout(problem, layout + noise, problem.means[problem.of_poses[:, :YAW]])


def _from_layout(problem: Adjustment, anchors: Array, positions: Array) -> Iterator[Fit]:
    """Bring a layout to the known anchors and fit it, either way round if that can matter."""
    is_own = ~problem.rounds.tracked
    cells = np.vstack([problem.coordinates, problem.of_poses[is_own, :YAW]])
    layout = np.vstack([anchors, positions[is_own]])
    known = np.pad(problem.known, ((0, is_own.sum()), (0, 0)))
    is_free = problem.widths[cells] > 0
    is_handed = problem.rounds.has_path or known[:, :Z].any()
    for image in [layout, mirrored(layout)] if is_handed else [layout]:
        values = problem.means.copy()
        values[cells[is_free]] = aligned(image, values[cells], known, problem.layout_axes)[is_free]
        yield placing.from_scratch(problem, values).learned(ROUGH)


def _along_path(problem: Adjustment) -> Fit:
    """Return a fit in the path's frame. Odometry drifts, so it is grown by stages."""
    rounds, heard = problem.rounds, problem.of_anchors[problem.heard]
    problem = problem.with_prior(heard[:, :Z], FREE).with_prior(Shared.FRAME, HELD)
    problem = replace(problem, pairs=NO_PAIRS)
    values, driven = problem.means.copy(), np.flatnonzero(rounds.driven)
    poses, told = problem.of_poses[driven], rounds.path_poses[driven]
    values[poses] += told
    for stage in STAGES if driven.size else [1]:
        counted = rounds.guided & (rounds.travels[:, 0] <= stage * rounds.travels[:, 0].max())
        if not counted.any():
            continue
        fit = placing.with_anchors_placed(replace(Fit.at(problem, values), shares=1.0 * counted))
        sigma = 2 * np.median(np.abs(fit.ranges.residuals[counted[rounds.owners]]))
        fit = placing.with_anchors_placed(fit.with_noise(ranges=sigma + 0.01)).settled(8, ROUGH)
        values = Fit.at(problem, problem.means).with_anchors(fit.anchors).values
        if driven.size:
            last = counted[driven].sum() - 1
            values[poses] = fit.values[poses]
            values[poses[last:]] = placing.dead_reckoned(
                values[poses[last]], told[last], told[last:]
            )
    return fit


def _classical_scaling(problem: Adjustment) -> Array:
    """Lay the anchors out from their distances, with shortest paths for those that are missing."""
    layout, heard = problem.means[problem.coordinates], problem.heard
    distances = np.nan_to_num(_anchor_distances(problem)[np.ix_(heard, heard)])
    if problem.layout_axes == 2:
        rises = layout[heard, Z] - layout[heard, Z, None]
        distances = np.sqrt(np.maximum(distances**2 - rises**2, distances**2 / 100))
    paths = shortest_path(distances, directed=False)
    paths[np.isinf(paths)] = paths[np.isfinite(paths)].max() + problem.typical_range
    squares = paths**2 - (paths**2).mean(axis=0)
    sizes, axes = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    size = min(problem.layout_axes, len(sizes))
    least = (0.05 * problem.typical_range) ** 2  # a flat start would stay flat
    layout[heard, :size] = (axes * np.sqrt(np.maximum(sizes / 2, least)))[:, ::-1][:, :size]
    return layout


def _anchor_distances(problem: Adjustment) -> Array:
    """Return a rough distance for anchors that were heard together or measured it, else NaN.

    Two ranges from one place differ by less than the distance, and add up to more.
    """
    rounds, count = problem.rounds, len(problem.of_anchors)
    table, distances = rounds.table(count), np.full((count, count), np.nan)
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


def _flips(fit: Fit) -> Iterator[Fit]:
    """Move each anchor in turn to the other side of the points that it was ranged from."""
    share = fit.warily().shares.mean() if fit.shares.size else 1.0
    is_free = fit.problem.widths[fit.problem.coordinates] == FREE
    for row in np.flatnonzero(is_free.any(axis=1)).tolist():
        here, axes = fit.anchors[row], np.flatnonzero(is_free[row]).tolist()
        image = reflected(here, placing.ranges_of_anchor(fit, row)[0], axes)
        there, cost = placing.nearest_minimum(fit, row, image, axes)
        if np.linalg.norm(there - here) < 3 * fit.sigma:
            continue
        if share * (cost - placing.nearest_minimum(fit, row, here, axes)[1]) < HOPELESS:
            yield fit.with_values(fit.problem.coordinates[row], there).settled(15, ROUGH)


def _folds(fit: Fit) -> Iterator[Fit]:
    """Reflect each wing that hangs on the rest by no more anchors than a hinge has."""
    problem, size = fit.problem, fit.problem.layout_axes
    if problem.rounds.has_path:
        return
    known = problem.known[:, X] & problem.known[:, Y]
    linked = np.isfinite(_anchor_distances(problem)) | (known & known[:, None])
    for hinge, wing in itertools.islice(_wings(linked, problem.heard, known, size), MOST_FOLDS):
        anchors = fit.anchors.copy()
        anchors[wing] = reflected(anchors[wing], anchors[hinge], range(size))
        yield placing.with_poses_placed(fit.with_anchors(anchors)).settled(15, ROUGH)


def _wings(linked: Mask, heard: Mask, known: Mask, size: int) -> Iterator[tuple[list[int], Mask]]:
    rows = np.flatnonzero(heard)
    if 2 * linked[np.ix_(rows, rows)].sum(axis=1).min() >= len(rows) + size - 1:
        return  # no graph this dense has a hinge
    for hinge in itertools.islice(itertools.combinations(rows.tolist(), size), MOST_HINGES):
        rest = np.setdiff1d(rows, hinge)
        count, parts = connected_components(linked[np.ix_(rest, rest)], directed=False)
        if count > 1:
            body = np.bincount(parts, 1 + len(rows) * known[rest]).argmax()
            for part in set(range(count)) - {body}:
                yield list(hinge), np.isin(np.arange(len(heard)), rest[parts == part])
