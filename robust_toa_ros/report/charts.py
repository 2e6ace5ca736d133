"""Residuals, uncertainty and error over time. Each draws a bounded number of points."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.report.accuracy import Accuracy
from robust_toa_ros.report.site import Site
from robust_toa_ros.report.style import (
    COLOUR_BAR,
    COLOURS,
    FAULT,
    INK,
    MOST_TAGS,
    as_text,
    new_figure,
)

TIME = "time from the start (s)"
BINS = 1000  # along a time axis
MOST_STRIPS = 16  # more anchors are a row of colour each
MOST_DOTS = 1000  # in a strip


def residual_chart(site: Site, fit: Fit, named: list[int]) -> go.Figure:
    """Show the residuals against the anchors as listed, so that the faults are in them."""
    rounds, checked, sigma = fit.rounds, fit.problem.spare > 0, fit.noise.ranges
    checked &= ~site.explained_by_map
    as_listed = fit.with_values(fit.problem.of_anchors, np.pad(site.anchors, ((0, 0), (0, 1))))
    residuals = as_listed.ranges.residuals
    rows = np.unique(rounds.rows[checked]).tolist()
    names = [as_text(site.ids[row]) for row in rows]
    own = [np.flatnonzero(checked & (rounds.rows == row)) for row in rows]
    low = min(-5 * sigma, *(1.2 * np.percentile(residuals[each], 3) for each in own))
    high = max(5 * sigma, *(1.2 * np.percentile(residuals[each], 97) for each in own))
    if len(rows) > MOST_STRIPS:
        return _coloured_rows(names, [(rounds.times[i], residuals[i]) for i in own], sigma)

    figure = new_figure(70 + 100 * len(rows), "", "")
    pad, gap = 0.04 * (high - low), 0.26 / len(rows)
    look = {"range": [low - pad, high + pad], "zeroline": True, "zerolinecolor": INK, "nticks": 4}
    # Plain axes in one update: plotly's subplots take ten times as long.
    layout: dict[str, Any] = {"xaxis": {"title": TIME, "anchor": "free"}, "showlegend": False}
    labels = layout["annotations"] = []
    for strip, (row, name, each) in enumerate(zip(rows, names, own, strict=True), 1):
        each = each[:: 1 + len(each) // MOST_DOTS]
        figure.add_scatter(
            x=rounds.times[each],
            y=residuals[each].clip(low, high),
            customdata=residuals[each],
            hovertemplate="%{customdata:.3f} m at %{x:.1f} s<extra></extra>",
            mode="markers",
            marker={"size": 3, "color": FAULT if row in named else COLOURS[0]},
            yaxis=f"y{strip}",
        )
        top = 1 - (strip - 1) * (1 + gap) / len(rows)
        layout[f"yaxis{strip}"] = {
            "domain": [max(top + gap - (1 + gap) / len(rows), 0), top],
            **look,
        }
        corner = {"x": 0, "y": top, "xref": "paper", "yref": "paper", "yanchor": "bottom"}
        labels.append({"text": f"anchor {name}", "showarrow": False, **corner})
    return figure.update_layout(layout)


def _coloured_rows(names: list[str], series: list[tuple[Array, Array]], sigma: float) -> go.Figure:
    edges = np.linspace(0, max(times.max() for times, _ in series), BINS // 10 + 1)
    sums = np.array([np.histogram(times, edges, weights=values)[0] for times, values in series])
    counts = np.array([np.histogram(times, edges)[0] for times, _ in series])
    figure = new_figure(min(100 + 16 * len(names), 1400), TIME, "anchor")
    figure.add_heatmap(
        x=edges,
        y=names,
        z=(sums / np.where(counts, counts, np.nan)).astype(np.float32),
        zmin=-8 * sigma,
        zmax=8 * sigma,
        colorscale="RdBu_r",
        colorbar={"ticksuffix": " m", **COLOUR_BAR},
        hovertemplate="anchor %{y}: %{z:.3f} m at %{x:.0f} s<extra></extra>",
    )
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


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
