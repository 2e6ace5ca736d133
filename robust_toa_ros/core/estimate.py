"""What the tracker says after each epoch."""

from __future__ import annotations

import math
from dataclasses import dataclass

from robust_toa_ros.core.arrays import Array


@dataclass(slots=True)
class Estimate:
    """Vectors have three coordinates in the anchors' frame, and units are SI.

    `position` is the tag's, or the robot's once `yaw` is known.
    """

    t: float
    position: Array
    covariance: Array
    """Of the position. It also covers the other hypotheses."""
    velocity: Array
    velocity_covariance: Array
    range_offset: float
    """A range reads `range_scale` times the distance, plus this."""
    range_scale: float
    range_sigma: float
    """The usual error of a range that is no outlier."""
    iterations: int
    """Of ADMM, for this epoch."""
    converged: bool
    """False if they ran out."""
    ambiguous: bool
    """Whether the mirror image across the anchors fits as well, so that a rule chose the side."""
    yaw: float | None = None
    """From odometry, an IMU or a rig. None while it is unknown."""
    yaw_variance: float = math.pi**2 / 3
    odometry_frame: tuple[float, float, float] | None = None
    """The x, y and yaw of the odometry's frame. Until `yaw` is known, its yaw is a guess."""
    dead_reckoned: float = 0.0
    """How far odometry has moved the robot since the last usable range."""
    orientation: Array | None = None
    """With an IMU, the body's quaternion x, y, z, w. Until `yaw` is known, its yaw is a guess."""
    orientation_covariance: Array | None = None
    """Of small turns about the x, y and z axes of the anchors' frame."""
