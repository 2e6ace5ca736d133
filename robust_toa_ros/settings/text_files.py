"""Opening text as editors and spreadsheets save it."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError

_NOT_TEXT = {  # by the first bytes
    (b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ", b"BZh9"): (
        "a workbook or an archive; give a table's name its ending, such as .xlsx or .gz, "
        "and unpack any other file"
    ),
    (b"\xd0\xcf\x11\xe0",): "a workbook of the old kind; save it as .xlsx or as CSV",
    (b"MATLAB 5", b"MATLAB 7"): "a MATLAB file; save its table as CSV, with writetable",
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


def read_text(path: Path, limit: int = -1) -> str:
    with open_bytes(path) as file, as_text(file, path) as text:
        return text.read(limit)


def as_text(file: Any, path: Path) -> io.TextIOWrapper:
    """Decode UTF-8, UTF-16 or UTF-32. Bytes of any other encoding read as U+FFFD."""
    start = file.peek(8)[:8]
    for marks, what in _NOT_TEXT.items():
        if start.startswith(marks):
            raise InputError(f"{path} is {what}")
    return io.TextIOWrapper(file, json.detect_encoding(start), errors="replace")


def checked_name(text: str) -> str:
    """Return text that must be read exactly, such as an id, or refuse its unknown encoding."""
    if "\ufffd" in text:
        raise InputError(f"{text!r} is not UTF-8 or UTF-16; save the file as UTF-8")
    return text
