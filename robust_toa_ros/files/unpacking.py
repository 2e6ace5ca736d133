"""Text out of compressed files, workbooks and pipes, as files that can be read more than once."""

from __future__ import annotations

import csv
import datetime
import importlib
import io
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.files.texts import Text
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.settings.text_files import as_text, open_bytes

ALWAYS_UNPACKED = 32 * 2**20  # bytes, however small the packed file is
TEXT_RATIO = 100  # real logs pack to about a fifth

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_ZIPS = (".zip", ".xlsx", ".xlsm")


class TooLarge(InputError):
    """Packed data would unpack to more than its limit."""

    def __init__(self, what: object, limit: int) -> None:
        super().__init__(f"{what} unpacks to over the limit of {limit // 2**20} MiB")


def cut_short(path: Path) -> str:
    return f"{path} is cut short or damaged, and is read up to that point"


def copy_unpacked(source: Any, target: IO[bytes], path: Path, limit: int) -> None:
    """Copy a decompressor's output in small steps, so that damage loses only what follows it."""
    while block := source.read1(2**16):
        target.write(block)
        if target.tell() > limit:
            raise TooLarge(path, limit)


@contextmanager
def open_texts(path: Path, notices: Notices | None = None) -> Iterator[list[Text]]:
    """Yield the file's text, or each of a workbook's sheets as CSV.

    With `notices`, a compressed file that is cut short is read up to the cut.
    """
    with ExitStack() as stack:
        file = stack.enter_context(open_bytes(path))
        if file.seekable() and path.suffix.lower() not in (*_CODECS, *_ZIPS):
            yield [Text(path, stack.enter_context(as_text(file, path)), notices)]
            return
        limit = max(ALWAYS_UNPACKED, TEXT_RATIO * path.stat().st_size)
        copies: list[Any] = []
        try:
            for source in _contents(file, path, limit):
                copies.append(stack.enter_context(tempfile.TemporaryFile()))
                copy_unpacked(source, copies[-1], path, sys.maxsize if source is file else limit)
        except InputError:
            raise
        except Exception as error:  # each library has its own for damage
            if not (notices and copies and copies[-1].tell()):
                raise InputError(f"{path} is a damaged workbook or archive: {error}") from None
            notices.once(cut_short(path), path)
        if not copies:
            raise InputError(f"{path} has no sheet of cells")
        for copy in copies:
            copy.seek(0)
        yield [Text(path, stack.enter_context(as_text(copy, path)), notices) for copy in copies]


def _contents(file: IO[bytes], path: Path, limit: int) -> Iterable[Any]:
    if codec := _CODECS.get(path.suffix.lower()):
        return [importlib.import_module(codec).open(file)]
    if path.suffix.lower() not in _ZIPS:
        return [file]
    archive = importlib.import_module("zipfile").ZipFile(file)
    if sum(entry.file_size for entry in archive.infolist()) > limit:
        raise TooLarge(path, limit)
    names = [n for n in archive.namelist() if not (n.endswith("/") or n.startswith("__MACOSX"))]
    if "xl/workbook.xml" in names:
        return _sheets(file, path, limit)
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} files; unpack it, or save it as .xlsx or CSV")
    return [archive.open(names[0])]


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
