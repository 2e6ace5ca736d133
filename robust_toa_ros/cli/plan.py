"""Judge a layout of anchors on a Nav2 map, or propose one."""

from __future__ import annotations

import argparse
import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.api.anchors import entries_of, read_anchors
from robust_toa_ros.api.arguments import files_named
from robust_toa_ros.cli.options import add_settings_arguments, read_settings, warn
from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.files.anchor_files import ANCHOR_SUFFIXES, write_anchors
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.files.outputs import PICTURE_SUFFIXES, check_suffix, staged
from robust_toa_ros.plan.counting import MOST_PROPOSED, fewest_added
from robust_toa_ros.plan.coverage import Coverage, Site
from robust_toa_ros.plan.placing import Placer
from robust_toa_ros.plan.wording import lines_of, warnings_of

USUAL_SIGMA = 0.1  # m, of UWB in line of sight


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--map", type=Path, required=True, metavar="MAP.yaml", help="the Nav2 map")
    add("--anchors", metavar="FILE", help="the anchors to judge, in the map's frame")
    either = parser.add_mutually_exclusive_group().add_argument
    either(
        "--max-error",
        type=float,
        metavar="M",
        help="propose as many as keep 95%% of the poses within M metres (default: cover the floor)",
    )
    either("--count", type=int, metavar="N", help="propose N, with any of --anchors among them")
    add("--out", type=Path, metavar="FILE", help="the proposed anchors file, as CSV or YAML")
    add("--picture", type=Path, metavar="FILE", help="the error over the map: .png, .svg or .pdf")
    add("--reach", type=float, default=30.0, metavar="M", help="the longest range (default: 30)")
    add(
        "--heights",
        type=float,
        nargs=2,
        default=(0.5, 2.5),
        metavar=("LOW", "HIGH"),
        help="of proposed anchors; 2-D uses only the higher (default: 0.5 2.5)",
    )
    add_settings_arguments(parser)
    parser.epilog = "Of the parameters, dimensions, tag_height and range_sigma count."


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    _check(arguments)
    sigma = settings.range_sigma or USUAL_SIGMA
    site = Site(
        read_map(arguments.map, warn),
        settings.dimensions,
        settings.nominal_height,
        sigma,
        arguments.reach,
    )
    entries = (
        _given(settings.anchors_file, settings.nominal_height) if settings.anchors_file else []
    )
    inputs = files_named(settings, arguments.map, arguments.params)
    with ExitStack() as stages:
        outputs = [path for path in (arguments.out, arguments.picture) if path]
        new = {path: stages.enter_context(staged(path, inputs)) for path in outputs}
        places = _proposal(site, _positions(entries), arguments)
        added = _named(places, entries)
        entries += added
        coverage, ids = Coverage(site, _positions(entries)), [entry["id"] for entry in entries]
        if arguments.out:
            write_anchors(new[arguments.out], entries)
        if arguments.picture:
            from robust_toa_ros.plan.picture import draw

            draw(new[arguments.picture], coverage, ids)
    for entry in added:
        print("anchor {id}: x = {x:.2f}, y = {y:.2f}, z = {z:.2f}".format(**entry))
    if max_error := arguments.max_error:
        share = coverage.share_within(max_error)
        print(f"{len(ids)} anchors should keep {share:.1%} of the poses within {max_error:g} m.")
    print(*lines_of(coverage, ids), sep="\n", flush=True)
    for text in warnings_of(coverage, ids):
        warn(text)
    for path in outputs:
        print(f"wrote {path}")


def _check(arguments: argparse.Namespace) -> None:
    if arguments.max_error is not None and not 0 < arguments.max_error < 1e4:
        raise InputError("--max-error must be a positive number of metres")
    if arguments.count is not None and not 3 <= arguments.count <= MOST_PROPOSED:
        raise InputError(f"--count must be from 3 to {MOST_PROPOSED}, not {arguments.count}")
    if not arguments.reach > 0 or not sum(map(abs, arguments.heights)) < 1e4:
        raise InputError("--reach must be positive, and --heights finite, in metres")
    if arguments.out:
        check_suffix(arguments.out, ANCHOR_SUFFIXES)
    if arguments.picture:
        check_suffix(arguments.picture, PICTURE_SUFFIXES)
        require("matplotlib", "--picture")


def _given(file: str, tag_height: float) -> list[dict[str, Any]]:
    """Return the file's rows. Anchors without a height stand level with the tag."""
    anchors = read_anchors(file)
    if not anchors:
        raise InputError(f"{file} has no anchors")
    rows = zip(anchors.ids, entries_of(anchors), strict=True)
    level = {"x": 0, "y": 0, "z": tag_height}
    return [
        {"id": name, **level, **{k: v for k, v in row.items() if v != ""}} for name, row in rows
    ]


def _proposal(site: Site, given: np.ndarray, arguments: argparse.Namespace) -> np.ndarray:
    if given.size and not (arguments.count or arguments.max_error or arguments.out):
        return given[:0]  # they are only to be judged
    if arguments.count and arguments.count <= len(given):
        raise InputError(f"--count includes the {len(given)} anchors that are given: ask for more")
    placer = Placer(site, given, arguments.heights)
    if arguments.count:
        return placer.propose(arguments.count - len(given))
    return fewest_added(placer, arguments.max_error)


def _named(places: np.ndarray, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
    taken = {entry["id"].lstrip("0") for entry in given}
    ids = (name for name in map(str, itertools.count()) if name.lstrip("0") not in taken)
    return [{"id": next(ids), "x": x, "y": y, "z": z} for x, y, z in places.tolist()]


def _positions(entries: list[dict[str, Any]]) -> np.ndarray:
    return np.reshape([[entry[axis] for axis in "xyz"] for entry in entries], (-1, 3))
