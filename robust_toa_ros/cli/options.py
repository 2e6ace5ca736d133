"""What the commands that read a recording have in common."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import (
    is_for_every_node,
    read_assignment,
    read_parameter_file,
)


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the recording, and the options that say how to read it."""
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a ROS 2 bag, a ROS 1 bag or a CSV log"
    )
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


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
