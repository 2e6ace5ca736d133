"""Layouts that magnify the noise, or allow a mirror image."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.dilution import dilution
from robust_toa_ros.core.geometry import reflected
from robust_toa_ros.report.finding import Finding, metres
from robust_toa_ros.report.site import Site

# Four anchors around a tag dilute by about 1 across the floor. The corners of a room, alternately
# low and high, dilute by about 2 in height.
POOR_ACROSS, POOR_HEIGHT = 3.0, 3.0
MUCH = 0.25  # of the track
POINTS = 2000
STAGGER = (
    "Mount some anchors much higher or lower than the rest; or, if the tag stays at one height, "
    "set dimensions to 2 and tag_height to that."
)


def findings(site: Site) -> Iterator[Finding]:
    if site.points.size and np.isfinite(site.sigma):
        points = site.points[:: 1 + len(site.points) // POINTS]
        mirrored = list(_mirrored(site, points))
        yield from mirrored
        yield from _diluted(site, points, with_height=not mirrored)


def _diluted(site: Site, points: Array, with_height: bool) -> Iterator[Finding]:
    crossed, size = site.crossings(points, None), site.settings.dimensions
    across, height = dilution(site.heard_anchors, points, crossed, size, site.has_differences)
    spread = "Spread the anchors out, so that they surround the area where the tag moves."
    for what, factors, is_poor, advice in (
        ("The position across the floor", across, across > POOR_ACROSS, spread),
        ("Height", height, with_height & (height > np.maximum(POOR_HEIGHT, 1.5 * across)), STAGGER),
    ):
        if (share := is_poor.mean()) >= MUCH:
            factor = np.median(factors[is_poor])
            error = min(factor * site.sigma, site.typical_range)
            effect = (
                f"magnifies the ranges' noise {factor:.0f} times, to {metres(error)}"
                if error < site.typical_range
                else "says next to nothing of it"
            )
            headline = f"{what} is poorly determined on {share:.0%} of the track: "
            yield Finding(share * error, f"{headline}the anchors' layout {effect}.", advice)


def _mirrored(site: Site, points: Array) -> Iterator[Finding]:
    """Reflect the tag in the anchors' line or plane, and see whether the ranges would notice."""
    size, anchors = site.settings.dimensions, site.heard_anchors
    images = reflected(points, anchors, range(size))
    changes, gaps = cdist(images, anchors) - cdist(points, anchors), np.abs(images - points)
    is_unseen = np.sqrt(np.mean(changes**2, axis=1)) < site.sigma
    lengths = np.linalg.norm(gaps, axis=1)
    if (share := (is_unseen & (lengths > 6 * site.sigma)).mean()) < MUCH:
        return
    apart = float(np.median(lengths[is_unseen]))
    shape = "line" if size == 2 else "plane"
    is_chosen = site.settings.mirror_side is not None
    is_level = gaps[:, 2].sum() > 0.7 * lengths.sum()
    yield Finding(
        0.0 if is_chosen else share * apart,
        f"{'Height' if is_level else 'The position'} is poorly determined: the anchors lie nearly "
        f"in one {shape}, so a mirror image {metres(apart)} away fits as well.",
        f"{STAGGER if is_level else f'Move an anchor well out of that {shape}.'} "
        "Until then, mirror_side picks the side.",
    )
