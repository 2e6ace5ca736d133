"""The lines of a text file, a block at a time, and a count of those that cannot be read."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.notices import Notices

MAX_ROW_LENGTH = 2**17
LINES_IN_A_CELL = 10  # a quote that stays open for longer is noise

_BLOCK = 2**15
_OPENING_QUOTE = re.compile(r'(?<![^,;\t| ])"')


class Lines:
    """Each reading starts from the top. Lines come without their ends."""

    def __init__(self, path: Path, file: TextIO, limit: int = MAX_ROW_LENGTH) -> None:
        self.unfinished = 0  # the number of the last line, once it is seen to lack its end
        self._path, self._file, self._limit = path, file, limit

    def read(self) -> Iterator[str]:
        return itertools.chain.from_iterable(lines for _, lines in self._blocks())

    def data(self, header: str) -> Iterator[str]:
        """Return the lines of a table, with comments and its header blanked."""
        blocks = (_cleaned(text, lines, header) for text, lines in self._blocks())
        return itertools.chain.from_iterable(blocks)

    def quote(self) -> str:
        """Return the start of the first line that is not blank, for a message."""
        return repr(next(filter(None, map(str.strip, self.read())), "")[:80])

    def progress(self) -> float:
        """Return the share of the file that has been read."""
        if self._file.closed:
            return 1.0
        return self._file.buffer.tell() / max(os.fstat(self._file.fileno()).st_size, 1)

    def _blocks(self) -> Iterator[tuple[str, list[str]]]:
        self._file.seek(0)
        count = 0
        while text := self._file.read(_BLOCK) + self._file.readline(self._limit):
            for _ in range(LINES_IN_A_CELL if text.count('"') % 2 else 0):
                text += self._file.readline(self._limit)
            # A power loss leaves zeros, and joined files leave their byte-order marks.
            text = text.replace("\0", "").replace("\ufeff", "")
            lines = text.removesuffix("\n").split("\n")
            if len(text) >= self._limit and len(longest := max(lines, key=len)) >= self._limit:
                raise InputError(
                    f"{self._path}, row {count + lines.index(longest) + 1}: over the limit of "
                    f"{self._limit} characters; a line that is no table's needs input.line_pattern"
                )
            count += len(lines)
            if not text.endswith("\n"):
                self.unfinished = count
            yield text, lines


def _cleaned(text: str, lines: list[str], header: str) -> list[str]:
    if "#" in text or (header and header in text):  # `#1` is an id, and no comment
        lines = ["" if line in (header, "#") or line.startswith("# ") else line for line in lines]
    if '"' in text:  # so that a stray quote does not swallow the rows after it
        odd = [n for n, line in enumerate(lines) if line.count('"') % 2]
        while odd:
            first = odd.pop(0)
            is_near = odd and odd[0] - first < LINES_IN_A_CELL
            if is_near and lines[odd[0]].partition('"')[2][:1] in ",;\t| ":  # it closes the cell
                odd.pop(0)
            else:
                lines[first] = _OPENING_QUOTE.sub("'", lines[first])
    return lines


class BadRows:
    """Counts the rows that were skipped, and keeps the first one's cause."""

    count = 0
    first = ""

    def add(self, cause: object) -> None:
        self.count += 1
        self.first = self.first or str(cause)

    def report(self, notices: Notices, has_good_rows: bool) -> None:
        if self.count and not has_good_rows:
            raise InputError(self.first)
        if self.count:
            rows = "1 bad row was" if self.count == 1 else f"{self.count} bad rows were"
            notices.once(f"{rows} skipped; the first: {self.first}", self.first)
