"""Anchors whose ranges disagree with the others' in some places, or at some times."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Indices, Mask
from robust_toa_ros.core.monitors.faults import OUTLYING
from robust_toa_ros.report.finding import Finding, coordinate, metres
from robust_toa_ros.report.site import SENSELESS, Site

FEWEST_OUTLIERS = 10
OFTEN = 0.1  # of an anchor's ranges: sound radios in a clear room stay below this
LOCAL = 0.03  # the same, if they are most of the ranges in some place
GROSS = 10.0  # sigmas: the robust loss sees to it that a worse range does little more harm
DISAGREEING = "Anchors {} disagree with the others."


def findings(site: Site) -> Iterator[Finding]:
    if site.sigma > SENSELESS * site.typical_range:
        yield Finding(
            site.sigma,
            f"The ranges hardly agree on any position: they scatter by {metres(site.sigma)}, "
            f"where a typical one is {metres(site.typical_range)}.",
            "Check that each range is matched to the right anchor, the units of the anchors file, "
            "and input.scale.",
        )
    elif fit := site.fit:
        checked, outlying = _checked(site, fit), np.abs(fit.ranges.scores) > OUTLYING
        counts = np.bincount(fit.rounds.rows[checked & outlying])
        for row in np.flatnonzero(counts >= FEWEST_OUTLIERS).tolist():
            own = np.flatnonzero(checked & (fit.rounds.rows == row))
            if finding := _judged(site, row, fit, own):
                yield finding


def too_long(site: Site, fit: Fit) -> Mask:
    return _checked(site, fit) & (fit.ranges.scores > OUTLYING)


def _checked(site: Site, fit: Fit) -> Mask:
    """One spare range shows that a round is wrong. It takes two to show which range is."""
    return (fit.problem.spare >= 2) & ~site.explained_by_map


def _judged(site: Site, row: int, fit: Fit, own: Indices) -> Finding | None:
    name = site.ids[row]
    residuals, scores = fit.ranges.residuals[own], fit.ranges.scores[own]
    long, short = scores > OUTLYING, scores < -OUTLYING
    gross = GROSS * fit.noise.ranges
    harm = gross * np.log1p(np.abs(residuals[long | short]) / gross).sum() / len(own)
    # The places vote alike, or one long stay would decide.
    spread = np.average(long | short, weights=fit.shares[fit.rounds.owners[own]])
    if short.sum() > long.sum() / 2:
        share, size = (long | short).mean(), np.median(np.abs(residuals[long | short]))
        headline = (
            f"Anchor {name} disagrees with the others: {share:.0%} of its ranges are out, "
            f"typically by {metres(size)}, and many are too short."
        )
        advice = "No obstacle shortens a range. Check its coordinates, its id and its radio."
        finding = Finding(harm, headline, advice, rows=(row,), kind=DISAGREEING)
        return finding if min(share, spread) >= OFTEN else None

    places = fit.places[fit.rounds.owners[own]]
    long_counts = np.bincount(places, long)
    shadowed = long & ((long_counts > np.bincount(places) / 2) & (long_counts >= 5))[places]
    share, size = long.mean(), np.median(residuals[long])
    is_local = shadowed.sum() > long.sum() / 2
    if min(share, spread) < (LOCAL if is_local else OFTEN):
        return None
    if share > 0.8:
        where = "nearly everywhere"
        advice = "Check its coordinates, and what stands in front of it."
    elif is_local:
        where = _region(fit, own, shadowed)
        advice = "Move or raise it so that it sees that part, or add an anchor that does."
    else:
        where = "now and then"
        advice = "Raise it above people and vehicles, and check that nothing on the robot hides it."
    ranges, kind = "its ranges", "Anchors {} look blocked."
    if site.walls:
        ranges = "its ranges across the map's free space"
        kind = "Anchors {} look blocked by things that are not on the map."
    elif fit.blocked_odds:
        advice = "If walls or racks stand there, give --map, and only the rest is reported."
    headline = (
        f"Anchor {name} looks blocked {where}: "
        f"{share:.0%} of {ranges} read long, typically by {metres(size)}."
    )
    return Finding(harm, headline, advice, rows=(row,), kind=kind)


def _region(fit: Fit, own: Indices, shadowed: Mask) -> str:
    """Give a box around the shadow, or else its worst place if the box is largely clear."""
    owners = fit.rounds.owners[own]
    points, places = fit.positions[owners, :2], fit.places[owners]
    low, high = np.percentile(points[shadowed], [3, 97], axis=0)
    worst = shadowed & (places == np.bincount(places[shadowed]).argmax())
    (left, bottom), (right, top), (x, y) = (
        [coordinate(value, fit.place_size) for value in point]
        for point in (low, high, np.median(points[worst], axis=0))
    )
    if shadowed[((low <= points) & (points <= high)).all(axis=1)].mean() < 2 / 3:
        return f"in several parts of the site, most of all around x = {x}, y = {y}"
    return f"where x is {left} to {right} and y is {bottom} to {top}"
