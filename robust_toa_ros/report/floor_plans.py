"""The site from above: the track, and the error to expect across the floor."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.dilution import error_map
from robust_toa_ros.report.accuracy import Accuracy
from robust_toa_ros.report.charts import COLOURS, FAULT, INK, MOST_TAGS, TRUTH, as_text, new_figure
from robust_toa_ros.report.findings.placement import has_new_place
from robust_toa_ros.report.findings.sightlines import too_long
from robust_toa_ros.report.site import Site

TRACK_POINTS = 12_000
GRID = 70  # cells along each side
MEASURED_GRID = 30  # the same, for what was measured
MOST_LABELS = 60
CROWDED = 0.05  # of the site's size: anchors that are nearer share a label
COLOUR_BAR = {"thickness": 12, "len": 0.6, "y": 0, "yanchor": "bottom"}  # clear of the tool bar


def track_plan(site: Site, accuracy: Accuracy | None, named: list[int]) -> go.Figure:
    figure, trails = _plan(site), site.trails[:MOST_TAGS]

    def add(points: Array, name: str, mode: str, colour: str, size: int, **look: Any) -> None:
        x, y = points[:: 1 + len(points) * len(trails) // TRACK_POINTS, :2].T
        look.update(line_color=colour, line_width=size, marker_color=colour, marker_size=size)
        figure.add_scatter(x=x, y=y, name=as_text(name), mode=mode, **look)

    if accuracy and accuracy.is_of_checkpoints:
        add(accuracy.points, "truth", "markers", TRUTH, 14)
    elif accuracy:
        add(accuracy.points, "truth", "lines", TRUTH, 3)
    for trail, walk, colour in zip(trails, site.walks, COLOURS, strict=False):
        add(trail.positions, f"tag {trail.tag}" if trail.tag else "track", "lines", colour, 1)
        if walk.is_fitted:
            add(walk.positions, "by the report's fit", "markers", colour, 3, opacity=0.5)
    if fit := site.fit:
        moved = [fault.row for fault in site.faults if has_new_place(fit, fault)]
        for row in moved:
            x, y, _ = np.column_stack([site.anchors[row], fit.anchors[row]])
            name = f"where {as_text(site.ids[row])} seems to be"
            marker = {"symbol": "x", "size": [0, 11], "opacity": 1}
            figure.add_scatter(x=x, y=y, name=name, line_color=FAULT, marker=marker)
        is_long = too_long(site, fit)
        rows = [row for row in named if row in fit.rounds.rows[is_long] and row not in moved]
        for row, colour in zip(rows, COLOURS[1:], strict=False):
            shadow = fit.tag_points[is_long & (fit.rounds.rows == row)]
            look = {"opacity": 0.6, "visible": True if row == named[0] else "legendonly"}
            add(shadow, f"{site.ids[row]} reads long", "markers", colour, 6, **look)
    _add_anchors(figure, site, named)
    return figure


def error_plan(site: Site) -> go.Figure:
    corners = _corners(site)
    margin = 0.1 * np.ptp(corners, axis=0).max()
    x, y, _ = np.linspace(corners.min(axis=0) - margin, corners.max(axis=0) + margin, GRID).T
    z = np.full(GRID**2, np.median(site.points[:, 2]))
    grid = np.column_stack([np.tile(x, GRID), np.repeat(y, GRID), z])
    radios = site.sigma, site.settings.dimensions, site.has_differences
    errors, _ = error_map(site.heard_anchors, grid, site.crossings(grid, site.walls), *radios)
    if site.walls and (is_free := site.walls.free[site.walls.cells_of(grid)]).any():
        errors[~is_free] = np.nan
    return _plan_of_errors(site, x, y, errors.reshape(GRID, GRID))


def measured_plan(site: Site, accuracy: Accuracy) -> go.Figure:
    x, y, squares = _cell_means(site, accuracy.truth, accuracy.errors**2)
    return _plan_of_errors(site, x, y, np.sqrt(squares))


def _plan_of_errors(site: Site, x: Array, y: Array, errors: Array) -> go.Figure:
    most = 3 * np.nanmedian(errors)  # so that only what is far worse than usual looks alarming
    look = {"zmax": most, "colorscale": "YlOrRd", "colorbar": {"ticksuffix": " m", **COLOUR_BAR}}
    return _cell_plan(site, x, y, errors, "%{z:.3f} m", look)


def availability_plan(site: Site, accuracy: Accuracy | None) -> go.Figure:
    """With no pose, only a true track knows where the tag was. Else the walk is interpolated."""
    if accuracy and not (accuracy.is_of_checkpoints or accuracy.is_one_of_several):
        points, has_pose = accuracy.points, np.isfinite(accuracy.point_errors)
    else:
        walked = [pair for pair in zip(site.trails, site.walks, strict=True) if pair[1].times.size]
        moments = [(walk, *trail.availability()) for trail, walk in walked]
        points = np.concatenate([walk.at(times) for walk, times, _ in moments])
        has_pose = np.concatenate([each for *_, each in moments])
    colours = [FAULT, "#f9a825", "#90caf9"]
    look = {"zmax": 1, "colorscale": colours, "colorbar": {"tickformat": ".0%", **COLOUR_BAR}}
    return _cell_plan(site, *_cell_means(site, points, has_pose.astype(float)), "%{z:.0%}", look)


def _cell_means(site: Site, points: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the x and the y of the edges of square cells, and each one's mean, or NaN."""
    corners = np.vstack([_corners(site), np.percentile(points, [0.5, 99.5], axis=0)])[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    side = max((high - low).max(), 1.0) / MEASURED_GRID
    x, y = (np.arange(low[axis] - side / 2, high[axis] + 1.5 * side, side) for axis in (0, 1))
    counts = np.histogram2d(points[:, 1], points[:, 0], (y, x))[0]
    sums = np.histogram2d(points[:, 1], points[:, 0], (y, x), weights=values)[0]
    return x, y, sums / np.where(counts, counts, np.nan)


def _cell_plan(
    site: Site, x: Array, y: Array, values: Array, hover: str, look: dict[str, Any]
) -> go.Figure:
    figure = _plan(site)
    hover += " at x = %{x:.1f}, y = %{y:.1f}<extra></extra>"
    cells = values.astype(np.float32)
    figure.add_heatmap(x=x, y=y, z=cells, zmin=0, hovertemplate=hover, hoverongaps=False, **look)
    _add_anchors(figure, site, [])
    figure.data[-1].update(mode="markers", marker_size=8)  # ids would hide the cells
    bare = {"showgrid": False, "constrain": "domain"}
    return figure.update_layout(showlegend=False, height=420, xaxis=bare, yaxis=bare)


def _plan(site: Site) -> go.Figure:
    figure = new_figure(520, "x (m)", "y (m)")
    if site.walls:
        segments = np.pad(site.walls.outline(), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        x, y = segments.reshape(-1, 2).T
        line = {"color": INK, "width": 1}
        figure.add_scatter(x=x, y=y, name="walls", mode="lines", line=line, hoverinfo="skip")
    return figure.update_yaxes(scaleanchor="x").update_layout(showlegend=True)


def _corners(site: Site) -> Array:
    """Return points that span the site. A few stray poses do not widen it."""
    spans = [np.percentile(site.points, [0.5, 99.5], axis=0)] if site.points.size else []
    return np.concatenate([site.anchors[site.heard], *spans])


def _add_anchors(figure: go.Figure, site: Site, named: list[int]) -> None:
    names = list(map(as_text, site.ids))
    x, y, z = site.anchors.T
    near = CROWDED * np.ptp(_corners(site), axis=0).max()
    labels: dict[int, list[str]] = {}
    shown = range(len(names)) if len(names) <= MOST_LABELS else named[:MOST_LABELS]
    for row in sorted(shown, key=lambda row: -y[row]):
        beside = (top for top in labels if np.hypot(x[top] - x[row], y[top] - y[row]) < near)
        labels.setdefault(next(beside, row), []).append(names[row])
    colours = [FAULT if row in named else INK for row in range(len(names))]
    figure.add_scatter(
        x=x,
        y=y,
        customdata=z,
        text=[", ".join(labels.get(row, ())) for row in range(len(names))],
        hovertext=names,
        hovertemplate="anchor %{hovertext}: %{x:.2f}, %{y:.2f}, %{customdata:.2f}<extra></extra>",
        mode="markers+text",
        textposition="top center",
        marker={"symbol": "triangle-up", "size": 12, "color": colours},
        cliponaxis=False,
        showlegend=False,
    )
