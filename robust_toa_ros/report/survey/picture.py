"""A survey's result from above."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from robust_toa_ros.core.batch.survey import Survey
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.report.finding import listed

INK, FOUND, FAINT = "#1f2933", "#1565c0", "#aab2bb"


def draw(path: Path, survey: Survey, ids: list[str], walls: OccupancyGrid | None) -> None:
    figure = Figure(figsize=(8, 7), constrained_layout=True)
    plan, anchors, radii = figure.subplots(), survey.anchors[:, :2], survey.uncertainty.radii
    if walls:
        plan.add_collection(LineCollection(list(walls.outline()), colors=INK, linewidths=0.6))
    for pair in survey.fit.problem.pairs.rows:
        plan.plot(*anchors[pair].T, color=FAINT, linewidth=0.5)
    if len(survey.fit.positions):
        points = survey.frame.of(survey.fit.positions)[:, :2]
        plan.plot(*points.T, ".", color=FAINT, markersize=2, label="the tag")
    is_known = np.isfinite(survey.given[:, :2]).all(axis=1)
    for rows, colour, label in (
        (is_known, INK, "known"),
        (~is_known, FOUND, "found, with its 95% circle"),
    ):
        if rows.any():
            plan.plot(*anchors[rows].T, "^", color=colour, label=label)
    names = [name.replace("$", r"\$") for name in ids]  # or they would be read as formulas
    for row in np.flatnonzero(survey.uncertainty.placed):
        x, y = anchors[row]
        plan.add_patch(Circle((x, y), radii[row], color=FOUND, alpha=0.2))
        plan.annotate(names[row], (x, y), (5, 5), textcoords="offset points", color=INK)
    missing = [names[row] for row in np.flatnonzero(~survey.uncertainty.placed)]
    title = f"Not placed: {listed(missing)}" if missing else "Surveyed anchors"
    plan.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    plan.legend()
    figure.savefig(path, dpi=120)
