"""One position from one epoch of ranges."""

from __future__ import annotations

import copy
import functools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import get_ident
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from robust_toa_ros.core.arrays import (
    FARTHEST,
    Array,
    as_array,
    as_points,
    check_coordinates,
)
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.kernel.consensus import Consensus, StatedConsensus
from robust_toa_ros.core.kernel.fixes import Locator
from robust_toa_ros.core.kernel.losses import Loss
from robust_toa_ros.core.labels import UNLABELLED, by_label, labels_of
from robust_toa_ros.core.losses import LossFunction, make_loss
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver

RANGES_PER_TASK = 8000  # some milliseconds of work, after which an interrupt is heeded


@dataclass(eq=False, repr=False, slots=True)
class Fix:
    """What `locate` found. `position` and `covariance` have as many coordinates as the anchors.

    `residuals` are the ranges minus the distances, in metres. `converged` is false if the
    `iterations` ran out. `ambiguous` says that another place, usually the mirror image across the
    anchors, fits about as well. For N epochs, each attribute is an array with a first axis of N.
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
    loss: str | LossFunction | None = None,
    rho: float = 5.0,
    delta: float = 1e-5,
    range_sigma: ArrayLike | None = None,
    huber_radius: ArrayLike | None = None,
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

    `anchors` is L×2 or L×3. `ranges` has L numbers, and NaN for a missing one. N×L ranges are N
    separate epochs, which are solved on all cores. One with too few ranges then gets NaN.

    With no `loss` and no `huber_radius`, outliers are left out, and the noise is estimated from the
    other ranges unless `range_sigma` states it. Otherwise `loss` is a name, by default `huber`, or
    any function of an array of residuals in units of `range_sigma`. That and `huber_radius` are
    then 1 by default. Each is one number, or one for each anchor or for each range.

    Without a `start`, the whole space is searched. N epochs may have one each. With a `tag_height`,
    only x and y are sought. `bounds` are the workspace's lowest and highest corners. The labels of
    a pandas Series or the columns of a DataFrame are matched to the index of a DataFrame of
    anchors, or refused. The other arguments are the node's parameters of the same names.
    Raises InputError, a ValueError, on bad input.
    """
    given, anchors = anchors, as_points(anchors, "anchors")
    count, width = anchors.shape
    if type(ranges) not in UNLABELLED:
        ranges = _in_order(ranges, given, "ranges")
    ranges = as_array(ranges, "ranges")
    shape = ranges.shape
    if shape != (count,) and shape[1:] != (count,):
        raise InputError(
            f"ranges must hold {count} numbers, or rows of {count}, not an array of shape {shape}"
        )

    locator = Locator
    if callable(loss):
        loss = make_loss(loss, p)  # type: ignore[assignment]
    elif huber_radius is None and (loss is None or loss == "auto"):
        locator = Consensus if range_sigma is None else StatedConsensus
    corners = None if bounds is None else _hashable_corners(bounds)
    options = loss, rho, delta, p, max_iterations, tag_height, corners, mirror_side, accelerate
    try:
        solver = _solver(get_ident(), width, locator, options)
    except TypeError:  # an option that cannot be a cache key is refused here, by name
        solver = _solver.__wrapped__(0, width, locator, options)

    sigmas = 1.0 if range_sigma is None else _each(range_sigma, given, shape, "range_sigma")
    radii = 1.0 if huber_radius is None else _each(huber_radius, given, shape, "huber_radius")
    needed = solver.problem.dimensions
    starts = None if start is None else _starts(start, shape[:-1], width, needed)
    inputs = anchors, ranges, sigmas, radii, starts, FARTHEST
    found = solver.search.one(inputs) if len(shape) == 1 else _on_all_cores(solver, *inputs)
    if found is None:
        _refuse(anchors, ranges, needed, range_sigma=sigmas, huber_radius=radii)
    return Fix(*found)


def _on_all_cores(solver: Solver, anchors: Array, ranges: Array, *rest: Any) -> Any:
    step = max(RANGES_PER_TASK // max(len(anchors), 1), 1)

    def solve(first: int) -> Any:
        rows = slice(first, first + step)
        own = (each[rows] if np.ndim(each) == 2 else each for each in (ranges, *rest))
        shared = {id(solver.problem.loss): solver.problem.loss}
        return copy.deepcopy(solver.search, shared).many((anchors, *own))

    if len(ranges) <= step:
        return solver.search.many((anchors, ranges, *rest))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = list(pool.map(solve, range(0, len(ranges), step)))
    return None if None in parts else map(np.concatenate, zip(*parts, strict=True))


@functools.lru_cache(maxsize=64)
def _solver(_thread: int, width: int, locator: type[Locator], options: tuple[Any, ...]) -> Solver:
    """Checking options takes longer than a solve, so each thread keeps its recent solvers."""
    loss, rho, delta, p, max_iterations, tag_height, bounds, mirror_side, accelerate = options
    lower, upper = bounds or ((), ())
    settings = TrackerSettings(
        loss=None if isinstance(loss, Loss) else loss,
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
    if not isinstance(loss, Loss):
        loss = make_loss(settings.loss or "huber", settings.p)
    return Solver(settings, loss, locator)


def _hashable_corners(bounds: Any) -> Any:
    try:
        lower, upper = bounds
        return tuple(lower), tuple(upper)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be two corners, (lower, upper), not {bounds!r}") from None


def _in_order(values: Any, anchors: Any, name: str) -> Any:
    """Return a Series, or a DataFrame's columns, in the order of the anchors."""
    labels, count = labels_of(anchors), len(anchors)
    if not hasattr(values, "columns") or not hasattr(values, "iloc"):
        return by_label(values, labels, count, name)
    absent, series = values.shape[1], type(values.dtypes)
    columns = by_label(series(range(absent), values.columns), labels, count, f"a row of {name}")
    padded = np.pad(as_array(values, name), ((0, 0), (0, 1)), constant_values=np.nan)
    return padded[:, np.nan_to_num(np.asarray(columns, float), nan=absent).astype(int)]


def _each(values: Any, anchors: Any, shape: tuple[int, ...], name: str) -> float | Array:
    """Return one number for all, or an array with one for each anchor or for each range."""
    if type(values) is float:
        return values
    array = as_array(_in_order(values, anchors, name), name)
    if array.shape not in ((), shape, shape[-1:]):
        raise InputError(
            f"{name} must hold {shape[-1]} numbers, not an array of shape {array.shape}"
        )
    return array if array.ndim else float(array)


def _starts(start: ArrayLike, epochs: tuple[int, ...], width: int, dimensions: int) -> Array:
    """Among the starts of many epochs, a NaN stands for none."""
    array = as_array(start, "start")
    shape = array.shape
    if shape[-1:] not in ((width,), (dimensions,)) or shape[:-1] not in ((), epochs):
        raise InputError(f"start must hold {width} numbers, not an array of shape {shape}")
    if len(shape) == 1 and not sum(map(abs, array.tolist())) < FARTHEST:
        raise InputError(f"start must be finite, not {start!r}")
    return array


def _refuse(anchors: Array, ranges: Array, needed: int, **scales: float | Array) -> NoReturn:
    """Name the reason why the kernel gave no fix."""
    check_coordinates(anchors, "anchor")
    is_heard = np.abs(ranges) < FARTHEST
    for name, values in scales.items():
        for value in np.broadcast_to(values, ranges.shape)[is_heard]:
            if not 1 / FARTHEST < value < FARTHEST:
                raise InputError(f"{name} must be a positive number, not {value}")
    raise InputError(f"a fix in {needed}-D needs at least {needed} ranges, not {is_heard.sum()}")
