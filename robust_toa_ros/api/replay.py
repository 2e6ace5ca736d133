"""Running bags or logs through the tracker, without ROS."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.api.arguments import (
    File,
    anchors_file,
    files_named,
    log,
    path_of,
    paths_of,
    settings_of,
)
from robust_toa_ros.api.track import Track, track_of
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.smoother import Smoother
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.files.outputs import staged
from robust_toa_ros.files.writers import write_track
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import Recording, open_recording
from robust_toa_ros.pipeline.replay import NoPoses, live_poses, smoothed_poses
from robust_toa_ros.pipeline.streams import Streams
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.report.accuracy import Accuracy, accuracy_of
from robust_toa_ros.report.logbook import Logbook
from robust_toa_ros.report.reporter import check_page_name, write_report
from robust_toa_ros.report.verdict import Acceptance, Verdict
from robust_toa_ros.settings import Settings

MOST_LISTED = 10  # tags or files in the summary


def replay(
    *inputs: File,
    anchors: Any = None,
    smooth: bool = False,
    odometry: File | None = None,
    imu: File | None = None,
    height: File | None = None,
    poses: File | None = None,
    truth: File | None = None,
    align: bool = False,
    params: File | None = None,
    definitions: File | None = None,
    out: File | None = None,
    report: File | None = None,
    map: File | None = None,
    max_error: float | None = None,
    **parameters: Any,
) -> Track:
    """Track the tags of bags or logs, as `robust-toa replay` does.

    `anchors` is a file, what `read_anchors` or `survey` returned, a dict from id to position, a
    DataFrame with the ids as its index, or an array. The other named arguments are the command's
    options. `parameters` are the node's, with `_` for a dot, as in `input_topic`. Warnings are
    also logged. Raises InputError on bad input, and if the recording gives no pose.
    """
    found: list[Pose] = []
    with anchors_file(anchors) as file:
        outcome = Replay(
            paths_of(inputs),
            settings_of(params, parameters, file),
            smooth=smooth,
            sources={"odometry": odometry, "imu": imu, "height": height, "poses": poses},
            truth=truth,
            align=align,
            params=params,
            definitions=path_of(definitions),
            out=path_of(out),
            report=path_of(report),
            map=path_of(map),
            max_error=max_error,
        ).run(keep=found.append)
    if outcome.failure:
        raise outcome.failure
    log(outcome.warnings)
    track = track_of(found, outcome.findings + outcome.summary, outcome.warnings)
    if outcome.acceptance:
        track.passed = outcome.acceptance.passed
    if accuracy := outcome.accuracy:
        track.error[np.flatnonzero(track.tag == accuracy.tag)[accuracy.scored]] = accuracy.errors
    return track


@dataclass
class Outcome:
    """`failure` is set if there was no pose, but there is a report or an acceptance to give."""

    findings: list[str] = field(default_factory=list)  # of the report, and against the truth
    warnings: list[str] = field(default_factory=list)  # held back, so that a failure is one line
    summary: list[str] = field(default_factory=list)
    accuracy: Accuracy | None = None
    acceptance: Acceptance | None = None
    failure: InputError | None = None


@dataclass(frozen=True)
class Replay:
    """`sources` has the file or topic of each stream beside the ranges, such as the odometry."""

    inputs: list[Path]
    settings: Settings
    smooth: bool
    sources: dict[str, File | None]
    truth: File | None
    align: bool
    params: File | None
    definitions: Path | None
    out: Path | None
    report: Path | None
    map: Path | None
    max_error: float | None

    def run(
        self,
        epochs_of: Callable[[Recording], Iterator[Epoch]] = Recording.epochs,
        keep: Callable[[Pose], object] | None = None,
    ) -> Outcome:
        if self.align and not self.truth:
            raise InputError("--align fits the frame of the truth: give --truth too")
        if self.max_error is not None and not (self.truth and 0 < self.max_error < np.inf):
            raise InputError("--max-error takes a positive number of metres, and needs --truth")
        if self.report:
            check_page_name(self.report)
        outcome = Outcome()
        tracker_type = Smoother if self.smooth else Tracker
        pipeline = Pipeline(self.settings, outcome.warnings.append, tracker_type)
        pipeline.names_anchors = not self.report  # which judges them on all the ranges instead
        with open_recording(self.inputs, pipeline.intake, self.definitions) as recording:
            written = self._run(recording, epochs_of(recording), pipeline, outcome, keep)
        tags = [] if outcome.failure else pipeline.tags.values()
        outcome.summary += _some([_summary(tag, not self.report) for tag in tags])
        outcome.summary += _some([f"wrote {path}" for path in written])
        return outcome

    def _run(
        self,
        recording: Recording,
        epochs: Iterator[Epoch],
        pipeline: Pipeline,
        outcome: Outcome,
        keep: Callable[[Pose], object] | None,
    ) -> list[Path]:
        """Fill in the outcome, and return the files that were written."""
        out, page, logbook = self.out, self.report, Logbook("a report" if self.report else "")
        if self.map:
            pipeline.set_map(read_map(self.map, outcome.warnings.append))
        truth = recording.truth(str(self.truth)) if self.truth else []
        streams = Streams(recording, pipeline, self.sources)
        epochs = streams.between(epochs)
        poses_of = smoothed_poses if self.smooth else live_poses
        if page or self.truth:
            poses = logbook.poses(poses_of(logbook.epochs(epochs), pipeline))
        else:
            poses = poses_of(epochs, pipeline)
        poses = _passed_to(keep, poses) if keep else poses
        others = self.params, self.truth, *self.sources.values()
        inputs = recording.files + files_named(self.settings, self.map, *others)
        with ExitStack() as stages:
            new = {path: stages.enter_context(staged(path, inputs)) for path in (page, out) if path}
            try:
                if out:
                    with staged(new[out], ()) as track:  # so that a failure leaves no part of it
                        write_track(track, poses, self.settings, truth, "imu" in streams.sources)
                else:
                    deque(poses, maxlen=0)
            except NoPoses as reason:
                outcome.failure = self._failure(reason, outcome.warnings)
                if not ((page or self.max_error) and logbook.has_ranges):
                    raise outcome.failure from None
            trails = logbook.trails()
            if truth and not outcome.failure:
                outcome.accuracy = accuracy_of(trails, truth, self.settings.dimensions, self.align)
                if not outcome.accuracy:
                    pipeline.notices.once(
                        "the times of the truth do not overlap with those of the poses"
                    )
            if self.max_error:
                outcome.acceptance = Acceptance.of(outcome.accuracy, len(truth), self.max_error)
            verdict = Verdict(trails, outcome.accuracy, outcome.acceptance)
            outcome.findings += verdict.lines(is_whole=bool(page))
            if page:
                title = "/".join(self.inputs[0].absolute().parts[1:][-2:])
                outcome.findings += write_report(new[page], title, verdict, pipeline, pipeline.map)
            made = {path: sorted(new[path].parent.iterdir()) for path in new}
        return [path.with_name(each.name) for path, files in made.items() for each in files]

    def _failure(self, reason: NoPoses, warnings: list[str]) -> InputError:
        causes = [str(reason), *(text for text in warnings if "no pose: " not in text)]
        names = ", ".join(str(path) for path in self.inputs)
        return InputError(f"{names} gave no pose: {'; '.join(causes[:4])}")


def _passed_to(keep: Callable[[Pose], object], poses: Iterator[Pose]) -> Iterator[Pose]:
    for pose in poses:
        keep(pose)
        yield pose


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


def _some(lines: list[str]) -> list[str]:
    more = len(lines) - MOST_LISTED
    return [*lines[:MOST_LISTED], f"and {more} more"] if more > 0 else lines
