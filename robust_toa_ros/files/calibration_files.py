"""The `calibration_file`: NumPy's archive of plain arrays, with the anchors that they are for."""

from __future__ import annotations

import io
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import FARTHEST, Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.site_calibration import RADIOS, SiteCalibration
from robust_toa_ros.settings.text_files import open_bytes

VERSION = 1
SMALLEST_CELL = 1e-3  # m


class StoredCalibration(NamedTuple):
    """`places` has each anchor's x, y, z and offset, as the anchors file listed them."""

    ids: list[str]
    places: Array
    calibration: SiteCalibration


def write_calibration(path: Path, stored: StoredCalibration) -> None:
    arrays: dict[str, Any] = {"version": VERSION, "ids": stored.ids, "places": stored.places}
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays, **vars(stored.calibration))


def read_calibration(path: Path) -> StoredCalibration:
    """Raise InputError with the cause, if the file cannot serve."""
    with open_bytes(path) as file:
        content = io.BytesIO(file.read())
    try:
        with np.lib.npyio.NpzFile(content, allow_pickle=False) as archive:
            if (version := np.asarray(archive.get("version")).item()) != VERSION:
                raise ValueError(f"its version is {version!r}, and this release reads {VERSION}")
            arrays = {name: np.asarray(archive[name]) for name in archive}
        _check(arrays)
        calibration = SiteCalibration(*(arrays[each.name] for each in fields(SiteCalibration)))
        if not ((calibration.radios[:, 1] > 0).all() and calibration.priors["scale"][0] > -1):
            raise ValueError("radios is out of range")
    except Exception as error:  # For damaged bytes, zipfile and NumPy raise a dozen kinds.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"calibration_file {path} is damaged, or not from survey --calibration-out: {cause}"
        ) from None
    return StoredCalibration(arrays["ids"].tolist(), arrays["places"], calibration)


def _check(arrays: dict[str, Any]) -> None:
    count, cells, entries = (np.size(arrays.get(name, ())) for name in ("ids", "cells", "anchors"))
    wanted: dict[str, tuple[Any, ...]] = {  # the kind as NumPy names it, the shape, and any limits
        "ids": ("U", (count,)),
        "cells": ("i", (cells,)),
        "anchors": ("i", (entries,), 0, count - 1),
        "places": ("f", (count, 4), -FARTHEST, FARTHEST),
        "radios": ("f", (len(RADIOS), 2), -FARTHEST, FARTHEST),
        "shifts": ("f", (count, 3), -FARTHEST, FARTHEST),
        "delays": ("f", (count,), -FARTHEST, FARTHEST),
        "origin": ("f", (3,), -FARTHEST, FARTHEST),
        "cell_size": ("f", (3,), SMALLEST_CELL, np.inf),
        "starts": ("i", (cells + 1,)),
        "blocked": ("f", (entries,), 0, 1),
        "variances": ("f", (entries,), 0, FARTHEST),
    }
    for name, (kind, shape, *limits) in wanted.items():
        if (array := arrays.get(name)) is None:
            raise ValueError(f"it lacks {name}")
        if (array.dtype.kind, array.shape) != (kind, shape):
            raise ValueError(f"{name} has the wrong shape or type")
        if limits and (array.clip(*limits) != array).any():
            raise ValueError(f"{name} is out of range")
