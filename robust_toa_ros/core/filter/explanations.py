"""When ranges cannot give a fix, and the words that say why."""

import numpy as np

from robust_toa_ros.core.arrays import Array, median
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.models.site import Site

ABSURD = "absurd input has left the track with no covariance"
NO_EPOCH = "no ranges have come yet"
NO_RANGES = "no usable ranges: all are zero, negative or not finite"
UNCONFIRMED = "some ranges disagree, and too few others confirm the position"
NO_PLACE = "enough anchors answer, but no allowed position fits their ranges"
ALL_BARRED = "no usable ranges: all are frozen or out of reach"
BLIND = "no ranges, and no heading with which odometry could follow the robot"


def misfit(residuals: Array, redundancy: int) -> float:
    """Return how closely a point fits the ranges that a fix needs, and half of the others."""
    return float(np.sort(np.abs(residuals))[-1 - redundancy // 2])


def tolerance(site: Site, sigma: float) -> float:
    """Return the misfit, in metres, beyond which a fix means nothing."""
    return max(site.extent / 4, 1.0, 3 * sigma)


def too_few(evidence: Evidence, site: Site) -> str:
    if (
        len(site) in (evidence.anchor_count(), len(evidence.rows))
        and not evidence.links["lever"].any()
    ):
        return f"all {len(site)} anchors answer, but they stand at too few places to fix a position"
    return f"too few anchors answer: {evidence.anchor_count()} of {len(site)}"


def inexplicable(miss: float, evidence: Evidence, site: Site) -> str:
    noun = "differences" if evidence.shared_unknowns else "ranges"
    reason = f"no position explains the {noun}: the best one misses by {miss:.3g} m"
    if median(np.abs(evidence.values)) > site.horizon:
        return reason + "; if they are not in metres, set input.scale (0.001 for millimetres)"
    return reason


def contested(distance: float, is_twin: bool) -> str:
    if is_twin:
        return (
            f"a rival position {distance:.1f} m away, mirrored across the anchors that answer, "
            "fits the ranges as well; an anchor off their line or plane, a turn with odometry, an "
            "initial pose, the workspace or mirror_side tells the side"
        )
    return f"a rival position {distance:.1f} m away fits the ranges about as well"
