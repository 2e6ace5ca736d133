"""Reading a Nav2 map: a YAML file, and the image that it names."""

from __future__ import annotations

import math
import warnings
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.settings.yaml_files import place, read_yaml

MOST_CELLS = 25_000_000
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
SAVED_UNKNOWN = 205  # the grey that map_saver gives to what was never seen
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def read_map(path: Path | str) -> OccupancyGrid:
    keys = _Keys(Path(path).expanduser())
    resolution = keys.number("resolution", 1e-4, 1e3)
    origin = keys.origin()
    negate = _TRUTHS[keys.word("negate", list(_TRUTHS), "0")]
    mode = keys.word("mode", ["trinary", "scale", "raw"], "trinary")
    low, high = keys.number("free_thresh", 0, 1, 0.25), keys.number("occupied_thresh", 0, 1, 0.65)
    if low > high:
        raise InputError(f"{path}: free_thresh is above occupied_thresh")
    shades, is_known = _pixels(keys.image())
    if mode == "raw":
        occupancy, is_known = shades / 100, shades <= 100
    else:
        occupancy = shades / 255 if negate else 1 - shades / 255
    if mode == "trinary" and not negate and shades.max() > SAVED_UNKNOWN:
        # Under map_saver's own free_thresh of 0.25, all that is outside the building would be free.
        is_known &= shades != SAVED_UNKNOWN
    occupied, free = is_known & (occupancy > high), is_known & (occupancy < low)
    if not free.any():
        raise InputError(f"{path} has no free space: check its negate and free_thresh")
    return OccupancyGrid(occupied[::-1], free[::-1], resolution, origin)


def files_of_map(path: Path | str) -> list[Path]:
    keys = _Keys(Path(path).expanduser())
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
        return self.path.parent / Path(name).expanduser()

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


def _pixels(path: Path) -> tuple[NDArray, NDArray[np.bool_]]:
    """Return each pixel's shade, from 0 for black to 255 for white, and whether it is opaque."""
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
                return np.asarray(image, np.float32) / 257, np.ones(image.size[::-1], bool)
            pixels = np.asarray(image.convert("RGBA"))
    except pillow.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or f"cannot be read ({error})"
        raise InputError(f"the map's image {path}: {reason}") from None
    return pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3] == 255
