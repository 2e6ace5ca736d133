"""Sites whose anchors lie in one plane or on one line, so that no range tells its sides apart."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.solver import usual_side
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.site import Plane, Site, plane_of


class Mirror:
    """Where a place and its image are twins, a rule picks the `side`, and neither is a rival."""

    def __init__(self, plane: Plane, anchors: Array, side: int, variance: float) -> None:
        self.plane, self.side = plane, side or usual_side(*(each.tolist() for each in plane))
        self._anchors, self._variance = anchors, variance

    def has_twin(self, position: Array) -> bool:
        """Tell whether all the anchors' ranges to a place and to its image agree, within noise."""
        places = np.array([position, self.plane.image(position)])
        here, there = np.linalg.norm(self._anchors - places[:, None], axis=2)
        return float(np.mean((here - there) ** 2)) < 4 * self._variance

    def rules_out(self, position: Array) -> bool:
        return self.side * self.plane.height(position) < 0 and self.has_twin(position)


def mirror_of(
    site: Site, snapshot: Snapshot, dimensions: int, side: int, variance: float
) -> Mirror | None:
    """A `side` that is given also decides for the anchors that answer, if those lie in a plane."""
    anchors, plane = site.positions, site.plane(dimensions)
    if side and not plane and len(snapshot.rows) >= dimensions:
        anchors = snapshot.links["anchor"]
        plane = plane_of(anchors, dimensions)
    if not plane:
        return None
    if len(anchors) > 64 and snapshot.rows:  # the cost follows the anchors that are heard
        anchors = snapshot.links["anchor"]
    return Mirror(plane, anchors, side, variance)
