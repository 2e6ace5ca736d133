"""Ids of anchors and tags, which drivers and people spell in many ways."""

from __future__ import annotations

import functools
import re
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings.text_files import checked_name

MAX_ID_LENGTH = 256
_ODD_SPACE = re.compile(r"[^\S\x00-\x7f]")
_ZERO_WIDTH = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_COUNTED = re.compile(r"(0x|\D*)([0-9]{1,9})")
_DECIMAL = re.compile(r"(-?[0-9]+)(?:\.0+)?")
_HEXADECIMAL = re.compile(r"(0x)?([0-9a-f]+)")


def id_text(raw: Any) -> str:
    """Return an id from a message or a file as the text that users see."""
    if isinstance(raw, bytes):
        raw = int.from_bytes(raw, "big")
    if not isinstance(raw, str) and float(raw).is_integer():
        return str(_unsigned(int(raw)))
    text = str(raw).strip()
    if not text.isascii():  # what a spreadsheet or a web page adds, and nobody sees
        text = _ODD_SPACE.sub(" ", _ZERO_WIDTH.sub("", text)).strip()
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"the id {text[:20]!r}... is over {MAX_ID_LENGTH} characters long")
    return text if text.isprintable() else ascii(text)[1:-1][:MAX_ID_LENGTH]


@functools.lru_cache(4096)
def id_in_cell(cell: str, name: str = "the anchor") -> str:
    if not cell.strip():
        raise InputError(f"{name} is missing")
    return id_text(checked_name(cell))


def topic_token(tag: str) -> str:
    """Return a name for the tag that is legal in a topic and in a file name, and is its own."""
    legal = re.sub(r"[^A-Za-z0-9]+", "_", tag).strip("_")[:64]
    if legal and legal == tag:
        return f"tag_{tag}"
    return "_".join(filter(None, ("tag", legal, f"{zlib.crc32(tag.encode()):08x}")))


def extended_run(ids: Sequence[str]) -> list[str]:
    """Return `A0, A1, A2` for ids that count from 1, and `A2, A1, A0` for the same count from 0.

    So the first is the id that the ranges have, and the file lacks, if they count from the other
    start. Ids that are no such run give an empty list.
    """
    matches = list(filter(None, map(_COUNTED.fullmatch, ids)))
    prefixes, numbers = {match[1] for match in matches}, sorted(int(m[2]) for m in matches)
    first = 0 if 0 in numbers else 1
    if len(prefixes) != 1 or numbers != list(range(first, first + len(ids))):
        return []
    prefix, digits = matches[0][1], min(len(match[2]) for match in matches)
    return [f"{prefix}{number:0{digits}}" for number in range(len(ids) + 1)][:: 1 if first else -1]


class IdIndex:
    """Finds an id by any of its spellings: `0x0e15`, `0E15`, `e15` and the number 3605 are one.

    Plain digits are decimal, unless one of the first `ids` is bare hexadecimal, like `0E15`.
    """

    def __init__(self, ids: Iterable[str] = ()) -> None:
        ids = list(ids)
        self._base = 16 if any(_is_bare_hexadecimal(_folded(text)) for text in ids) else 10
        self._by_text: dict[str, int] = {}
        self._by_number: dict[int | None, int] = {}
        self._by_digits: dict[str, int] = {}
        self.numbers: list[int | None] = []
        for text in ids:
            self.add(text)

    def add(self, text: str) -> None:
        """Give the id the next row."""
        row, text = len(self.numbers), _folded(text)
        number = _number(text, self._base)
        self.numbers.append(number)
        self._by_text.setdefault(text, row)
        self._by_digits.setdefault(_digits(text), row)
        if number is not None:
            self._by_number.setdefault(number, row)

    def find(self, raw: Any) -> int | None:
        """Return the row of the id, or None. The surest reading of it wins."""
        text = _folded(id_text(raw))
        as_text, as_decimal = self._by_text.get(text), self._by_number.get(_number(text, 10))
        if isinstance(raw, str):
            as_number = self._by_number.get(_number(text, self._base))
            rows = [as_text, as_number, self._by_digits.get(_digits(text)), as_decimal]
        else:
            rows = [as_decimal, as_text]
        return next((row for row in rows if row is not None), None)

    def rows_of(self, ids: Iterable[str]) -> list[int]:
        """Return the row of each id, or -1. No row is given twice."""
        firsts: dict[int | None, int] = {}
        rows = list(map(self.find, ids))
        return [
            -1 if row is None or firsts.setdefault(row, place) != place else row
            for place, row in enumerate(rows)
        ]

    def first_spelling(self, row: int, text: str) -> int:
        """Return the first row that holds the same id as this one."""
        return min(
            self._by_digits[_digits(_folded(text))], self._by_number.get(self.numbers[row], row)
        )


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)  # macOS writes ü as u and a mark
    return text.casefold().lstrip("/")  # ROS 1 frames may start with a slash


def _unsigned(number: int) -> int:
    """Undo the sign that an int16 field gives to ids over 0x7FFF. -1 stands for no id."""
    return number + 0x10000 if -0x8000 <= number < -1 else number


def _is_bare_hexadecimal(text: str) -> bool:
    match = _HEXADECIMAL.fullmatch(text)
    return bool(match and not match[1] and not text.isdigit())


def _digits(text: str) -> str:
    match = _HEXADECIMAL.fullmatch(text)
    return match[2].lstrip("0") or "0" if match else text


def _number(text: str, base: int) -> int | None:
    decimal = _DECIMAL.fullmatch(text)
    if _HEXADECIMAL.fullmatch(text) and (base == 16 or not decimal):
        return int(text, 16)
    return _unsigned(int(decimal[1])) if decimal else None
