"""Robust positioning from ranges to fixed anchors."""

import importlib
from typing import Any

from robust_toa_ros.core.locate import locate
from robust_toa_ros.core.tracker import Tracker

__all__ = ["Track", "Tracker", "locate", "read_anchors", "replay", "survey"]

# These load the file readers and SciPy, which would slow the start of every node and command.
_LOADED_ON_USE = {
    "Track": "track",
    "read_anchors": "anchors",
    "replay": "replay",
    "survey": "survey",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.api.{_LOADED_ON_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
