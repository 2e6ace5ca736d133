"""The track against the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.logbook import Trail, interpolated

LONGEST_BRIDGE = 2.0  # s, or five of the truth's usual steps: a longer gap in it is not scored
BETTER_ALIGNED = 5.0  # times: a truth that fits this much better once moved is in another frame
LEAST_SHIFT = 0.5  # m: a smaller error may well be the track's own

_UNITS = {"mm": 0.001, "cm": 0.01, "feet": 0.3048}


@dataclass(frozen=True)
class Accuracy:
    tag: str
    times: Array
    truth: Array  # at those times
    errors: Array
    is_horizontal: bool
    yaw_errors: Array  # where both have a yaw
    misalignment: str  # empty if the truth seems to be in the anchors' frame

    @property
    def summary(self) -> str:
        median, high = np.percentile(self.errors, [50, 95])
        return (
            f"{'Horizontal' if self.is_horizontal else '3-D'} error"
            f"{f' of tag {self.tag}' if self.tag else ''} against the truth: "
            f"RMSE {_rms(self.errors):.3f} m, median {metres(median)}, "
            f"95% within {metres(high)}, over {len(self.errors):,} poses."
            f"{self._yaw_summary}{self.misalignment}"
        )

    @property
    def _yaw_summary(self) -> str:
        if not len(self.yaw_errors):
            return ""
        degrees = math.degrees(_rms(self.yaw_errors))
        return f" Yaw error: RMSE {degrees:.1f} degrees, over {len(self.yaw_errors):,} poses."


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
            positions = trail.positions[inside, :size]
            accuracy = Accuracy(
                trail.tag if len(trails) > 1 else "",
                trail.times[inside],
                expected,
                np.linalg.norm(positions - expected, axis=1),
                size == 2,
                _yaw_errors(trail.stamps[inside], trail.yaws[inside], stamps, truth),
                _misalignment(positions, expected),
            )
            scored.append(accuracy)
    return min(scored, key=lambda accuracy: np.median(accuracy.errors), default=None)


def _yaw_errors(times: Array, yaws: Array, stamps: Array, truth: list[TrackPoint]) -> Array:
    true_turns = np.interp(times, stamps, np.exp(1j * np.array([point.yaw for point in truth])))
    errors = np.angle(np.exp(1j * yaws) * true_turns.conj())
    return errors[np.isfinite(errors)]


def _misalignment(positions: Array, truth: Array) -> str:
    """Say so if the truth has the track's shape, but in another frame or unit."""
    error = _rms(np.linalg.norm(positions - truth, axis=1))
    track, centred = positions - positions.mean(axis=0), truth - truth.mean(axis=0)
    if error < LEAST_SHIFT or len(track) < 10:
        return ""
    left, _, right = np.linalg.svd(centred.T @ track)  # orthogonal Procrustes
    turned = centred @ left @ right
    scales = {"": 1.0, **_UNITS}
    errors = {unit: _rms(np.linalg.norm(track - k * turned, axis=1)) for unit, k in scales.items()}
    unit = min(errors, key=errors.__getitem__)
    if errors[unit] * BETTER_ALIGNED > errors[""]:
        unit = ""
    if errors[unit] * BETTER_ALIGNED > error:
        return ""
    return (
        f" The truth seems to be in {unit or 'another frame than the anchors'}: "
        f"once aligned, the RMSE is {errors[unit]:.3f} m."
    )


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
