"""The one exception that bad input raises."""

import importlib
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

_VENV = "~/.venvs/robust-toa"
_FROM_APT = {
    "matplotlib": "python3-matplotlib",
    "openpyxl": "python3-openpyxl",
    "pandas": "python3-pandas",
    "pillow": "python3-pil",
    "pyproj": "python3-pyproj",
    "pyserial": "python3-serial",
    "python-dateutil": "python3-dateutil",
    "regex": "python3-regex",
    "tqdm": "python3-tqdm",
}


class InputError(ValueError):
    """Something that the user gave is wrong. The message is one line, and names the cause."""


def require(module: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional library, or say what it is needed for and how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        names = " and ".join(package.split())
        raise InputError(f"{purpose} needs {names} ({error}): {how_to_install(package)}") from None


def how_to_install(packages: str) -> str:
    """Return a command that works here: the system's own Python may refuse pip (PEP 668)."""
    python = shlex.quote(sys.executable)
    is_managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    if sys.prefix != sys.base_prefix or not is_managed:
        return f"{python} -m pip install {packages}"
    if packages in _FROM_APT and sys.prefix == "/usr" and shutil.which("apt"):
        return f"sudo apt install {_FROM_APT[packages]}"
    return (
        f"{python} -m venv --system-site-packages {_VENV} && {_VENV}/bin/pip install {packages} "
        f"# and then run {_VENV}/bin/python -m robust_toa_ros in place of robust-toa"
    )
