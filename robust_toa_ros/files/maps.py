"""Reading a Nav2 map: a YAML file, and the image that it names."""

from __future__ import annotations

import logging
import math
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
from robust_toa_ros.settings.text_files import user_path
from robust_toa_ros.settings.yaml_files import place, read_yaml

Shades = NDArray[np.uint8]

MOST_CELLS = 25_000_000
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
SAVED_UNKNOWN = 205  # the grey that map_saver gives to what was never seen
_LOG = logging.getLogger("robust_toa_ros")
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def read_map(path: Path | str, warn: Callable[[str], object] = _LOG.warning) -> OccupancyGrid:
    """Return the walls that Nav2's costmap gets from `map_server`."""
    keys = _Keys(user_path(path))
    resolution = keys.number("resolution", 1e-4, 1e3)
    x, y, yaw = keys.origin()
    if yaw:
        warn(
            f"{path}: the origin's yaw of {yaw:g} is ignored, as Nav2's costmap and AMCL ignore it"
        )
    negate = _TRUTHS[keys.word("negate", list(_TRUTHS), "0")]
    mode = keys.word("mode", ["trinary", "scale", "raw"], "trinary")
    low, high = keys.number("free_thresh", 0, 1, 0.25), keys.number("occupied_thresh", 0, 1, 0.65)
    if low > high:
        raise InputError(f"{path}: free_thresh is above occupied_thresh")
    shades, alphas = _pixels(keys.image())
    is_known: Any = True
    if mode == "trinary" and not negate and shades.max() > SAVED_UNKNOWN:
        # Under map_saver's own free_thresh of 0.25, all that is outside the building would be free.
        is_known = shades != SAVED_UNKNOWN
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
    occupied, free = occupied & is_known, free & is_known
    if not free.any():
        raise InputError(f"{path} has no free space: check its negate and free_thresh")
    return OccupancyGrid(occupied[::-1], free[::-1], resolution, (x, y))


def _classified(shades: Shades, negate: bool, low: float, high: float) -> tuple[Mask, Mask]:
    """Return which cells are occupied, and which are free."""
    occupancies = np.arange(256) / 255 if negate else 1 - np.arange(256) / 255
    return (occupancies > high)[shades], (occupancies < low)[shades]


def files_of_map(path: Path | str) -> list[Path]:
    keys = _Keys(user_path(path))
    return [keys.path, keys.image()]


class _Keys:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in IMAGE_SUFFIXES:
            raise InputError(f"{path} is an image: give the map's YAML file, which has its scale")
        root = read_yaml(path)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} is no Nav2 map, which has image, resolution and origin")
        self.path, self._nodes = path, {str(key.value): node for key, node in root.value}

    def image(self) -> Path:
        name = self._node("image").value
        if not (name and isinstance(name, str)):
            raise self._error("image", "a file's name")
        return self.path.parent / user_path(name)

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        if default is not None and key not in self._nodes:
            return default
        if not least <= (number := _number(self._node(key))) <= most:
            raise self._error(key, f"a number from {least:g} to {most:g}")
        return number

    def origin(self) -> tuple[float, float, float]:
        node = self._node("origin")
        numbers = list(map(_number, node.value)) if isinstance(node, yaml.SequenceNode) else []
        if len(numbers) != 3 or not all(abs(number) < 1e9 for number in numbers):
            raise self._error("origin", "three numbers: [x, y, yaw]")
        return numbers[0], numbers[1], numbers[2]

    def word(self, key: str, words: list[str], default: str) -> str:
        word = str(self._nodes[key].value).lower() if key in self._nodes else default
        if word not in words:
            raise self._error(key, f"one of {', '.join(words)}")
        return word

    def _node(self, key: str) -> yaml.Node:
        if key not in self._nodes:
            raise InputError(f"{self.path} is no Nav2 map: it has no {key}")
        return self._nodes[key]

    def _error(self, key: str, expected: str) -> InputError:
        return InputError(f"{place(self.path, self._nodes[key])}: {key} must be {expected}")


def _number(node: yaml.Node) -> float:
    try:
        return float(node.value)
    except (TypeError, ValueError):
        return math.nan


def _pixels(path: Path) -> tuple[Shades, Shades | None]:
    """Return each pixel's shade, from 0 for black to 255 for white, and its alpha if it has one."""
    pillow = require("PIL.Image", "a map", "pillow")
    too_large = InputError(f"{path} is over the limit of {MOST_CELLS:,} cells: scale it down")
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
            if has_alpha or image.mode != "L":
                image = image.convert("RGBA")
            alphas = np.asarray(image.getchannel("A")) if has_alpha else None
            return _shades(image), alphas
    except pillow.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or f"cannot be read ({error})"
        raise InputError(f"the map's image {path}: {reason}") from None


def _shades(image: Any) -> Shades:
    if image.mode == "L":
        return np.asarray(image)
    total = sum(np.asarray(image.getchannel(colour), np.uint16) for colour in "RGB")
    return np.asarray((total + 1) // 3, np.uint8)
