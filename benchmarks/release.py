"""python -m benchmarks.release PYTHON times `Tracker` beside the release that PYTHON has."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.timing import ROUNDS, print_table

RATES, EPOCHS = (1, 20, 100), 3000
# This needs nothing but what every release has.
TIMED = """import sys, time, numpy, robust_toa_ros
for run in map(numpy.load, sys.argv[1:]):
    epochs, start = list(zip(run["times"].tolist(), run["ranges"])), time.thread_time()
    tracker = robust_toa_ros.Tracker(run["anchors"], dimensions=2, tag_height=1.0)
    for t, ranges in epochs:
        tracker.update(t, ranges)
    print((time.thread_time() - start) / len(epochs))"""


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [saved_walk(Path(folder), rate) for rate in RATES]
        pythons = sys.executable, python
        rounds = [[seconds_an_epoch(each, files) for each in pythons] for _ in range(ROUNDS)]
    rows = [
        [f"{rate} Hz", f"{ours * 1e6:.1f}", f"{theirs * 1e6:.1f}", f"{theirs / ours:.2f}"]
        for rate, ours, theirs in zip(RATES, *np.median(rounds, axis=0), strict=True)
    ]
    print_table(["8 anchors in 2-D", "`Tracker`, µs", "The release's, µs", "Release ÷"], rows)


def saved_walk(folder: Path, rate: float) -> Path:
    radio = Radio(rate, multipath=0.05, offset=0.1, spikes=0.05)
    np.savez(folder / f"{rate}.npz", **vars(simulate(room(), Motion(), radio, EPOCHS / rate)))
    return folder / f"{rate}.npz"


def seconds_an_epoch(python: str, files: list[Path]) -> list[float]:
    said = subprocess.check_output([python, "-c", TIMED, *files], cwd=files[0].parent)
    return [*map(float, said.split())]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
