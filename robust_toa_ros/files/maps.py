"""Reading a Nav2 map: a YAML file, and the image that it names."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.core.occupancy import Mask, OccupancyGrid
from robust_toa_ros.core.parameters import Choice, Kind, Number, Point, Text
from robust_toa_ros.settings.text_files import user_path
from robust_toa_ros.settings.yaml_files import place, read_yaml, texts_of

Shades = NDArray[np.uint8]

MOST_CELLS = 25_000_000
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
SAVED_UNKNOWN = 205  # the grey that map_saver gives to what was never seen
_LOG = logging.getLogger("robust_toa_ros")
_KINDS: dict[str, Kind] = {
    "image": Text(),
    "resolution": Number(1e-4, 1e3),
    "origin": Point(),
    "negate": Choice(("0", "1", "false", "true", "no", "yes")),
    "mode": Choice(("trinary", "scale", "raw")),
    "free_thresh": Number(0, 1),
    "occupied_thresh": Number(0, 1),
}
_DEFAULTS = {"negate": "0", "mode": "trinary", "free_thresh": 0.25, "occupied_thresh": 0.65}


def read_map(path: Path | str, warn: Callable[[str], object] = _LOG.warning) -> OccupancyGrid:
    """Return the walls that Nav2's costmap gets from `map_server`."""
    keys = _keys_of(user_path(path))
    (x, y, yaw), mode, negate = keys["origin"], keys["mode"], keys["negate"] in ("1", "true", "yes")
    if yaw:
        warn(
            f"{path}: the origin's yaw of {yaw:g} is ignored, as Nav2's costmap and AMCL ignore it"
        )
    low, high = keys["free_thresh"], keys["occupied_thresh"]
    if low > high:
        raise InputError(f"{path}: free_thresh is above occupied_thresh")
    shades, alphas = _pixels(keys["image"])
    if mode == "raw":
        occupied, free = shades == 100, shades < 100 * low
    elif alphas is None:
        occupied, free = _classified(shades, negate, low, high)
    elif mode == "trinary" and os.environ.get("ROS_DISTRO", "humble") == "humble":
        # Until Nav2 1.3.7, alpha is averaged in as a fourth colour.
        blends = ((3 * shades.astype(np.uint16) + alphas + 2) // 4).astype(np.uint8)
        occupied, free = _classified(blends, negate, low, high)
        if (occupied != (_classified(shades, negate, low, high)[0] & (alphas == 255))).any():
            warn(f"{path}: Nav2 1.3.7 and later see other walls: save the image without alpha")
    else:
        occupied, free = (each & (alphas == 255) for each in _classified(shades, negate, low, high))
    if mode == "trinary" and not negate and shades.max() > SAVED_UNKNOWN:
        # Under map_saver's own free_thresh of 0.25, all that is outside the building would be free.
        occupied, free = (each & (shades != SAVED_UNKNOWN) for each in (occupied, free))
    if not free.any():
        raise InputError(f"{path} has no free space: check its negate and free_thresh")
    return OccupancyGrid(occupied[::-1], free[::-1], keys["resolution"], (x, y))


def _classified(shades: Shades, negate: bool, low: float, high: float) -> tuple[Mask, Mask]:
    """Return which cells are occupied, and which are free."""
    occupancies = np.arange(256) / 255 if negate else 1 - np.arange(256) / 255
    return (occupancies > high)[shades], (occupancies < low)[shades]


def files_of_map(path: Path | str) -> list[Path]:
    return [user_path(path), _keys_of(user_path(path))["image"]]


def _keys_of(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"{path} is an image: give the map's YAML file, which has its scale")
    root = read_yaml(path)
    nodes = {str(k.value): v for k, v in root.value} if isinstance(root, yaml.MappingNode) else {}
    keys: dict[str, Any] = dict(_DEFAULTS)
    for key, kind in _KINDS.items():
        if key in nodes:
            try:
                keys[key] = kind.read(texts_of(nodes[key], key))
            except (TypeError, ValueError):
                raise InputError(f"{place(path, nodes[key])}: {key} must be {kind}") from None
        elif key not in keys:
            raise InputError(f"{path} is no Nav2 map: it has no {key}")
    if len(keys["origin"]) != 3 or max(map(abs, keys["origin"])) > 1e9:
        raise InputError(f"{place(path, nodes['origin'])}: origin must be three numbers: x, y, yaw")
    return keys | {"image": path.parent / user_path(keys["image"])}


def _pixels(path: Path) -> tuple[Shades, Shades | None]:
    """Return each pixel's shade, from 0 for black to 255 for white, and its alpha if it has one."""
    pillow = require("PIL.Image", "a map", "pillow")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pillow.DecompressionBombWarning)
            image = pillow.open(path)
        with image:
            if image.width * image.height > MOST_CELLS:
                raise pillow.DecompressionBombError
            if image.mode.startswith("I"):  # 16 bits, which a conversion would clip
                return (np.asarray(image) >> 8).astype(np.uint8), None
            has_alpha = "A" in image.mode or "transparency" in image.info
            if image.mode == "L" and not has_alpha:
                return np.asarray(image), None
            *colours, alphas = map(np.asarray, image.convert("RGBA").split())
        total = sum(colours, np.ones(alphas.shape, np.uint16))  # from 1, to round the mean
        return (total // 3).astype(np.uint8), alphas if has_alpha else None
    except pillow.DecompressionBombError:
        raise InputError(
            f"{path} is over the limit of {MOST_CELLS:,} cells: scale it down"
        ) from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or f"cannot be read ({error})"
        raise InputError(f"the map's image {path}: {reason}") from None
