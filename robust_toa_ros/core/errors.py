"""The one exception that bad input raises."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Something that the user gave is wrong. The message is one line, and names the cause."""


def require(module: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional library, or say what it is needed for and which package has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: pip install {package} ({error})") from None
