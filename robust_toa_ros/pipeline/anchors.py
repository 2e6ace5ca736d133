"""The anchors of a site: those of the anchors file, or else those that messages describe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.files.anchor_files import MAX_COORDINATE, read_anchors
from robust_toa_ros.files.geodesy import LocalFrame
from robust_toa_ros.messages.epochs import Epoch, Position
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.calibration import MatchedCalibration
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.text_files import user_path

SAME_PLACE = 1e-3  # m: a cloud without ids may round an anchor's position by this much
DEGREES_APART = 0.05  # no site is this small in metres, and few are larger in degrees
NOWHERE = (math.nan, math.nan, math.nan)


class Anchors:
    """Gives each anchor a row, until a reload. `version` rises when one is added or moved.

    When `surveying`, coordinates that are not known are NaN, and every new id gets a row.
    `frame` is set if the file gives latitudes and longitudes. A `calibration` adds its delays to
    the `offsets`, and leaves the `positions` as they are listed.
    """

    def __init__(
        self, settings: Settings, surveying: bool = False, frame: LocalFrame | None = None
    ) -> None:
        self.file = settings.anchors_file
        self.surveying = surveying
        path = user_path(self.file)
        entries, self.frame = read_anchors(path, surveying, frame) if self.file else ([], None)
        self.ids = [anchor.id for anchor in entries]
        self.are_named = all(anchor.is_named for anchor in entries)
        self.positions = [anchor.position for anchor in entries]
        if _look_like_degrees(self.positions) and not self.frame and not settings.input_scale:
            raise InputError(
                f"{self.file}: x and y look like degrees; head them lat and lon. "
                "If they are metres, set input.scale:=1"
            )
        self.topics = {anchor.topic: anchor.id for anchor in entries if anchor.topic}
        # These two are empty unless the file sets them.
        has_sigmas = any(math.isfinite(anchor.sigma) for anchor in entries)
        self.sigmas = [anchor.sigma for anchor in entries] if has_sigmas else []
        self.offsets = [a.offset for a in entries] if any(a.offset for a in entries) else []
        self.index = IdIndex(self.ids)
        self.version = 0
        self._lacks_heights = not surveying and any(math.isnan(z) for *_, z in self.positions)
        # A tag whose height is not given may be far above the floor, or far under water.
        trusted = ("z", "height", "depth") if settings.tag_height is None else ("z",)
        self.doubts_heights = not surveying and any(a.z_column not in trusted for a in entries)
        self._are_short: list[bool] = []  # the first ranges, for those heights
        self._array = self._apparent = -1, np.empty((0, 3))  # each with its version
        self._rows_at: dict[Position, int] = {}
        self._rows: dict[Any, int] = {}  # ids as they were received
        self._described: tuple[Any, ...] = ()  # the ids and positions last learned from
        self._described_rows: list[int | None] = []
        self.configure(settings)
        self.calibration: MatchedCalibration | None = None
        if settings.calibration_file and not surveying:
            offsets = np.array(self.offsets or [0.0] * len(self))
            places = np.column_stack([self.array, offsets])
            self.calibration = MatchedCalibration(settings, self.ids, places)
            self.offsets = (offsets + self.calibration.delays).tolist()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def array(self) -> Array:
        """The positions as one read-only L×3 array, which trackers can share."""
        if self._array[0] != self.version:
            self._array = self.version, np.array(self.positions, float).reshape(-1, 3).copy()
            self._array[1].setflags(write=False)
        return self._array[1]

    @property
    def apparent(self) -> Array:
        """Likewise, where the ranges seem to come from: with the calibration's shifts."""
        if not self.calibration:
            return self.array
        if self._apparent[0] != self.version:
            self._apparent = self.version, self.array + self.calibration.shifts
            self._apparent[1].setflags(write=False)
        return self._apparent[1]

    def check(self, settings: Settings) -> None:
        """Raise InputError if the file's anchors cannot serve these settings."""
        if self.file and not self.surveying and len(self) < settings.dimensions:
            raise InputError(
                f"{self.file}: too few anchors: it has {len(self)}, "
                f"and {settings.dimensions} dimensions need at least {settings.dimensions}"
            )
        if self._lacks_heights and settings.dimensions == 3:
            raise InputError(f"{self.file}: z is missing; add it, or set dimensions to 2")

    def configure(self, settings: Settings) -> None:
        """Take up the settings: anchors without a z stand level with the tag."""
        self.check(settings)
        if self._lacks_heights and any(z != settings.nominal_height for *_, z in self.positions):
            self.positions = [(x, y, settings.nominal_height) for x, y, _ in self.positions]
            self.version += 1

    def check_heights(
        self, rows: list[int], ranges: list[float], settings: Settings, notices: Notices
    ) -> None:
        """In 2-D, drop a column like `altitude` if the first ranges are far too short for it."""
        gaps = (abs(self.positions[row][2] - settings.nominal_height) for row in rows)
        self._are_short += [r + 1 < 0.7 * gap for r, gap in zip(ranges, gaps, strict=True) if r > 0]
        self.doubts_heights = len(self._are_short) < 3
        if not self.doubts_heights and settings.dimensions == 2 and median(self._are_short) > 0.5:
            notices.once(
                f"the heights in {self.file} are further from tag_height than the ranges reach, "
                "so the anchors are taken as level with the tag; to keep them, head the column z"
            )
            self._lacks_heights = True
            self.configure(settings)

    def doubt_about_sigmas(self) -> str:
        """Say so if the file's noise is larger than the whole site."""
        sigmas = [sigma for sigma in self.sigmas if math.isfinite(sigma)]
        if 2 * len(sigmas) <= len(self):
            return ""
        width = np.ptp(self.array[:, :2], axis=0).max()
        if not min(sigmas) > max(width / 2, 2):
            return ""
        return (
            f"{self.file}: a sigma of {min(sigmas):g} m is too large for a site of {width:.3g} m; "
            "if it is in mm or cm, head it like sigma (mm)"
        )

    def reload(self, settings: Settings) -> list[int]:
        """Read the files again, and return each anchor's former row, or -1 if it is new.

        The map's origin stays where it is. InputError changes nothing.
        """
        if not self.file:
            return list(range(len(self)))
        fresh = Anchors(settings, self.surveying, self.frame)
        if fresh.frame is not self.frame:
            raise InputError(f"{self.file} changed between x, y and lat, lon: restart the node")
        former_rows = self.index.rows_of(fresh.ids)
        vars(self).update(vars(fresh), version=self.version + fresh.version + 1)  # many hold `self`
        return former_rows

    def find(self, raw_id: Any) -> int | None:
        """Return the row of an id in any spelling, or None."""
        row = self._rows.get(raw_id)
        if row is None:
            row = self.index.find(raw_id)
            if row is not None and len(self._rows) < 4 * MAX_ANCHORS:
                self._rows[raw_id] = row
        return row

    def row_for(self, raw_id: Any) -> int:
        """Return the row of an id, adding an anchor with no position if it is new."""
        row = self.find(raw_id)
        return self._add(id_text(raw_id), NOWHERE) if row is None else row

    def rows_named(self, raw_ids: Sequence[Any]) -> list[int | None]:
        """Return the row of each id, or None where it is unknown."""
        rows = list(map(self._rows.get, raw_ids))
        if None not in rows:
            return rows
        return list(map(self.row_for if self.surveying else self.find, raw_ids))

    def rows_of(self, epoch: Epoch) -> list[int | None]:
        """Return the row of each range's anchor, or None where it is unknown."""
        ids, count = epoch.ids, len(epoch.ranges)
        if not self.file and not self.surveying:
            return self._learn_all(epoch)
        if ids is not None and (epoch.is_round or ids != [""]):  # a Range may have no frame_id
            return self.rows_named(ids)
        if not self.file and epoch.in_slots:
            return [self.row_for(n) if r > 0 else None for n, r in enumerate(epoch.ranges)]
        if not self.file and epoch.is_round:
            return self.rows_named(range(count))
        if epoch.in_slots:
            rows = list(map(self.find, range(count)))
            is_numbered = rows.count(None) < count
            return rows if is_numbered else [n if n < len(self) else None for n in range(count)]
        if epoch.positions is not None:
            rows = list(map(self._find_at, epoch.positions))
            if None not in rows:
                return rows
        if not epoch.is_round:
            raise InputError(
                "the range names no anchor: set input.id_field, "
                f"or give each anchor a topic in {self.file}"
            )
        if count != len(self.ids):
            raise InputError(
                f"a message has {count} ranges, and {self.file} has {len(self)} anchors"
            )
        return list(range(count))

    def _find_at(self, position: Position | None) -> int | None:
        if position is None or not self.positions:
            return None
        row = self._rows_at.get(position)
        if row is not None and math.dist(position, self.positions[row]) < SAME_PLACE:
            return row
        gaps = np.abs(self.array - position).max(axis=1)
        row = int(np.nan_to_num(gaps, nan=math.inf).argmin())
        if not math.dist(position, self.positions[row]) < SAME_PLACE:
            return None
        if len(self._rows_at) < 4 * MAX_ANCHORS:
            self._rows_at[position] = row
        return row

    def _learn_all(self, epoch: Epoch) -> list[int | None]:
        ids, positions = epoch.ids, epoch.positions
        if positions is None:
            raise InputError("the ranges come without anchor positions: give an anchors file")
        if (ids, positions) != self._described:
            self._described = ()  # until they are all learned
            self._described_rows = list(map(self._learn, ids or [None] * len(positions), positions))
            self._described = (ids, positions)
        return self._described_rows

    def _learn(self, raw_id: Any, position: Position | None) -> int | None:
        """Add or move an anchor. A driver spells each id one way; without ids they are numbered."""
        name = id_text(len(self) if raw_id is None else raw_id)
        row = self._find_at(position) if raw_id is None else self._rows.get(name)
        if row is not None and (raw_id is None or position == self.positions[row]):
            return row
        if position is None or not all(abs(value) <= MAX_COORDINATE for value in position):
            return row
        if row is not None:
            self.positions[row] = position
            self.version += 1
            return row
        return self._add(name, position)

    def _add(self, name: str, position: Position) -> int:
        if len(self) == MAX_ANCHORS:
            raise InputError(f"the messages describe more than the limit of {MAX_ANCHORS} anchors")
        row = self._rows[name] = len(self)
        self.ids.append(name)
        self.index.add(name)
        self.positions.append(position)
        if self.sigmas:
            self.sigmas.append(math.nan)
        if self.offsets:
            self.offsets.append(0.0)
        self.version += 1
        return row


def _look_like_degrees(positions: list[Position]) -> bool:
    plan = np.reshape(positions, (-1, 3))[:, :2]
    is_tiny = len(plan) > 1 and 0 < np.ptp(plan, axis=0).max() < DEGREES_APART
    return is_tiny and 1 < np.abs(plan[0]).max() <= 180
