"""Run bags or logs through the tracker, without ROS, and write the poses."""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from robust_toa_ros.api.replay import Replay
from robust_toa_ros.cli.options import (
    add_recording_arguments,
    epochs_with_progress_bar,
    read_settings,
    warn,
)
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.pipeline.sensors import SENSORS

NOT_ACCEPTED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser, several=True)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="the track: .csv, .tum, .mcap, .db3, .bag, or no ending for a ROS 2 bag",
    )
    parser.add_argument(
        "--smooth", action="store_true", help="use the whole recording for every pose"
    )
    for name, sensor in SENSORS.items():
        help_text = f"the {sensor.label}: a {sensor.columns} file, or a topic of the bag"
        parser.add_argument(f"--{name}", metavar="FILE_OR_TOPIC", help=help_text)
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="a page on what is wrong with the site"
    )
    parser.add_argument(
        "--truth",
        metavar="FILE_OR_TOPIC",
        help="the true track to score against: CSV, TUM or a topic. A bag output gets it on /truth",
    )
    parser.add_argument(
        "--align", action="store_true", help="fit the truth's frame to the track before scoring"
    )
    parser.add_argument(
        "--max-error",
        type=float,
        metavar="M",
        help="exit with status 1 unless 95%% of the truth is met within M metres",
    )
    parser.add_argument(
        "--map", type=Path, metavar="MAP.yaml", help="a Nav2 map, for the tracker and the report"
    )


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.out or arguments.report or arguments.truth or arguments.max_error):
        raise InputError("give --out FILE for the track, --report FILE.html, or --truth")
    options: dict[str, Any] = {each.name: vars(arguments).get(each.name) for each in fields(Replay)}
    options["settings"] = read_settings(arguments)
    options["sources"] = {name: getattr(arguments, name) for name in SENSORS}
    outcome = Replay(**options).run(epochs_with_progress_bar)
    for line in outcome.findings:
        print(line, flush=True)
    for text in [] if outcome.failure else outcome.warnings:
        warn(text)
    print(*outcome.summary, sep="\n", flush=True)
    if outcome.failure:
        if not outcome.acceptance:
            raise outcome.failure
        warn(str(outcome.failure))
    return NOT_ACCEPTED if outcome.acceptance and not outcome.acceptance.passed else 0
