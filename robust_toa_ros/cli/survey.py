"""Find the anchors' positions from ranges, and write the anchors file."""

from __future__ import annotations

import argparse
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from robust_toa_ros.cli.options import (
    add_recording_arguments,
    epochs_with_progress_bar,
    odometry_topic,
    read_settings,
    warn,
)
from robust_toa_ros.core.batch.measurements import Pairs, TagRanges
from robust_toa_ros.core.batch.survey import Survey, survey
from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.files.anchor_ranges import holds_anchor_ranges
from robust_toa_ros.files.outputs import staged
from robust_toa_ros.files.survey_outputs import ANCHOR_SUFFIXES, write_anchors, write_parameters
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.report.finding import listed
from robust_toa_ros.report.survey.gathering import pairs_of, tags_of
from robust_toa_ros.report.survey.wording import lines_of, unplaced_lines
from robust_toa_ros.settings import Settings

SUFFIXES = {
    "out": ANCHOR_SUFFIXES,
    "params_out": (".yaml", ".yml"),
    "picture": (".png", ".svg", ".pdf"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser, several=True)
    parser.epilog = (
        "An INPUT headed a,b,range holds ranges between anchors. In --anchors, a filled cell is "
        "known and a blank one is to be found."
    )
    parser.add_argument(
        "--odometry", metavar="FILE_OR_TOPIC", help="a t,x,y,yaw file, or a topic of the bag"
    )
    parser.add_argument(
        "--track", metavar="FILE_OR_TOPIC", help="where the tag was, as by SLAM or motion capture"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the anchors file, as CSV or YAML"
    )
    parser.add_argument(
        "--params-out",
        type=Path,
        metavar="FILE",
        help="a parameter file for the node, with the radios' offset and scale",
    )
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help="the result from above: .png, .svg or .pdf"
    )


def run(arguments: argparse.Namespace) -> None:
    outputs = _outputs(arguments)
    warnings: list[str] = []  # held back, so that a failure is one line
    settings = read_settings(arguments)
    intake = Intake(settings, Notices(warnings.append), surveying=True)
    tags, pairs, inputs = _read(arguments, intake)
    ids = intake.anchors.ids
    with ExitStack() as stages:
        new = {name: stages.enter_context(staged(path, inputs)) for name, path in outputs.items()}
        with _progress() as advance:
            found = survey(tags, pairs, intake.anchors.array, settings, advance)
        if not found.has_found_any:
            reasons = [*unplaced_lines(found, ids), *warnings[:2]]
            raise InputError(f"nothing is written. {' '.join(reasons)}")
        write_anchors(new["out"], list(_entries(found, intake.anchors)))
        if arguments.params_out:
            write_parameters(new["params_out"], _parameters(found, settings, arguments.out))
        if arguments.picture:
            from robust_toa_ros.report.survey.picture import draw

            draw(new["picture"], found, ids)
    print(*lines_of(found, ids, settings), sep="\n", flush=True)
    for text in warnings:
        warn(text)
    print(*(f"wrote {path}" for path in outputs.values()), sep="\n")


def _outputs(arguments: argparse.Namespace) -> dict[str, Path]:
    """Refuse before the survey what could not be written after it."""
    outputs = {name: path for name in SUFFIXES if (path := getattr(arguments, name))}
    for name, path in outputs.items():
        if path.suffix.lower() not in SUFFIXES[name]:
            raise InputError(f"end {path} in {listed(SUFFIXES[name], 'or')}")
    if len({path.resolve() for path in outputs.values()}) < len(outputs):
        raise InputError("--out and --params-out name the same file")
    if arguments.picture:
        require("matplotlib", "--picture")
    return outputs


def _read(
    arguments: argparse.Namespace, intake: Intake
) -> tuple[list[TagRanges], Pairs, list[Path]]:
    """Return the measurements, and every file that was read."""
    between = [path for path in arguments.inputs if holds_anchor_ranges(path)]
    others = [path for path in arguments.inputs if path not in between]
    with open_recording(others, intake, arguments.definitions) as recording:
        if arguments.track and arguments.odometry:
            intake.notices.once("a known track says more than odometry, so --odometry is not used")
        source = arguments.track or arguments.odometry
        source = source or (odometry_topic(recording, intake) if others else "")
        poses = recording.truth(source) if source else []
        if poses and poses[0].received is not None:
            intake.clocks.expect_odometry(poses[0].stamp, poses[0].received)
        epochs = epochs_with_progress_bar(recording)
        tags = tags_of(epochs, intake, poses, source, drifts=not arguments.track)
    settings = intake.settings
    names = settings.anchors_file, settings.rig_file, arguments.params, arguments.odometry, source
    files = [*between, *recording.files, *(Path(name).expanduser() for name in names if name)]
    return tags, pairs_of(between, intake), files


@contextmanager
def _progress() -> Iterator[Callable[[], object]]:
    if not sys.stderr.isatty() or not importlib.util.find_spec("tqdm"):
        yield lambda: None
        return
    from tqdm import tqdm

    look = "surveying: {n} layouts tried, {elapsed}"
    with tqdm(bar_format=look, ncols=60, nrows=24, leave=False) as bar:
        yield bar.update


def _entries(found: Survey, anchors: Anchors) -> Iterator[dict[str, str | float]]:
    """Yield the anchors that have a place, with all that --anchors said of them."""
    topics = {name: topic for topic, name in anchors.topics.items()}
    for row in np.flatnonzero(found.uncertainty.placed):
        name, given = anchors.ids[row], found.given[row]
        x, y, z = np.where(np.isnan(given), found.anchors[row].round(4) + 0.0, given).tolist()
        entry: dict[str, str | float] = {"id": name, "x": x, "y": y, "z": z}
        if anchors.frame:
            lat, lon, alt = anchors.frame.to_geodetic((x, y, z))
            entry = {"id": name, "lat": round(lat, 10), "lon": round(lon, 10), "alt": round(alt, 4)}
        given_offset = anchors.offsets[row] if anchors.offsets else 0
        entry["offset"] = given_offset or round(float(found.delays[row]), 3) + 0.0
        entry["uncertainty"] = round(float(found.uncertainty.radii[row]), 3)
        if anchors.sigmas and math.isfinite(anchors.sigmas[row]):
            entry["sigma"] = anchors.sigmas[row]
        if name in topics:
            entry["topic"] = topics[name]
        yield entry


def _parameters(found: Survey, settings: Settings, anchors_file: Path) -> Settings:
    settings = replace(settings, anchors_file=str(anchors_file.absolute()))
    if settings.rig_file:
        settings = replace(settings, rig_file=str(Path(settings.rig_file).expanduser().absolute()))
    if settings.range_offset is None and (offset := found.offset):
        settings = replace(settings, range_offset=round(offset[0], 3))
    return replace(settings, range_scale=round(found.scale[0], 4)) if found.scale else settings
