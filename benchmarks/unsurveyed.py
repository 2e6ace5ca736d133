"""Simulated sites to survey: varied ones, and ones that their data cannot settle."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.simulation import STEP, Motion, Radio, Run, room, simulate
from robust_toa_ros.core.arrays import Array

SOURCES = ("pairs", "odometry", "track", "tag")
TAG_HEIGHT = 1.0


@dataclass(frozen=True)
class Site:
    """`given` is NaN where a coordinate is to be found. The others are tables for the command."""

    anchors: Array
    given: Array
    dimensions: int
    run: Run | None = None
    pairs: Array | None = None  # a, b, range
    odometry: Array | None = None  # t, x, y, yaw
    track: Array | None = None  # t, x, y, z


@dataclass(frozen=True)
class Route(Motion):
    """Along `curve`, which gives x and y for shares of the time."""

    curve: Callable[[Array], tuple[Array, Array]] = np.modf

    def path(self, duration: float, random: np.random.Generator) -> Array:
        shares = np.arange(0, duration + 2 * STEP, STEP) / duration
        return np.column_stack([*self.curve(shares), np.full(len(shares), TAG_HEIGHT)])


def words_for(site: Site, folder: Path) -> list[str]:
    """Write the site's files, and return the arguments of `robust-toa survey` but for --out."""

    def saved(name: str, header: str, table: Array) -> str:
        np.savetxt(folder / name, table, "%.10g", ",", header=header, comments="")
        return str(folder / name)

    words = [saved("pairs.csv", "a,b,range", site.pairs)] if site.pairs is not None else []
    if run := site.run:
        steps, rows = np.nonzero(np.isfinite(run.ranges))
        table = np.column_stack([run.times[steps], rows, run.ranges[steps, rows].round(3)])
        words.append(saved("ranges.csv", "t,anchor,range", table))
    if site.odometry is not None:
        words += ["--odometry", saved("odometry.csv", "t,x,y,yaw", site.odometry)]
    if site.track is not None:
        words += ["--track", saved("track.csv", "t,x,y,z", site.track)]
    known = Path(
        saved("known.csv", "id,x,y,z", np.column_stack([range(len(site.given)), site.given]))
    )
    known.write_text(known.read_text().replace("nan", ""))
    words += ["--anchors", str(known), "-p", f"dimensions:={site.dimensions}"]
    return [*words, "-p", f"tag_height:={TAG_HEIGHT}"]


def heights_of(anchors: Array) -> Array:
    return anchors * [np.nan, np.nan, 1]


def site_with(source: str, run: Run, dimensions: int = 2, seed: int = 0) -> Site:
    """Return the site of a tag's run, with its heights known."""
    site, random = Site(run.anchors, heights_of(run.anchors), dimensions, run), _random(seed)
    if source == "track":
        points = run.truth + random.normal(0, 0.005, run.truth.shape)
        return replace(site, track=np.column_stack([run.times, points]))
    return replace(site, odometry=odometry_of(run, random)) if source == "odometry" else site


def odometry_of(run: Run, random: np.random.Generator) -> Array:
    """Return the poses of wheels that slip, veer, and are about 1% off in size."""
    steps = np.diff(run.truth[:, :2], axis=0) @ np.array([1, 1j])
    lengths, headings = np.abs(steps), np.unwrap(np.angle(steps))
    slip, turn = random.choice([0.005, 0.02]), random.choice([0.003, 0.02])
    drift = np.cumsum(random.normal(0, turn * np.sqrt(lengths)) + random.normal(0, 0.002) * lengths)
    yaws = (headings - headings[0]) * random.normal(1, 0.01) + drift
    lengths = lengths * random.normal(1, 0.01) + random.normal(0, slip * np.sqrt(lengths))
    points = np.cumsum([0, *(lengths * np.exp(1j * yaws))])
    return np.column_stack([run.times, points.real, points.imag, [0, *yaws]])


def pairs_of(anchors: Array, links: Array, radio: Radio, seed: int = 0, repeats: int = 20) -> Array:
    """Return ranges between linked anchors, of which `radio.blocked` read long throughout."""
    random = _random(seed)
    lengths = radio.scale * np.linalg.norm(anchors[links[:, 0]] - anchors[links[:, 1]], axis=1)
    lengths += radio.offset + random.normal(0, radio.bias, len(anchors))[links].sum(axis=1)
    lengths += random.normal(0, radio.multipath, len(links))
    lengths[random.permutation(len(links))[: radio.blocked]] += random.uniform(*radio.detour)
    ranges = random.normal(lengths.repeat(repeats), radio.noise)
    ranges += (random.random(len(ranges)) < radio.spikes) * random.uniform(-5, 20, len(ranges))
    return np.column_stack([links.repeat(repeats, axis=0), ranges])


def all_links(rows: range) -> Array:
    return np.array(list(itertools.combinations(rows, 2)))


def random_site(source: str, seed: int) -> Site:
    random = _random(seed)
    pick = random.choice
    dimensions, size = int(pick([2, 2, 3])), pick([6, 12, 30])
    count = pick([4, 5, 6, 8, 12]) + 2 * (dimensions == 3)
    anchors = room(size, count, (0.3, 3.5)) + random.normal(
        0, [size / 15, size / 15, 0.2], (count, 3)
    )
    noise, has_ruler = pick([0.02, 0.05, 0.15]), source in ("odometry", "track")
    radio = Radio(
        rate=pick([2, 5]),
        in_turn=pick([False, False, True]),
        noise=noise,
        multipath=pick([0, noise]),
        wavelength=pick([1, 3, 10]),
        bias=pick([0, 0.05, 0.1]),
        offset=random.normal(0, 0.2),
        scale=random.normal(1, 0.03 if has_ruler else 0.005),
        spikes=pick([0, 0.05]),
        blocked=pick([0, 1]) * (count >= 8),
        detour=(0.5, 3),
    )
    if source == "pairs":
        links = all_links(range(count))
        links = links[random.random(len(links)) >= pick([0, 0.2]) * (count >= 8)]
        site = Site(
            anchors, heights_of(anchors), dimensions, pairs=pairs_of(anchors, links, radio, seed)
        )
    else:
        flies = dimensions == 3 and source != "odometry"
        low, high = (0.3, 3) if flies else (TAG_HEIGHT, TAG_HEIGHT)
        box = (0.1 * size, 0.1 * size, low), (0.9 * size, 0.9 * size, high)
        run = simulate(anchors, Motion(size / 12, 0.5, *box), radio, pick([60, 150]), seed)
        site = site_with(source, run, dimensions, seed)
    given, known = site.given.copy(), pick(["heights", "heights", "three anchors", "nothing"])
    if known == "three anchors":
        given[:: (count + 2) // 3][:3] = anchors[:: (count + 2) // 3][:3]
    elif known == "nothing" and source != "odometry" and (dimensions == 3 or source != "pairs"):
        given[:] = np.nan
    return replace(site, given=given)


def unsettled_sites(seed: int) -> dict[str, tuple[Site, list[int]]]:
    """Return sites by name, each with the anchors that cannot all be placed."""
    random = _random(seed)
    anchors = room(10, 6) + random.normal(0, [0.5, 0.5, 0], (6, 3))
    noise, every = random.choice([0.02, 0.05, 0.15]), list(range(6))
    radio = Radio(rate=3, noise=noise, multipath=random.choice([0, noise]), bias=0.03, spikes=0.02)

    def along(curve: Callable[[Array], tuple[Array, Array]]) -> Run:
        return simulate(anchors, Route(curve=curve), radio, 60, seed)

    def linked(*links: Array) -> Site:
        pairs = pairs_of(anchors, np.vstack(links), radio, seed)
        return Site(anchors, heights_of(anchors), 2, pairs=pairs)

    straight, parked = (
        along(lambda s: (1 + 8 * s, 3 + 0 * s)),
        along(lambda s: (4 + 0 * s, 3 + 0 * s)),
    )
    corner = along(lambda s: (1 + 8 * np.minimum(2 * s, 1), 4 + 5 * np.maximum(2 * s - 1, 0)))
    corner.ranges[corner.times > 30, 1] = np.nan
    level = simulate(anchors, Motion(), radio, 60, seed)
    sites = {
        f"{name}, {source}": (site_with(source, run, seed=seed), every)
        for name, run in (("straight", straight), ("parked", parked))
        for source in SOURCES[1:]
    }
    return sites | {
        "heard on one leg": (site_with("odometry", corner, seed=seed), [1]),
        "level in 3-D": (replace(site_with("track", level, 3), given=anchors * np.nan), every),
        "two neighbours": (linked(all_links(range(5)), np.array([[5, 0], [5, 3]])), [5]),
        "a hinge": (linked(all_links(range(4)), all_links(range(2, 6))), every),
        "two islands": (linked(all_links(range(3)), all_links(range(3, 6))), every),
    }


def _random(seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, 1])  # apart from the stream that `simulate` draws
