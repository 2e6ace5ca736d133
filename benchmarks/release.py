"""python -m benchmarks.release PYTHON times `Tracker` beside the release that PYTHON has."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.timing import ROUNDS, print_table
from robust_toa_ros import Tracker

RATES, EPOCHS = (1, 20, 100), 3000


def main(python: str) -> None:
    rounds = [[measured_by(each) for each in (sys.executable, python)] for _ in range(ROUNDS)]
    rows = [
        [f"{rate} Hz", f"{ours * 1e6:.1f}", f"{theirs * 1e6:.1f}", f"{theirs / ours:.2f}"]
        for rate, ours, theirs in zip(RATES, *np.median(rounds, axis=0), strict=True)
    ]
    print_table(["8 anchors in 2-D", "`Tracker`, µs", "The release's, µs", "Release ÷"], rows)


def measured_by(python: str) -> list[float]:
    """The checkout joins the path only once that Python has imported its own package."""
    checkout = str(Path(__file__).resolve().parents[1])
    call = f"import robust_toa_ros, sys; sys.path.insert(0, {checkout!r}); "
    call += f"from benchmarks.release import *; print(*map({seconds_an_epoch.__name__}, RATES))"
    said = subprocess.check_output([python, "-c", call], cwd=tempfile.gettempdir())
    return [*map(float, said.split())]


def seconds_an_epoch(rate: float) -> float:
    radio = Radio(rate, multipath=0.05, offset=0.1, spikes=0.05)
    run = simulate(room(), Motion(), radio, EPOCHS / rate)
    epochs, start = list(zip(run.times.tolist(), run.ranges, strict=True)), time.thread_time()
    tracker = Tracker(run.anchors, dimensions=2, tag_height=1.0)
    for t, ranges in epochs:
        tracker.update(t, ranges)
    return (time.thread_time() - start) / len(epochs)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
