"""Calibrating a site, from the survey of a drive along a known track."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import CLEAR, USUAL_WEIGHT, Fit
from robust_toa_ros.core.batch.measurements import NO_PAIRS, TagRanges
from robust_toa_ros.core.batch.model import BEND, Model
from robust_toa_ros.core.batch.noise_by_place import averages_by_place
from robust_toa_ros.core.batch.obstruction import hidden_errors
from robust_toa_ros.core.batch.problem import FREE, HELD, YAW, Adjustment, Shared
from robust_toa_ros.core.batch.rounds import sample_rounds
from robust_toa_ros.core.site_calibration import SiteCalibration

SAME_FRAME = 0.3  # m, or 3 times the noise: a track that is no further off shares the frame
OTHER_FRAME = 18.5  # in χ² of the frame's four unknowns: chance reaches it once in 1,000
USUAL_SHIFT = 0.5  # of the noise
LESSONS = 4  # in which the size of the shifts is learned
# Among walls, more steps in each would let an anchor wander to where its blocked ranges fit.
STEPS, STEPS_AMONG_WALLS = 10, 2
DRIFTS = np.array([0.15, 0.001, 0.005])  # of offset, scale and latency: to another tag, or day
MOST_RANGES = 1_000_000  # for the noise by place
CELL = 0.05  # of the typical range
LEAST_CELL, LEAST_CELL_HEIGHT = 0.05, 1.0  # m
WILDEST = 10  # sigmas: a larger residual counts as this
RADIUS_IN_SIGMAS = 2.45  # of a circle that holds 95%
HIDDEN = 1 / 3  # the share of long ranges above which they are a place's rule, and no outliers
SHARE_IN_SIGHT = 1 / 3  # of a variance that is mostly outliers, which a tracker resists by itself
QUIET = 0.25  # the quantile of the places' variances that a tracker learns as the radio's own


def calibrate(surveyed: Fit, tags: Sequence[TagRanges]) -> SiteCalibration:
    """`surveyed` has the anchors where the anchors file will list them."""
    fit = _with_shifts(_in_the_tracks_frame(surveyed))
    problem, shifts = fit.problem, fit.anchors - surveyed.anchors
    whole = _for_all_ranges(fit, [tag for tag in tags if tag.path])
    residuals, sigma = whole.ranges.residuals, fit.noise.ranges
    errors = np.column_stack(
        [residuals > CLEAR * sigma, np.minimum(residuals**2, (WILDEST * sigma) ** 2)]
    )
    size = max(CELL * problem.typical_range, LEAST_CELL)
    height = max(2 * size, LEAST_CELL_HEIGHT) if problem.dimensions == 3 else np.inf
    origin, cell_size = np.median(whole.tag_points, axis=0), np.array([size, size, height])
    points = (whole.tag_points - origin) / cell_size
    averages = averages_by_place(points, whole.problem.rounds.rows, errors)
    blocked, variances = averages.values.T
    is_hidden = blocked > HIDDEN
    variances = np.maximum(variances - np.quantile(variances, QUIET), 0)
    variances *= np.where(is_hidden, 1, SHARE_IN_SIGHT)
    variances += _unseen_variances(surveyed)[averages.anchors]
    return SiteCalibration(
        radios=_radios(fit),
        shifts=shifts,
        delays=fit.delays,
        origin=origin,
        cell_size=cell_size,
        cells=averages.cells,
        starts=averages.starts,
        anchors=averages.anchors,
        blocked=np.where(is_hidden, blocked, 0).astype(np.float32),
        variances=variances.astype(np.float32),
    )


def _in_the_tracks_frame(fit: Fit) -> Fit:
    """Where the two frames were meant to be one, let the shifts make poses agree with the track."""
    problem, tracked = fit.problem, fit.rounds.tracked
    told = problem.rounds.path_poses[tracked, :YAW] + problem.means[Shared.FRAME[:YAW]]
    gap = np.sqrt(((fit.positions[tracked] - told) ** 2).sum(axis=1).mean())
    held = replace(fit, problem=problem.with_prior(Shared.FRAME, HELD))
    held = held.with_values(Shared.FRAME, problem.means[Shared.FRAME])
    if gap < max(SAME_FRAME, 3 * fit.noise.ranges):
        return held
    held = held.settled()  # A short drive shows too little of its frame to tell by the gap.
    return held if held.cost < fit.cost + OTHER_FRAME else fit


def _with_shifts(start: Fit) -> Fit:
    """Let each anchor move, under a prior whose width maximises the evidence (MacKay, 1992)."""
    cells = start.problem.coordinates[start.problem.heard].ravel()
    listed, width = start.values[cells], start.noise.ranges
    usual = USUAL_WEIGHT * (USUAL_SHIFT * start.noise.ranges) ** 2
    steps = STEPS_AMONG_WALLS if start.blocked_odds else STEPS
    for _ in range(LESSONS):
        fit = replace(start, problem=start.problem.with_prior(cells, width, listed)).settled(steps)
        squares = np.minimum((fit.values[cells] - listed) ** 2, (BEND * width) ** 2)
        determined = np.maximum(1 - fit.covariance(cells).diagonal() / width**2, 0)
        width = float(np.sqrt((squares.sum() + usual) / (determined.sum() + USUAL_WEIGHT)))
    return fit


def _for_all_ranges(fit: Fit, tags: Sequence[TagRanges]) -> Model:
    """Return the fit's model of these tags, which come first in it, with more than a sample."""
    rounds = sample_rounds(tags, fit.problem.dimensions, MOST_RANGES)
    problem = Adjustment.of(rounds, NO_PAIRS, fit.anchors, fit.problem.dimensions, 0.0)
    values = problem.means.copy()
    values[: problem.site_size] = fit.values[: problem.site_size]
    return Model(problem, values, fit.noise, np.ones(len(rounds)))


def _unseen_variances(surveyed: Fit) -> Array:
    """An anchor that may have been placed on blocked ranges fits them, and misleads elsewhere."""
    is_sought = (surveyed.problem.widths[surveyed.problem.of_anchors] == FREE).any(axis=1)
    return np.where(is_sought, hidden_errors(surveyed) / RADIUS_IN_SIGMAS, 0.0) ** 2


def _radios(fit: Fit) -> Array:
    """One prior on the offset serves all tags, so it covers their scatter."""
    offsets = fit.problem.heard_offsets
    means = fit.values[offsets].mean(), fit.values[Shared.STRETCH], -fit.values[Shared.LAG]
    variances = (
        fit.covariance(np.array([offsets[0], Shared.STRETCH, Shared.LAG])).diagonal() + DRIFTS**2
    )
    variances[0] += fit.values[offsets].var()
    sigma = fit.noise.ranges  # only a first guess, which may be off by its own size
    return np.vstack([np.column_stack([means, variances]), [sigma, sigma**2]])
