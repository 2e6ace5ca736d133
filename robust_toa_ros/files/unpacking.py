"""Text out of compressed files, workbooks and pipes, as files that can be read more than once."""

from __future__ import annotations

import csv
import datetime
import importlib
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TextIO

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.settings.text_files import as_text, open_bytes

ALWAYS_UNPACKED = 32 * 2**20  # bytes, however small the packed file is
TEXT_RATIO = 100  # real logs pack to about a fifth

_CODECS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_MATLAB = b"MATLAB 5", b"MATLAB 7"
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class TooLarge(InputError):
    """Packed data would unpack to more than its limit."""

    def __init__(self, what: object, limit: int) -> None:
        super().__init__(f"{what} unpacks to over the limit of {limit // 2**20} MiB")


def copy_unpacked(source: Any, target: IO[bytes], path: Path, limit: int) -> None:
    """Copy a decompressor's output in small steps, so that damage loses only what follows it."""
    while block := source.read1(2**16):
        target.write(block)
        if target.tell() > limit:
            raise TooLarge(path, limit)


@contextmanager
def open_texts(path: Path, notices: Notices | None = None) -> Iterator[list[TextIO]]:
    """Yield the file's text, or each of a workbook's sheets as CSV.

    With `notices`, a compressed file that is cut short is read up to the cut.
    """
    with ExitStack() as stack:

        def scratch() -> Any:
            return stack.enter_context(tempfile.TemporaryFile())

        file = stack.enter_context(open_bytes(path))
        if not file.seekable():
            pipe, file = file, scratch()
            shutil.copyfileobj(pipe, file)
        limit = max(ALWAYS_UNPACKED, TEXT_RATIO * file.seek(0, io.SEEK_END))
        file.seek(0)
        start = file.peek(8)[:8]
        if start.startswith(_OLD_WORKBOOK):
            raise InputError(f"{path} is a workbook of the old kind; save it as .xlsx or as CSV")
        if start.startswith(_MATLAB):
            raise InputError(f"{path} is a MATLAB file; save its table as CSV, with writetable")
        copies = [] if start.startswith((_ZIP, *_CODECS)) else [file]
        try:
            for source in () if copies else _contents(file, start, path, limit):
                copies.append(scratch())
                copy_unpacked(source, copies[-1], path, limit)
        except InputError:
            raise
        except Exception as error:  # each library has its own for damage
            if not (notices and copies and copies[-1].tell()):
                raise InputError(f"{path} is a damaged workbook or archive: {error}") from None
            notices.once(f"{path} is cut short or damaged, and is read up to that point", path)
        for copy in copies:
            copy.seek(0)
        yield [stack.enter_context(as_text(copy)) for copy in copies]


def _contents(file: IO[bytes], start: bytes, path: Path, limit: int) -> Iterator[Any]:
    for magic, codec in _CODECS.items():
        if start.startswith(magic):
            yield importlib.import_module(codec).open(file)
            return
    archive = importlib.import_module("zipfile").ZipFile(file)
    if sum(entry.file_size for entry in archive.infolist()) > limit:
        raise TooLarge(path, limit)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        yield from _sheets(file, path, limit)
    elif len(names) == 1:
        yield archive.open(names[0])
    else:
        raise InputError(f"{path} holds {len(names)} files; unpack it, or save it as .xlsx or CSV")


def _sheets(file: IO[bytes], path: Path, limit: int) -> Iterator[io.BytesIO]:
    openpyxl = require("openpyxl", "reading a workbook")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            sheet.reset_dimensions()  # some programs state them wrongly
            for row in sheet.iter_rows(values_only=True):
                limit -= writer.writerow(map(_cell_text, row))
                if limit < 0:
                    raise InputError(f"{path} has too many cells for its size; save it as CSV")
            yield io.BytesIO(text.getvalue().encode())


def _cell_text(value: Any) -> Any:
    return value.total_seconds() if isinstance(value, datetime.timedelta) else value
