"""Anchors that were not heard, and times without a pose."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.report.finding import Finding, listed, seconds
from robust_toa_ros.report.logbook import Trail
from robust_toa_ros.report.site import SENSELESS, Site, Walk

SHORTEST_SILENCE = 5.0  # s
# Lost ranges come in runs, whose lengths fall off about exponentially. A gap of this many usual
# ones is then far beyond chance in a recording of any length.
USUAL_GAPS = 20
IN_REACH = 75  # the percentile of the distances at which anchors are heard
SAME_PLACE = 1.0  # m
WITHOUT_POSE = "Several tags had no pose at times."


def findings(site: Site) -> Iterator[Finding]:
    for trail in site.trails:
        yield from _without_pose(site, trail)
    walked = [pair for pair in zip(site.trails, site.walks, strict=True) if pair[1].times.size]
    visits = np.concatenate([np.zeros((0, 4)), *(_each_second(*pair) for pair in walked)])
    if unheard := _unheard(site, visits):
        yield _never_heard(site, unheard)
    heard: dict[int, list[tuple[Array, Array]]] = {}
    for trail, walk in walked:
        rows = np.concatenate([trail.rows, trail.references])
        order = np.argsort(rows, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            row, times = rows[own[0]], trail.range_times.take(own, mode="wrap")
            heard.setdefault(row, []).append((times, walk.at(times)))
    for row, parts in heard.items():
        times, places = map(np.concatenate, zip(*parts, strict=True))
        yield from _fell_silent(site, int(row), np.unique(times), places, visits)


def _without_pose(site: Site, trail: Trail) -> Iterator[Finding]:
    edges = np.concatenate([trail.range_times[:1], trail.times, trail.range_times[-1:]])
    gaps = np.diff(edges)
    if (long := gaps > _longest_usual_gap(trail.times)).any():
        who = f"Tag {trail.tag} had" if len(site.trails) > 1 else "There was"
        worst = gaps.argmax()
        inside = np.searchsorted(trail.range_times, edges[worst : worst + 2] + np.array([1, -1]))
        harm = site.typical_range * gaps[long].sum() / site.duration
        if inside[1] <= inside[0]:
            advice = "No ranges came. Check the tag's power, its driver, and the anchors' coverage."
        elif site.swaps or site.faults or site.sigma > SENSELESS * site.typical_range:
            harm, advice = 0, "Ranges came, but were at odds. Mend what is listed above first."
        else:
            advice = "Ranges came, but too few or too much at odds to fix a position. "
            advice += "Add anchors there."
        yield Finding(harm, f"{who} no pose {_when(edges, long)}.", advice, kind=WITHOUT_POSE)


def _unheard(site: Site, visits: Array) -> list[int]:
    """Return the anchors with no range, though a tag came as near as most ranges are long."""
    rows = np.setdiff1d(np.arange(len(site.ids)), site.heard)
    if not (rows.size and visits.size):
        return rows.tolist()
    reach = float(np.percentile(site.distances, IN_REACH))
    return [row for row in rows.tolist() if _in_sight(site, row, visits[:, 1:], reach).any()]


def _in_sight(site: Site, row: int, places: Array, reach: float) -> Mask:
    """Tell which places are within reach of an anchor, with no wall of the map in between."""
    anchor = site.mended_anchors[row]
    is_seen = np.linalg.norm(places - anchor, axis=1) <= reach
    is_seen[is_seen] = ~site.is_behind_walls(places[is_seen], anchor)
    return is_seen


def _never_heard(site: Site, rows: list[int]) -> Finding:
    names = listed([site.ids[row] for row in rows])
    return Finding(
        site.typical_range * len(rows) / (len(rows) + len(site.heard)) / 2,
        f"Anchors {names} were never heard." if rows[1:] else f"Anchor {names} was never heard.",
        "Check the power, and the id in the anchors file.",
        rows=tuple(rows),
    )


def _fell_silent(
    site: Site, row: int, times: Array, places: Array, visits: Array
) -> Iterator[Finding]:
    """Count only the seconds in which a tag was tracked as near as this anchor is usually heard."""
    distances = np.linalg.norm(places - site.mended_anchors[row], axis=1)
    reach = float(np.percentile(distances, IN_REACH)) + 3 * site.sigma
    is_near = _in_sight(site, row, visits[:, 1:], reach)
    if site.fit and site.fit.blocked_odds and not site.walls:
        # Among unknown walls, only a place where it has been heard is surely in its sight.
        is_near &= KDTree(places).query(visits[:, 1:])[0] < SAME_PLACE
    near = np.unique(visits[is_near, 0])
    edges = np.array([min(visits[:, 0].min(), times[0]), *times, visits[:, 0].max()])
    missed = np.diff(np.searchsorted(near, edges))
    if (long := missed > _longest_usual_gap(times)).any():
        share = np.diff(edges)[long].sum() / site.duration
        yield Finding(
            site.typical_range * share / len(site.heard) / 2,
            f"Anchor {site.ids[row]} was silent {_when(edges, long)}.",
            "Other anchors were heard, and the tag came within its reach. Check its power and its "
            "network, and whether something hides it.",
            rows=(row,),
            kind="Anchors {} were silent at times.",
        )


def _each_second(trail: Trail, walk: Walk) -> Array:
    """Return each whole second that has ranges, and where the tag was then."""
    whole = np.unique(np.floor(trail.range_times))
    return np.column_stack([whole, walk.at(whole + 0.5)])


def _longest_usual_gap(times: Array) -> float:
    gaps = np.diff(times)
    upper_quartile = np.sort(gaps)[(3 * gaps.size - 1) // 4] if gaps.size else 0
    return max(SHORTEST_SILENCE, USUAL_GAPS * upper_quartile)


def _when(edges: Array, long: Mask) -> str:
    starts, gaps = edges[:-1][long], np.diff(edges)[long]
    longest = f"for {seconds(gaps.max())}, from {round(starts[gaps.argmax()])} s into the recording"
    return longest if len(gaps) == 1 else f"{len(gaps)} times, at the longest {longest}"
