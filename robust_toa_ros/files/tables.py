"""Reading CSV as people save it: any delimiter, letter case and decimal mark, under a title."""

from __future__ import annotations

import csv
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Heading, Numbers, plain
from robust_toa_ros.files.texts import OtherForm, Record, Text
from robust_toa_ros.files.unpacking import open_texts
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.units import LENGTH_UNITS, UNIT_NAMES, split_unit

MAX_TITLE_ROWS = 100
MAX_TITLE_LENGTH = 20_000  # characters above the header
MAX_HEADING_LENGTH = 300
SAMPLE_CELLS = 4000

HeaderTest = Callable[["Table"], object]


class Table:
    """The rows under a header, which can be read again and again."""

    def __init__(self, text: Text) -> None:
        self.text, self.path = text, text.path
        self.headings: list[Heading] = []
        self.numbers = Numbers()
        self._delimiter = ","
        self._header = ""  # its line, which a logger that restarts repeats
        self._rows_above = 0  # the data's first row comes after these
        self._reader: Any = None

    @property
    def row_number(self) -> int:
        return self._rows_above + (self._reader.line_num if self._reader else 0)

    def error(self, cause: object, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.path}, row {self.row_number}: {cause}")

    def skip(self, cause: object) -> None:
        self.text.skip(self.row_number, cause)

    def find_header(self, is_header: HeaderTest) -> bool:
        """Start after the first row that `is_header` accepts, with whichever delimiter."""
        top = list(itertools.islice(self.text.lines(), MAX_TITLE_ROWS + 10))
        room = MAX_TITLE_LENGTH
        for number, line in enumerate(top[:MAX_TITLE_ROWS], 1):
            below = [each for each in top[number:] if each.strip() and not each.startswith("# ")]
            for delimiter in ",;\t| " if line.strip() and room >= 0 else "":
                if delimiter in line and below and not any(delimiter in each for each in below):
                    continue  # a title, with words or commas of its own
                self._delimiter, self._header, self._rows_above = delimiter, line, number
                if self.take_headings(self._split(line.lstrip("#"))) and is_header(self):
                    self._take_units(top[number] if self._header and top[number:] else "")
                    return True
            room -= len(line)
        return False

    def take_headings(self, cells: Sequence[str]) -> bool:
        """Head the columns with these cells, unless one is too long to be a heading."""
        if is_short := all(len(cell) <= MAX_HEADING_LENGTH for cell in cells):
            self.headings = list(map(Heading.of, cells))
        return is_short

    def assume_header(self, headings: Sequence[str]) -> None:
        """Say that the row under test is data, in a format that has no header."""
        self.take_headings(headings)
        self._header, self._rows_above = "", self._rows_above - 1

    def column(self, *names: str) -> int | None:
        """Return the column of the first of these names that heads one, or ends its path."""
        with_units = [heading.name and heading.name + heading.unit for heading in self.headings]
        for text, unit in map(split_unit, names):  # as a user copies it: `A1 range (m)`
            if unit and plain(text) + unit in with_units:
                return with_units.index(plain(text) + unit)
        names = tuple(filter(None, map(plain, names)))
        texts = [heading.name for heading in self.headings]
        for name in filter(texts.count, names):
            if texts.count(name) > 1:
                raise self.error(f"two columns are named {name}")
            return texts.index(name)
        for end in (f".{name}" for name in names):  # `field.header.stamp`, or `/uwb/range`
            found = [n for n, heading in enumerate(self.headings) if heading.path.endswith(end)]
            if len({self.headings[n].stem for n in found}) == 1:
                return found[0]
        return None

    def has(self, *names: str) -> bool:
        return self.column(*names) is not None

    def columns(self, names: Iterable[str]) -> list[int]:
        """Return the column of each name, or none if any is missing."""
        found = list(map(self.column, names))
        return [] if None in found else cast(list[int], found)

    def unit(self, column: int, units: Mapping[str, float] = LENGTH_UNITS) -> float:
        """Return the factor for a unit in the heading, as in `x (mm)`. The first is the default."""
        text, _, unit, _, _ = self.headings[column]
        if unit and unit not in units:
            raise self.error(f"the unit of {text} is {unit!r}, not one of {', '.join(units)}")
        return units[unit or next(iter(units))]

    @functools.cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, from which to infer what the headings leave open."""
        rows = list(itertools.islice(self.rows(), max(SAMPLE_CELLS // len(self.headings), 20)))
        self._reader = None
        return rows

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Tell whether most of a column's first cells pass the test."""
        return 2 * sum(1 for cells in self.sample if test(cells[column])) > len(self.sample)

    def rows(self) -> Iterator[list[str]]:
        """Yield the cells of each row that is not blank, as many as there are headings.

        A row with too many is bad, and so is a log's last if it is short, as after a power loss.
        """
        width, text = len(self.headings), self.text
        try:
            for cells in self.raw_rows():
                if len(cells) == width:
                    if cells[-1].strip() or "".join(cells).strip():
                        yield cells
                elif "".join(cells[width:]).strip():
                    self.skip(f"{len(cells)} cells under {width} headings")
                elif len(cells) < width and self.row_number == text.unfinished and text.notices:
                    self.skip("it is cut short")
                elif "".join(cells).strip():
                    yield cells[:width] + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.error(error) from None

    def raw_rows(self) -> Iterator[list[str]]:
        """Start again at the first row, and return the rows as they are split."""
        lines = itertools.islice(self.text.lines(self._header), self._rows_above, None)
        self._reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        return filter(None, self._reader)

    def records(self, read: Callable[[list[str]], Record]) -> Iterator[Record]:
        """Yield what `read` makes of each row. One that it refuses is bad."""
        for cells in self.rows():
            try:
                yield read(cells)
            except InputError as error:
                self.skip(error)

    def _take_units(self, line: str) -> None:
        """Some loggers put a row of units under the headings."""
        units = [UNIT_NAMES.get(cell.strip("()[] -").casefold(), "") for cell in self._split(line)]
        if any(units) and len(units) == len(self.headings) and not re.search(r"\d", line):
            pairs = zip(self.headings, units, strict=True)
            self.headings = [each._replace(unit=each.unit or unit) for each, unit in pairs]
            self._rows_above += 1

    def _split(self, line: str) -> list[str]:
        line = line.strip(" ")
        return next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True), [])


def first_table(sheets: list[Text], tests: Sequence[HeaderTest], lack: str) -> Table:
    """Return the first sheet that has a header, by the first of the tests that finds one."""
    for table in map(Table, sheets):
        if any(map(table.find_header, tests)):
            return table
    top = enumerate(itertools.islice(sheets[0].lines(), MAX_TITLE_ROWS), 1)
    found = f"the file is empty in its first {MAX_TITLE_ROWS} rows"
    if lines := {number: line for number, line in top if line.strip()}:
        widest = max(
            lines, key=lambda n: len(re.findall(r"[,;\t|]", re.sub('".*?"', "", lines[n])))
        )
        found = f"row {widest} is {lines[widest].strip()[:80]!r}"
    raise OtherForm(f"{sheets[0].path}: {lack}, but {found}")


@contextmanager
def open_table(
    path: Path, is_header: HeaderTest, expected: str, notices: Notices | None = None
) -> Iterator[Table]:
    """Open a table and find its header. `expected` describes the header to users."""
    with open_texts(path, notices) as sheets:
        yield first_table(sheets, [is_header], f"expected a header with {expected}")
