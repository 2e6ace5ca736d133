"""The dilution of precision on a recorded site."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core import dilution as geometry
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.report.site import Site


def dilution(site: Site, points: Array) -> tuple[Array, Array]:
    """Return the horizontal and the vertical error of one round of ranges, for a noise of 1.

    A point counts on the anchors that were heard, as far as the radios are seen to reach.
    """
    anchors = site.mended_anchors[site.heard]
    crossed = geometry.crossings(anchors, points, _reach(site), None)
    return geometry.dilution(
        anchors, points, crossed, site.settings.dimensions, site.has_differences
    )


def expected_errors(site: Site, points: Array) -> Array:
    """Return the horizontal error of one round, at the site's own noise and with its walls."""
    anchors, size = site.mended_anchors[site.heard], site.settings.dimensions
    crossed = geometry.crossings(anchors, points, _reach(site), site.walls)
    return geometry.error_map(anchors, points, crossed, site.sigma, size, site.has_differences)[0]


def _reach(site: Site) -> float:
    """Return the longest usual range if the tag was often farther from an anchor, else infinity."""
    longest, points = np.percentile(site.distances, 98), site.points[:: 1 + len(site.points) // 200]
    distances = np.linalg.norm(points[:, None] - site.mended_anchors[site.heard], axis=2)
    return float(longest) if np.percentile(distances, 90) > 1.1 * longest else np.inf
