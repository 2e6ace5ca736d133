"""CSV logs of ranges: long, as `t,anchor,range`, or wide, with a column for each anchor."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import LENGTH_UNITS, TIME_NAMES, TIME_UNITS
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.messages.epochs import MAX_RANGES, Epoch, Reading
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.pipeline.intake import Intake

_EXPECTED = "the columns t, anchor, range; or t and a column named after each anchor"
_NO_RANGE = ("", "na", "n/a", "#n/a", "null", "none", "-")


class LogRecording:
    """A log as a source of epochs. Either shape may have a `tag` column."""

    def __init__(self, path: Path, intake: Intake) -> None:
        settings = intake.settings
        self.files = [path]
        self.bag = None
        self._intake = intake
        self._id_names = (settings.input_id_field, "anchor", "anchor_id", "id")
        self._range_names = (settings.input_range_field, "range", "distance")
        self._tag_names = (settings.input_tag_field, "tag", "tag_id")
        self._table: Table | None = None
        if not intake.anchors.file:
            raise InputError(f"{path} holds no anchor positions: give them with --anchors")

    def progress(self) -> float:
        return self._table.progress() if self._table else 0.0

    def epochs(self) -> Iterator[Epoch]:
        with open_table(self.files[0], self._is_header, _EXPECTED) as self._table:
            read = self._long if self._is_long(self._table) else self._wide
            for reading in read(self._table):
                yield from self._intake.add(reading)
            yield from self._intake.tick(None)

    def _is_header(self, table: Table) -> bool:
        if table.column(*TIME_NAMES) is None:
            return False
        return self._is_long(table) or any(self._names_anchor(name) for name in table.headings)

    def _is_long(self, table: Table) -> bool:
        return None not in (table.column(*self._id_names), table.column(*self._range_names))

    def _names_anchor(self, heading: str) -> bool:
        return self._intake.anchors.find(heading) is not None

    def _rows(self, table: Table) -> Iterator[tuple[str, int, list[str]]]:
        """Yield each row's tag, stamp and cells."""
        time, tag = table.required(*TIME_NAMES), table.column(*self._tag_names)
        unit, stamp, last = table.unit(time, TIME_UNITS), 0, None
        tag_id = _id_reader(table, "the tag")
        for cells in table.rows(self._intake.notices):
            if cells[time] != last:
                last = cells[time]
                stamp = table.numbers.stamp(last, unit)
            yield "" if tag is None else tag_id(cells[tag]), stamp, cells

    def _long(self, table: Table) -> Iterator[Reading]:
        """Yield each run of rows that share a tag and a time."""
        anchor, column = table.required(*self._id_names), table.required(*self._range_names)
        scale = self._scale(table, column)
        anchor_id = _id_reader(table, "the anchor")
        for (tag, stamp), rows in itertools.groupby(self._rows(table), itemgetter(0, 1)):
            ids: list[str] = []
            ranges = []
            for _, _, cells in rows:
                if len(ids) == MAX_RANGES:
                    raise table.error(f"over the limit of {MAX_RANGES} ranges at one time")
                ids.append(anchor_id(cells[anchor]))
                ranges.append(_range(table, cells[column], "the range") * scale)
            yield Reading(tag, stamp, stamp, ranges, False, ids)

    def _wide(self, table: Table) -> Iterator[Reading]:
        scales = {column: self._scale(table, column) for column in self._anchor_columns(table)}
        for tag, stamp, cells in self._rows(table):
            filled = [column for column in scales if cells[column].strip()]
            ids = [table.headings[column] for column in filled]
            ranges = [_range(table, cells[column], "a range") * scales[column] for column in filled]
            yield Reading(tag, stamp, stamp, ranges, len(ranges) > 1, ids)

    def _anchor_columns(self, table: Table) -> list[int]:
        anchors = self._intake.anchors
        columns: dict[int, int] = {}  # by the row of the anchor
        others = (table.column(*TIME_NAMES), table.column(*self._tag_names))
        for column, name in enumerate(table.headings):
            if not name or column in others:
                continue
            row = anchors.find(table.text(name))
            if row is None:
                text = f"column {name!r} is no anchor of {anchors.file}, so it is skipped"
                self._intake.notices.once(text, name)
            elif columns.setdefault(row, column) != column:
                raise table.error(f"two columns are of anchor {anchors.ids[row]}")
        return list(columns.values())

    def _scale(self, table: Table, column: int) -> float:
        return self._intake.settings.input_scale or table.unit(column, LENGTH_UNITS)


def _id_reader(table: Table, name: str) -> Callable[[str], str]:
    @functools.lru_cache(MAX_RANGES)
    def read(cell: str) -> str:
        text = table.text(cell)
        if not text:
            raise table.error(f"{name} is missing")
        try:
            return id_text(text)
        except InputError as error:
            raise table.error(str(error)) from None

    return read


def _range(table: Table, cell: str, name: str) -> float:
    try:
        return table.numbers.any(cell, name)
    except InputError:
        if cell.strip().lower() in _NO_RANGE:
            return math.nan
        raise
