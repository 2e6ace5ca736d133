"""What is wrong with a site, in plain words. Each module looks for one kind of trouble."""

from __future__ import annotations

from robust_toa_ros.report.finding import Finding, listed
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
    """Return the findings, worst first. Those of one kind are one entry."""
    kinds = (identity, placement, sightlines, silence, geometry, calibration, limits)
    found = [finding for kind in kinds for finding in kind.findings(site)]
    groups: dict[str, list[Finding]] = {}
    for finding in sorted(found, key=lambda finding: -finding.harm):
        groups.setdefault(finding.kind or finding.headline, []).append(finding)
    return [_merged(site, group) for group in groups.values()]


def _merged(site: Site, group: list[Finding]) -> Finding:
    """The entry ranks as its worst finding does, and gives each piece of advice once."""
    worst, *others = group
    if not others:
        return worst
    rows = tuple(dict.fromkeys(row for finding in group for row in finding.rows))
    details, said = [], {worst.advice}
    for other in others:
        details.append(other.headline if other.advice in said else _told(other))
        said.add(other.advice)
    headline = worst.kind.format(listed([site.ids[row] for row in rows]) if rows else "")
    return Finding(worst.harm, headline, _told(worst), rows=rows, details=tuple(details))


def _told(finding: Finding) -> str:
    return f"{finding.headline} {finding.advice}"
