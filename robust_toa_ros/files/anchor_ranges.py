"""Logs of ranges between anchors, headed `a,b,range`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from robust_toa_ros.files.bags.bag import is_bag
from robust_toa_ros.files.ordering import sorted_rows
from robust_toa_ros.files.tables import NoHeader, Table, open_table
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
    with open_table(path, _is_header, _EXPECTED, notices) as table:
        ends, column = _ends(table), table.required(*_RANGE_NAMES)
        unit = scale or table.unit(column, LENGTH_UNITS)

        def read(cells: list[str]) -> tuple[str, str, float]:
            first, second = (table.id(cells[end], "an anchor's id") for end in ends)
            return first, second, table.numbers.optional(cells[column], "the range") * unit

        yield from sorted_rows(partial(table.records, read), is_in_order=True, notices=notices)


def _is_header(table: Table) -> bool:
    return bool(_ends(table)) and table.column(*_RANGE_NAMES) is not None


def _ends(table: Table) -> list[int]:
    for names in _ENDS:
        first, second = map(table.column, names)
        if first is not None and second is not None:
            return [first, second]
    return []
