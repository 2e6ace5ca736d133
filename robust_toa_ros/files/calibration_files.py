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
    try:
        content = io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read calibration_file {path}: {error.strerror}") from None
    try:
        with np.lib.npyio.NpzFile(content, allow_pickle=False) as archive:
            if "version" not in archive:
                raise ValueError("it has no version")
            if (version := np.asarray(archive["version"]).item()) != VERSION:
                raise ValueError(f"its version is {version!r}, and this release reads {VERSION}")
            arrays = {name: np.asarray(archive[name]) for name in archive}
        _check_shapes(arrays)
        calibration = SiteCalibration(*(arrays[each.name] for each in fields(SiteCalibration)))
        _check_values(calibration)
    except Exception as error:  # For damaged bytes, zipfile and NumPy raise a dozen kinds.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"calibration_file {path} is damaged, or not from survey --calibration-out: {cause}"
        ) from None
    return StoredCalibration(arrays["ids"].tolist(), arrays["places"], calibration)


def _check_shapes(arrays: dict[str, Any]) -> None:
    count, cells, entries = (np.size(arrays.get(name, ())) for name in ("ids", "cells", "anchors"))
    wanted = {  # each array's kind, as NumPy names them, and its shape
        "ids": ("U", (count,)),
        "cells": ("i", (cells,)),
        "anchors": ("i", (entries,)),
        "places": ("f", (count, 4)),
        "radios": ("f", (len(RADIOS), 2)),
        "shifts": ("f", (count, 3)),
        "delays": ("f", (count,)),
        "origin": ("f", (3,)),
        "cell_size": ("f", (3,)),
        "starts": ("i", (cells + 1,)),
        "blocked": ("f", (entries,)),
        "variances": ("f", (entries,)),
    }
    for name, (kind, shape) in wanted.items():
        if name not in arrays:
            raise ValueError(f"it lacks {name}")
        if (arrays[name].dtype.kind, arrays[name].shape) != (kind, shape):
            raise ValueError(f"{name} has the wrong shape or type")
        if kind == "f" and name != "cell_size" and not (np.abs(arrays[name]) < FARTHEST).all():
            raise ValueError(f"{name} is out of range")


def _check_values(calibration: SiteCalibration) -> None:
    anchors, blocked = calibration.anchors, calibration.blocked
    conditions = {
        "radios": (calibration.radios[:, 1] > 0).all() and calibration.priors["scale"][0] > -1,
        "cell_size": (calibration.cell_size >= SMALLEST_CELL).all(),
        "anchors": ((anchors >= 0) & (anchors < len(calibration.delays))).all(),
        "blocked": ((blocked >= 0) & (blocked <= 1)).all(),
        "variances": (calibration.variances >= 0).all(),
    }
    for name, holds in conditions.items():
        if not holds:
            raise ValueError(f"{name} is out of range")
