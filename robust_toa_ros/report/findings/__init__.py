"""What is wrong with a site, in plain words. Each module looks for one kind of trouble."""

from __future__ import annotations

from robust_toa_ros.report.finding import Finding
from robust_toa_ros.report.findings import (
    calibration,
    geometry,
    identity,
    limits,
    placement,
    sightlines,
    silence,
)
from robust_toa_ros.report.site import Site

ALL_WELL = "This recording shows nothing wrong with the site."


def findings_of(site: Site) -> list[Finding]:
    """Return the findings, worst first."""
    kinds = (identity, placement, sightlines, silence, geometry, calibration, limits)
    found = [finding for kind in kinds for finding in kind.findings(site)]
    return sorted(found, key=lambda finding: -finding.harm)
