"""Which unknowns a survey seeks, and what it takes to be usual for each."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Pairs
from robust_toa_ros.core.batch.problem import FREE, HELD, Adjustment, Shared, Z
from robust_toa_ros.core.batch.rounds import Rounds
from robust_toa_ros.core.settings import TrackerSettings

# What is usual, as standard deviations. Clear evidence wins over each.
USUAL_OFFSET = 0.3  # m, or a tenth of the typical range for radios that reach far
USUAL_STRETCH = 0.1
USUAL_RISE = 1.5  # m: of an anchor above the tag, and its scatter
USUAL_OF_PATHS = {Shared.LAG: 0.1, Shared.FORWARD: 0.2, Shared.LEFTWARD: 0.2}
USUAL_OF_WHEELS = {Shared.STRIDE: 0.01, Shared.OVERTURN: 0.05, Shared.VEER: 0.02, Shared.SPIN: 5e-3}


def survey_problem(
    rounds: Rounds, pairs: Pairs, given: Array, settings: TrackerSettings
) -> Adjustment:
    level, is_flat = settings.nominal_height, settings.dimensions == 2
    guesses = np.where(np.isnan(given), [0, 0, level if is_flat else 0], given)
    problem = Adjustment.of(rounds, pairs, guesses, settings.dimensions, level)
    cells, sought = problem.coordinates, np.isnan(given) & problem.heard[:, None]
    problem = problem.with_prior(cells[sought], FREE)
    if is_flat:
        # From a level track a height shows only faintly, and its sign not at all.
        rises = sought[:, Z] & np.isin(np.arange(len(given)), rounds.rows)
        problem = problem.with_prior(cells[sought[:, Z], Z], HELD)
        problem = problem.with_prior(cells[rises, Z], USUAL_RISE, level + USUAL_RISE)
    return _with_calibration(_with_paths(problem), settings)


def _with_paths(problem: Adjustment) -> Adjustment:
    rounds, known = problem.rounds, problem.known
    for usual, used in ((USUAL_OF_PATHS, rounds.guided), (USUAL_OF_WHEELS, rounds.driven)):
        if used.any():
            problem = problem.with_prior(np.array([*usual]), np.array([*usual.values()]))
    if rounds.tracked.any():
        # Known anchors give the frame, and the track's own is then to be found.
        counts = known.sum(axis=0)
        is_free = [*counts[:Z], counts[Z] and problem.dimensions == 3, counts[:Z].sum() > 2]
        problem = problem.with_prior(Shared.FRAME, np.where(is_free, FREE, HELD))
    return problem


def _with_calibration(problem: Adjustment, settings: TrackerSettings) -> Adjustment:
    offsets = problem.heard_offsets
    if problem.pairs.ranges.size:
        width = USUAL_OFFSET if settings.range_offset is None else HELD
        problem = problem.with_prior(Shared.PAIR_OFFSET, width, settings.range_offset)
    if settings.range_offset is None:
        problem = problem.with_prior(offsets, max(USUAL_OFFSET, problem.typical_range / 10))
    else:
        problem = problem.with_prior(offsets, HELD, settings.range_offset)
    if settings.range_scale is not None:
        return problem.with_prior(Shared.STRETCH, HELD, settings.range_scale - 1)
    return problem.with_prior(Shared.STRETCH, USUAL_STRETCH if problem.has_ruler else HELD)
