"""From the keywords of a function, or the options of a command, to paths and settings."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robust_toa_ros.api.anchors import entries_of
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.anchor_files import write_anchors
from robust_toa_ros.files.maps import files_of_map
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import is_for_every_node, read_parameter_file
from robust_toa_ros.settings.text_files import user_path

File = str | Path


def settings_of(params: File | None, parameters: Mapping[str, Any], anchors: Any) -> Settings:
    """Return the defaults, overridden by the parameter file, the parameters, and `anchors`."""
    values = read_parameter_file(user_path(params)) if params else {}
    values.update(parameters)
    if anchors:
        values["anchors_file"] = anchors
    return Settings().updated({k: v for k, v in values.items() if not is_for_every_node(k)})


@contextmanager
def anchors_file(anchors: Any) -> Iterator[File | None]:
    """Yield a file for anchors in any form, so that all of them meet the same checks."""
    if anchors is None or isinstance(anchors, (str, os.PathLike)):
        yield os.fspath(anchors) if anchors else None
        return
    with tempfile.TemporaryDirectory(prefix="robust-toa-") as folder:
        write_anchors(Path(folder, "anchors.csv"), list(entries_of(anchors)))
        yield Path(folder, "anchors.csv")


def path_of(name: File | None) -> Path | None:
    return user_path(name) if name else None


def paths_of(inputs: Iterable[Any]) -> list[Path]:
    if not inputs or not all(isinstance(each, (str, os.PathLike)) for each in inputs):
        raise InputError("give the name of each recording: a bag, a log or a capture")
    return [user_path(each) for each in inputs]


def files_named(settings: Settings, map_file: Path | None, *names: File | None) -> list[Path]:
    """Return the files that a run reads beside its recordings, which no output may replace."""
    named = (settings.anchors_file, settings.calibration_file, settings.rig_file, *names)
    files = [user_path(name) for name in named if name]
    return files + files_of_map(map_file) if map_file else files


def log(warnings: Iterable[str]) -> None:
    for text in warnings:
        logging.getLogger("robust_toa_ros").warning(text)
