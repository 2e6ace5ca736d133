"""The report as one HTML page that needs no network."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from importlib.resources import files
from string import Template

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from robust_toa_ros.report import charts, floor_plans
from robust_toa_ros.report.accuracy import Accuracy
from robust_toa_ros.report.charts import MOST_TAGS
from robust_toa_ros.report.finding import MOST_NAMED, Finding, metres, seconds
from robust_toa_ros.report.findings import ALL_WELL
from robust_toa_ros.report.site import Site
from robust_toa_ros.report.verdict import Score, Verdict


def page_of(title: str, site: Site, findings: list[Finding], verdict: Verdict) -> str:
    named = list(dict.fromkeys(row for finding in findings for row in finding.rows[:MOST_NAMED]))
    note = "Anchors in red have a finding. " if named else ""
    note += "Click the legend to show or hide."
    items = "\n".join(map(_item, findings))
    template = files("robust_toa_ros.report").joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=escape(title),
        summary=escape(_summary(site)),
        scores="\n".join(map(_tile, verdict.scores())),
        plan=_section("From above", note, floor_plans.track_plan(site, verdict.accuracy, named)),
        findings=f"<ol>\n{items}\n</ol>" if findings else f"<p>{ALL_WELL}</p>",
        plotly=get_plotlyjs(),
        pictures="\n".join(_pictures(site, verdict.accuracy, named)),
    )


def _summary(site: Site) -> str:
    tags, poses = len(site.trails), sum(len(trail.times) for trail in site.trails)
    text = f"{seconds(site.duration)}, {len(site.heard)} of {len(site.ids)} anchors heard, "
    text += f"{poses:,} poses in {site.settings.dimensions}-D"
    text += f" of {tags} tags" if tags > 1 else ""
    text += f" (the first {MOST_TAGS} are drawn)" if tags > MOST_TAGS else ""
    noise = f" The ranges' noise is about {metres(site.sigma)}." if site.sigma > 0 else ""
    return f"{text}.{noise}"


def _tile(score: Score) -> str:
    name, value, meaning = map(escape, score)
    look = {"PASS": "pass", "FAIL": "fail"}.get(value, "")
    return f'<div class="{look}">{name}<strong>{value}</strong><p class="note">{meaning}</p></div>'


def _item(finding: Finding) -> str:
    lines = "\n".join(finding.lines)
    block = f"<pre>{escape(lines)}</pre>" if lines else ""
    if finding.details:
        details = "".join(f"<p>{escape(line)}</p>" for line in finding.details)
        block += f"<details><summary>{len(finding.details)} more</summary>{details}</details>"
    return f"<li><b>{escape(finding.headline)}</b>\n<p>{escape(finding.advice)}</p>{block}</li>"


def _pictures(site: Site, accuracy: Accuracy | None, named: list[int]) -> Iterator[str]:
    if accuracy:
        note = "The RMSE against the truth in each cell."
        plan = floor_plans.measured_plan(site, accuracy)
        yield _section("Error over the floor", note, plan, "half")
    if site.points.size:
        note = "The share of the time in each cell that had a pose."
        plan = floor_plans.availability_plan(site, accuracy)
        yield _section("Availability over the floor", note, plan, "half")
    if site.points.size and site.sigma > 0:
        walls = ", with the effect of the walls" if site.walls else ""
        note = f"Horizontal, from one range to each anchor{walls}."
        yield _section("Expected error", note, floor_plans.error_plan(site), "half")
    if site.fit and (site.fit.problem.spare[~site.explained_by_map] > 0).any():
        yield _section(
            "Residuals of each anchor",
            "Metres by which a range exceeds the distance to the anchor as listed, once the common "
            "offset and scale are removed. A sound anchor stays around its line."
            + (" Ranges through the map's walls are left out." if site.walls else ""),
            charts.residual_chart(site, site.fit, named),
        )
    if any(trail.times.size for trail in site.trails):
        if site.settings.dimensions == 3:
            note = "The dotted lines are the lowest and the highest anchor."
            yield _section("Height", note, charts.height_chart(site, accuracy))
        note = "What the tracker reports with each pose."
        yield _section("Uncertainty", note, charts.uncertainty_chart(site))
    if accuracy:
        yield _section("Error over time", "", charts.error_chart(accuracy))
        yield _section("Distribution of the error", "", charts.distribution_chart(accuracy))


def _section(heading: str, note: str, figure: go.Figure, width: str = "full") -> str:
    data = figure.to_json().replace("<", r"\u003c")
    return (
        f'<section class="{width}"><h2>{heading}</h2><p class="note">{escape(note)}</p>'
        f'<div></div><script type="application/json">{data}</script></section>'
    )
