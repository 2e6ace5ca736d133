"""How much the anchors' layout magnifies the ranges' noise: the dilution of precision."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.report.site import Site


def dilution(site: Site, points: Array) -> tuple[Array, Array]:
    """Return the horizontal and the vertical error of one round of ranges, for a noise of 1.

    A point counts on the anchors that were heard, as far as the radios are seen to reach.
    """
    size, reach = site.settings.dimensions, _reach(site)
    count = size + site.has_differences  # those leave an offset unknown
    normal = np.tile(1e-6 * np.eye(count), (len(points), 1, 1))
    for anchor in site.mended_anchors[site.heard]:
        distances = np.linalg.norm(points - anchor, axis=1, keepdims=True) + 1e-9
        slopes = np.column_stack([(points - anchor)[:, :size] / distances, np.ones(len(points))])
        slopes = slopes[:, :count] * (distances <= reach)
        normal += slopes[:, :, None] * slopes[:, None]
    variances = np.linalg.inv(normal).diagonal(axis1=1, axis2=2)
    return np.sqrt(variances[:, :2].sum(axis=1)), np.sqrt(variances[:, 2:size].sum(axis=1))


def _reach(site: Site) -> float:
    """Return the longest usual range if the tag was often farther from an anchor, else infinity."""
    longest, points = np.percentile(site.distances, 98), site.points[:: 1 + len(site.points) // 200]
    distances = np.linalg.norm(points[:, None] - site.mended_anchors[site.heard], axis=2)
    return float(longest) if np.percentile(distances, 90) > 1.1 * longest else np.inf
