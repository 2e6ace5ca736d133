"""The `calibration_file`, matched with the anchors as they are listed now."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.site_calibration import NoiseByPlace
from robust_toa_ros.files.calibration_files import read_calibration
from robust_toa_ros.messages.ids import IdIndex
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.text_files import user_path

if TYPE_CHECKING:  # Commands that only read anchors start sooner without it.
    from robust_toa_ros.core.tracker import Tracker

UNMOVED = 0.01  # m: a spreadsheet may round a coordinate by this much


class MatchedCalibration:
    """An anchor keeps its part while its id, position and offset are those that were surveyed.

    `shifts` and `delays` go by the rows of `ids`, and are 0 for the anchors in `lacking`.
    """

    def __init__(self, settings: Settings, ids: list[str], places: Array) -> None:
        self.file = settings.calibration_file
        if not settings.anchors_file:
            raise InputError("calibration_file needs anchors_file: the one that the survey wrote")
        former_ids, former_places, calibration = read_calibration(user_path(self.file))
        parts = np.array(IdIndex(former_ids).rows_of(ids), int)
        is_kept = parts >= 0
        known = np.count_nonzero(is_kept)
        gaps = np.abs(former_places[parts[is_kept]] - places[is_kept])
        is_kept[parts >= 0] = gaps.max(axis=1) < UNMOVED
        if 2 * is_kept.sum() <= min(len(former_ids), len(ids)):
            raise InputError(
                f"calibration_file {self.file} is from another site: {settings.anchors_file} has "
                f"{known} of its {len(former_ids)} anchors, and {is_kept.sum()} with the same "
                "position and offset. Survey again, or leave it out"
            )
        self.lacking = [ids[row] for row in np.flatnonzero(~is_kept)]
        self.shifts = np.where(is_kept[:, None], calibration.shifts[parts], 0.0)
        self.delays = np.where(is_kept, calibration.delays[parts], 0.0)
        self._noise = NoiseByPlace(calibration, np.where(is_kept, parts, -1))
        self._radios = calibration.priors

    def give_to(self, tracker: Tracker) -> None:
        tracker.set_knowledge("calibration", self._noise)
        tracker.expect_radios(self._radios)
