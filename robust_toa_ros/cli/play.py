"""Publish the ranges of a log, a bag or a serial port live, as point clouds that the node reads."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import time
from collections import deque
from collections.abc import Iterator

from robust_toa_ros.cli.options import add_recording_arguments, read_settings, warn
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.serial_ports import SerialPort, is_serial_port
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.live_radio import live_epochs
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.ros.session import ros_session
from robust_toa_ros.settings.inputs import DEFAULT_TOPIC


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument(
        "--topic", default=DEFAULT_TOPIC, help="where to publish (default: %(default)s)"
    )
    parser.add_argument(
        "--rate", type=float, default=1.0, help="the playback speed (default: %(default)s)"
    )
    port = parser.add_argument_group("when INPUT is a serial port, such as /dev/ttyACM0")
    port.add_argument("--baud", type=int, default=115200, help="its speed (default: %(default)s)")
    port.add_argument(
        "--command", default="", help="what to type to start the ranges: les for a DWM1001"
    )


def run(arguments: argparse.Namespace) -> None:
    if not arguments.rate >= 1e-3:
        raise InputError(f"--rate must be at least 0.001, not {arguments.rate}")
    intake = Intake(read_settings(arguments), Notices(warn))
    intake.only_relay()
    (_play_port if is_serial_port(arguments.input) else _play_recording)(arguments, intake)


def _play_port(arguments: argparse.Namespace, intake: Intake) -> None:
    port = SerialPort(arguments.input, arguments.baud, warn)
    with contextlib.closing(port), ros_session():
        from robust_toa_ros.ros.player import Player

        player = Player(arguments.topic)
        print(f"reading {arguments.input}, until Ctrl-C", flush=True)
        for epoch in _minding_tags(live_epochs(port, intake, arguments.command), intake):
            player.publish(epoch, intake.anchors)


def _play_recording(arguments: argparse.Namespace, intake: Intake) -> None:
    with open_recording(arguments.input, intake, arguments.definitions) as recording, ros_session():
        from robust_toa_ros.ros.player import Player

        # Reading ahead refuses a bad recording before there is any waiting.
        epochs = recording.epochs()
        first = next(epochs, None)
        if first is None:
            raise InputError(f"{arguments.input} holds no ranges to known anchors")
        player = Player(arguments.topic)
        print(f"waiting for a subscriber on {arguments.topic}", flush=True)
        while not player.has_listener():
            time.sleep(0.05)

        print(f"playing {arguments.input}", flush=True)
        played = player.play(itertools.chain([first], epochs), intake.anchors, arguments.rate)
        deque(_minding_tags(played, intake), maxlen=0)
    print(f"played {intake.counts.epochs} epochs")


def _minding_tags(epochs: Iterator[Epoch], intake: Intake) -> Iterator[Epoch]:
    first = None
    for epoch in epochs:
        first = first or epoch
        if epoch.tag != first.tag:
            intake.notices.once(
                "there are several tags: give the node input.tag_field:=header.frame_id"
            )
        yield epoch
