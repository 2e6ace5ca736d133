"""From a replay's epochs and poses to the lines for the terminal, and the page."""

from __future__ import annotations

from pathlib import Path

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.report.verdict import Verdict

MOST_PRINTED, MOST_DETAILS = 10, 3


def check_page_name(path: Path) -> None:
    """Refuse before the replay what could not be written after it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report writes a web page: end {path} in .html")
    require("plotly", "--report")


def write_report(
    page: Path, title: str, verdict: Verdict, pipeline: Pipeline, walls: OccupancyGrid | None
) -> list[str]:
    """Write the page, and return its findings."""
    # A replay without a page needs no plotly, and starts sooner without SciPy.
    from robust_toa_ros.report.findings import ALL_WELL, findings_of
    from robust_toa_ros.report.page import page_of
    from robust_toa_ros.report.site import Site, fitted

    anchors, rig, lines = pipeline.anchors, pipeline.intake.rig, []
    site = Site(anchors.ids, anchors.array, pipeline.settings, verdict.trails, walls)
    site = fitted(site, rig.offsets if rig else None)
    findings = findings_of(site)
    page.write_text(page_of(title, site, findings, verdict), "utf-8", "backslashreplace")
    for number, finding in enumerate(findings[:MOST_PRINTED], 1):
        lines += [f"{number}. {finding.headline}", f"   {finding.advice}"]
        lines += [f"     {line}" for line in finding.lines]
        lines += [f"   {line}" for line in finding.details[:MOST_DETAILS]]
        if len(finding.details) > MOST_DETAILS:
            lines.append(f"   The page has {len(finding.details) - MOST_DETAILS} more of these.")
    if len(findings) > MOST_PRINTED:
        lines.append(f"The page has {len(findings) - MOST_PRINTED} more findings.")
    return lines or [ALL_WELL]
