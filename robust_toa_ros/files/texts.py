"""The lines of a text file, a block at a time, and a count of those that cannot be read."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO, TypeVar

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.notices import Notices

LINES_IN_A_CELL = 10  # a quote that stays open for longer is noise

_BLOCK = 2**15
_OPENING_QUOTE = re.compile(r'(?<![^,;\t| ])"')

Record = TypeVar("Record")


class OtherForm(InputError):
    """The text is not of the kind that it was taken for: it lacks the header, or any good row."""


class Text:
    """Each reading starts from the top. Without `notices`, a bad row is an error."""

    def __init__(self, path: Path, file: TextIO, notices: Notices | None) -> None:
        self.path, self.notices, self._file = path, notices, file
        self.limit = 2**17  # characters in a line
        self.unfinished = 0  # the number of the last line, once it is seen to lack its end
        self._bad_rows = self._last_bad_row = 0
        self._first_fault = ""

    def lines(self, header: str | None = None) -> Iterator[str]:
        """Return the lines without their ends. A table's comments and `header` are blanked."""
        self._bad_rows = self._last_bad_row = 0
        return itertools.chain.from_iterable(self._blocks(header))

    def first_line(self) -> str:
        """Quote the start of the first line that is not blank."""
        return repr(next(filter(None, map(str.strip, self.lines())), "")[:80])

    def progress(self) -> float:
        if self._file.closed:
            return 1.0
        return self._file.buffer.tell() / max(os.fstat(self._file.fileno()).st_size, 1)

    def say(self, text: str, about: str = "") -> None:
        if self.notices:
            self.notices.once(f"{self.path}: {text}", about)

    def skip(self, row: int, cause: object) -> None:
        """Count a bad row."""
        if not self._bad_rows:
            self._first_fault = f"{self.path}, row {row}: {cause}"
        if not self.notices:
            raise InputError(self._first_fault)
        if row != self._last_bad_row:
            self._bad_rows, self._last_bad_row = self._bad_rows + 1, row

    def reported(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass on what one reading makes of the rows, and then report the bad ones."""
        record = None
        for record in records:
            yield record
        if self._bad_rows and record is None:
            raise OtherForm(self._first_fault)
        if self._bad_rows and self.notices:
            rows = "1 bad row was" if self._bad_rows == 1 else f"{self._bad_rows} bad rows were"
            self.notices.once(f"{rows} skipped; the first: {self._first_fault}", self._first_fault)

    def _blocks(self, header: str | None) -> Iterator[list[str]]:
        self._file.seek(0)
        count = 0
        while text := self._file.read(_BLOCK) + self._file.readline(self.limit):
            for _ in range(LINES_IN_A_CELL if text.count('"') % 2 else 0):
                text += self._file.readline(self.limit)
            # A power loss leaves zeros, and joined files leave their byte-order marks.
            text = text.replace("\0", "").replace("\ufeff", "")
            lines = text.removesuffix("\n").split("\n")
            if len(text) >= self.limit and len(longest := max(lines, key=len)) >= self.limit:
                raise InputError(
                    f"{self.path}, row {count + lines.index(longest) + 1}: over the limit of "
                    f"{self.limit} characters; a line that is no table's needs input.line_pattern"
                )
            count += len(lines)
            if not text.endswith("\n"):
                self.unfinished = count
            yield lines if header is None else _cleaned(text, lines, header)


def _cleaned(text: str, lines: list[str], header: str) -> list[str]:
    if "#" in text or (header and header in text):  # `#1` is an id, and no comment
        lines = ["" if line in (header, "#") or line.startswith("# ") else line for line in lines]
    # A stray quote must not swallow the rows after it.
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    while odd:
        first = odd.pop(0)
        is_near = odd and odd[0] - first < LINES_IN_A_CELL
        if is_near and lines[odd[0]].partition('"')[2][:1] in ",;\t| ":  # it closes the cell
            odd.pop(0)
        else:
            lines[first] = _OPENING_QUOTE.sub("'", lines[first])
    return lines
