"""What this recording does not let the report judge."""

from __future__ import annotations

from collections.abc import Iterator

from robust_toa_ros.report.finding import Finding
from robust_toa_ros.report.findings.geometry import MUCH
from robust_toa_ros.report.site import Site


def findings(site: Site) -> Iterator[Finding]:
    needed = site.settings.dimensions + 2
    advice = f"Record a longer walk in which the tag hears {needed} anchors or more at a time."
    if len(site.ids) < needed:
        advice = f"That takes {needed} anchors in {needed - 2}-D, and the site has {len(site.ids)}."
        if site.settings.dimensions == 3:
            advice += " If the tag stays at one height, set dimensions to 2."
    if site.has_differences:
        yield Finding(
            0,
            "From time differences, the report cannot check anchors' places, ids or sightlines.",
            "It has checked the layout, silent anchors and gaps in the track. For the rest, record "
            "a walk with the radios set to measure ranges.",
        )
    elif site.fit is None:
        yield Finding(0, "The anchors could not be checked against each other.", advice)
    elif (site.fit.problem.spare >= 2).mean() < MUCH:
        headline = "Too few anchors are heard at a time to tell which of them is blocked, if any."
        yield Finding(0, headline, advice)
    elif site.fit.is_parked:
        headline = "The tag hardly moved, so faults of the site may be missed or misjudged."
        yield Finding(0, headline, "Record a walk around the whole site.")
    if any(trail.rig_rows.size for trail in site.trails):
        yield Finding(
            0,
            "The report cannot check the rig's own measurements, nor its heading.",
            "It judges the anchors by each of the rig's tags on its own. With --truth it also "
            "scores the pose.",
        )
