"""Putting results in place: all at once, and never over an input."""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from robust_toa_ros.core.errors import InputError

OUR_BAG = "poses"  # the name of the file in a bag's folder
OUR_MARK = "written_by_robust_toa"  # in the metadata of a bag that may be replaced
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        choices = filter(None, (", ".join(suffixes[:-1]), suffixes[-1]))
        raise InputError(f"end {path} in {' or '.join(choices)}")


@contextmanager
def staged(target: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield a path to write in place of `target`.

    If the block succeeds, that path and any written beside it move to the target's folder.
    """
    inputs = [path.resolve() for path in inputs if path.exists()]
    _check(target, inputs)
    with _stage_for(target) as folder:
        results = Path(folder, "new")
        results.mkdir()
        try:
            yield results / target.name
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot write {target}: {error}; is there room for it?") from None
        except OSError as error:
            if error.errno not in (errno.EFBIG, errno.ENOSPC, errno.EDQUOT):
                raise
            raise OSError(error.errno, error.strerror, str(target)) from None
        moves = {result: target.with_name(result.name) for result in results.iterdir()}
        for destination in moves.values():
            _check(destination, inputs)
        for result, destination in moves.items():
            if destination.is_dir():
                destination.rename(Path(folder, "old"))
            result.replace(destination)


@contextmanager
def _stage_for(target: Path) -> Iterator[str]:
    """Yield a new folder, and clear those that a killed run left. One that is in use is locked."""
    prefix = f".robust-toa-{zlib.crc32(os.fsencode(target.name)):08x}-"
    with ExitStack() as stack:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            own = stack.enter_context(tempfile.TemporaryDirectory(prefix=prefix, dir=target.parent))
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}") from None
        for folder in target.parent.glob(f"{prefix}*"):
            with suppress(OSError):  # another run has it
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not folder.samefile(own):
                    shutil.rmtree(folder)
        yield own


def _check(target: Path, inputs: list[Path]) -> None:
    if not target.exists():
        return
    if any(target.samefile(path) or target.resolve() in path.parents for path in inputs):
        raise InputError(f"writing {target} would overwrite an input")
    if target.is_dir():
        is_replaceable = bool(target.name) and not target.suffix and _is_empty_or_ours(target)
    else:
        is_replaceable = target.is_file() and bool(target.suffix)
    if not is_replaceable:
        raise InputError(f"{target} exists, and is no earlier output: choose another name")


def _is_empty_or_ours(folder: Path) -> bool:
    metadata = folder / "metadata.yaml"
    contents = set(folder.iterdir())
    if contents != {metadata, folder / f"{OUR_BAG}.db3"}:
        return not contents
    return OUR_MARK.encode() in metadata.read_bytes()
