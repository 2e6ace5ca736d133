"""One file of a bag: MCAP, sqlite3 or ROS 1, perhaps compressed, perhaps cut short."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags import mcap, ros1, sqlite
from robust_toa_ros.files.bags.channels import Channel, RawMessage
from robust_toa_ros.files.bags.records import MAX_RECORD, ZSTD_MAGIC, zstd
from robust_toa_ros.files.unpacking import copy_unpacked
from robust_toa_ros.messages.notices import Notices

SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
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
        self._name = str(path)
        self._notices = notices
        self._path = _readable_copy(path, scratch)
        self._format = _FORMATS.get(magic_of(self._path), sqlite)
        try:
            counts, self._read = self._format.index(self._path)
        except InputError:  # a library is missing
            raise
        except Exception:  # a lost index shows as any exception at all
            self._read = lambda topics: (each for each in self._scan() if each[0].topic in topics)
            counts = ((channel, 1) for channel, _, _ in self._up_to_damage(self._scan()))
        self.counts: Counter[Channel] = Counter()
        for channel, count in counts:
            self.counts[channel] += count

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield the topics' messages in the order they were recorded."""
        lacking = sum(n for channel, n in self.counts.items() if channel.topic in topics)
        for message in self._up_to_damage(self._read(topics)) if lacking else ():
            lacking -= 1
            yield message
        if lacking > 0:
            self._warn_of_damage()

    def _scan(self) -> Iterator[RawMessage]:
        with self._path.open("rb") as file:
            if not (yield from self._format.scan(file)):
                self._warn_of_damage()

    def _up_to_damage(self, messages: Iterator[RawMessage]) -> Iterator[RawMessage]:
        try:
            yield from messages
        except InputError as error:  # a limit, or a library that is missing
            raise InputError(f"{self._name}: {error}") from None
        except Exception:  # each library and decompressor has its own for damage
            self._warn_of_damage()

    def _warn_of_damage(self) -> None:
        text = f"{self._name} is cut short or damaged, and is read up to that point"
        self._notices.once(text, self._name)


def _readable_copy(path: Path, scratch: Path) -> Path:
    """Return the file decompressed, with its journal applied, and named as `rosbags` expects."""
    copy = Path(tempfile.mkdtemp(dir=scratch), "storage.db3")
    journals = [ending for ending in ("-wal", "-journal") if _has_data(Path(f"{path}{ending}"))]
    if magic_of(path) == ZSTD_MAGIC:
        cut_short = suppress(EOFError, zstd().ZstdError)
        with zstd().open(path) as source, copy.open("wb") as target, cut_short:
            copy_unpacked(source, target, path, max(MAX_RECORD, BAG_RATIO * path.stat().st_size))
    elif journals:
        for ending in ("", *journals):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    else:
        copy.symlink_to(path.resolve())
    return copy


def _has_data(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
