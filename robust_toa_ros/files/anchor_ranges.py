"""Logs of ranges between anchors, headed `a,b,range`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import is_bag
from robust_toa_ros.files.lines import BadRows
from robust_toa_ros.files.tables import NoHeader, Table, open_table
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.units import LENGTH_UNITS

_ENDS = (("a", "b"), ("anchor_a", "anchor_b"), ("anchor_1", "anchor_2"), ("id_a", "id_b"))
_RANGE_NAMES = ("range", "distance", "dist")
_EXPECTED = "the columns a, b, range"


def holds_anchor_ranges(path: Path) -> bool:
    if not path.is_file() or is_bag(path):
        return False
    try:
        with open_table(path, _is_header, _EXPECTED):
            return True
    except NoHeader:
        return False


def read_anchor_ranges(
    path: Path, scale: float | None, notices: Notices
) -> Iterator[tuple[str, str, float]]:
    """Yield the two ids and the metres of each row. `scale` overrides the heading's unit."""
    bad, has_good_rows = BadRows(), False
    with open_table(path, _is_header, _EXPECTED, notices) as table:
        ends, column = _ends(table), table.required(*_RANGE_NAMES)
        scale = scale or table.unit(column, LENGTH_UNITS)
        for cells in table.rows(bad):
            try:
                first, second = (_id(table, cells[end]) for end in ends)
                cell = cells[column].strip()
                length = table.numbers.any(cell, "the range") * scale if cell else math.nan
            except InputError as error:
                bad.add(error)
            else:
                has_good_rows = True
                yield first, second, length
    bad.report(notices, has_good_rows)


def _is_header(table: Table) -> bool:
    return bool(_ends(table)) and table.column(*_RANGE_NAMES) is not None


def _ends(table: Table) -> list[int]:
    for names in _ENDS:
        first, second = map(table.column, names)
        if first is not None and second is not None:
            return [first, second]
    return []


def _id(table: Table, cell: str) -> str:
    if not (text := table.text(cell)):
        raise table.error("an anchor's id is missing")
    try:
        return id_text(text)
    except InputError as error:
        raise table.error(str(error)) from None
