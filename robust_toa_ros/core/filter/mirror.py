"""Anchors in one plane, or on one line, whose ranges fit a place and its twin across them alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.site import Plane, plane_of

FOLD_SIGMA = 0.2  # m: near the plane, no radio knows a height better
TWIN_GATE = 4.0  # by which the χ² between twins' ranges may exceed their number


class Mirror(NamedTuple):
    """The plane of the `anchors` that answer, whose ranges have this `variance`.

    One that `is_lasting` is that of the whole site, or of a whole floor.
    """

    plane: Plane
    anchors: Array
    variance: float
    is_lasting: bool

    @property
    def is_level(self) -> bool:
        """Tell whether it lies like a ceiling or a floor, so that one side is the usual one."""
        return self.is_lasting and abs(self.plane.normal[2]) > 0.7

    def side_of(self, position: Array) -> int:
        return 1 if self.plane.height(position) > 0 else -1

    def has_twin(self, position: Array) -> bool:
        return self._misfit(position, self.plane.image(position)) < TWIN_GATE + len(self.anchors)

    def is_parallel(self, other: Mirror) -> bool:
        return abs(float(self.plane.normal @ other.plane.normal)) > 0.99

    def crossing_cost(self, position: Array, move: Array, covariance: Array) -> float:
        """Return the log odds against a track's being in the plane, give or take a move."""
        height, normal = self.plane.height(position), self.plane.normal
        gap, foot = max(abs(height) - abs(float(move @ normal)), 0.0), position - height * normal
        by_filter = gap**2 / (float(normal @ covariance @ normal) + 1e-12)
        by_ranges = self._misfit(foot, foot + gap * normal)
        # So few anchors leave the calibration unchecked, so either test may be fooled.
        return (
            max(by_ranges, by_filter) / 2 if self.is_lasting else min(by_ranges, by_filter) / 2 - 1
        )

    def _misfit(self, here: Array, there: Array) -> float:
        """Return the χ² of one place's ranges at another."""
        ranges = np.linalg.norm(self.anchors - np.array([here, there])[:, None], axis=2)
        return float(np.sum((ranges[0] - ranges[1]) ** 2)) / self.variance


def mirror_of(links: Links, evidence: Evidence, variance: float) -> Mirror | None:
    """Return the mirror of the site, of the floor that is heard, or of the anchors that answer."""
    if len(evidence.rows) < (dimensions := links.dimensions):
        return None
    anchors, lasting = evidence.links["anchor"], links.site.plane(dimensions)
    if not lasting and dimensions == 3 and evidence.redundancy > 0:
        lasting = links.level()
    is_whole = len(evidence.rows) == len(links.site) and links.rig is None
    plane = lasting or (None if is_whole else plane_of(anchors, dimensions))
    return Mirror(plane, anchors, variance, bool(lasting)) if plane else None
