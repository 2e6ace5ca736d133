"""Run bags or logs through the tracker, without ROS, and write the poses."""

from __future__ import annotations

import argparse
from collections import deque
from contextlib import ExitStack
from pathlib import Path

from robust_toa_ros.cli.options import (
    add_recording_arguments,
    epochs_with_progress_bar,
    odometry_topic,
    read_settings,
    warn,
)
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.smoother import Smoother
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.files.outputs import staged
from robust_toa_ros.files.writers import writer_for
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import Recording, open_recording
from robust_toa_ros.pipeline.replay import NoPoses, live_poses, smoothed_poses, with_odometry
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.report.logbook import Logbook
from robust_toa_ros.report.reporter import check_page_name, report

MOST_LISTED = 10  # tags or files in the summary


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
    parser.add_argument(
        "--odometry", metavar="FILE_OR_TOPIC", help="a t,x,y,yaw file, or a topic of the bag"
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="a page on what is wrong with the site"
    )
    parser.add_argument(
        "--truth",
        metavar="FILE_OR_TOPIC",
        help="the true track to score against: CSV, TUM or a topic. A bag output gets it on /truth",
    )


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.out or arguments.report):
        raise InputError("give --out FILE for the track, --report FILE.html, or both")
    if arguments.report:
        check_page_name(arguments.report)
    settings = read_settings(arguments)
    warnings: list[str] = []  # held back, so that a failure is one line
    pipeline = Pipeline(settings, warnings.append, Smoother if arguments.smooth else Tracker)
    pipeline.names_anchors = not arguments.report  # which judges them on all the ranges instead
    try:
        with open_recording(arguments.inputs, pipeline.intake, arguments.definitions) as recording:
            findings, written = _replay(arguments, recording, pipeline)
    except NoPoses as reason:
        causes = [str(reason), *(text for text in warnings if "no pose: " not in text)]
        raise InputError(
            f"{', '.join(map(str, arguments.inputs))} gave no pose: {'; '.join(causes[:4])}"
        ) from None
    for line in findings:
        print(line, flush=True)
    for text in warnings:
        warn(text)
    _print_some([_summary(tag, not arguments.report) for tag in pipeline.tags.values()])
    _print_some([f"wrote {path}" for path in written])


def _replay(
    arguments: argparse.Namespace, recording: Recording, pipeline: Pipeline
) -> tuple[list[str], list[Path]]:
    """Return what the report and the truth have to say, and the files that were written."""
    settings, out, page = pipeline.settings, arguments.out, arguments.report
    truth = recording.truth(arguments.truth) if arguments.truth else []
    epochs = epochs_with_progress_bar(recording)
    if odometry := arguments.odometry or odometry_topic(recording, pipeline.intake):
        points = recording.track(odometry)
        epochs = with_odometry(epochs, points, pipeline, odometry)
    poses_of = smoothed_poses if arguments.smooth else live_poses
    if logbook := Logbook() if page or truth else None:
        poses = logbook.poses(poses_of(logbook.epochs(epochs), pipeline))
    else:
        poses = poses_of(epochs, pipeline)
    others = (settings.anchors_file, settings.rig_file, arguments.params, odometry, arguments.truth)
    inputs = [*recording.files, *(Path(name).expanduser() for name in others if name)]
    with ExitStack() as stages:
        new = {path: stages.enter_context(staged(path, inputs)) for path in (page, out) if path}
        failure = None
        try:
            if out:
                with staged(new[out], ()) as track:  # so that a failure leaves no part of it
                    writer_for(out, settings, truth)(track, poses)
            else:
                deque(poses, maxlen=0)
        except NoPoses as reason:
            if not (page and logbook and logbook.has_ranges):
                raise
            failure = reason  # the page may well say why
        title = "/".join(arguments.inputs[0].absolute().parts[1:][-2:])
        lines = report(logbook, pipeline, truth, title, new.get(page)) if logbook else []
        written = [
            path.with_name(each.name) for path in new for each in sorted(new[path].parent.iterdir())
        ]
    if failure:
        print(*lines, *(f"wrote {path}" for path in written), sep="\n", flush=True)
        raise failure
    return lines, written


def _summary(tag: Tag, with_calibration: bool) -> str:
    line = f"tag {tag.name}: " if tag.name else ""
    line += f"{tag.poses} of {tag.epochs} epochs tracked"
    if tag.pose and with_calibration:
        last = tag.pose.estimate
        line += (
            f"; range_offset {last.range_offset:.3f} m, range_scale {last.range_scale:.4f}, "
            f"range_sigma {last.range_sigma:.3f} m"
        )
    return line


def _print_some(lines: list[str]) -> None:
    print(*lines[:MOST_LISTED], sep="\n")
    if len(lines) > MOST_LISTED:
        print(f"and {len(lines) - MOST_LISTED} more")
