"""One position from one epoch of ranges."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from threading import get_ident
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from robust_toa_ros.core.arrays import (
    FARTHEST,
    Array,
    Point,
    as_array,
    as_numbers,
    as_points,
    check_coordinates,
)
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.labels import UNLABELLED, by_label, labels_of
from robust_toa_ros.core.losses import LossFunction, make_loss
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver


@dataclass(eq=False, repr=False, slots=True)
class Fix:
    """What `locate` found. `position` and `covariance` have as many coordinates as the anchors.

    `residuals` are the ranges minus the distances, in metres. `converged` is false if the
    `iterations` ran out. `ambiguous` says that another place, usually the mirror image across the
    anchors, fits about as well.
    """

    position: Array
    covariance: Array
    residuals: Array
    iterations: int
    converged: bool
    ambiguous: bool

    def __repr__(self) -> str:
        return (
            f"Fix(position={self.position}, iterations={self.iterations}, "
            f"converged={self.converged}, ambiguous={self.ambiguous})"
        )


def locate(
    anchors: ArrayLike,
    ranges: ArrayLike,
    loss: str | LossFunction = "huber",
    rho: float = 5.0,
    delta: float = 1e-5,
    range_sigma: ArrayLike = 1.0,
    huber_radius: ArrayLike = 1.0,
    start: ArrayLike | None = None,
    *,
    p: float = TrackerSettings.p,
    max_iterations: int = TrackerSettings.max_iterations,
    tag_height: float | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    mirror_side: str | None = None,
    accelerate: bool = True,
) -> Fix:
    """Find the position that best explains the ranges, by the paper's robust ADMM.

    `anchors` is L×2 or L×3, and a NaN among the L `ranges` is a missing one. `range_sigma` and
    `huber_radius` are one number, or one for each anchor. Without a `start`, the whole space is
    searched. With a `tag_height`, only x and y are sought. `bounds` are the workspace's lowest and
    highest corners. `loss` is a name, or any function of an array of residuals in units of
    `range_sigma`. A pandas Series is matched by its labels to the index of a DataFrame of anchors,
    or refused. The other arguments are the node's parameters of the same names.
    Raises InputError, a ValueError, on bad input.
    """
    given, anchors = anchors, as_points(anchors, "anchors")
    count, width = anchors.shape
    if type(ranges) not in UNLABELLED:
        ranges = by_label(ranges, labels_of(given), count, "ranges")
    corners = None if bounds is None else _hashable_corners(bounds)
    options = loss, rho, delta, p, max_iterations, tag_height, corners, mirror_side, accelerate
    try:  # A function may read variables that have changed since, so its solver is not kept.
        solver = (_solver.__wrapped__ if callable(loss) else _solver)(get_ident(), width, options)
    except TypeError:  # an option that cannot be a cache key is refused here, by name
        solver = _solver.__wrapped__(0, width, options)
    problem, ranges = solver.problem, as_numbers(ranges, count, "ranges")
    sigmas: Any = range_sigma
    radii: Any = huber_radius
    if type(sigmas) is not float or type(radii) is not float:
        sigmas, radii = _each(sigmas, given, "range_sigma"), _each(radii, given, "huber_radius")
    if not problem.load(anchors, width, ranges, sigmas, radii, FARTHEST):
        _refuse(anchors, ranges, range_sigma=sigmas, huber_radius=radii)
    heard, needed = problem.count, problem.dimensions
    if heard < needed:
        raise InputError(f"a fix in {needed}-D needs at least {needed} ranges, not {heard}")

    sigma = sigmas if isinstance(sigmas, float) else float(np.nanmin(sigmas))
    if start is None:
        point, iterations, converged, ambiguous = solver.solve(None, (0.0,), sigma)
    else:
        warm = _start(start, width, needed)
        point, iterations, converged, ambiguous = solver.solve(warm, (), sigma)
    position, covariance, residuals = problem.report(point, width)
    if heard < count:
        of_heard, residuals = residuals, np.full(count, np.nan)
        residuals[np.abs(ranges) < FARTHEST] = of_heard
    return Fix(position, covariance, residuals, iterations, converged, ambiguous)


@functools.lru_cache(maxsize=64)
def _solver(_thread: int, width: int, options: tuple[Any, ...]) -> Solver:
    """Checking options takes longer than a solve, so each thread keeps its recent solvers."""
    loss, rho, delta, p, max_iterations, tag_height, bounds, mirror_side, accelerate = options
    lower, upper = bounds or ((), ())
    settings = TrackerSettings(
        loss=None if callable(loss) else loss,
        rho=rho,
        delta=delta,
        p=p,
        max_iterations=max_iterations,
        dimensions=width if tag_height is None else 2,
        tag_height=0.0 if tag_height is None else tag_height,
        workspace_min=lower,
        workspace_max=upper,
        mirror_side=mirror_side,
        accelerate=accelerate,
    )
    chosen = loss if callable(loss) else settings.loss or "huber"
    return Solver(settings, make_loss(chosen, settings.p))


def _hashable_corners(bounds: Any) -> Any:
    try:
        lower, upper = bounds
        return tuple(lower), tuple(upper)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be two corners, (lower, upper), not {bounds!r}") from None


def _each(values: Any, anchors: Any, name: str) -> float | Array:
    """Return one number for all the anchors, or an array with one for each."""
    count = len(anchors)
    array = as_array(by_label(values, labels_of(anchors), count, name), name)
    return float(array) if array.ndim == 0 else as_numbers(array, count, name)


def _start(start: ArrayLike, width: int, dimensions: int) -> Point:
    array = as_array(start, "start")
    if array.shape != (dimensions,):
        array = as_numbers(array, width, "start")
    given = array.tolist()
    x, y, z = given[0], given[1], given[2] if len(given) == 3 else 0.0
    if not abs(x) + abs(y) + abs(z) < FARTHEST:
        raise InputError(f"start must be finite, not {start!r}")
    return x, y, z, 0.0


def _refuse(anchors: Array, ranges: Array, **scales: float | Array) -> NoReturn:
    """Name the number that the kernel found out of bounds."""
    check_coordinates(anchors, "anchor")
    name, value = next(
        (name, value)
        for name, values in scales.items()
        for value in np.broadcast_to(values, len(ranges))[np.abs(ranges) < FARTHEST]
        if not 1 / FARTHEST < value < FARTHEST
    )
    raise InputError(f"{name} must be a positive number, not {value}")
