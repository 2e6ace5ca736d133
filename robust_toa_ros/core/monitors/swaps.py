"""Two anchors that are listed at each other's places.

The ranges from a few places are fitted to the anchors as listed, and with each pair exchanged. A
swap is named when its odds against the listing pass a threshold.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Differences, Ranges, Round
from robust_toa_ros.core.monitors.layout_fit import LayoutFit, Samples, cost_without, first_places
from robust_toa_ros.core.monitors.places import MOST_ANCHORS, Place, Places
from robust_toa_ros.core.settings import MAX_ANCHORS, TrackerSettings

Pair = tuple[int, int]

# Odds are logarithms. At EVEN_ODDS the ranges just outweigh the trust in the user's listing.
PROMISING_ODDS, DOUBTFUL_ODDS, EVEN_ODDS, CERTAIN_ODDS = 2.0, 4.5, 7.0, 11.0
BLOCKED_ODDS = 5.0  # against one anchor being of no use
RIVAL_SHARE, RIVAL_ODDS = 0.7, 7.0  # a swap that is so near the best is named too
MOST_FITTED = 3  # swaps
USUAL_MISFIT = 0.1  # m, of a sound UWB site
SHORTEST_PAUSE, LONGEST_PAUSE, SLOWING = 0.2, 60.0, 1.15  # s between samples, and its growth
MOST_PATIENCE = 6  # new places from one trial to the next


class Swap(NamedTuple):
    """Of the `pairs` of rows, one is swapped. A symmetric site leaves several."""

    pairs: list[Pair]
    is_fatal: bool
    """Whether too few other anchors answer to track the tag without these."""

    def left_out_of(self, epoch: Ranges) -> Ranges:
        """Return an epoch without these anchors, unless it can give no pose anyway."""
        if self.is_fatal:
            return epoch
        rows, rounds = _rows(self.pairs), []
        for whole in epoch.rounds:
            kept = [n for n, link in enumerate(whole.links) if link % MAX_ANCHORS not in rows]
            rest = Round._make(each and [each[n] for n in kept] for each in whole)
            if isinstance(epoch, Differences):  # whose reference may be gone
                rest = rest._replace(values=[value - rest.values[0] for value in rest.values])
            if len(kept) >= (2 if isinstance(epoch, Differences) else 1):
                rounds.append(rest)
        return epoch._replace(rounds=rounds)

    def describe(self, ids: Sequence[str] | None) -> str:
        first, *rivals = (
            " and ".join(repr(ids[row] if ids else row) for row in pair) for pair in self.pairs
        )
        others = "".join(f", or else {rival}" for rival in rivals)
        result = "" if self.is_fatal else ", so they are left out"
        return (
            f"anchors {first} look swapped{others}: each one's ranges fit the other's place"
            f"{result}. Check their ids against their coordinates"
        )


class Case(NamedTuple):
    """The case for a swap. The likeliest of the `pairs` is first, and then come its rivals."""

    odds: float
    pairs: list[Pair]
    shift: float  # m: the furthest that it moves a place


class SwapMonitor:
    """Asks for samples ever more rarely, unless a swap is gaining on the listing.

    `variance` is what a swap that is likely, but not certain, adds to that of x and of y.
    """

    def __init__(self, anchors: Array) -> None:
        self.anchors, self.places = anchors, Places()
        self.swap: Swap | None = None
        self.variance = 0.0
        self._highest_odds = 0.0
        self.pause = SHORTEST_PAUSE
        self._heard: set[int] = set()
        self._untried, self._patience = 0, 1  # new places, and how many make a trial

    def sample(self, position: Array | None, settings: TrackerSettings) -> None:
        """Take the latest ranges, with the position that the tracker gave for them."""
        if position is not None and self.places.is_parked_at(position):
            return
        place = Place(self.places.latest_ranges(), position)
        needed = settings.dimensions + (2 if self.places.are_differences else 1)
        is_redundant = len(place.ranges) >= needed
        if is_redundant and not self.places.add(place):
            return
        self.pause = min(SLOWING * self.pause, LONGEST_PAUSE)
        if not is_redundant:
            return
        self._untried += 1
        if self._untried >= self._patience or not self._heard.issuperset(place.ranges):
            self._heard.update(place.ranges)
            self._untried, self._patience = 0, min(self._patience + 1, MOST_PATIENCE)
            with contextlib.suppress(np.linalg.LinAlgError):  # from absurd coordinates
                self._judge(settings, needed)

    def _judge(self, settings: TrackerSettings, needed: int) -> None:
        rows, ranges, tracked = self.places.table(needed)
        are_differences = self.places.are_differences
        case = weigh_swaps(self.anchors, rows, ranges, tracked, settings, are_differences)
        odds, pairs, self.variance = case.odds, self.swap.pairs if self.swap else [], 0.0
        if odds > CERTAIN_ODDS:
            pairs = sorted(case.pairs)
        elif odds < -PROMISING_ODDS and _rows(pairs).issubset(rows):
            pairs = []
        others = self.places.kept[-1].ranges.keys() - _rows(pairs)
        self.swap = Swap(pairs, len(others) <= needed) if pairs else None
        if odds > DOUBTFUL_ODDS and not self.swap:
            probability = 1 / (1 + math.exp(EVEN_ODDS - odds))
            self.variance = probability * case.shift**2 / 2
            if odds > self._highest_odds:
                self._highest_odds, self.pause, self._patience = odds, SHORTEST_PAUSE, 2
        elif odds < -CERTAIN_ODDS / 2:  # the listing is as good as proven
            self.pause, self._patience = min(8 * self.pause, LONGEST_PAUSE), MOST_PATIENCE


def mirroring_swap(anchors: Array) -> Swap | None:
    """Return the swaps that only mirror a site, as a square's diagonals do. No range shows them."""
    if not 3 < len(anchors) <= MOST_ANCHORS:
        return None
    distances = np.linalg.norm(anchors[:, None] - anchors, axis=2)
    pairs = [
        (first, second)
        for first, second in itertools.combinations(range(len(anchors)), 2)
        if np.sum(abs(distances[first] - distances[second]) > 3 * USUAL_MISFIT) == 2  # their own
    ]
    return Swap(pairs, is_fatal=True) if pairs else None


def _rows(pairs: list[Pair]) -> set[int]:
    return {row for pair in pairs for row in pair}


def weigh_swaps(
    anchors: Array,
    rows: list[int],
    ranges: Array,
    tracked: Array,
    settings: TrackerSettings,
    are_differences: bool = False,
) -> Case:
    """Judge the anchors in some `rows`, by the ranges to them from a few places.

    `tracked` has those places as the listing gives them, or NaN.
    """
    ranges = (ranges - (settings.range_offset or 0)) / (settings.range_scale or 1)
    given = settings.tag_height if settings.dimensions == 2 else None
    height = anchors[rows, 2].mean() - 1 if given is None else given
    samples = Samples(ranges, are_differences, height, given is not None)
    trials = _trials(anchors[rows], samples, tracked, settings.dimensions)
    trials.sort(key=lambda trial: -trial.odds)
    odds = trials[0].odds
    likely = [trial for trial in trials if trial.odds > min(RIVAL_SHARE * odds, odds - RIVAL_ODDS)]
    pairs = [(rows[trial.pair[0]], rows[trial.pair[1]]) for trial in likely]
    return Case(odds, pairs, max((trial.shift for trial in likely), default=0.0))


class _Trial(NamedTuple):
    pair: Pair
    odds: float
    shift: float = 0.0  # the furthest that it moves a place


def _trials(anchors: Array, samples: Samples, tracked: Array, dimensions: int) -> list[_Trial]:
    """Fit the few swaps that look better than the listing. If none does, return the best guess."""
    centre = np.append(anchors[:, :2].mean(axis=0), 0.0)
    pairs = list(itertools.combinations(range(len(anchors)), 2))
    layouts = np.tile(anchors - centre, (len(pairs) + 1, 1, 1))  # the last is the listing
    numbers, (firsts, seconds) = np.arange(len(pairs)), np.transpose(pairs)
    layouts[numbers, firsts], layouts[numbers, seconds] = layouts[-1, seconds], layouts[-1, firsts]
    places, misfits = first_places(layouts, samples)
    redundancy = np.isfinite(samples.ranges).sum() - dimensions * len(samples.ranges)
    guesses = redundancy * np.log(misfits[-1] / misfits[:-1]) / _temperatures(misfits)[:-1]
    best = [n for n in np.argsort(-guesses)[:MOST_FITTED] if guesses[n] > PROMISING_ODDS]
    if not best:
        return [_Trial(pairs[guesses.argmax()], guesses.max())]
    chosen = [*best, -1, -1]  # the listing also starts from the track
    starts = places[chosen]
    starts[-1] = np.where(np.isnan(tracked), starts[-1], tracked - centre)
    climbs = (False, True) if dimensions == 3 else (False,)
    fits = [LayoutFit(layouts[chosen], starts, samples, may_climb) for may_climb in climbs]
    listed = min(fit.costs[-2:].min() for fit in fits)
    if listed - min(fit.costs.min() for fit in fits) > DOUBTFUL_ODDS:
        # An anchor that reads metres long drags the fit with it, so the longest are left out.
        heard = np.flatnonzero(np.isfinite(samples.ranges).any(axis=0))
        for column in heard[np.argsort(-fits[-1].biases[-1, heard])[:2]]:
            listed = min(listed, cost_without(layouts[-1], samples, column) + BLOCKED_ODDS)
    trials = []
    for n, number in enumerate(best):
        fit = min(fits, key=lambda fit: fit.costs[n])
        odds = (listed - fit.costs[n]) / _temperatures(fit.errors)[n]
        shift = np.linalg.norm((fit.places[n] - fit.places[-1])[:, :2], axis=1).max()
        trials.append(_Trial(pairs[number], odds, shift))
    return trials


def _temperatures(misfits: Array) -> Array:
    """Large errors last from place to place, so they are worth less as evidence.

    They are not large beside a listing, the last, that misses by far more.
    """
    return np.maximum(misfits / max(USUAL_MISFIT, misfits[-1] / 50), 1) ** 0.8
