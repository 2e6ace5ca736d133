"""What a calibration costs: an epoch with it, over one without, and the size of a large one."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.survey import command
from benchmarks.timing import print_table, seconds_each
from benchmarks.unsurveyed import TAG_HEIGHT, Route, Site, words_for
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.settings import Settings

RADIO = Radio(multipath=0.05, bias=0.03, offset=0.1, spikes=0.02)
REACH = 30.0  # m
TIMED = 60.0  # s


def main() -> None:
    headings = ["Site", "Survey, CPU s", "File, MB", "Reading it, ms", "Epoch, µs", "÷ without"]
    print_table(headings, rows())


def rows() -> Iterator[list[str]]:
    yield ["8 anchors in 10 × 10 m", *costs(simulate(room(), Motion(), RADIO, 120))]
    x, y = np.meshgrid(np.linspace(0, 200, 20), np.linspace(0, 200, 10))
    anchors = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 3.0)])
    run = simulate(anchors, Route(curve=aisles), Radio(rate=5, bias=0.03, offset=0.1), 4000)
    run.ranges[run.ranges > REACH] = np.nan
    yield ["200 anchors in 200 × 200 m", *costs(run)]


def aisles(shares: Array) -> tuple[Array, Array]:
    """Cross the site 30 times."""
    return 200 * np.abs(30 * shares % 2 - 1), 200 * shares


def costs(run: Run) -> list[str]:
    track = np.column_stack([run.times, run.truth])
    with tempfile.TemporaryDirectory() as name:
        anchors, file = Path(name, "anchors.csv"), Path(name, "site.npz")
        words = words_for(Site(run.anchors, run.anchors, 2, run, track=track), Path(name))
        start = time.process_time()
        command("survey", *words, "--out", anchors, "--calibration-out", file)
        surveying = time.process_time() - start
        plain = Settings(anchors_file=str(anchors), dimensions=2, tag_height=TAG_HEIGHT)
        calibrated = plain.updated({"calibration_file": str(file)})
        pipelines = {"with": Pipeline(calibrated, len), "without": Pipeline(plain, len)}
        reading = seconds_each({"reading": lambda: [pipelines["with"].reload()]})["reading"]
        size = file.stat().st_size
    epochs = list(epochs_of(run.during(run.times < TIMED)))

    def track_afresh(pipeline: Pipeline) -> list[object]:
        pipeline.tags.clear()
        return [pipeline.track([epoch]) for epoch in epochs]

    tasks = {key: lambda each=each: track_afresh(each) for key, each in pipelines.items()}
    ours, without = seconds_each(tasks).values()
    figures = f"{size / 1e6:.2f}", f"{reading * 1e3:.0f}", f"{ours * 1e6:.0f}"
    return [f"{surveying:.1f}", *figures, f"{ours / without:.2f}"]


def epochs_of(run: Run) -> Iterator[Epoch]:
    for t, ranges in zip(run.times.tolist(), run.ranges, strict=True):
        stamp, heard = round((1 + t) * SECOND), np.flatnonzero(np.isfinite(ranges))
        yield Epoch("", stamp, stamp, heard.tolist(), ranges[heard].tolist())
