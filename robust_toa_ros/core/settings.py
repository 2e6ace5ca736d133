"""The parameters of the solver and the tracker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.losses import LOSS_NAMES, LossFunction
from robust_toa_ros.core.parameters import (
    Choice,
    Flag,
    Number,
    OrAuto,
    ParameterGroup,
    Point,
    parameter,
)

MAX_ANCHORS = 4096
JUMP_BACK = 1.0  # s: a time further behind than this restarts the track


class LossChoice(Choice):
    """The name of a loss, or from Python a function."""

    def read(self, value: Any) -> Any:
        return value if callable(value) else super().read(value)


class Angles(Point):
    def read(self, value: Any) -> tuple[float, ...]:
        angles = super().read(value)
        if len(angles) == 2 or any(abs(angle) > 6.3 for angle in angles):
            raise ValueError
        return angles

    def __str__(self) -> str:
        return "roll, pitch, yaw in radians"


@dataclass(frozen=True)
class TrackerSettings(ParameterGroup):
    """What `Tracker` takes as keywords. None stands for `auto`."""

    loss: str | LossFunction | None = parameter(
        None,
        OrAuto(LossChoice(LOSS_NAMES)),
        "The loss on each range's residual. `auto` is a mixture that is learned from the ranges. "
        "It is `cauchy` if `huber_radius` is set, and `huber` if `motion_model` is `none`.",
    )
    rho: float = parameter(
        5.0, Number(1e-6, 1e6), "The ADMM penalty. It matters only with `accelerate: false`."
    )
    delta: float = parameter(
        1e-5,
        Number(1e-15, 1e3),
        "ADMM stops when both its residuals are below this. It matters only with "
        "`accelerate: false`.",
    )
    p: float = parameter(1.3, Number(1, 2), "The exponent of the `lp` loss.")
    huber_radius: float | None = parameter(
        None,
        OrAuto(Number(1e-6, 1e6)),
        "Where the `huber`, `cauchy` and `welsch` losses bend, in units of `range_sigma`. `auto` "
        "is where each is 95% efficient on normal noise, or 1 when `motion_model` is `none`.",
    )
    range_sigma: float | None = parameter(
        None,
        OrAuto(Number(1e-6, 1e6)),
        "The ranges' noise. `auto` learns it, or is 1 when `motion_model` is `none`.",
        unit="m",
    )
    max_iterations: int = parameter(
        500, Number(1, 1e6, whole=True), "The cap on ADMM iterations for one solve."
    )
    dimensions: int = parameter(3, Number(2, 3, whole=True), "3, or 2 for a tag at `tag_height`.")
    tag_height: float | None = parameter(
        None, OrAuto(Number(-1e7, 1e7)), "The tag's z when `dimensions` is 2.", unit="m"
    )
    motion_model: str = parameter(
        "constant_velocity",
        Choice(("constant_velocity", "none")),
        "`none` solves each epoch on its own from the last estimate, and learns nothing.",
    )
    range_offset: float | None = parameter(
        None,
        OrAuto(Number(-1e4, 1e4)),
        "A range reads `range_scale` times the distance, plus this. `auto` learns it.",
        unit="m",
    )
    range_scale: float | None = parameter(
        None, OrAuto(Number(0.5, 2)), "See `range_offset`. `auto` learns it."
    )
    range_latency: float | None = parameter(
        None,
        OrAuto(Number(-5, 5)),
        "How much older the ranges are than their stamps. The pose is for the stamp. `auto` learns "
        "it from odometry or an IMU, and is 0 without either.",
        unit="s",
    )
    mirror_side: str | None = parameter(
        None,
        OrAuto(Choice(("below", "above"))),
        "The tag's side of anchors that lie in one plane or on one line. `below` is the lower "
        "coordinate on the axis most across them. `auto` takes the side nearer z = 1 m.",
    )
    workspace_min: tuple[float, ...] = parameter(
        (), Point(), "The lowest coordinates that the tag can have.", unit="m", name="workspace.min"
    )
    workspace_max: tuple[float, ...] = parameter(
        (), Point(), "The highest ones.", unit="m", name="workspace.max"
    )
    tag_offset: tuple[float, ...] = parameter(
        (),
        Point(),
        "The tag's place in the robot's frame. It is removed once the heading is known. Empty "
        "takes it from TF.",
        unit="m",
    )
    imu_rotation: tuple[float, ...] = parameter(
        (),
        Angles(),
        "The IMU's roll, pitch and yaw on the body, as in a URDF. Empty takes them from TF.",
        unit="rad",
        name="imu.rotation",
    )
    height_offset: float | None = parameter(
        None,
        OrAuto(Number(-1e7, 1e7)),
        "What to add to a measured height to get the tag's z. `auto` takes it from TF, or is 0.",
        unit="m",
        name="height.offset",
    )
    accelerate: bool = parameter(
        True,
        Flag(),
        "Take Newton's steps between ADMM's iterations. `false` runs the paper's alone.",
    )
    max_dead_reckoning: float = parameter(
        5.0,
        Number(0, 1e7),
        "How far the robot may drive on odometry with no usable range, before poses and the "
        "transform stop. 0 is no limit.",
        unit="m",
    )
    max_uncertainty: float | None = parameter(
        None,
        OrAuto(Number(0, 1e7)),
        "A pose whose horizontal deviation, the root of var_x + var_y, is above this is withheld. "
        "`auto` stops only map → odom, above 0.5 m. 0 is no limit.",
        unit="m",
    )

    @property
    def nominal_height(self) -> float:
        """Return the tag's z on a floor, for what cannot estimate it."""
        return self.tag_height or 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for axis, low, high in zip("xyz", self.workspace_min, self.workspace_max, strict=False):
            if low > high:
                raise InputError(f"workspace.min is above workspace.max in {axis}: {low} > {high}")
