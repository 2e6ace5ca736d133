"""Anchors that are listed at each other's places."""

from __future__ import annotations

import math
from collections.abc import Iterator

from robust_toa_ros.core.monitors.swaps import Pair
from robust_toa_ros.report.finding import Finding, listed
from robust_toa_ros.report.site import Site

FIRST = math.inf  # the harm: no pose can be trusted until this is mended


def findings(site: Site) -> Iterator[Finding]:
    """Swaps that share an anchor are one finding."""
    groups: list[set[int]] = []
    for pair, *rivals in site.swaps:
        if rivals:
            yield _one_of_several(site, [pair, *rivals])
        else:
            linked = [rows for rows in groups if rows.intersection(pair)]
            groups = [*(rows for rows in groups if rows not in linked), set(pair).union(*linked)]
    yield from (_mixed(site, sorted(rows)) for rows in groups)


def _mixed(site: Site, rows: list[int]) -> Finding:
    names = listed([site.ids[row] for row in rows])
    lines = (
        f"{site.ids[row]}: x = {x:.3f}, y = {y:.3f}, z = {z:.3f}"
        for row, (x, y, z) in zip(rows, site.mended_anchors[rows], strict=True)
    )
    return Finding(
        FIRST,
        f"Anchors {names} look swapped: each one's ranges fit "
        f"{'the other' if len(rows) == 2 else 'another'}'s place.",
        "Check their labels. In the anchors file they should read:",
        tuple(lines),
        tuple(rows),
    )


def _one_of_several(site: Site, pairs: list[Pair]) -> Finding:
    readings = [" and ".join(site.ids[row] for row in sorted(pair)) for pair in pairs]
    return Finding(
        FIRST,
        f"Anchors {readings[0]} look swapped, or else {', or '.join(readings[1:])}.",
        "The site is so symmetric that the ranges cannot tell which pair: one reading is a mirror "
        "image or a turn of the other. Check the labels, and exchange that pair's ids in the file.",
        rows=tuple(dict.fromkeys(row for pair in pairs for row in pair)),
    )
