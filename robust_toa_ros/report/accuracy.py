"""The track against the truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.logbook import Trail, interpolated

LONGEST_BRIDGE = 2.0  # s, or five of the truth's usual steps: a longer gap in it is not scored


@dataclass(frozen=True)
class Accuracy:
    tag: str
    times: Array
    truth: Array  # at those times
    errors: Array
    is_horizontal: bool

    @property
    def summary(self) -> str:
        median, high = np.percentile(self.errors, [50, 95])
        return (
            f"{'Horizontal' if self.is_horizontal else '3-D'} error"
            f"{f' of tag {self.tag}' if self.tag else ''} against the truth: "
            f"RMSE {np.sqrt(np.mean(self.errors**2)):.3f} m, median {metres(median)}, "
            f"95% within {metres(high)}, over {len(self.errors):,} poses."
        )


def accuracy_of(trails: list[Trail], truth: list[TrackPoint], dimensions: int) -> Accuracy | None:
    """Score the tag that is nearest to the truth. Return None if no pose is within its times."""
    stamps = np.array([point.stamp / SECOND for point in truth])
    points = np.array([(point.x, point.y, point.z) for point in truth])
    size = dimensions if np.isfinite(points).all() else 2
    steps = np.diff(stamps, append=stamps[-1])
    is_bridged = steps <= max(LONGEST_BRIDGE, 5 * np.median(steps))
    scored = []
    for trail in trails:
        before = np.searchsorted(stamps, trail.stamps, side="right") - 1
        inside = (before >= 0) & (trail.stamps <= stamps[-1]) & is_bridged[before]
        if inside.any():
            expected = interpolated(trail.stamps[inside], stamps, points[:, :size])
            errors = np.linalg.norm(trail.positions[inside, :size] - expected, axis=1)
            tag = trail.tag if len(trails) > 1 else ""
            scored.append(Accuracy(tag, trail.times[inside], expected, errors, size == 2))
    return min(scored, key=lambda accuracy: np.median(accuracy.errors), default=None)
