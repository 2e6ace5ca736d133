"""`Tracker.update` beside SciPy's warm Huber fit, on differences and rigs, and over a long run."""

from __future__ import annotations

import dataclasses
import resource
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.mishaps import TRIPLE
from benchmarks.peers import scipy_fit
from benchmarks.recordings import BESIDE_THE_CHECKOUT, read_index
from benchmarks.scenes import Scene
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.timing import print_table, seconds_each
from robust_toa_ros import Tracker
from robust_toa_ros.core.arrays import Array

RADIO = Radio(rate=20, multipath=0.05, offset=0.1, spikes=0.05)
DURATION = 30.0  # s
FITS = 300  # of SciPy's, which need no time to settle
LAPS = 100


def main() -> None:
    print_table(["Ranges", "`Tracker`, µs", "SciPy, µs", "SciPy ÷"], beside_scipy())
    print_table(["An epoch of", "µs", "As many plain ranges, µs", "Ratio"], beside_plain_ranges())
    print_table(
        ["Epochs so far", "Time for an epoch ÷ the first", "Growth of memory, kB"], endure()
    )


def beside_scipy() -> Iterator[list[str]]:
    if (folder := BESIDE_THE_CHECKOUT / "recordings").is_dir():
        trolley = read_index(folder)["lias_trolley"]
        yield ["`lias_trolley`", *against_scipy(trolley.as_run(), trolley.tag_height)]
    for count, dimensions in [(8, 2), (8, 3), (80, 2)]:
        run = simulate(room(count=count), Motion(), RADIO, DURATION)
        height = 1.0 if dimensions == 2 else None
        yield [f"{count} anchors in {dimensions}-D", *against_scipy(run, height)]


def against_scipy(run: Run, height: float | None) -> list[str]:
    """The tracker's time is the mean over the run, with its start and all its reviews."""
    epochs = list(zip(run.times.tolist(), run.ranges, strict=True))
    dimensions, middle = 3 if height is None else 2, len(epochs) // 2

    def track() -> list[object]:
        tracker = Tracker(run.anchors, dimensions=dimensions, tag_height=height or 0.0)
        return [tracker.update(t, ranges) for t, ranges in epochs]

    def fit() -> list[Array]:
        fixes = [run.truth[middle, :dimensions]]
        for ranges in run.ranges[middle : middle + FITS]:
            heard = np.isfinite(ranges)
            fixes.append(
                scipy_fit(run.anchors[heard], ranges[heard], fixes[-1], "huber", 0.1, height)
            )
        return fixes[1:]

    ours, scipy = seconds_each({"tracker": track, "scipy": fit}).values()
    return [f"{ours * 1e6:.1f}", f"{scipy * 1e6:.0f}", f"{scipy / ours:.0f}"]


def beside_plain_ranges() -> Iterator[list[str]]:
    in_turn = dataclasses.replace(RADIO, in_turn=True)
    scenes = {  # each with the anchors and the radio of its plain counterpart
        "8 differences": (Scene(room(count=9), Motion(), RADIO), 8, RADIO),
        "1 difference": (Scene(room(), Motion(), in_turn), 8, in_turn),
        "3 tags' ranges to 8 anchors": (Scene(room(), Motion(), RADIO, rig=TRIPLE), 24, RADIO),
    }
    for name, (scene, count, radio) in scenes.items():
        yield [name, *against_plain(scene, simulate(room(count=count), Motion(), radio, DURATION))]


def against_plain(scene: Scene, run: Run) -> list[str]:
    epochs, heard = list(scene.record(DURATION).epochs()), np.isfinite(run.ranges)
    plain_epochs = [
        (t, ranges[row].tolist(), np.flatnonzero(row).tolist())
        for t, ranges, row in zip(run.times.tolist(), run.ranges, heard, strict=True)
    ]

    def track() -> list[object]:
        tracker = scene.tracker()
        return [tracker.update(**epoch) for epoch in epochs]

    def track_plain() -> list[object]:
        tracker = Tracker(run.anchors, dimensions=2, tag_height=1.0)
        return [tracker.update(*epoch) for epoch in plain_epochs]

    ours, plain = seconds_each({"scene": track, "plain": track_plain}).values()
    return [f"{ours * 1e6:.1f}", f"{plain * 1e6:.1f}", f"{ours / plain:.2f}"]


def endure() -> Iterator[list[str]]:
    """Walk one path there and back until 200,000 epochs have passed."""
    run = simulate(room(), Motion(), RADIO, duration=50)
    lap = np.vstack([run.ranges, run.ranges[::-1]])
    tracker, count, first = Tracker(run.anchors, dimensions=2, tag_height=1.0), 0, None
    for _ in range(5):
        start = time.thread_time()
        for _ in range(LAPS // 5):
            for ranges in lap:
                count += 1
                tracker.update(count / RADIO.rate, ranges)
        now = time.thread_time() - start, resident_kilobytes()
        first = first or now
        yield [f"{count:,}", f"{now[0] / first[0]:.2f}", f"{now[1] - first[1]}"]


def resident_kilobytes() -> int:
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() // 1024
