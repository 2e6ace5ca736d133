"""Finding the anchors' positions from recordings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.api.anchors import AnchorSet
from robust_toa_ros.api.arguments import (
    File,
    anchors_file,
    files_named,
    log,
    path_of,
    paths_of,
    settings_of,
)
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch import survey as batch
from robust_toa_ros.core.batch.calibrating import calibrate
from robust_toa_ros.core.batch.measurements import Pairs, TagRanges
from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.core.site_calibration import SiteCalibration
from robust_toa_ros.files.anchor_files import ANCHOR_SUFFIXES, write_anchors
from robust_toa_ros.files.anchor_ranges import holds_anchor_ranges
from robust_toa_ros.files.calibration_files import StoredCalibration, write_calibration
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.files.outputs import PICTURE_SUFFIXES, check_suffix, staged
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import Recording, open_recording
from robust_toa_ros.report.survey.gathering import pairs_of, tags_of
from robust_toa_ros.report.survey.wording import calibration_lines, lines_of, unplaced_lines
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import write_parameters
from robust_toa_ros.settings.text_files import user_path

SUFFIXES = {
    "out": ANCHOR_SUFFIXES,
    "params_out": (".yaml", ".yml"),
    "calibration_out": (".npz",),
    "picture": PICTURE_SUFFIXES,
}

Progress = AbstractContextManager[Callable[[], object]]


@dataclass(eq=False)
class Survey(AnchorSet):
    """An `AnchorSet` of the anchors that could be placed, with all else that the survey found."""

    uncertainties: Array
    """The radius around each position that holds the true one with a probability of 95%."""
    unplaced: list[str]
    """The ids of the others."""
    parameters: dict[str, Any]
    """Those of `range_offset`, `range_scale` and `tag_offset` that `params_out` fixes."""
    summary: list[str]
    """The lines that the command prints."""
    warnings: list[str]


def survey(
    *inputs: File,
    anchors: Any = None,
    odometry: File | None = None,
    track: File | tuple[str, str] | None = None,
    params: File | None = None,
    definitions: File | None = None,
    out: File | None = None,
    params_out: File | None = None,
    calibration_out: File | None = None,
    picture: File | None = None,
    map: File | None = None,
    **parameters: Any,
) -> Survey:
    """Find the anchors' positions, as `robust-toa survey` does.

    The arguments are as for `replay`, and a NaN in `anchors` is a coordinate to be found. `track`
    may be a pair of TF frames, such as `("map", "base_link")`. Raises InputError on bad input, and
    if no anchor can be placed.
    """
    outputs = {
        "out": out,
        "params_out": params_out,
        "calibration_out": calibration_out,
        "picture": picture,
    }
    with anchors_file(anchors) as file:
        found = Surveying(
            paths_of(inputs),
            settings_of(params, parameters, file),
            odometry=odometry,
            track=":".join(track) if isinstance(track, (tuple, list)) else track,
            params=params,
            definitions=path_of(definitions),
            outputs={name: user_path(path) for name, path in outputs.items() if path},
            map=path_of(map),
        ).run()
    log(found.warnings)
    return found


@dataclass(frozen=True)
class Surveying:
    """`outputs` has the files to write, by the names in SUFFIXES."""

    inputs: list[Path]
    settings: Settings
    odometry: File | None
    track: File | None
    params: File | None
    definitions: Path | None
    outputs: dict[str, Path]
    map: Path | None

    def run(
        self,
        epochs_of: Callable[[Recording], Iterator[Epoch]] = Recording.epochs,
        progress: Progress | None = None,
    ) -> Survey:
        self._check_outputs()
        warnings: list[str] = []  # held back, so that a failure is one line
        walls = read_map(self.map, warnings.append) if self.map else None
        intake = Intake(self.settings, Notices(warnings.append), surveying=True)
        tags, pairs, inputs = self._read(intake, epochs_of)
        anchors, outputs = intake.anchors, self.outputs
        with ExitStack() as stages:
            new = {name: stages.enter_context(staged(outputs[name], inputs)) for name in outputs}
            with progress or nullcontext(lambda: None) as advance:
                found = batch.survey(tags, pairs, anchors.array, self.settings, advance)
            if not found.has_found_any:
                reasons = [*unplaced_lines(found, anchors.ids), *warnings[:2]]
                raise InputError(f"nothing is written. {' '.join(reasons)}")
            calibration = calibrate(found.fit, tags) if "calibration_out" in new else None
            result = _result(found, calibration, anchors, self.settings, warnings)
            if calibration:
                places = np.column_stack([found.fit.anchors, _listed_offsets(anchors)])
                stored = StoredCalibration(anchors.ids, places, calibration)
                write_calibration(new["calibration_out"], stored)
            if "out" in new:
                write_anchors(new["out"], list(_entries(result, anchors)))
            if "params_out" in new:
                write_parameters(new["params_out"], self._settings_with(result))
            if "picture" in new:
                from robust_toa_ros.report.survey.picture import draw

                draw(new["picture"], found, anchors.ids, walls)
        return result

    def _check_outputs(self) -> None:
        """Refuse before the survey what could not be written after it."""
        for name, path in self.outputs.items():
            check_suffix(path, SUFFIXES[name])
        if len({path.resolve() for path in self.outputs.values()}) < len(self.outputs):
            raise InputError("--out and --params-out name the same file")
        if "params_out" in self.outputs and "out" not in self.outputs:
            raise InputError("the parameter file names the anchors file: give `out` too")
        if "calibration_out" in self.outputs and not self.track:
            raise InputError("a calibration needs to know where the robot was: give `track` too")
        if "picture" in self.outputs:
            require("matplotlib", "--picture")

    def _read(
        self, intake: Intake, epochs_of: Callable[[Recording], Iterator[Epoch]]
    ) -> tuple[list[TagRanges], Pairs, list[Path]]:
        """Return the measurements, and every file that was read."""
        between = [path for path in self.inputs if holds_anchor_ranges(path)]
        others = [path for path in self.inputs if path not in between]
        with open_recording(others, intake, self.definitions) as recording:
            if self.track and self.odometry:
                intake.notices.once(
                    "a known track says more than odometry, so --odometry is not used"
                )
            source = str(self.track or self.odometry or "")
            source = source or (recording.topic_of("odometry") if others else "")
            poses = recording.truth(source) if source else []
            if poses and poses[0].received is not None:
                intake.clocks.expect_odometry(poses[0].stamp, poses[0].received)
            tags = tags_of(epochs_of(recording), intake, poses, source, drifts=not self.track)
        settings = replace(self.settings, calibration_file="")  # which a survey may renew
        named = files_named(settings, self.map, self.params, self.odometry, source)
        return tags, pairs_of(between, intake), [*between, *recording.files, *named]

    def _settings_with(self, result: Survey) -> Settings:
        """A calibration that was given is dropped, since it goes with the former anchors file."""
        files = {name: str(path.absolute()) for name, path in self.outputs.items()}
        settings = replace(
            self.settings,
            anchors_file=files["out"],
            calibration_file=files.get("calibration_out", ""),
        )
        if rig := settings.rig_file:
            settings = replace(settings, rig_file=str(user_path(rig).absolute()))
        return settings.updated(result.parameters)


def _listed_offsets(anchors: Anchors) -> Array:
    return np.array(anchors.offsets or [0.0] * len(anchors))


def _result(
    found: batch.Survey,
    calibration: SiteCalibration | None,
    anchors: Anchors,
    settings: Settings,
    warnings: list[str],
) -> Survey:
    """Keep all that the given anchors file said. Fix nothing that a calibration has a prior for."""
    placed, count = found.uncertainty.placed, len(anchors)
    ids = [name for name, is_placed in zip(anchors.ids, placed, strict=True) if is_placed]
    offsets = _listed_offsets(anchors)
    topics = {name: topic for topic, name in anchors.topics.items()}
    parameters: dict[str, Any] = {}
    if not calibration:
        offsets = np.where(offsets, offsets, found.fit.delays.round(3) + 0.0)
        parameters = _determined_radios(found, settings)
    if not settings.rig_file and (place := found.tag_offset(settings.tag_offset)):
        parameters["tag_offset"] = place[0]
    return Survey(
        ids,
        np.where(np.isnan(found.given), found.anchors.round(4) + 0.0, found.given)[placed],
        offsets[placed],
        np.array(anchors.sigmas or [math.nan] * count)[placed],
        [topics.get(name, "") for name in ids],
        found.uncertainty.radii.round(3)[placed],
        [name for name in anchors.ids if name not in ids],
        parameters,
        [*lines_of(found, anchors.ids, settings), *calibration_lines(calibration, anchors.ids)],
        warnings,
    )


def _determined_radios(found: batch.Survey, settings: Settings) -> dict[str, float]:
    """The tracker learns the rest, which it could not do once they were fixed."""
    offset, scale, parameters = found.offset, found.scale, {}
    if settings.range_offset is None and offset and found.is_determined(offset[1]):
        parameters["range_offset"] = round(offset[0], 3)
    if scale and found.is_determined(scale[1] * found.fit.problem.typical_range):
        parameters["range_scale"] = round(scale[0], 4)
    return parameters


def _entries(result: Survey, anchors: Anchors) -> Iterator[dict[str, str | float]]:
    for row, name in enumerate(result.ids):
        x, y, z = result.positions[row].tolist()
        entry: dict[str, str | float] = {"id": name, "x": x, "y": y, "z": z}
        if anchors.frame:
            lat, lon, alt = anchors.frame.to_geodetic((x, y, z))
            entry = {"id": name, "lat": round(lat, 10), "lon": round(lon, 10), "alt": round(alt, 4)}
        entry["offset"] = float(result.offsets[row])
        entry["uncertainty"] = float(result.uncertainties[row])
        if math.isfinite(result.sigmas[row]):
            entry["sigma"] = float(result.sigmas[row])
        if result.topics[row]:
            entry["topic"] = result.topics[row]
        yield entry
