"""A recording's poses, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import require
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.messages.poses import Pose

_UNKNOWN_SHAPES = {"yaw": (), "orientation": (4,), "orientation_covariance": (3, 3)}


@dataclass(eq=False, repr=False)
class Track:
    """Each array has a row for each pose. One without a meaning here is as in `Estimate`."""

    t: Array
    position: Array
    covariance: Array
    velocity: Array
    velocity_covariance: Array
    yaw: Array
    """NaN while it is unknown."""
    yaw_variance: Array
    orientation: Array
    """NaN without an IMU."""
    orientation_covariance: Array
    range_offset: Array
    range_scale: Array
    range_sigma: Array
    iterations: NDArray[np.int_]
    converged: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    tag: NDArray[np.str_]
    """Empty unless the ranges name their tags."""
    error: Array
    """The distance from the `truth`, or NaN where there is none."""
    summary: list[str]
    """The lines that the command prints, such as the report's findings."""
    warnings: list[str]
    passed: bool | None = None
    """With `max_error`: whether 95% of the truth is met within it."""

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<Track of {len(self):,} poses over {np.ptp(self.t):.1f} s>"

    def to_pandas(self) -> Any:
        """Return a DataFrame with the columns of the command's CSV file, and then the rest."""
        spread = self.covariance
        columns: dict[str, Any] = {"t": self.t, **dict(zip("xyz", self.position.T, strict=True))}
        columns |= {"yaw": self.yaw, "var_x": spread[:, 0, 0], "cov_xy": spread[:, 0, 1]}
        columns |= {"var_y": spread[:, 1, 1], "var_z": spread[:, 2, 2], "tag": self.tag}
        if np.isfinite(self.orientation).any():
            columns |= dict(zip(("qx", "qy", "qz", "qw"), self.orientation.T, strict=True))
        columns |= dict(zip(("vx", "vy", "vz"), self.velocity.T, strict=True))
        columns |= {k: v for k, v in vars(self).items() if getattr(v, "ndim", 0) == 1}
        return require("pandas", "to_pandas").DataFrame(columns)


def track_of(poses: Sequence[Pose], summary: list[str], warnings: list[str]) -> Track:
    shared = {each.name for each in fields(Track)} & {each.name for each in fields(Estimate)}
    columns = {name: [getattr(pose.estimate, name) for pose in poses] for name in shared}
    for name, shape in _UNKNOWN_SHAPES.items():
        unknown = np.full(shape, np.nan)
        columns[name] = [unknown if value is None else value for value in columns[name]]
    arrays: dict[str, Any] = {name: np.array(column) for name, column in columns.items()}
    tags, errors = np.array([pose.tag for pose in poses]), np.full(len(poses), np.nan)
    return Track(**arrays, tag=tags, error=errors, summary=summary, warnings=warnings)
