"""Sites where walls block many ranges: fitting the clear ones alone.

Cauchy's loss copes with a few long ranges. When a third are long, it settles between the clear and
the blocked ones, at a wide noise and a false scale. The clear ones are their lower envelope.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import CLEAR, ROUGH, USUAL, Fit
from robust_toa_ros.core.batch.placing import placed_afresh
from robust_toa_ros.core.batch.problem import DELAY, HELD, Shared

BLOCKED_ODDS = 0.05  # that a range which reads only a little long is blocked
# The way down to the envelope: each stage's share of the noise, and its odds.
STAGES = ((1, 10.0), (1 / 2, 10.0), (1 / 4, 3.0), (1 / 6, 0.5), (1 / 8, BLOCKED_ODDS))
LEAST_CORRELATION = 0.25  # between the residuals in a place: walls raise it far higher
LEAST_LONG = 0.005  # of the ranges are outliers even to a fit that walls have bent
MANY_LONG = 0.15  # of the ranges, at the envelope: the usual fit copes with fewer
FITTING = 0.22  # of the ranges must be clear, and checked by others
DEEPEST = 1.5  # sigmas of the usual fit: the most that the envelope lies below it
LEAST_EXCESS = 0.2  # m, of a usual blocked range: reflections alone explain less
MOST_WIDENINGS, ABOUT_RIGHT = 5, 1.35
MUCH_NARROWER = 0.7
# Clear ranges stand apart from the blocked ones: for each that fits, few are just off. These are
# the most for a site, and for an anchor that is surely in sight.
TRAILING, TRAILING_IN_SIGHT = 0.22, 0.15
MANY_HIDDEN = 0.25  # of the anchors: so many bend the scale, and with it all the others


def may_be_obstructed(fit: Fit) -> bool:
    if not len(fit.rounds):
        return False
    is_skewed = (fit.ranges.scores > 3).mean() > LEAST_LONG
    return bool(is_skewed and fit.correlation > LEAST_CORRELATION)


def unobstructed(fit: Fit) -> Fit:
    """Return a fit of the clear ranges, if they stand apart at a narrower noise, or else this."""
    # Racks can bend a fit until few ranges stand out. Along a track, a second one costs little.
    is_tracked = len(fit.rounds) and fit.rounds.tracked.all()
    if not (is_tracked or may_be_obstructed(fit)):
        return fit
    problem = fit.problem
    bent = np.array([Shared.STRETCH, *problem.offsets, *problem.of_anchors[:, DELAY]])
    clear = replace(fit, problem=problem.with_prior(Shared.STRETCH, HELD))
    clear = clear.with_values(bent, problem.means[bent])
    for share, odds in STAGES:
        noise = replace(fit.noise, ranges=share * fit.noise.ranges, delays=share * USUAL.delays)
        clear = replace(clear, noise=noise, blocked_odds=odds).settled(6, ROUGH)
    clear = _at_own_noise(clear)
    if clear.sigma > MUCH_NARROWER * fit.sigma:
        return fit
    # Some poses and anchors have settled on blocked ranges.
    clear = min(clear, placed_afresh(clear).settled(10, ROUGH), key=lambda each: each.cost)
    clear = replace(clear, problem=problem).with_noise(delays=USUAL.delays).learned(ROUGH)
    return clear if _is_envelope(clear, fit) else fit


def _is_envelope(clear: Fit, usual: Fit) -> bool:
    """With a low enough offset, free poses can meet a few ranges exactly, and the rest are long."""
    fitting, trailing = (counts.sum() for counts in _counts(clear))
    drop = (clear.lengths - usual.lengths).mean() / usual.noise.ranges
    is_plausible = clear.problem.rounds.guided.all() or drop < DEEPEST
    stands_apart = trailing < TRAILING * fitting and _usual_excess(clear) > LEAST_EXCESS
    is_needed = (clear.ranges.scores > CLEAR).mean() > MANY_LONG
    return bool(
        is_needed and is_plausible and fitting > FITTING * len(clear.lengths) and stands_apart
    )


def hidden_errors(fit: Fit) -> Array:
    """Return how far off each anchor may be for never having been in sight."""
    if not fit.blocked_odds:
        return np.zeros(len(fit.anchors))
    fitting, trailing = _counts(fit)
    hidden = trailing > TRAILING_IN_SIGHT * fitting
    hidden |= hidden[fit.problem.heard].mean() > MANY_HIDDEN
    return np.where(hidden, _usual_excess(fit), 0.0)


def _usual_excess(fit: Fit) -> float:
    group = fit.ranges
    return float(np.median([0, *group.residuals[group.scores > CLEAR]]))


def _at_own_noise(fit: Fit) -> Fit:
    """Stop once the noise is about right: a wider one admits blocked ranges, which widen it."""
    for _ in range(MOST_WIDENINGS):
        before, after = fit.noise.ranges, fit.range_noise()
        fit = fit.with_noise(ranges=after).settled(6, ROUGH)
        if after < ABOUT_RIGHT * before:
            break
    return fit


def _counts(fit: Fit) -> tuple[Array, Array]:
    """Count each anchor's ranges that fit, as far as others check them, and those just off."""
    sizes, rows = np.abs(fit.ranges.scores), fit.rounds.rows
    weights = (sizes < CLEAR) * fit.redundancies["ranges"], (sizes > CLEAR) & (sizes < 1.6 * CLEAR)
    fitting, trailing = (np.bincount(rows, each, len(fit.anchors)) for each in weights)
    return fitting.astype(float), trailing.astype(float)
