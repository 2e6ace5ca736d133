"""One file of a bag: MCAP, sqlite3 or ROS 1, perhaps compressed, perhaps cut short."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags import mcap, ros1, sqlite
from robust_toa_ros.files.bags.records import MAX_RECORD, ZSTD_MAGIC, Channel, RawMessage, zstd
from robust_toa_ros.files.unpacking import copy_unpacked, cut_short
from robust_toa_ros.messages.notices import Notices

BAG_RATIO = 1000  # of a .zstd file: blank images and maps pack far better than text

# Each has `index` for a whole file, and `scan` for any. A scan returns True if the file is whole.
_FORMATS: dict[bytes, Any] = {module.MAGIC: module for module in (mcap, sqlite, ros1)}


def magic_of(path: Path) -> bytes:
    """Return the bytes that mark the file as part of a bag, if there are any."""
    with path.open("rb") as file:
        return next(filter(file.read(16).startswith, (*_FORMATS, ZSTD_MAGIC)), b"")


class Storage:
    """Reads through the file's index, or scans a file that has none."""

    def __init__(self, path: Path, scratch: Path, notices: Notices) -> None:
        self._name, self._notices, self._path = path, notices, _readable(path, scratch)
        self._format = _FORMATS.get(magic_of(self._path), sqlite)
        self.counts: Counter[Channel] = Counter()
        try:
            self.counts, self._read = self._format.index(self._path)
        except InputError:  # a library is missing
            raise
        except Exception:  # a lost index shows as any exception at all
            self._read = lambda topics: (each for each in self._scan() if each[0].topic in topics)
            with self._up_to_damage():
                self.counts.update(channel for channel, _, _ in self._scan())

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield the topics' messages in the order they were recorded."""
        lacking = sum(n for channel, n in self.counts.items() if channel.topic in topics)
        with self._up_to_damage():
            for message in self._read(topics) if lacking else ():
                lacking -= 1
                yield message
            if lacking > 0:
                raise EOFError

    def _scan(self) -> Iterator[RawMessage]:
        with self._path.open("rb") as file:
            if not (yield from self._format.scan(file)):
                raise EOFError

    @contextmanager
    def _up_to_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:  # a limit, or a library that is missing
            raise InputError(f"{self._name}: {error}") from None
        except Exception:  # each library and decompressor has its own for damage
            self._notices.once(cut_short(self._name), self._name)


def _readable(path: Path, scratch: Path) -> Path:
    """Return the file, or a copy that is decompressed or has its journal applied."""
    copy = Path(tempfile.mkdtemp(dir=scratch), "copy")
    if magic_of(path) == ZSTD_MAGIC:
        cut = suppress(EOFError, zstd().ZstdError)  # which the copy's own index then shows
        with zstd().open(path) as source, copy.open("wb") as target, cut:
            copy_unpacked(source, target, path, max(MAX_RECORD, BAG_RATIO * path.stat().st_size))
        return copy
    journals = {ending: Path(f"{path}{ending}") for ending in ("-wal", "-journal")}
    if endings := [end for end, file in journals.items() if file.is_file() and file.stat().st_size]:
        for ending in ("", *endings):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    return copy if endings else path
