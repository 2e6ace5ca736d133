"""From a replay's epochs and poses to the lines for the terminal, and the page."""

from __future__ import annotations

from pathlib import Path

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.report.accuracy import accuracy_of
from robust_toa_ros.report.logbook import Logbook

MOST_PRINTED = 10


def check_page_name(path: Path) -> None:
    """Refuse before the replay what could not be written after it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report writes a web page: end {path} in .html")
    require("plotly", "--report")


def report(
    logbook: Logbook, pipeline: Pipeline, truth: list[TrackPoint], title: str, page: Path | None
) -> list[str]:
    """Write the page, if one is wanted. Return its findings and the error against the truth."""
    trails, settings, lines = logbook.trails(), pipeline.settings, []
    posed = [trail for trail in trails if trail.times.size]
    accuracy = accuracy_of(posed, truth, settings.dimensions) if truth else None
    if truth and posed and not accuracy:
        pipeline.notices.once("the times of the truth do not overlap with those of the poses")
    if page:
        # A replay without a page needs no plotly, and starts sooner without SciPy.
        from robust_toa_ros.report.findings import ALL_WELL, findings_of
        from robust_toa_ros.report.page import page_of
        from robust_toa_ros.report.site import site_of

        anchors, rig = pipeline.anchors, pipeline.intake.rig
        site = site_of(trails, anchors.ids, anchors.array, settings, rig.offsets if rig else None)
        findings = findings_of(site)
        page.write_text(page_of(title, site, findings, accuracy), "utf-8", "backslashreplace")
        for number, finding in enumerate(findings[:MOST_PRINTED], 1):
            lines += [f"{number}. {finding.headline}", f"   {finding.advice}"]
            lines += [f"     {line}" for line in finding.lines]
        if len(findings) > MOST_PRINTED:
            lines.append(f"The page has {len(findings) - MOST_PRINTED} more findings.")
        lines = lines or [ALL_WELL]
    return [*lines, accuracy.summary] if accuracy else lines
