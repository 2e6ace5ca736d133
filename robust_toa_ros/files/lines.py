"""The lines of a text file, a block at a time, and a count of those that cannot be read."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.notices import Notices

MAX_ROW_LENGTH = 2**17
LINES_IN_A_CELL = 10  # a quote that stays open for longer is noise

_BLOCK = 2**15
_BLANK = " \t,;|"  # a spreadsheet's empty row has its delimiters
_OPENING_QUOTE = re.compile(r'(?<![^,;\t| ])"')


class Lines:
    """Each reading starts from the top. Lines come without their ends."""

    def __init__(self, path: Path, file: TextIO, limit: int = MAX_ROW_LENGTH) -> None:
        self.unfinished = 0  # the number of the last line, once it is seen to lack its end
        self._path = path
        self._file = file
        self._limit = limit
        self._numbers: Sequence[int] = ()  # of the block of data that is being read
        self._given = 0  # lines of data before that block

    def read(self) -> Iterator[str]:
        return itertools.chain.from_iterable(lines for _, _, lines in self._blocks())

    def numbered(self) -> Iterator[tuple[int, str]]:
        """Yield the lines with their numbers. Blank ones may be left out."""
        for above, _, lines in self._blocks():
            yield from zip(*_thinned(above, lines), strict=True)

    def data(self, header: str, rows_above: int) -> Iterator[str]:
        """Return the lines of a table, with comments and its header blanked or left out."""

        def blocks() -> Iterator[list[str]]:
            self._numbers, self._given = (), 0
            for above, text, lines in self._blocks():
                skipped = max(rows_above - above, 0)
                numbers, lines = _thinned(above + skipped, _cleaned(text, lines, header)[skipped:])
                if lines:
                    self._numbers, self._given = numbers, self._given + len(self._numbers)
                    yield lines

        return itertools.chain.from_iterable(blocks())

    def number_of(self, count: int) -> int:
        """Return the number in the file of the latest line of data, given how many have come."""
        return self._numbers[count - self._given - 1]

    def quote(self) -> str:
        """Return the start of the first line that is not blank, for a message."""
        return repr(next((text for _, line in self.numbered() if (text := line.strip())), "")[:80])

    def progress(self) -> float:
        """Return the share of the file that has been read."""
        if self._file.closed:
            return 1.0
        return self._file.buffer.tell() / max(os.fstat(self._file.fileno()).st_size, 1)

    def _blocks(self) -> Iterator[tuple[int, str, list[str]]]:
        """Yield the count of lines above each block, its text and its lines."""
        self._file.seek(0)
        count = 0
        while text := self._file.read(_BLOCK) + self._file.readline(self._limit):
            for _ in range(LINES_IN_A_CELL * (text.count('"') % 2)):
                text += self._file.readline(self._limit)
            # A power loss leaves zeros, and joined files leave their byte-order marks.
            text = text.replace("\0", "").replace("\ufeff", "")
            lines = text.removesuffix("\n").split("\n")
            if len(text) >= self._limit and len(longest := max(lines, key=len)) >= self._limit:
                raise InputError(
                    f"{self._path}, row {count + lines.index(longest) + 1}: over the limit of "
                    f"{self._limit} characters; a line that is no table's needs input.line_pattern"
                )
            if not text.endswith("\n"):
                self.unfinished = count + len(lines)
            yield count, text, lines
            count += len(lines)


def _thinned(above: int, lines: list[str]) -> tuple[Sequence[int], list[str]]:
    """Return the lines' numbers, and the lines. Where blank ones abound, they are left out."""
    numbers = range(above + 1, above + len(lines) + 1)
    if not lines or lines[len(lines) // 2].strip(_BLANK):
        return numbers, lines
    filled = {line for line in set(lines) if line.strip(_BLANK)}
    kept = list(map(filled.__contains__, lines)) if filled else []
    return list(itertools.compress(numbers, kept)), list(itertools.compress(lines, kept))


def _cleaned(text: str, lines: list[str], header: str) -> list[str]:
    if "#" in text or (header and header in text):  # `#1` is an id, and no comment
        lines = ["" if line in (header, "#") or line.startswith("# ") else line for line in lines]
    if '"' in text:  # so that a stray quote does not swallow the rows after it
        odd = [n for n, line in enumerate(lines) if line.count('"') % 2]
        while odd:
            first = odd.pop(0)
            if odd and odd[0] - first < LINES_IN_A_CELL and _closes_a_cell(lines[odd[0]]):
                odd.pop(0)
            else:
                lines[first] = _OPENING_QUOTE.sub("'", lines[first])
    return lines


def _closes_a_cell(line: str) -> bool:
    return line.partition('"')[2][:1] in ",;\t| "


class BadRows:
    """Counts the rows that were skipped, and keeps the first one's cause."""

    def __init__(self) -> None:
        self.count = 0
        self.first = ""

    def add(self, cause: object) -> None:
        self.count += 1
        self.first = self.first or str(cause)

    def report(self, notices: Notices, has_good_rows: bool) -> None:
        if self.count and not has_good_rows:
            raise InputError(self.first)
        if self.count:
            rows = "1 bad row was" if self.count == 1 else f"{self.count} bad rows were"
            notices.once(f"{rows} skipped; the first: {self.first}", self.first)
