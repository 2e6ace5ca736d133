"""Whether the leading hypothesis can be vouched for, and the covariance that covers its rivals."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.explanations import UNCONFIRMED, contested, too_few
from robust_toa_ros.core.tracking.hypotheses import Hypothesis
from robust_toa_ros.core.tracking.links import Snapshot
from robust_toa_ros.core.tracking.mirror import Mirror
from robust_toa_ros.core.tracking.model import Model

DISTANT = 1.0  # m: a nearer rival only widens the covariance


class Verdict(NamedTuple):
    """`trouble` says why there is no pose. Each of the `rivals` has its probability."""

    trouble: str = ""
    rivals: tuple[tuple[float, Hypothesis], ...] = ()
    is_mirrored: bool = False  # the leader has a twin, and a rule chose between them

    def cover(self, covariance: Array, leader: Hypothesis) -> None:
        """Add the rivals' spread about the leader to its covariance."""
        for probability, rival in self.rivals:
            apart = rival.position - leader.position
            covariance += probability * apart * apart[:, None]


def shortage(
    leader: Hypothesis, snapshot: Snapshot, model: Model, is_settled: bool, is_decided: bool
) -> str:
    """Say so if too few anchors answer to follow a settled track, or to confirm a new one.

    A new one needs two spare ranges that agree with it. Fewer will do if all agree, and either no
    more can come or a rule `is_decided` between the places that they leave.
    """
    site, motion = model.links.site, model.motion
    spare = snapshot.spare(motion.dimensions)
    if is_settled:
        return "" if spare >= 0 or motion.is_driven else too_few(snapshot, site)
    if spare - leader.outliers >= 2:
        return ""
    if leader.outliers:
        return UNCONFIRMED
    is_whole = len(site) in (snapshot.anchor_count(), len(snapshot.rows))
    return (
        ""
        if spare >= 0 and (is_whole or is_decided or motion.is_driven)
        else too_few(snapshot, site)
    )


def judge(hypotheses: list[Hypothesis], mirror: Mirror | None, model: Model) -> Verdict:
    leader, *rivals = hypotheses
    is_mirrored = mirror is not None and mirror.has_twin(leader.position)
    if mirror and is_mirrored:
        rivals = [
            each
            for each in rivals
            if not leader.overlaps(mirror.plane.image(each.position), each.covariance)
        ]
    odds = [math.exp(each.log_weight - leader.log_weight) for each in rivals]
    trouble, limit = (
        "",
        max(
            DISTANT, fitted.DISTANT_SIGMAS * math.sqrt(model.inflation * leader.covariance.trace())
        ),
    )
    for chance, rival in zip(odds, rivals, strict=True):
        distance = math.dist(rival.position, leader.position)
        if chance > math.exp(-fitted.VOUCHING) and distance > limit:
            trouble = trouble or contested(distance)
    odds = [chance ** (1 / model.temperature) for chance in odds]
    probabilities = [chance / (1 + sum(odds)) for chance in odds]
    return Verdict(trouble, tuple(zip(probabilities, rivals, strict=True)), is_mirrored)
