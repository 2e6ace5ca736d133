"""Simulate a robot on a site: write a recording with its truth, or run live and obey cmd_vel."""

from __future__ import annotations

import argparse
import contextlib
import math
from collections.abc import Callable
from pathlib import Path

from robust_toa_ros.cli.options import add_settings_arguments, read_settings, warn
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.maps import files_of_map, read_map
from robust_toa_ros.files.outputs import staged
from robust_toa_ros.ros.session import ros_session
from robust_toa_ros.settings.text_files import user_path
from robust_toa_ros.simulation.mishaps import FORMS, Mishap, read_mishap
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.recording import write_recording
from robust_toa_ros.simulation.side_files import claim_side_files
from robust_toa_ros.simulation.vehicles import FloorPose
from robust_toa_ros.simulation.world import ROOM, Scenario, World

RECORDING_LENGTH = 60.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, help="a bag's folder, .mcap, .db3 or .csv; without it, run live")
    add("--duration", type=_number(0.1, 1e6), help="in s (default: 60, or live until Ctrl-C)")
    add("--seed", type=int, default=0, help="another one gives another route and other noise")
    add(
        "--at",
        nargs="+",
        action="append",
        default=[],
        metavar=("SECONDS", "MISHAP"),
        help=f"at that time: {', or '.join(FORMS.values())}",
    )

    add = parser.add_argument_group("the site and the robot").add_argument
    add("--anchors", metavar="FILE", help="as CSV or YAML (default: six in a room of 12 x 8 m)")
    add("--map", type=Path, metavar="MAP.yaml", help="a Nav2 map, whose walls block ranges")
    add_settings_arguments(parser)
    add("--start", nargs=3, type=_number(-1e7, 1e7), metavar=("X", "Y", "DEGREES"))
    _add_number(add, "--speed", Scenario.speed, 0, 10, "with which it tours the site, in m/s")
    add("--fly", action="store_true", help="a drone, with an IMU and a downward rangefinder")
    add("--lidar", action="store_true", help="put a lidar's scans of --map in the bag")

    add = parser.add_argument_group("the radio").add_argument
    _add_number(add, "--rate", Radio.rate, 0.01, 50, "epochs in a second")
    _add_number(add, "--noise", Radio.noise, 0, 100, "the ranges' standard deviation, in m")
    _add_number(add, "--outliers", Radio.outliers, 0, 1, "the share that is 0.5 to 4 m long")
    _add_number(add, "--bias", Radio.bias, 0, 100, "the deviation of each anchor's own error, in m")
    _add_number(add, "--offset", Radio.offset, -100, 100, "what every range reads long, in m")
    _add_number(add, "--reach", Radio.reach, 0, math.inf, "the longest range, in m")

    add = parser.add_argument_group("when live").add_argument
    add("--roam", action="store_true", help="tour the site whenever nothing comes on cmd_vel")
    add("--namespace", default="", help="for every topic, tf included")
    add(
        "--clock",
        type=_number(0.01, 100),
        metavar="FACTOR",
        help="publish /clock, at this multiple of real time",
    )


def run(arguments: argparse.Namespace) -> None:
    scenario = _scenario(arguments)
    world, frame = World(scenario), scenario.settings.frame_id
    if not arguments.out:
        with ros_session():
            from robust_toa_ros.ros.simulator import run_live

            print("simulating: send cmd_vel to drive, and Ctrl-C to end", flush=True)
            options = {"roams": arguments.roam, "clock_rate": arguments.clock}
            duration = arguments.duration or math.inf
            run_live(world, duration, arguments.namespace, frame=frame, warn=warn, **options)
        return
    inputs = [user_path(scenario.settings.anchors_file), *filter(None, [arguments.params])]
    inputs += files_of_map(arguments.map) if arguments.map else []
    duration, world.is_scanning = arguments.duration or RECORDING_LENGTH, arguments.lidar
    with staged(arguments.out, inputs) as path:
        write_recording(path, world.roam(duration), world.anchors, frame)
        written = sorted(path.parent.iterdir())
        claim_side_files(written, arguments.out)
    names = [str(arguments.out.with_name(each.name)) for each in written]
    print(f"wrote {duration:g} s among {len(world.anchors)} anchors to {', '.join(names)}")


def _scenario(arguments: argparse.Namespace) -> Scenario:
    settings = read_settings(arguments)
    if settings.rig_file:
        raise InputError("the simulated robot has one tag, so it takes no rig_file")
    if arguments.map and not settings.anchors_file:
        raise InputError("--map needs --anchors; robust-toa plan proposes some")
    is_table = arguments.out and arguments.out.suffix.lower() == ".csv"
    if arguments.lidar and (is_table or not arguments.map):
        raise InputError("--lidar needs a --map to see, and a bag to write to")
    if arguments.seed < 0:
        raise InputError(f"--seed must not be negative, as {arguments.seed} is")
    radio = ("rate", "noise", "outliers", "bias", "offset", "reach")
    start = arguments.start
    return Scenario(
        settings.updated({"anchors_file": settings.anchors_file or str(ROOM)}),
        Radio(**{name: getattr(arguments, name) for name in radio}),
        walls=read_map(arguments.map, warn) if arguments.map else None,
        start=start and FloorPose(complex(*start[:2]), math.radians(start[2])),
        speed=arguments.speed,
        flies=arguments.fly,
        mishaps=list(map(_timed_mishap, arguments.at)),
        seed=arguments.seed,
    )


def _timed_mishap(words: list[str]) -> tuple[float, Mishap]:
    try:
        return _number(0, 1e6)(words[0]), read_mishap(words[1:])
    except argparse.ArgumentTypeError as error:
        raise InputError(f"the time after --at {error}") from None


def _add_number(
    add: Callable[..., object], flag: str, default: float, least: float, most: float, meaning: str
) -> None:
    add(flag, type=_number(least, most), default=default, help=f"{meaning} (default: {default})")


def _number(least: float, most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise argparse.ArgumentTypeError(f"must be from {least:g} to {most:g}, not {text}")

    return read
