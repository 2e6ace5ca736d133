"""The losses that users can name."""

from __future__ import annotations

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.kernel.losses import Cauchy, Huber, Loss, Power, Welsch

_FIXED_LOSSES = {
    "huber": Huber(),
    "l1": Power(1.0),
    "l2": Power(2.0),
    "cauchy": Cauchy(),
    "welsch": Welsch(),
}
LOSS_NAMES = (*_FIXED_LOSSES, "lp")

# The radius at which each loss is 95% as efficient as least squares, on normal noise.
EFFICIENT_RADII = {"huber": 1.345, "cauchy": 2.385, "welsch": 2.11}


def make_loss(name: str, p: float) -> Loss:
    """Return the loss of that name. Only `lp` reads p."""
    if name not in LOSS_NAMES:
        raise InputError(f"loss must be one of {', '.join(LOSS_NAMES)}, not {name!r}")
    return Power(p) if name == "lp" else _FIXED_LOSSES[name]
