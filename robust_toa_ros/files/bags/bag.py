"""A whole bag: a ROS 2 folder, a bare .mcap or .db3 file, or a ROS 1 file."""

from __future__ import annotations

import glob
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.decoding import Decoder
from robust_toa_ros.files.bags.records import Channel, RawMessage
from robust_toa_ros.files.bags.storage import Storage, magic_of
from robust_toa_ros.messages.notices import Notices

METADATA = "metadata.yaml"
SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
_LISTED_FILE = re.compile(r"^ *- (?:\S*/)?([^\s/'\"]+\.(?:mcap|db3))(?:\.zstd)?$", re.MULTILINE)


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == METADATA or path.suffix in SUFFIXES or bool(magic_of(path))


class Bag:
    """The messages of all its files. `scratch` is a folder for decompressed copies.

    A folder's files are found by name, since a recorder that lost power wrote no metadata.
    """

    def __init__(
        self, path: Path, definitions: Path | None, scratch: Path, notices: Notices
    ) -> None:
        self.path = path.parent if path.name == METADATA else path
        files = _storage_files(self.path) if self.path.is_dir() else [path]
        if not any(map(magic_of, files)):
            hint = "; for a CSV log, name its file" if self.path.is_dir() else ""
            raise InputError(f"{path} is not a bag: found no MCAP, sqlite3 or ROS 1 data{hint}")
        self.files = [*files, self.path / METADATA] if self.path.is_dir() else files
        if self.path.is_dir() and files[0].suffix != ".bag":
            _check_metadata(self.path, notices)
        self.decode = Decoder(definitions).decode
        self._storages = [Storage(file, scratch, notices) for file in files]
        self.counts: Counter[Channel] = sum((each.counts for each in self._storages), Counter())
        self.types = {channel.topic: channel.type_name for channel in sorted(self.counts)}
        self.tf_topics = [t for t in self.types if self.types[t].lower().endswith("/tfmessage")]

    def topics_named(self, name: str) -> list[str]:
        """Return the topics that a name stands for. A relative one may be in any namespace."""
        exact = [topic for topic in self.types if topic.lstrip("/") == name.lstrip("/")]
        if exact or name.startswith("/"):
            return exact
        return [topic for topic in self.types if topic.endswith("/" + name)]

    def topic_named(self, name: str) -> str:
        """Return the one topic that a name stands for, or raise InputError."""
        found = self.topics_named(name)
        if len(found) > 1:
            raise InputError(f"{self.path} has several topics named {name}: {', '.join(found)}")
        if not found:
            raise InputError(f"{self.path} has no messages on {name}. {self.contents()}")
        return found[0]

    def contents(self) -> str:
        """List the topics, for the end of an error."""
        listed = ", ".join(f"{topic} ({type_name})" for topic, type_name in self.types.items())
        return f"Its topics: {listed}" if listed else "It is empty"

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        return itertools.chain.from_iterable(each.messages(topics) for each in self._storages)

    def first_messages(
        self, topics: Collection[str], count: int | None = None
    ) -> Iterator[tuple[Channel, int, Any]]:
        """Look ahead at decoded messages. A bad one is reported when its turn comes."""
        for channel, recorded, data in itertools.islice(self.messages(topics), count):
            with suppress(InputError):
                yield channel, recorded, self.decode(channel, data)


def _check_metadata(folder: Path, notices: Notices) -> None:
    metadata = folder / METADATA
    if not metadata.is_file():
        notices.once(f"{folder} has no {METADATA}, so it may have been cut short")
        return
    listed = _LISTED_FILE.findall(metadata.read_text(errors="replace"))
    if missing := [name for name in listed if not any(folder.glob(glob.escape(name) + "*"))]:
        notices.once(f"{folder} lacks {', '.join(missing)}, which its {METADATA} lists")


def _storage_files(folder: Path) -> list[Path]:
    """Return the files in the order of their numbers: `_2` before `_10`."""
    files = {file for file in folder.iterdir() if file.suffix in SUFFIXES and file.is_file()}
    files -= {file.with_name(file.name + ".zstd") for file in files}  # caught while compressing
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))
