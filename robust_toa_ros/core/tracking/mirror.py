"""Sites whose anchors lie in one plane or on one line, so that no range tells its sides apart."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.solver import usual_side
from robust_toa_ros.core.tracking.links import KEPT_LINKS, Links, Snapshot
from robust_toa_ros.core.tracking.site import Plane, plane_of

FOLD_SIGMA = 0.2  # m: near the plane, no radio knows a height better


class Mirror:
    """Where a place and its image are twins, a rule picks the `side`.

    Twins' ranges differ by less than the `variance`, in the mean square.
    """

    def __init__(self, plane: Plane, anchors: Array, side: int, variance: float) -> None:
        self.plane, self.side = plane, side or usual_side(*(each.tolist() for each in plane))
        self._anchors, self._variance = anchors, variance

    def has_twin(self, position: Array) -> bool:
        """Tell whether all the anchors' ranges to a place and to its image agree, within noise."""
        places = np.array([position, self.plane.image(position)])
        here, there = np.linalg.norm(self._anchors - places[:, None], axis=2)
        return float(np.mean((here - there) ** 2)) < self._variance

    def rules_out(self, position: Array) -> bool:
        return self.side * self.plane.height(position) < 0 and self.has_twin(position)

    def fold(self, position: Array) -> None:
        """Move a position to the mean of a Gaussian about it, folded over to the `side`."""
        height, normal = self.plane.height(position), self.plane.normal
        width = math.sqrt(2) * FOLD_SIGMA
        ratio = height / width
        folded = height * math.erf(ratio) + width * math.exp(-ratio * ratio) / math.sqrt(math.pi)
        position += (self.side * folded - height) * normal


def mirror_of(
    links: Links, snapshot: Snapshot, dimensions: int, side: int, variance: float
) -> Mirror | None:
    """Return the mirror of the site, or else that of the anchors that are heard, if a rule holds.

    One does for a `side` that is given, and for a ceiling or a floor whose anchors alone have
    been heard, as in a building of several floors.
    """
    anchors, plane = links.site.positions, links.site.plane(dimensions)
    if not plane and side and len(snapshot.rows) >= dimensions:
        anchors = snapshot.links["anchor"]
        plane = plane_of(anchors, dimensions)
    elif not plane and dimensions == 3 and snapshot.redundancy(dimensions) > 0:
        anchors, plane = links.level()
    if not plane or (snapshot.altitude and plane.normal[2] ** 2 > 1 / 2):  # it tells the side
        return None
    if len(anchors) > KEPT_LINKS and snapshot.rows:  # the cost follows the anchors that are heard
        anchors = snapshot.links["anchor"]
    return Mirror(plane, anchors, side, variance)
