"""A layout's expected error, and its anchors in sight, over the map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.plan.coverage import Coverage

INK = "#1f2933"
GRADES = {"too few": "#d55e00", "none to spare": "#f0e442", "one or more to spare": "#b3dcf2"}
MOST_LABELS = 100


def draw(path: Path, coverage: Coverage, ids: list[str]) -> None:
    points = coverage.points[:, :2]
    margin = 0.5 + 0.03 * np.ptp(points, axis=0).max()
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    width, depth = high - low
    shape = np.clip(depth / width, 0.3, 1.5)
    is_wide = shape < 0.7
    size = (10, 16 * shape + 1.5) if is_wide else (14, 5.2 * shape + 1.2)
    figure = Figure(figsize=size, constrained_layout=True)
    errors, counts = figure.subplots(*((2, 1) if is_wide else (1, 2)))

    known = coverage.errors[np.isfinite(coverage.errors)]
    least = known.min() if known.size else coverage.site.range_sigma
    most = np.clip(np.percentile([*known, least], 98), 2 * least, 30 * least)
    mesh = _fill(errors, coverage, coverage.errors, cmap="viridis_r", norm=LogNorm(least, most))
    bar = figure.colorbar(mesh, ax=errors, ticks=np.geomspace(least, most, 5), format="%.2f m")
    bar.minorticks_off()
    errors.set_title("Expected horizontal error; blank where too few anchors are heard")

    grades, colours = np.sign(coverage.counts - coverage.site.needed), [*GRADES.values()]
    mesh = _fill(counts, coverage, grades, cmap=ListedColormap(colours), vmin=-1.5, vmax=1.5)
    figure.colorbar(mesh, ax=counts, ticks=[-1, 0, 1]).set_ticklabels(list(GRADES))
    counts.set_title(f"Anchors in sight, of the {coverage.site.needed} that are needed")

    outline = list(coverage.site.walls.outline())
    for plan in (errors, counts):
        plan.add_collection(LineCollection(outline, colors=INK, linewidths=0.6))
        plan.plot(*coverage.anchors[:, :2].T, "^", color="white", markeredgecolor=INK, markersize=9)
        for name, (x, y, _) in zip(ids[:MOST_LABELS], coverage.anchors, strict=False):
            plan.annotate(name.replace("$", r"\$"), (x, y), (5, 5), textcoords="offset points")
        x_limits, y_limits = zip(low, high, strict=True)
        plan.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=x_limits, ylim=y_limits)
    figure.savefig(path, dpi=110)


def _fill(plan: Any, coverage: Coverage, values: Array, **colours: Any) -> Any:
    """Colour each point's cell."""
    cells = np.full(coverage.cells.shape, np.nan)
    cells[coverage.cells] = values
    used = [np.flatnonzero(coverage.cells.any(axis=axis))[[0, -1]] for axis in (1, 0)]
    (bottom, top), (left, right) = used
    corners = coverage.step * np.mgrid[bottom : top + 2, left : right + 2] - 0.5
    x, y = np.moveaxis(coverage.site.walls.points_of(*corners), 2, 0)
    return plan.pcolormesh(
        x, y, cells[bottom : top + 1, left : right + 1], rasterized=True, **colours
    )
