"""Opening text as editors and spreadsheets save it."""

from __future__ import annotations

import codecs
import io
import os
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError

_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # .xlsx and .zip, .xls, .gz
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def user_path(name: str | Path) -> Path:
    """Expand `~`. Unlike `Path.expanduser`, leave `~.ros` as it is, to be named as missing."""
    return Path(os.path.expanduser(name))


def open_bytes(path: Path) -> io.BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: {error}") from None


def open_text(path: Path) -> io.TextIOWrapper:
    file = open_bytes(path)
    if file.peek(4).startswith(_PACKED):
        file.close()
        raise InputError(f"{path} is a workbook or an archive; save or unpack it as text")
    return as_text(file)


def as_text(file: Any) -> io.TextIOWrapper:
    """Decode UTF-8, UTF-16 or UTF-32. Bytes of any other encoding read as U+FFFD."""
    return io.TextIOWrapper(file, _encoding(file.peek(4)[:4]), errors="replace")


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def checked_name(text: str, where: str) -> str:
    """Return text that must be read exactly, such as an id, or refuse its unknown encoding."""
    if "\ufffd" in text:
        raise InputError(f"{where}: {text!r} is not UTF-8 or UTF-16; save the file as UTF-8")
    return text
