"""Reading CSV as people save it: any delimiter, letter case and decimal mark, under a title."""

from __future__ import annotations

import csv
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import mode
from typing import Any, TextIO, TypeVar

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Numbers, loose_number
from robust_toa_ros.files.headings import Heading, plain
from robust_toa_ros.files.lines import BadRows, Lines
from robust_toa_ros.files.unpacking import open_texts
from robust_toa_ros.messages.epochs import MAX_RANGES
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.units import UNIT_NAMES, split_unit
from robust_toa_ros.settings.text_files import checked_name

MAX_TITLE_ROWS = 100
MAX_TITLE_LENGTH = 20_000  # characters above the header
MAX_HEADING_LENGTH = 300
SAMPLE_CELLS = 4000

_DELIMITERS = ",;\t| "

Record = TypeVar("Record")


class NoHeader(InputError):
    """No row near the top is a header of the kind that was sought."""


class Table:
    """The rows under a header, which can be read again and again. Errors name the file and row."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self.path = path
        self.lines = Lines(path, file)
        self.headings: list[Heading] = []
        self.numbers = Numbers(self.error)
        self.id = functools.lru_cache(MAX_RANGES)(self._id)
        self._delimiter = ","
        self._header = ""  # its line, which a logger that restarts repeats
        self._rows_above = 0  # the data's first row comes after these
        self._reader: Any = None

    @property
    def row_number(self) -> int:
        return self._rows_above + (self._reader.line_num if self._reader else 0)

    @property
    def where(self) -> str:
        return f"{self.path}, row {self.row_number}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def find_header(self, is_header: Callable[[Table], bool], expected: str) -> None:
        """Start after the first row that `is_header` accepts, with whichever delimiter."""
        likeliest = (-1, f"the file is empty in its first {MAX_TITLE_ROWS} rows")
        top = list(itertools.islice(self.lines.read(), MAX_TITLE_ROWS + 10))
        room = MAX_TITLE_LENGTH
        for number, line in enumerate(top[:MAX_TITLE_ROWS], 1):
            if room < 0:
                break
            room -= len(line)
            below = [each for each in top[number:] if each.strip() and not each.startswith("# ")]
            for delimiter in _DELIMITERS if line.strip() else "":
                if delimiter in line and below and not any(delimiter in each for each in below):
                    continue  # a title, with words or commas of its own
                self._delimiter, self._header, self._rows_above = delimiter, line, number
                if self.take_headings(self._split(line.lstrip("#"))) and is_header(self):
                    if self._header:
                        self._take_units(self._split(top[number]) if top[number:] else [])
                    return
            bare = re.sub(r'"[^"]*"', "", line)
            if line.strip() and (width := sum(map(bare.count, ",;\t|"))) > likeliest[0]:
                likeliest = (width, f"row {number} is {line.strip()[:80]!r}")
        raise NoHeader(f"{self.path}: expected a header with {expected}, but {likeliest[1]}")

    def take_headings(self, cells: Sequence[str]) -> bool:
        """Head the columns with these cells, unless one is too long to be a heading."""
        if any(len(cell) > MAX_HEADING_LENGTH for cell in cells):
            return False
        self.headings = list(map(Heading.of, cells))
        return True

    def _take_units(self, cells: list[str]) -> None:
        """Some loggers put a row of units under the headings."""
        words = [cell.strip("()[] -").casefold() for cell in cells]
        units = [UNIT_NAMES.get(word, "") for word in words]
        if any(units) and len(cells) == len(self.headings) and not re.search(r"\d", "".join(words)):
            pairs = zip(self.headings, units, strict=True)
            self.headings = [each._replace(unit=each.unit or unit) for each, unit in pairs]
            self._rows_above += 1

    def assume_header(self, headings: Sequence[str]) -> None:
        """Say that the row under test is data, in a format that has no header."""
        self.take_headings(headings)
        self._header, self._rows_above = "", self._rows_above - 1

    def impose_header(self, headings: Sequence[str], source: str) -> None:
        """Start at the first row with numbers and as many cells as these headings."""

        widths = []  # of the rows that are mostly numbers

        def is_data(table: Table) -> bool:
            cells = [heading.text for heading in table.headings]
            width = max((n for n, cell in enumerate(cells, 1) if cell), default=0)
            if sum(not math.isnan(loose_number(cell)) for cell in cells) < max(1, width / 3):
                return False
            widths.append(width)
            return width <= len(headings) <= len(cells)

        try:
            self.find_header(is_data, "")
        except NoHeader as error:
            found = str(error).rpartition(", but ")[2]
            if widths:
                found += f", and rows have {mode(widths)} cells. An empty name skips a column"
            raise NoHeader(
                f"{self.path}: {source} has {len(headings)} headings, but {found}"
            ) from None
        self.assume_header(headings)

    def required(self, *names: str) -> int:
        column = self.column(*names)
        if column is None:
            raise self.error(f"there is no column {names[0]}")
        return column

    def column(self, *names: str) -> int | None:
        """Return the column of the first of these names that heads one, or ends its path."""
        with_units = [heading.name and heading.name + heading.unit for heading in self.headings]
        for text, unit in map(split_unit, names):  # as a user copies it: `A1 range (m)`
            if unit and plain(text) + unit in with_units:
                return with_units.index(plain(text) + unit)
        names = tuple(filter(None, map(plain, names)))
        texts = [heading.name for heading in self.headings]
        for name in names:
            if texts.count(name) > 1:
                raise self.error(f"two columns are named {name}")
            if name in texts:
                return texts.index(name)
        for end in (f".{name}" for name in names):  # `field.header.stamp`, or `/uwb/range`
            found = [n for n, heading in enumerate(self.headings) if heading.path.endswith(end)]
            if len({self.headings[n].stem for n in found}) == 1:
                return found[0]
        return None

    def unit(self, column: int, units: Mapping[str, float]) -> float:
        """Return the factor for a unit in the heading, as in `x (mm)`. The first is the default."""
        heading = self.headings[column]
        unit = heading.unit or next(iter(units))
        if unit not in units:
            known = ", ".join(units)
            raise self.error(f"the unit of {heading.text} is {unit!r}, not one of {known}")
        return units[unit]

    @functools.cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, from which to infer what the headings leave open."""
        count = max(SAMPLE_CELLS // len(self.headings), 20)
        rows = list(itertools.islice(self.rows(BadRows()), count))
        self._reader = None
        return rows

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Tell whether most of a column's first cells pass the test."""
        return 2 * sum(bool(test(cells[column])) for cells in self.sample) > len(self.sample)

    def rows(self, bad: BadRows | None = None) -> Iterator[list[str]]:
        """Yield each row's cells, as many as there are headings. Blank rows are skipped.

        A row with too many is an error. With `bad` it is skipped and counted, and so is a last
        row that is short and unfinished, as after a power loss.
        """
        width = len(self.headings)
        try:
            for cells in filter(None, self.raw_rows()):
                if len(cells) != width:
                    if fault := self._fault_of_length(cells, may_be_cut=bad is not None):
                        if not bad:
                            raise InputError(fault)
                        bad.add(fault)
                        continue
                    cells = cells[:width] + [""] * (width - len(cells))
                if cells[-1].strip() or "".join(cells).strip():
                    yield cells
        except csv.Error as error:
            raise self.error(str(error)) from None

    def _fault_of_length(self, cells: list[str], may_be_cut: bool) -> str:
        width = len(self.headings)
        if "".join(cells[width:]).strip():
            return f"{self.where}: {len(cells)} cells under {width} headings"
        is_cut = may_be_cut and len(cells) < width and self.row_number == self.lines.unfinished
        return f"{self.where} is cut short" if is_cut else ""

    def records(self, read: Callable[[list[str]], Record], bad: BadRows) -> Iterator[Record]:
        """Yield what `read` makes of each row. One that it refuses is skipped and counted."""
        for cells in self.rows(bad):
            try:
                yield read(cells)
            except InputError as error:
                bad.add(error)

    def raw_rows(self) -> Iterator[list[str]]:
        """Start again at the first row, and return the rows as they are split."""
        lines = itertools.islice(self.lines.data(self._header), self._rows_above, None)
        self._reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        return self._reader

    def text(self, cell: str) -> str:
        return cell.strip() if cell.isascii() else checked_name(cell.strip(), self.where)

    def _id(self, cell: str, name: str = "the anchor") -> str:
        if not (text := self.text(cell)):
            raise self.error(f"{name} is missing")
        try:
            return id_text(text)
        except InputError as error:
            raise self.error(str(error)) from None

    def _split(self, line: str) -> list[str]:
        line = line.strip(" ")
        return next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True), [])


def first_table(path: Path, sheets: list[TextIO], find_header: Callable[[Table], None]) -> Table:
    """Return the first of a file's sheets in which a header is found."""
    errors = []
    for sheet in sheets:
        try:
            find_header(table := Table(path, sheet))
            return table
        except NoHeader as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{path} has no sheet of cells")


@contextmanager
def open_table(
    path: Path, is_header: Callable[[Table], bool], expected: str, notices: Notices | None = None
) -> Iterator[Table]:
    """Open a table and find its header. `expected` describes the header to users."""
    with open_texts(path, notices) as sheets:
        yield first_table(path, sheets, lambda table: table.find_header(is_header, expected))
