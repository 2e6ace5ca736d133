"""Two ids that have changed places, as an explanation of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Indices
from robust_toa_ros.core.batch.multilateration import Multilateration
from robust_toa_ros.core.batch.placing import from_scratch, round_ranges
from robust_toa_ros.core.batch.problem import DELAY, HELD, X

Pair = tuple[int, int]

MOST_SCREENED = 45  # all the swaps among ten anchors
MOST_FITTED = 6
SCREEN_SAMPLE = 30  # rounds, or ranges of an anchor
ROUGH = 0.3  # in χ²


@dataclass(frozen=True)
class Swap:
    rows: Pair
    rivals: list[Pair]  # other swaps that would explain the ranges about as well


def swap_trials(fit: Fit) -> dict[Pair, Fit]:
    """Return a fit for each of the few swaps that look as if they might help."""
    plain = _uncalibrated(fit)
    ratios = _misfit_ratios(plain, _suspects(fit))
    ranked = sorted(ratios, key=ratios.__getitem__)[:MOST_FITTED]
    bar = min(2 * min(ratios.values(), default=0) + 0.1, 1.1)
    swapped = {pair: _swapped(plain, pair) for pair in ranked if ratios[pair] < bar}
    return {
        pair: from_scratch(start.problem, start.values, wary=True).learned(ROUGH)
        for pair, start in swapped.items()
    }


def _uncalibrated(fit: Fit) -> Fit:
    """Forget the offsets and the scale, which will have bent to suit the wrong ids."""
    problem, values = fit.problem, fit.values.copy()
    values[: problem.site_size] = problem.means[: problem.site_size]
    values[problem.of_anchors[:, :DELAY]] = fit.anchors
    sigma = max(fit.noise.ranges, problem.typical_range / 20)
    return replace(fit, values=values, noise=replace(fit.noise, ranges=sigma))


def _swapped(fit: Fit, pair: Pair) -> Fit:
    problem, values = fit.problem, fit.values.copy()
    cells = problem.of_anchors[list(pair), :DELAY]
    values[cells] = values[cells[::-1]]
    return replace(fit, problem=problem.with_prior(cells, HELD, values[cells]), values=values)


def _suspects(fit: Fit) -> list[Pair]:
    """Rank the swaps by how much better each anchor's ranges suit the other's place."""
    problem, rows = fit.problem, fit.problem.rounds.rows
    is_listed = (problem.widths[problem.of_anchors[:, X:DELAY]] == HELD).all(axis=1)
    heard = np.flatnonzero(problem.heard & is_listed)
    if not heard.size:
        return []
    gains = np.array(
        [_gains(fit, row, _some(np.flatnonzero(rows == row))) for row in heard.tolist()]
    )
    gains[:, heard] += gains[:, heard].T
    # Each pair once. The other anchor need not have been heard.
    is_later = np.arange(len(is_listed)) > heard[:, None]
    firsts, seconds = np.nonzero(is_listed & (is_later | ~problem.heard))
    best = np.argsort(-gains[firsts, seconds], kind="stable")[:MOST_SCREENED]
    return list(zip(heard[firsts[best]].tolist(), seconds[best].tolist(), strict=True))


def _gains(fit: Fit, row: int, own: Indices) -> Array:
    distances = np.linalg.norm(fit.tag_points[own, None] - fit.anchors, axis=2)
    misfits = np.abs(fit.lengths[own, None] - distances).mean(axis=0)
    return misfits[row] - misfits


def _misfit_ratios(fit: Fit, pairs: list[Pair]) -> dict[Pair, float]:
    """Place some rounds that heard either anchor, with each swap and without."""
    rounds, ratios, as_listed = fit.problem.rounds, {}, dict[bytes, float]()
    for pair in pairs:
        some = _some(np.unique(rounds.owners[np.isin(rounds.rows, pair)]))
        ranges = round_ranges(fit, some)
        if (key := some.tobytes()) not in as_listed:
            as_listed[key] = _misfit(ranges) + 1e-9
        shifts = (_swapped(fit, pair).anchors - fit.anchors)[
            rounds.rows[np.isin(rounds.owners, some)]
        ]
        ratios[pair] = _misfit(replace(ranges, points=ranges.points + shifts)) / as_listed[key]
    return ratios


def _misfit(ranges: Multilateration) -> float:
    return float(ranges.costs(ranges.best()[None]).sum())


def _some(indices: Indices) -> Indices:
    return indices[:: 1 + len(indices) // SCREEN_SAMPLE]
