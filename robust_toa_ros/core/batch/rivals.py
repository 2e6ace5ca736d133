"""Other layouts that might explain the ranges: one anchor, or a whole wing, folded over."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.frames import aligned, is_level, known_cells, mirrored
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.core.batch.placing import anchor_ranges, with_anchors, with_poses_placed
from robust_toa_ros.core.batch.problem import X, Y
from robust_toa_ros.core.batch.starts import ROUGH, anchor_distances

HOPELESS = 200.0  # in χ²: the other unknowns will not make up for this much
MOST_HINGES = 5000
MOST_FOLDS = 30


def mirror_image(fit: Fit) -> Fit:
    """Return the whole site the other way round, as near to the known anchors as that goes."""
    problem, image = fit.problem, mirrored(fit.anchors)
    image = aligned(image, fit.anchors, known_cells(problem), is_level(problem))
    return with_poses_placed(with_anchors(fit, image)).settled()


def flips(fit: Fit) -> Iterator[Fit]:
    """Move each anchor in turn to the other side of the points that it was ranged from."""
    rows, ranges = anchor_ranges(fit)
    here = fit.anchors[rows]
    there = ranges.refined(ranges.mirrored(here)[None])[0]
    share = fit.warily().shares.mean() if fit.shares.size else 1.0
    rises = share * np.diff(ranges.costs(np.array([here, there])), axis=0)[0]
    has_moved = np.linalg.norm(there - here, axis=1) > 3 * ranges.sigma
    for number in np.flatnonzero(has_moved & (rises < HOPELESS)):
        anchors = fit.anchors.copy()
        anchors[rows[number]] = there[number]
        yield with_anchors(fit, anchors).settled(15, ROUGH)


def folds(fit: Fit) -> Iterator[Fit]:
    """Reflect each wing that hangs on the rest by no more anchors than a hinge has."""
    problem, size = fit.problem, 2 if is_level(fit.problem) else 3
    if problem.rounds.guided.any():
        return
    known = known_cells(problem)[:, X] & known_cells(problem)[:, Y]
    linked = np.isfinite(anchor_distances(problem)) | (known & known[:, None])
    for hinge, wing in itertools.islice(_wings(linked, problem.heard, known, size), MOST_FOLDS):
        anchors = fit.anchors.copy()
        points = anchors[hinge, :size]
        normal = np.linalg.svd(points - points[0])[2][-1]
        anchors[wing, :size] -= 2 * np.outer((anchors[wing, :size] - points[0]) @ normal, normal)
        yield with_poses_placed(with_anchors(fit, anchors)).settled(15, ROUGH)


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
