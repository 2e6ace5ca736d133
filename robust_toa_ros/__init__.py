"""Robust positioning from ranges to fixed anchors."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robust_toa_ros.core.locate import locate
    from robust_toa_ros.core.tracker import Tracker

__all__ = ["Track", "Tracker", "locate", "read_anchors", "replay", "survey"]

# Each is loaded on use, so that the node and each command start with only what they need.
_MODULES = {
    "Track": "api.track",
    "Tracker": "core.tracker",
    "locate": "core.locate",
    "read_anchors": "api.anchors",
    "replay": "api.replay",
    "survey": "api.survey",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_MODULES[name]}")
    return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
