"""Times this checkout, and beside it the release that the Python in RELEASE_PYTHON has, if set."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array

RELEASE = os.environ.get("RELEASE_PYTHON")
PYTHONS = [sys.executable, RELEASE] if RELEASE else [sys.executable]
# A child's peak memory starts at its parent's, so a small process starts each command.
_LAUNCHER = """import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))"""


class Usage(NamedTuple):
    seconds: float  # of the processor, with the start-up
    megabytes: float  # at the peak


def usage_of(python: str, words: Sequence[object], folder: Path) -> Usage:
    """Run a command of robust-toa."""
    command = [python, "-m", "robust_toa_ros", *words]
    return Usage(*_numbers_from([sys.executable, "-c", _LAUNCHER, *command], folder))


def timed_call(python: str, name: str, data: Path) -> list[float]:
    """Run a function of timed_calls.py on the arrays of a file."""
    script = Path(__file__).with_name("timed_calls.py")
    return _numbers_from([python, script, name, data], data.parent)


def in_turns(measure: Callable[[str], Sequence[float]], rounds: int) -> Array:
    """Return the median figures, with a row for each Python. A busy moment hits all alike."""
    return np.median([[measure(python) for python in PYTHONS] for _ in range(rounds)], axis=0)


def headings(name: str) -> list[str]:
    return [name, "The release's", "Release ÷"] if RELEASE else [name]


def cells(figures: Sequence[float], form: str) -> list[str]:
    """Return what stands under `headings`, from one figure for each Python."""
    shown = [format(figure, form) for figure in figures]
    return [*shown, f"{figures[1] / figures[0]:.2f}"] if RELEASE else shown


def _numbers_from(command: Sequence[object], folder: Path) -> list[float]:
    said = subprocess.check_output([*map(str, command)], cwd=folder)
    return [*map(float, said.split())]
