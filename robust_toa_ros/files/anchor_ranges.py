"""Logs of ranges between anchors, headed `a,b,range`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from robust_toa_ros.files.bags.bag import is_bag
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.files.unpacking import open_texts
from robust_toa_ros.messages.ids import id_in_cell
from robust_toa_ros.messages.notices import Notices

_ENDS = (("a", "b"), ("anchor_a", "anchor_b"), ("anchor_1", "anchor_2"), ("id_a", "id_b"))


def holds_anchor_ranges(path: Path) -> bool:
    if not path.is_file() or is_bag(path):
        return False
    with open_texts(path) as sheets:
        return any(Table(sheet).find_header(_columns) for sheet in sheets)


def read_anchor_ranges(
    path: Path, scale: float | None, notices: Notices
) -> Iterator[tuple[str, str, float]]:
    """Yield the two ids and the metres of each row. `scale` overrides the heading's unit."""
    with open_table(path, _columns, "the columns a, b, range", notices) as table:
        a, b, column = _columns(table)
        unit = scale or table.unit(column)

        def read(cells: list[str]) -> tuple[str, str, float]:
            length = table.numbers.read(cells[column], "the range", is_optional=True)
            return id_in_cell(cells[a]), id_in_cell(cells[b]), length * unit

        yield from table.text.reported(table.records(read))


def _columns(table: Table) -> list[int]:
    headers = ((a, b, name) for a, b in _ENDS for name in ("range", "distance", "dist"))
    return next(filter(None, map(table.columns, headers)), [])
