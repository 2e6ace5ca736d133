"""Opening a recording of any kind."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag, is_bag
from robust_toa_ros.pipeline.bag_ranges import BagRecording
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.logs import LogRecording

# Each has `files`, `epochs()`, and `progress()`, which runs from 0 to 1 as the epochs are read.
Recording = BagRecording | LogRecording


@contextmanager
def open_recording(
    path: Path, intake: Intake, definitions: Path | None = None
) -> Iterator[Recording]:
    """Open a bag or a CSV log. `definitions` is a folder of .msg files for a bag without them."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not (path.is_file() or path.is_dir()) or not is_bag(path):  # a pipe can be read only once
        yield LogRecording(path, intake)
        return
    with tempfile.TemporaryDirectory(prefix="robust-toa-") as scratch:
        yield BagRecording(Bag(path, definitions, Path(scratch), intake.notices), intake)
