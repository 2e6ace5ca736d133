"""Find the anchors' positions from ranges, and write the anchors file."""

from __future__ import annotations

import argparse
import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from robust_toa_ros.api.survey import SUFFIXES, Surveying
from robust_toa_ros.cli.options import (
    add_recording_arguments,
    epochs_with_progress_bar,
    read_settings,
    warn,
)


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
        "--track",
        metavar="SOURCE",
        help="where the robot was: a file, a topic, or two TF frames such as map:base_link",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the anchors file, as CSV or YAML"
    )
    parser.add_argument(
        "--params-out",
        type=Path,
        metavar="FILE",
        help="a parameter file for the node, which names the other files",
    )
    parser.add_argument(
        "--calibration-out",
        type=Path,
        metavar="FILE.npz",
        help="with --track: the radios' errors, and how far to trust each anchor at each place",
    )
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help="the result from above: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--map", type=Path, metavar="MAP.yaml", help="a Nav2 map, for the walls in the picture"
    )


def run(arguments: argparse.Namespace) -> None:
    outputs = {name: path for name in SUFFIXES if (path := getattr(arguments, name))}
    found = Surveying(
        arguments.inputs,
        read_settings(arguments),
        odometry=arguments.odometry,
        track=arguments.track,
        params=arguments.params,
        definitions=arguments.definitions,
        outputs=outputs,
        map=arguments.map,
    ).run(epochs_with_progress_bar, _progress())
    print(*found.summary, sep="\n", flush=True)
    for text in found.warnings:
        warn(text)
    print(*(f"wrote {path}" for path in outputs.values()), sep="\n")


@contextmanager
def _progress() -> Iterator[Callable[[], object]]:
    if not sys.stderr.isatty() or not importlib.util.find_spec("tqdm"):
        yield lambda: None
        return
    from tqdm import tqdm

    look = "surveying: {n} layouts tried, {elapsed}"
    with tqdm(bar_format=look, ncols=60, nrows=24, leave=False) as bar:
        yield bar.update
