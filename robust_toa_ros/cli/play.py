"""Publish the ranges of a log or a bag live, as point clouds that the node reads."""

from __future__ import annotations

import argparse
import itertools
import time

from robust_toa_ros.cli.options import add_recording_arguments, read_settings, warn
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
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


def run(arguments: argparse.Namespace) -> None:
    if not arguments.rate >= 1e-3:
        raise InputError(f"--rate must be at least 0.001, not {arguments.rate}")
    intake = Intake(read_settings(arguments), Notices(warn))
    intake.anchors.offsets = []  # The node takes them off, with the same anchors file.
    with open_recording(arguments.input, intake, arguments.definitions) as recording, ros_session():
        from robust_toa_ros.ros.player import Player

        # Reading ahead refuses a bad recording before there is any waiting.
        epochs = iter(recording.epochs())
        first = next(epochs, None)
        if first is None:
            raise InputError(f"{arguments.input} holds no ranges to known anchors")
        player = Player(arguments.topic)
        print(f"waiting for a subscriber on {arguments.topic}", flush=True)
        while not player.has_listener():
            time.sleep(0.05)

        print(f"playing {arguments.input}", flush=True)
        for epoch in player.play(itertools.chain([first], epochs), intake.anchors, arguments.rate):
            if epoch.tag != first.tag:
                intake.notices.once(
                    "there are several tags: give the node input.tag_field:=header.frame_id"
                )
    print(f"played {intake.counts.epochs} epochs")
