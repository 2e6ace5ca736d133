"""What the commands that read a recording have in common."""

from __future__ import annotations

import argparse
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from robust_toa_ros.api.arguments import settings_of
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import read_assignment

if TYPE_CHECKING:  # Commands that read no recording start sooner without it.
    from robust_toa_ros.pipeline.recordings import Recording


def add_recording_arguments(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add the recording as `input`, or `several` as `inputs`, and the options to read it with."""
    kinds = "a ROS 2 or ROS 1 bag, a log (CSV, .gz, .xlsx), or a capture of a radio's lines"
    if several:
        help_text = f"{kinds}; several are merged by time"
        parser.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help=help_text)
    else:
        parser.add_argument("input", type=Path, metavar="INPUT", help=kinds)
    parser.add_argument(
        "--anchors", metavar="FILE", help="the anchors, as CSV or YAML, unless messages hold them"
    )
    add_settings_arguments(parser)
    parser.add_argument(
        "--definitions",
        type=Path,
        metavar="FOLDER",
        help="a folder of .msg files, for a bag that does not define its types",
    )


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    parser.add_argument(
        "-p",
        dest="assignments",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set one parameter, over --params",
    )


def read_settings(arguments: argparse.Namespace) -> Settings:
    parameters = dict(map(read_assignment, arguments.assignments))
    return settings_of(arguments.params, parameters, arguments.anchors)


def epochs_with_progress_bar(recording: Recording) -> Iterator[Epoch]:
    epochs = recording.epochs()
    if not sys.stderr.isatty() or not importlib.util.find_spec("tqdm"):
        yield from epochs
        return
    from tqdm import tqdm

    look = "{l_bar}{bar}| {elapsed}<{remaining}"
    # A container's terminal may have no size, and tqdm would then draw nothing.
    with tqdm(total=1.0, bar_format=look, ncols=60, nrows=24, leave=False) as bar:
        for count, epoch in enumerate(epochs):
            if count % 100 == 0:
                bar.update(min(recording.progress(), 1.0) - bar.n)
            yield epoch


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
