"""What the pictures have in common."""

from __future__ import annotations

import html

import plotly.graph_objects as go

INK, FAULT, TRUTH, GRID = "#1f2933", "#c62828", "#c3c9d0", "#e8ebee"
COLOURS = ("#1565c0", "#ef6c00", "#2e7d32", "#8e24aa", "#00838f", "#6d4c41", "#d81b60", "#9e9d24")
MOST_TAGS = len(COLOURS)
COLOUR_BAR = {"thickness": 12, "len": 0.6, "y": 0, "yanchor": "bottom"}  # clear of the tool bar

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
