"""`Tracker.update` beside SciPy's Huber fit from the last position, and the plain ADMM's work."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.peers import scipy_fit
from benchmarks.recordings import RECORDINGS, read_index
from benchmarks.release import cells, headings, in_turns, timed_call
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.timing import ROUNDS, print_table

RATES = 1, 20, 100  # Hz
FITS = 300  # of SciPy's, which need no time to settle


def main(epochs: int = 3000, rounds: int = ROUNDS) -> None:
    header = ["8 anchors in 2-D", *headings("`Tracker`, µs"), "SciPy, µs", "SciPy ÷"]
    with tempfile.TemporaryDirectory() as folder:
        rows = ([name, *_figures(*run, rounds, Path(folder))] for name, *run in _runs(epochs))
        print_table([*header, *headings("Plain iterations")], rows)


def _runs(epochs: int) -> Iterator[tuple[str, Run, float]]:
    """Yield each run with its name and its tag's height."""
    for rate in RATES:
        radio = Radio(rate, multipath=0.05, offset=0.1, spikes=0.05)
        yield f"A walker at {rate} Hz", simulate(room(), Motion(), radio, epochs / rate), 1.0
    if RECORDINGS.is_dir():
        trolley = read_index(RECORDINGS)["lias_trolley"]
        yield "`lias_trolley`", trolley.as_run(), trolley.tag_height


def _figures(run: Run, height: float, rounds: int, folder: Path) -> list[str]:
    np.savez(data := folder / "run.npz", height=height, **vars(run))

    def microseconds(python: str) -> tuple[float, float]:
        return 1e6 * timed_call(python, "track", data)[0], 1e6 * _scipy_seconds(run, height)

    tracker, scipy = in_turns(microseconds, rounds).T
    _, iterations = in_turns(lambda python: timed_call(python, "track_unaccelerated", data), 1).T
    beside = f"{scipy[0]:.0f}", f"{scipy[0] / tracker[0]:.0f}"
    return [*cells(tracker, ".1f"), *beside, *cells(iterations, ".0f")]


def _scipy_seconds(run: Run, height: float) -> float:
    middle = len(run.times) // 2
    position, epochs = run.truth[middle, :2], run.ranges[middle : middle + FITS]
    start = time.thread_time()
    for ranges in epochs:
        heard = np.isfinite(ranges)
        position = scipy_fit(run.anchors[heard], ranges[heard], position, "huber", 0.1, height)
    return (time.thread_time() - start) / len(epochs)
