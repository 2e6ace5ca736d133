"""What the commands that read a recording have in common."""

from __future__ import annotations

import argparse
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path

from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import Recording
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import (
    is_for_every_node,
    read_assignment,
    read_parameter_file,
)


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
    parser.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    parser.add_argument(
        "-p",
        dest="assignments",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set one parameter, over --params",
    )
    parser.add_argument(
        "--definitions",
        type=Path,
        metavar="FOLDER",
        help="a folder of .msg files, for a bag that does not define its types",
    )


def read_settings(arguments: argparse.Namespace) -> Settings:
    """Return the defaults, overridden by --params, then -p, then --anchors."""
    values = read_parameter_file(arguments.params) if arguments.params else {}
    values.update(map(read_assignment, arguments.assignments))
    if arguments.anchors:
        values["anchors_file"] = arguments.anchors
    return Settings().updated({k: v for k, v in values.items() if not is_for_every_node(k)})


def odometry_topic(recording: Recording, intake: Intake) -> str:
    """Return the topic that the node would have listened to, if the recording has it."""
    topic = intake.settings.odometry_topic
    if topic and not recording.has_topic(topic):
        intake.notices.once(f"odometry.topic is {topic}, which the recording does not have")
        return ""
    return topic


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
