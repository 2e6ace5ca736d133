"""Reading CSV as people save it: any delimiter, letter case and decimal mark, under a title."""

from __future__ import annotations

import csv
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Numbers
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.settings.text_files import checked_name, open_text

MAX_TITLE_ROWS = 100
MAX_ROW_LENGTH = 2**17

_DELIMITERS = ",;\t| "
_COMMENT = ("# ", "#\n")  # `#1` is an id
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)


class Table:
    """The rows under a header, read one at a time. Errors name the file and the row."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self.path = path
        self.headings: list[str] = []  # as written, without their units
        self.row_number = 0
        self.numbers = Numbers(self.error)
        self._units: list[str] = []
        self._delimiter = ","
        self._file = file
        self._line = ""
        self._skipped: tuple[str, ...] = _COMMENT  # how the lines start that hold no data
        self._lines = self._read_lines()

    @property
    def where(self) -> str:
        return f"{self.path}, row {self.row_number}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def find_header(self, is_header: Callable[[Table], bool], expected: str) -> None:
        """Skip to the first row that `is_header` accepts, with whichever delimiter."""
        likeliest = (-1, "the file is empty")
        for line in filter(str.strip, itertools.islice(self._lines, MAX_TITLE_ROWS)):
            self._skipped = (*_COMMENT, line)  # a logger that restarts repeats its header
            for self._delimiter in _DELIMITERS:
                cells = next(self._split([line.lstrip("#").rstrip()]), [])
                parts = [_HEADING.fullmatch(cell.strip()) for cell in cells if len(cell) < 300]
                self.headings = [part[1] for part in parts if part]
                self._units = [(part[2] or "").lower() for part in parts if part]
                if len(parts) == len(cells) and is_header(self):
                    return
            if (width := sum(map(line.count, ",;\t|"))) > likeliest[0]:
                likeliest = (width, f"row {self.row_number} is {line.strip()[:80]!r}")
        raise InputError(f"{self.path}: expected a header with {expected}, but {likeliest[1]}")

    def assume_header(self, headings: Sequence[str]) -> None:
        """Say that the row under test is data, in a format that has no header."""
        self.headings, self._skipped = list(headings), _COMMENT
        self._lines = itertools.chain([self._line], self._lines)

    def required(self, *names: str) -> int:
        column = self.column(*names)
        if column is None:
            raise self.error(f"there is no column {names[0]}")
        return column

    def column(self, *names: str) -> int | None:
        """Return the column of the first of these names that heads one."""
        headings = [_plain(heading) for heading in self.headings]
        for name in filter(None, map(_plain, names)):
            if headings.count(name) > 1:
                raise self.error(f"two columns are named {name}")
            if name in headings:
                return headings.index(name)
        return None

    def unit(self, column: int, units: Mapping[str, float]) -> float:
        """Return the factor for a unit in the heading, as in `x (mm)`. The first is the default."""
        unit = self._units[column] or next(iter(units))
        if unit not in units:
            heading = self.headings[column]
            raise self.error(f"the unit of {heading} is {unit!r}, not one of {', '.join(units)}")
        return units[unit]

    def rows(self, notices: Notices | None = None) -> Iterator[list[str]]:
        """Yield each row's cells, as many as there are headings. Blank rows are skipped.

        With `notices`, so is a last row that is short and unfinished, as after a power loss.
        """
        width, skipped = len(self.headings), self._skipped
        for cells in self._split(line for line in self._lines if not line.startswith(skipped)):
            if len(cells) != width:
                if "".join(cells[width:]).strip():
                    raise self.error(f"{len(cells)} cells under {width} headings")
                if notices and len(cells) < width and not self._line.endswith("\n"):
                    notices.once(f"{self.where} is cut short, and is skipped")
                    return
                cells = cells[:width] + [""] * (width - len(cells))
            if "".join(cells).strip():
                yield cells

    def progress(self) -> float:
        """Return the share of the file that has been read."""
        if self._file.closed or not self._file.seekable():
            return float(self._file.closed)
        return self._file.buffer.tell() / self.path.stat().st_size

    def text(self, cell: str) -> str:
        return cell.strip() if cell.isascii() else checked_name(cell.strip(), self.where)

    def _read_lines(self) -> Iterator[str]:
        for line in iter(functools.partial(self._file.readline, MAX_ROW_LENGTH), ""):
            self.row_number += 1
            if len(line) == MAX_ROW_LENGTH:
                raise self.error(f"over the limit of {MAX_ROW_LENGTH} characters")
            self._line = line.replace("\0", "")
            yield self._line

    def _split(self, lines: Iterator[str] | Sequence[str]) -> Iterator[list[str]]:
        try:
            yield from csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise self.error(str(error)) from None


@contextmanager
def open_table(path: Path, is_header: Callable[[Table], bool], expected: str) -> Iterator[Table]:
    """Open a table at its first row of data. `expected` describes the header to users."""
    with open_text(path) as file:
        table = Table(path, file)
        table.find_header(is_header, expected)
        yield table


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name.casefold())
