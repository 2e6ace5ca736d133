"""The search of a whole recording for what the user got wrong.

An anchor's place or delay, or the tag's height, is freed in turn. The one that lowers the cost by
more than chance would is kept, and the search goes on from there. Swapped ids are mended first.
Where a swap is in doubt, the search is made both ways, and the plainer explanation wins.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.core.batch.obstruction import may_be_obstructed, unobstructed
from robust_toa_ros.core.batch.placing import from_scratch, nearest_minimum, with_poses_placed
from robust_toa_ros.core.batch.problem import DELAY, HELD, Adjustment, Shared, X, Y, Z
from robust_toa_ros.core.monitors.recorded_swaps import likely_swap
from robust_toa_ros.core.monitors.swaps import Pair
from robust_toa_ros.core.settings import TrackerSettings

FALSE_ALARMS = 0.001  # the chance that one test accuses some anchor of an honest site
CLEAR_LEAD = 6.0  # in χ²: odds of 20 to 1 between two explanations
BEYOND_DOUBT = 60.0  # log odds of a swap: twice what an anchor that is metres off can give one
OUTLYING = 4.0  # sigmas
STRAY = 0.05  # of its ranges: a sound radio in a clear room may have this many outliers
MOSTLY = 0.85  # of its ranges: a sound radio among walls may have this many
TOLERANCE = 0.1  # in χ²
MOST_SUSPECTS, MOST_FREED = 8, 3
MOST_FAULTS = MOST_SWAPS = 4
FEWEST_IN_SIGHT = 20  # ranges of an anchor, to judge it by those alone
TAG = -1  # stands for the tag among the anchors' rows

WallTest = Callable[[Fit], Mask]  # tells which of a fit's ranges pass a wall of the map


@dataclass(frozen=True)
class Fault:
    row: int
    parts: tuple[int, ...]  # of the anchor's X, Y, Z and DELAY
    rivals: list[int]  # other rows, whose fault would explain the ranges about as well
    delay: float | None  # a delay that would, too


class Audit(NamedTuple):
    """All that was found is put right in the `fit`. Each of the `swaps` comes with its rivals."""

    fit: Fit
    swaps: list[list[Pair]]
    faults: list[Fault]


def audit(
    problem: Adjustment, guess: Array, settings: TrackerSettings, behind_walls: WallTest
) -> Audit:
    """Start from a `guess` of the poses."""
    start, swaps = from_scratch(problem, guess, wary=True), list[list[Pair]]()
    while len(swaps) < MOST_SWAPS and (case := likely_swap(start, settings)):
        cells = problem.coordinates[[*case.pairs[0]]]
        problem = problem.with_prior(cells, HELD, problem.means[cells[::-1]])
        guess = start.with_values(cells, problem.means[cells]).values
        swapped = from_scratch(problem, guess, wary=True)
        if case.odds < BEYOND_DOUBT:
            listed = _with_faults(start, swaps, behind_walls)
            trial = _with_faults(swapped, [*swaps, case.pairs], behind_walls)
            quieter = min(listed.fit, trial.fit, key=lambda fit: fit.sigma)
            if _price(trial, quieter) > _price(listed, quieter):
                return listed
        start, swaps = swapped, [*swaps, case.pairs]
    return _with_faults(start, swaps, behind_walls)


def _price(found: Audit, quieter: Fit) -> float:
    """Return the cost at the other's noise, and for each claim what chance could gain by it.

    A swap has no unknowns to bend, so it comes cheaper than a fault. Seen from one place,
    though, some swap will fit by chance.
    """
    claims = sum(_threshold(quieter, len(fault.parts)) for fault in found.faults)
    of_swap = _threshold(quieter, 3) + CLEAR_LEAD if quieter.is_parked else CLEAR_LEAD
    return _at_noise_of(quieter, found.fit).cost + claims + of_swap * len(found.swaps)


def _with_faults(start: Fit, swaps: list[list[Pair]], behind_walls: WallTest) -> Audit:
    fit, faults = _without_blocked(_learned(start)), list[Fault]()
    while len(faults) < MOST_FAULTS:
        if not (found := _next_fault(fit, [fault.row for fault in faults], behind_walls(fit))):
            break
        if faults and (rivals := faults[-1].rivals):
            if found[1].row not in rivals or found[1].rivals:
                break  # what follows would rest on a guess
            rivals.remove(found[1].row)  # both are at fault
        fit = found[0]
        faults.append(found[1])
        if fit.blocked_odds:
            break  # among walls, what is left of this fault's pull can pass for another
    return Audit(fit, swaps, faults)


def _learned(fit: Fit) -> Fit:
    """A gross fault throws some positions so far that they have to be placed afresh."""
    fit = fit.learned(TOLERANCE)
    placed = with_poses_placed(fit)
    if np.linalg.norm(placed.positions - fit.positions, axis=1).max() < fit.place_size / 2:
        return fit
    placed = placed.settled(tolerance=TOLERANCE)
    return placed.learned(TOLERANCE) if placed.cost < fit.cost - 1 else fit


def _without_blocked(fit: Fit) -> Fit:
    """A misplaced anchor can hide the clear ranges, so the likeliest are freed in turn."""
    if (clear := unobstructed(fit)) is not fit or not may_be_obstructed(fit):
        return clear
    trials = [_freeing(fit, row, (X, Y)) for row in _suspects(fit, [TAG])]
    for trial in sorted(trials, key=lambda trial: trial.cost)[:MOST_FREED]:
        if (clear := unobstructed(trial)) is not trial:
            listed = clear.with_values(fit.problem.coordinates, fit.anchors)
            return replace(listed, problem=fit.problem).settled(tolerance=TOLERANCE)
    return fit


def _next_fault(fit: Fit, known: list[int], is_hidden: Mask) -> tuple[Fit, Fault] | None:
    trials = {row: _freeing(fit, row, (X, Y, Z, DELAY)) for row in _suspects(fit, known)}
    mended = [
        row
        for row, trial in trials.items()
        if _is_mended(trial, row) and not _is_more_likely_blocked(fit, trial, row, is_hidden)
    ]
    if not mended:
        return None
    row = min(mended, key=lambda row: trials[row].cost)

    # A fault inflates the noise, so all are compared again at the noise that is left without it.
    best = _learned(trials[row])
    fit = _at_noise_of(best, fit)
    if fit.cost - best.cost < _threshold(fit, 1):
        return None
    choices = [(Z,)] if row == TAG else [(X, Y), (Z,), (X, Y, Z), (DELAY,)]
    options = {parts: _freeing(fit, row, parts, best) for parts in choices}
    gains = {parts: fit.cost - o.cost - _threshold(fit, len(parts)) for parts, o in options.items()}
    if max(gains.values()) < 0:
        return None
    parts = _plainest(options)
    if not _is_mended(options[parts], row):
        return None
    others = {other: _at_noise_of(best, t) for other, t in trials.items() if other != row}
    rivals = [other for other, t in others.items() if t.cost < options[parts].cost + CLEAR_LEAD]
    delay = None
    if (delayed := options.get((DELAY,))) and delayed.cost < options[parts].cost + CLEAR_LEAD:
        delay = delayed.delays[row]
    return options[parts].learned(TOLERANCE), Fault(row, parts, rivals, delay)


def _at_noise_of(other: Fit, fit: Fit) -> Fit:
    return fit.weighed_as(other).settled(15, TOLERANCE)


def _suspects(fit: Fit, known: list[int]) -> list[int]:
    """Return the anchors that fit worst, and the tag if its height is the user's word."""
    problem, ranges, rows = fit.problem, fit.ranges, fit.rounds.rows
    excess = ranges.shares * (ranges.losses - np.median(ranges.losses))
    misfits = np.bincount(rows, excess, len(fit.anchors)) + (fit.delays / fit.noise.delays) ** 2
    checked = np.setdiff1d(rows[problem.spare > 0], known)
    worst = checked[np.argsort(-misfits[checked])][:MOST_SUSPECTS].tolist()
    is_height_given = problem.dimensions == 2 and problem.widths[Shared.HEIGHT] == HELD
    return [*worst, TAG] if worst and is_height_given and TAG not in known else worst


def _freeing(fit: Fit, row: int, parts: tuple[int, ...], start: Fit | None = None) -> Fit:
    """Return the fit with these unknowns free, starting from the positions of `start`."""
    start, problem, width = start or fit, fit.problem, 4 * fit.problem.typical_range
    if row == TAG:
        freed = replace(start, problem=problem.with_prior(Shared.HEIGHT, width))
        return freed.settled(30, TOLERANCE)
    own = problem.of_anchors[row]
    freed = replace(start, problem=problem.with_prior(own[[*parts]], width))
    freed = freed.with_values(own, problem.means[own])
    # The loss all but ignores an anchor that is far off, so it is first brought near on its own.
    if axes := [part for part in parts if part != DELAY]:
        place, _ = nearest_minimum(freed, row, freed.anchors[row], axes)
        freed = freed.with_values(own[:DELAY], place)
    else:
        residuals = freed.ranges.residuals[fit.rounds.rows == row]
        delay = np.quantile(residuals, 0.1 if fit.blocked_odds else 0.5)
        freed = freed.with_values(own[DELAY], delay)
    return freed.settled(30, TOLERANCE)


def _is_mended(fit: Fit, row: int) -> bool:
    """Tell whether the anchor now fits like the others. A blocked one does so nowhere."""
    if row == TAG:
        return True
    scores, mine = fit.ranges.scores, fit.rounds.rows == row
    outlying = np.abs(scores) > OUTLYING
    if fit.blocked_odds:
        return bool((scores[mine] < -OUTLYING).mean() < STRAY and outlying[mine].mean() < MOSTLY)
    return bool(outlying[mine].mean() <= STRAY + 1.5 * outlying[~mine].mean())


def _is_more_likely_blocked(fit: Fit, trial: Fit, row: int, is_hidden: Mask) -> bool:
    """A detour can mimic a move. Where obstacles abound, they get the blame for what they can do.

    That is an anchor which, as listed, is right in some places and never short.
    """
    if row == TAG:
        return False
    mine, delay = fit.rounds.rows == row, fit.delays[row]
    scores = fit.ranges.scores[mine] + delay / fit.noise.ranges
    short = (scores < -OUTLYING).mean()
    is_judged, by_chance = np.ones(len(scores), bool), 1 / 4
    if is_hidden.any() and (~is_hidden[mine]).sum() >= FEWEST_IN_SIGHT:
        # The map leaves out the detours that would let a wrong place fit more ranges than the true.
        is_judged, by_chance = ~is_hidden[mine], 1 / 2
    right = (np.abs(scores[is_judged]) < OUTLYING / 2).mean()
    if fit.blocked_odds:  # some blocked ranges then fit a wrong place by chance
        moved_scores = trial.ranges.scores[mine][is_judged]
        right -= by_chance * (np.abs(moved_scores) < OUTLYING / 2).mean()
    others_long = (trial.ranges.scores[~mine] > OUTLYING).mean()
    return bool(others_long > STRAY / 2 and short < STRAY < right)


def _threshold(fit: Fit, unknowns: int) -> float:
    return float(chdtri(unknowns, FALSE_ALARMS / fit.problem.heard.sum()))


def _plainest(options: dict[tuple[int, ...], Fit]) -> tuple[int, ...]:
    """Prefer a move across the floor, the usual fault, unless another leads it clearly."""
    handicaps = {(X, Y): 0.0, (X, Y, Z): 1.5 * CLEAR_LEAD}
    return min(options, key=lambda parts: options[parts].cost + handicaps.get(parts, CLEAR_LEAD))
