"""The search for what the user got wrong: two ids, an anchor's place or delay, or the tag's height.

Each is tried in turn. The one that lowers the cost by more than chance would is kept, and the
search goes on from there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.core.batch.obstruction import may_be_obstructed, unobstructed
from robust_toa_ros.core.batch.placing import with_poses_placed
from robust_toa_ros.core.batch.problem import DELAY, HEIGHT, HELD, STRETCH, X, Y, Z
from robust_toa_ros.report.swaps import Swap, swap_trials

FALSE_ALARMS = 0.001  # the chance that one test accuses some anchor of an honest site
CLEAR_LEAD = 6.0  # in χ²: odds of 20 to 1 between two explanations
OUTLYING = 4.0  # sigmas
STRAY = 0.05  # of its ranges: a sound radio in a clear room may have this many outliers
MOSTLY = 0.85  # of its ranges: a sound radio among walls may have this many
SENSELESS = 0.15  # of the typical range: twice the noise of Wi-Fi ranging through walls
TOLERANCE = 0.1  # in χ²
MOST_SUSPECTS, MOST_FREED = 8, 3
MOST_FAULTS = 4
FEWEST_IN_SIGHT = 20  # ranges of an anchor, to judge it by those alone
TAG = -1  # stands for the tag among the anchors' rows


@dataclass(frozen=True)
class Fault:
    row: int
    parts: tuple[int, ...]  # of the anchor's X, Y, Z and DELAY
    rivals: list[int]  # other rows, whose fault would explain the ranges about as well
    delay: float | None  # a delay that would, too


def find_faults(
    start: Fit, behind_walls: Callable[[Fit], Mask]
) -> tuple[Fit, list[Swap], list[Fault]]:
    """Return the fit in which the faults are put right, and the faults.

    `behind_walls` tells which of a fit's ranges pass a wall of the map.
    """
    fit = listed = _without_blocked(_learned(start))
    swaps, faults = list[Swap](), list[Fault]()
    while len(swaps) + len(faults) < MOST_FAULTS:
        found = _next_fault(fit, [fault.row for fault in faults], behind_walls(fit))
        swapped = _next_swap(fit, is_amiss=found is not None)
        if swapped and not (found and _leads(found[0], swapped[0], len(found[1].parts))):
            fit = swapped[0]
            swaps.append(swapped[1])
            continue
        if not found:
            break
        if faults and (rivals := faults[-1].rivals):
            if found[1].row not in rivals or found[1].rivals:
                break  # what follows would rest on a guess
            rivals.remove(found[1].row)  # both are at fault
        fit = found[0]
        faults.append(found[1])
        if fit.blocked_odds:
            break  # among walls, what is left of this fault's pull can pass for another
    if swaps and not _explains(fit, swaps):
        return listed, [], []
    return fit, swaps, faults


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
            values, cells = clear.values.copy(), fit.problem.of_anchors[:, :DELAY]
            values[cells] = fit.anchors
            return replace(clear, problem=fit.problem, values=values).settled(tolerance=TOLERANCE)
    return fit


def _next_swap(fit: Fit, is_amiss: bool) -> tuple[Fit, Swap] | None:
    """Once something `is_amiss` for sure, a swap has only to be a good explanation of it."""
    if not (trials := swap_trials(fit)):
        return None
    quietest = min(trials.values(), key=lambda trial: trial.noise.ranges)
    costs = {pair: _at_noise_of(quietest, trial).cost for pair, trial in trials.items()}
    best, *others = sorted(costs, key=costs.__getitem__)
    pairs = max(math.comb(int(fit.problem.heard.sum()), 2), 1)
    needed = CLEAR_LEAD if is_amiss else 2 * np.log(pairs / FALSE_ALARMS)
    if _at_noise_of(quietest, fit).cost - costs[best] < needed:
        return None
    rivals = [pair for pair in others if costs[pair] < costs[best] + 2 * CLEAR_LEAD]
    return _learned(trials[best]), Swap(best, rivals)


def _leads(moved: Fit, swapped: Fit, unknowns: int) -> bool:
    """A swap has no unknowns to bend, so a move has to beat it by more than its own could.

    Seen from one place, though, some swap will fit by chance.
    """
    quieter = min(moved, swapped, key=lambda fit: fit.noise.ranges)
    lead = _at_noise_of(quieter, swapped).cost - _at_noise_of(quieter, moved).cost
    return lead > (0 if moved.is_parked else _threshold(moved, unknowns))


def _explains(fit: Fit, swaps: list[Swap]) -> bool:
    """Where something else is grossly wrong, some swap will help a little by chance."""
    rows = [row for swap in swaps for row in swap.rows if fit.problem.heard[row]]
    is_sensible = fit.noise.ranges < SENSELESS * fit.problem.typical_range
    scores, own = fit.factors["ranges"].scores, fit.problem.rounds.rows
    return is_sensible and all((np.abs(scores[own == row]) < OUTLYING).mean() > 0.5 for row in rows)


def _next_fault(fit: Fit, known: list[int], is_hidden: Mask) -> tuple[Fit, Fault] | None:
    trials = {row: _freeing(fit, row, (X, Y, Z, DELAY)) for row in _suspects(fit, known)}
    mended = [row for row, trial in trials.items() if _is_mended(trial, row)]
    mended = [
        row for row in mended if not _is_more_likely_blocked(fit, trials[row], row, is_hidden)
    ]
    if not mended:
        return None
    row = min(mended, key=lambda row: trials[row].cost)

    # A fault inflates the noise, so all are compared again at the noise that is left without it.
    best = _learned(trials[row])
    # The listing gets the trial's positions too, in case those have only slipped out of a rut.
    size = fit.problem.site_size
    borrowed = fit.moved(np.concatenate([fit.values[:size], best.values[size:]]))
    fit = min((_at_noise_of(best, each) for each in (fit, borrowed)), key=lambda each: each.cost)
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
        delay = delayed.values[fit.problem.of_anchors[row, DELAY]]
    return options[parts].learned(TOLERANCE), Fault(row, parts, rivals, delay)


def _at_noise_of(other: Fit, fit: Fit) -> Fit:
    return fit.weighed_as(other).settled(15, TOLERANCE)


def _suspects(fit: Fit, known: list[int]) -> list[int]:
    """Return the anchors that fit worst, and the tag if its height is the user's word."""
    problem, ranges, rows = fit.problem, fit.factors["ranges"], fit.problem.rounds.rows
    delays = fit.values[problem.of_anchors[:, DELAY]]
    excess = ranges.shares * (ranges.losses - np.median(ranges.losses))
    misfits = np.bincount(rows, excess, len(delays)) + (delays / fit.noise.delays) ** 2
    if fit.blocked_odds:  # then all read long at times, and a delay may hide that one reads short
        is_short = ranges.scores + delays[rows] / fit.noise.ranges < -OUTLYING
        misfits += np.bincount(
            rows, np.where(is_short, OUTLYING**2 * ranges.shares, 0), len(delays)
        )
    checked = np.setdiff1d(rows[problem.spare > 0], known)
    worst = checked[np.argsort(-misfits[checked])][:MOST_SUSPECTS].tolist()
    is_height_given = problem.dimensions == 2 and problem.widths[HEIGHT] == HELD
    return [*worst, TAG] if worst and is_height_given and TAG not in known else worst


def _freeing(fit: Fit, row: int, parts: tuple[int, ...], start: Fit | None = None) -> Fit:
    """Return the fit with these unknowns free, starting from the positions of `start`."""
    start, problem, size = start or fit, fit.problem, fit.problem.typical_range
    if row == TAG:
        return replace(start, problem=problem.with_prior(HEIGHT, 4 * size)).settled(30, TOLERANCE)
    own, values = problem.of_anchors[row], start.values.copy()
    values[own] = problem.means[own]
    start = replace(start, problem=problem.with_prior(own[list(parts)], 4 * size), values=values)

    # The loss all but ignores an anchor that is far off, so it is first brought near on its own.
    mine, scale = problem.rounds.rows == row, 1 + values[STRETCH]
    sightlines, lengths = start.sightlines[mine], scale * start.lengths[mine]
    first = [part for part in parts if part != DELAY] or [DELAY]

    def misfits(guess: Array) -> Array:
        errors = np.zeros(4)
        errors[first] = guess
        distances = np.linalg.norm(sightlines - errors[:DELAY], axis=1)
        residuals = lengths - scale * distances - errors[DELAY]
        if fit.blocked_odds:  # then only the shortest ranges are to be met
            residuals = np.where(residuals > 0, residuals / 10, residuals)
        return np.append(residuals / fit.noise.ranges, guess / size)

    values, nothing = values.copy(), np.zeros(len(first))
    values[own[first]] += least_squares(misfits, nothing, loss="soft_l1", max_nfev=30, ftol=1e-4).x
    return start.moved(values).settled(30, TOLERANCE)


def _is_mended(fit: Fit, row: int) -> bool:
    """Tell whether the anchor now fits like the others. A blocked one does so nowhere."""
    if row == TAG:
        return True
    scores, mine = fit.factors["ranges"].scores, fit.problem.rounds.rows == row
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
    mine, delay = fit.problem.rounds.rows == row, fit.values[fit.problem.of_anchors[row, DELAY]]
    scores = fit.factors["ranges"].scores[mine] + delay / fit.noise.ranges
    short = (scores < -OUTLYING).mean()
    is_judged, by_chance = np.ones(len(scores), bool), 1 / 4
    if is_hidden.any() and (~is_hidden[mine]).sum() >= FEWEST_IN_SIGHT:
        # The map leaves out the detours that would let a wrong place fit more ranges than the true.
        is_judged, by_chance = ~is_hidden[mine], 1 / 2
    right = (np.abs(scores[is_judged]) < OUTLYING / 2).mean()
    if fit.blocked_odds:  # some blocked ranges then fit a wrong place by chance
        moved_scores = trial.factors["ranges"].scores[mine][is_judged]
        right -= by_chance * (np.abs(moved_scores) < OUTLYING / 2).mean()
    others_long = (trial.factors["ranges"].scores[~mine] > OUTLYING).mean()
    return bool(others_long > STRAY / 2 and short < STRAY < right)


def _threshold(fit: Fit, unknowns: int) -> float:
    return float(chdtri(unknowns, FALSE_ALARMS / fit.problem.heard.sum()))


def _plainest(options: dict[tuple[int, ...], Fit]) -> tuple[int, ...]:
    """Prefer a move across the floor, the usual fault, unless another leads it clearly."""
    handicaps = {(X, Y): 0.0, (X, Y, Z): 1.5 * CLEAR_LEAD}
    return min(options, key=lambda parts: options[parts].cost + handicaps.get(parts, CLEAR_LEAD))
