"""The losses that users can name, and those that they give as a function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.kernel.losses import (
    Cauchy,
    Huber,
    Loss,
    Power,
    Tabulated,
    TwoSided,
    Welsch,
)

LossFunction = Callable[[NDArray[np.float64]], Any]

_FIXED_LOSSES = {
    "huber": Huber(),
    "l1": Power(1.0),
    "l2": Power(2.0),
    "cauchy": Cauchy(),
    "welsch": Welsch(),
}
LOSS_NAMES: tuple[str, ...] = (*_FIXED_LOSSES, "lp")

# The radius at which each loss is 95% as efficient as least squares, on normal noise.
EFFICIENT_RADII = {"huber": 1.345, "cauchy": 2.385, "welsch": 2.11}

# A function is sampled once, 0.4% apart out to 10⁹ σ, so that the solver never calls Python.
_UNIT, _BITS = 1e-3, 8
_KNOTS = _UNIT * (np.outer(2.0 ** np.arange(40), np.arange(1, 2, 0.5**_BITS)).ravel() - 1)
# A change of shape shifts all the values beyond it, so a few of them tell one loss from another.
_PROBES = np.outer([1, -1], [*np.geomspace(0.05, 50, 37), 1e-3, 1e3, _KNOTS[-1]]).ravel()
_TABLES: dict[bytes, Loss] = {}


def make_loss(loss: str | LossFunction, p: float) -> Loss:
    """Return the loss of that name, or that function's. Only `lp` reads p."""
    if callable(loss):
        return _remembered(loss)
    if loss not in LOSS_NAMES:
        raise InputError(f"loss must be one of {', '.join(LOSS_NAMES)}, not {loss!r}")
    return Power(p) if loss == "lp" else _FIXED_LOSSES[loss]


def _remembered(function: LossFunction) -> Loss:
    """Know a function by its values, since the variables that it reads may have changed."""
    probed = _values(function, _PROBES).tobytes()
    if loss := _TABLES.get(probed):
        return loss
    loss, has_jump = _sampled(function)
    if not has_jump:  # which could move unseen between two probes
        if len(_TABLES) >= 16:
            _TABLES.clear()
        _TABLES[probed] = loss
    return loss


def _sampled(function: LossFunction) -> tuple[Loss, bool]:
    residuals = np.column_stack([_KNOTS, -_KNOTS]).ravel()  # the smallest first
    values = _values(function, residuals)
    if not np.isfinite(values[np.abs(residuals) < 10]).all():
        raise InputError("the loss function must be finite for residuals up to 10")
    best = residuals[np.where(np.isfinite(values), values, np.inf).argmin()]
    below, above = (_values(function, best + sign * _KNOTS) for sign in (-1, 1))
    if abs(best) > 5 or not min(np.nanmax(below), np.nanmax(above)) > above[0]:
        raise InputError("the loss function must be least near 0, and rise to either side")
    return TwoSided(_tabulated(below), _tabulated(above), best), _jumps(below) or _jumps(above)


def _jumps(values: NDArray[np.float64]) -> bool:
    values = values[np.abs(values) < 1e100]
    rises = np.abs(np.diff(values))
    rounding = 1e-9 * (1 + np.abs(values[2:-1]))
    return bool(np.any(rises[1:-1] > 2 * (rises[:-2] + rises[2:]) + rounding))


def _values(function: LossFunction, residuals: NDArray[np.float64]) -> NDArray[np.float64]:
    expected = "the loss function must take an array of residuals, and return a number for each"
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(residuals.copy()), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}: {error}") from error
    if values.shape != residuals.shape:
        raise InputError(f"{expected}, not the shape {values.shape}")
    return values


def _tabulated(values: NDArray[np.float64]) -> Tabulated:
    """Where the function overflows, the loss goes on in a straight line."""
    count = np.append(np.abs(values) < 1e100, False).argmin()
    knots, widths = _KNOTS[:count], np.diff(_KNOTS[:count])
    slopes = np.append(0, np.gradient(values[:count], knots)[1:].clip(0) / 2)
    totals = np.append(0, np.cumsum((slopes[:-1] + slopes[1:]) * widths))
    curvatures = np.append(np.diff(slopes) / widths, 0)
    return Tabulated(_UNIT, _BITS, np.column_stack([knots, totals, slopes, curvatures]))
