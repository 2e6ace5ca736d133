"""Residuals, uncertainty and error over time. Each draws a bounded number of points."""

from __future__ import annotations

import html

import numpy as np
import plotly.graph_objects as go

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.report.accuracy import Accuracy
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.site import Site

INK, FAULT, TRUTH, GRID = "#1f2933", "#c62828", "#c3c9d0", "#e8ebee"
COLOURS = ("#1565c0", "#ef6c00", "#2e7d32", "#8e24aa", "#00838f", "#6d4c41", "#d81b60", "#9e9d24")
MOST_TAGS = len(COLOURS)
TIME = "time from the start (s)"
BINS = 1000  # along a time axis
MOST_DOTS = 16_000

_AXIS = {"gridcolor": GRID, "zeroline": False, "exponentformat": "none", "automargin": True}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "colorway": COLOURS,
        "margin": {"l": 60, "r": 35, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "modebar": {"orientation": "v", "remove": ["select", "lasso", "autoscale"]},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def new_figure(height: int, x_title: str, y_title: str) -> go.Figure:
    titles = {"xaxis": {"title": x_title}, "yaxis": {"title": y_title}}
    return go.Figure(layout={"template": _TEMPLATE, "height": height, **titles})


def as_text(name: str) -> str:
    """Keep plotly from reading an id as markup."""
    return html.escape(name, quote=False)


def residual_chart(site: Site, fit: Fit, named: list[int]) -> go.Figure:
    """Give each anchor a line. The residuals are against the listing, so the faults are in them."""
    rounds, is_checked = fit.rounds, (fit.problem.spare > 0) & ~site.explained_by_map
    as_listed = fit.with_values(fit.problem.of_anchors, np.pad(site.anchors, ((0, 0), (0, 1))))
    residuals, rows = as_listed.ranges.residuals, np.unique(rounds.rows[is_checked]).tolist()
    owns = [np.flatnonzero(is_checked & (rounds.rows == row)) for row in rows]
    widest = max(5 * fit.sigma, *(1.2 * np.percentile(np.abs(residuals[own]), 97) for own in owns))
    spacing = 2.2 * widest
    title = f"anchor: the lines are {metres(spacing)} apart"
    figure = new_figure(100 + np.clip(900 // len(rows), 20, 90) * len(rows), TIME, title)
    for line, (row, own) in enumerate(zip(rows, owns, strict=True)):
        some = own[:: 1 + len(own) * len(rows) // MOST_DOTS]
        figure.add_scatter(
            x=rounds.times[some],
            y=residuals[some].clip(-widest, widest) / spacing - line,
            customdata=residuals[some],
            hovertemplate="%{customdata:.3f} m at %{x:.1f} s<extra></extra>",
            mode="markers",
            marker={"size": 3, "color": FAULT if row in named else COLOURS[0]},
        )
    lines, names = -np.arange(len(rows)), [as_text(site.ids[row]) for row in rows]
    figure.update_yaxes(range=[0.5 - len(rows), 0.5], gridcolor=INK, tickvals=lines, ticktext=names)
    return figure.update_layout(showlegend=False)


def uncertainty_chart(site: Site) -> go.Figure:
    figure = new_figure(300, TIME, "standard deviation (m)")
    trails = [trail for trail in site.trails if trail.times.size][:MOST_TAGS]
    kinds = ("horizontal", "vertical")[: site.settings.dimensions - 1]
    tops = []
    for trail in trails:
        for kind, values in zip(kinds, trail.deviations.T, strict=False):
            name = f"tag {as_text(trail.tag)}, {kind}" if len(trails) > 1 else kind
            _add_line(figure, trail.times, values, name)
            tops.append(min(values.max(), 2 * np.percentile(values, 98)))
    return figure.update_yaxes(range=[0, 1.05 * max(tops)]).update_layout(showlegend=True)


def height_chart(site: Site, accuracy: Accuracy | None) -> go.Figure:
    figure = new_figure(300, TIME, "z (m)")
    trails = [trail for trail in site.trails if trail.times.size][:MOST_TAGS]
    for trail in trails:
        name = f"tag {as_text(trail.tag)}" if len(trails) > 1 else "track"
        _add_line(figure, trail.times, trail.positions[:, 2], name)
    if accuracy and not (accuracy.is_horizontal or accuracy.is_of_checkpoints):
        _add_line(figure, accuracy.times, accuracy.truth[:, 2], "truth")
    for z in {site.anchors[:, 2].min(), site.anchors[:, 2].max()}:
        figure.add_hline(z, line={"color": INK, "dash": "dot", "width": 1})
    return figure.update_layout(showlegend=True)


def error_chart(accuracy: Accuracy) -> go.Figure:
    figure = new_figure(300, TIME, "error (m)")
    _add_line(figure, accuracy.times, accuracy.errors, "error")
    figure.update_traces(mode="markers" if accuracy.is_of_checkpoints else "lines")
    return figure.update_yaxes(rangemode="tozero")


def distribution_chart(accuracy: Accuracy) -> go.Figure:
    figure = new_figure(300, "error (m)", "poses within it")
    shares = np.linspace(0, 1, BINS + 1)
    figure.add_scatter(
        x=np.quantile(accuracy.errors, shares),
        y=shares,
        mode="lines",
        hovertemplate="%{y:.1%} within %{x:.3f} m<extra></extra>",
    )
    widest = min(accuracy.errors.max(), 2 * np.percentile(accuracy.errors, 98))
    return figure.update_xaxes(range=[0, widest]).update_yaxes(tickformat=".0%")


def _add_line(figure: go.Figure, times: Array, values: Array, name: str) -> None:
    """Draw the least and the greatest value of each bin, so that no spike is lost."""
    bins = np.array_split(np.arange(len(values)), min(BINS, len(values)))
    kept = np.unique([[i[values[i].argmin()], i[values[i].argmax()]] for i in bins])
    figure.add_scatter(x=times[kept], y=values[kept], name=name, mode="lines", line_width=1.2)
