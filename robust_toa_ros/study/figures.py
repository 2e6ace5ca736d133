"""The study's figures, drawn from the rows of its tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from robust_toa_ros.study.experiments import BOUND, OTHERS, Experiment
from robust_toa_ros.study.scenario import FIXED_TAG, SIDE

Row = dict[str, Any]

_PANELS = {
    "rmse": "RMSE (m)",
    "median": "median error (m)",
    "p95": "95th percentile (m)",
    "iterations": "median iterations",
}
_ADMM_LINES = {"shipped": "-", "published": "--", "bounded": ":", "scaled": ":"}


def draw_experiment(experiment: Experiment, rows: list[Row], path: Path) -> None:
    """Draw each statistic against the experiment's axis, with its bootstrap interval."""
    figure = _figure(12, 3.8)
    columns = [*_PANELS]
    if set(OTHERS) & set(experiment.estimators):
        columns.remove("iterations")  # which compare only among ADMMs
    for panel, column in zip(figure.subplots(1, len(columns)), columns, strict=True):
        for estimator, line in grouped(rows, "estimator").items():
            if estimator != BOUND or column == "rmse":  # it bounds nothing else
                _draw_line(panel, line, column, _style(estimator))
        scale = "log" if experiment.logarithmic else "linear"
        panel.set(xlabel=experiment.axis, ylabel=_PANELS[column], xscale=scale, yscale="log")
        if not experiment.logarithmic:
            panel.set_xticks(list(experiment.conditions))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        panel.yaxis.set_major_formatter("{x:g}")  # 2, and not 2 × 10⁰
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    _save(figure, path)


def draw_cpu_times(rows: list[Row], path: Path) -> None:
    """Draw each estimator's mean time over these rows."""
    milliseconds = {
        estimator: 1e3 * sum(row["cpu_seconds"] for row in line) / len(line)
        for estimator, line in grouped(rows, "estimator").items()
        if estimator != BOUND
    }
    names = sorted(milliseconds, key=milliseconds.__getitem__, reverse=True)
    figure = _figure(7, 3.4, left=0.27, right=0.97)
    panel = figure.subplots()
    colours = [_style(name)["color"] for name in names]
    bars = panel.barh(names, [milliseconds[name] for name in names], color=colours, log=True)
    panel.bar_label(bars, fmt="%.3g", padding=3)
    panel.set(
        xlabel="CPU time for an estimate (ms); only the shipped two are compiled", xmargin=0.1
    )
    _save(figure, path)


def draw_trace(rows: list[Row], path: Path) -> None:
    """Draw the objective and the estimate by iteration."""
    figure = _figure(12, 3.4, left=0.08, right=0.88)
    panels = figure.subplots(1, 3)
    for panel, column in zip(panels, ("objective", "x", "y"), strict=True):
        for loss, line in grouped(rows, "loss").items():
            panel.plot(_column(line, "iteration"), _column(line, column), label=loss)
        panel.set(xlabel="iteration", xscale="log")
        panel.grid(alpha=0.3)
    panels[0].set(ylabel="objective", yscale="log")
    for panel, axis, truth in zip(panels[1:], "xy", FIXED_TAG * SIDE / 2, strict=True):
        panel.axhline(truth, color="black", linestyle=":")
        panel.set_ylabel(f"{axis} (m); the truth is dotted")
    _save(figure, path)


def _draw_line(panel: Any, line: list[Row], column: str, style: dict[str, Any]) -> None:
    values = _column(line, "value")
    panel.plot(values, _column(line, column), label=line[0]["estimator"], markersize=4, **style)
    if f"{column}_low" in line[0]:
        low, high = _column(line, f"{column}_low"), _column(line, f"{column}_high")
        panel.fill_between(values, low, high, color=style["color"], alpha=0.1, linewidth=0)


def _style(estimator: str) -> dict[str, Any]:
    if estimator == BOUND:
        return {"color": "black"}
    if estimator in OTHERS:
        index = OTHERS.index(estimator)
        colour = ("C1", "C2", "C4", "C5", "C6", "C9")[index]
        return {"color": colour, "marker": "s^vDPx"[index], "linewidth": 1}
    loss, _, variant = estimator.split("-")
    return {"color": "C3" if loss == "lp" else "C0", "linestyle": _ADMM_LINES[variant]}


def _figure(width: float, height: float, left: float = 0.06, right: float = 0.79) -> Figure:
    """The margins are fixed, since fitting them would draw each figure three times."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(left, bottom=0.15, right=right, top=0.97, wspace=0.42)
    return figure


def _save(figure: Figure, path: Path) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.axes[-1].legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path, dpi=90)


def grouped(rows: list[Row], column: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def _column(rows: list[Row], name: str) -> list[float]:
    return [row[name] for row in rows]
