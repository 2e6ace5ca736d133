"""Replay's time and peak memory: by input, by length, by the anchors listed and by tags.

Give the Python of another installation to compare a CSV log and a robot's bag with it.
"""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any

# The size of the lias_trolley recording.
EPOCHS = 13_481
PERIOD = 10_000_000  # ns
ANCHORS = [(x, y, 0.5 + (x + y) % 2) for x in (0, 3, 6, 9) for y in (0, 7)]

INPUTS = {"CSV": "log.csv", "MCAP": "mcap", "sqlite3": "sqlite3", "ROS 1": "ros1.bag"}
RUNS = [*((name, "track.csv") for name in INPUTS), ("CSV", "track.tum"), ("CSV", "track.mcap")]

SITE_EPOCHS = 20_000
HEARD = 10
SPACING = 8.0  # m between a warehouse's anchors
REPEATS = 3  # the least time counts


def main(other_python: str = "") -> None:
    by_input(other_python)
    print()
    by_site()
    if other_python:
        print()
        with_odometry(other_python)


def by_input(other_python: str) -> None:
    print("| Input | Output | µs an epoch | Time at 10× | Peak MB | Peak MB at 10× |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        counts = (10, EPOCHS, 10 * EPOCHS)  # the first shows what starting up takes
        folders = [Path(scratch, str(count)) for count in counts]
        apart(record, folders, counts)
        for name, output in RUNS:
            (start, _), (short, peak), (long, long_peak) = (
                replay(folder, INPUTS[name], output) for folder in folders
            )
            print(
                f"| {name} | `{Path(output).suffix}` | {(long - start) / counts[2] * 1e6:.0f} "
                f"| {(long - start) / (short - start):.1f}× | {peak:.0f} | {long_peak:.0f} |",
                flush=True,
            )
        if other_python:
            pythons = (sys.executable, other_python)
            runs = [
                [replay(folders[2], "log.csv", "track.csv", p)[0] for p in pythons]
                for _ in range(REPEATS)
            ]
            ours, theirs = map(min, zip(*runs, strict=True))
            print(f"\nThe long CSV log takes {ours / theirs:.2f} of the other installation's time.")


def by_site() -> None:
    print("| Anchors listed | Tags | Seconds | Against the first | Peak MB |")
    print("| --- | --- | --- | --- | --- |")
    sites = [(64, 1), (4096, 1), (4096, 300), (4096, 1000)]
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(sites))]
        apart(record_warehouse, folders, *zip(*sites, strict=True))
        rounds = [
            [replay(each, "log.csv", "track.csv") for each in folders] for _ in range(REPEATS)
        ]
    results = [min(runs) for runs in zip(*rounds, strict=True)]
    for (listed, tags), (seconds, peak) in zip(sites, results, strict=True):
        ratio = seconds / results[0][0]
        print(f"| {listed:,} | {tags:,} | {seconds:.2f} | {ratio:.2f}× | {peak:.0f} |")


def with_odometry(other_python: str) -> None:
    print("| Bag with odometry and TF | Seconds | The other installation | Ratio |")
    print("| --- | --- | --- | --- |")
    for name, duration in (("A minute", "60"), ("An hour", "3600")):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            run(folder, ["simulate", "--duration", duration, "--out", "bag"])
            words = ["replay", "bag", "--odometry", "/odom", "--truth", "map:base_link"]
            pythons, out = (sys.executable, other_python), ["--out", "track.csv"]
            runs = [[run(folder, words + out, p)[0] for p in pythons] for _ in range(REPEATS)]
        ours, theirs = map(min, zip(*runs, strict=True))
        print(f"| {name} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}× |", flush=True)


def apart(write: Callable[..., None], *arguments: Any) -> None:
    """A child's peak memory starts at its parent's, so this process has to stay small."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        list(pool.map(write, *arguments))


def replay(
    folder: Path, recording: str, output: str, python: str = sys.executable
) -> tuple[float, float]:
    options = ["--anchors", "anchors.csv", "-p", "dimensions:=2", "-p", "tag_height:=1"]
    return run(folder, ["replay", recording, *options, "--out", output], python)


def run(folder: Path, words: list[str], python: str = sys.executable) -> tuple[float, float]:
    """Return the command's processor time in seconds, and its peak memory in MB."""
    command = [python, "-m", "robust_toa_ros", *words]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(words)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def epochs(count: int) -> Iterator[tuple[int, list[float]]]:
    """Yield the stamps and noisy ranges of a tag that goes round the room."""
    random = Random(0)
    for stamp in range(PERIOD, (count + 1) * PERIOD, PERIOD):
        angle = stamp / 4e9
        place = (4.5 + 2 * math.cos(angle), 3.5 + 2 * math.sin(angle), 1)
        yield stamp, [random.gauss(math.dist(anchor, place), 0.05) for anchor in ANCHORS]


def record(folder: Path, count: int) -> None:
    """Write the same ranges in each form."""
    import numpy as np
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    folder.mkdir()
    rows = (f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(ANCHORS))
    (folder / "anchors.csv").write_text("id,x,y,z\n" + "".join(rows))
    with (folder / INPUTS["CSV"]).open("w") as log:
        log.write("t,anchor,range\n")
        for stamp, ranges in epochs(count):
            log.writelines(f"{stamp / 1e9},{n},{r:.3f}\n" for n, r in enumerate(ranges))

    store, kind = get_typestore(Stores.LATEST), "std_msgs/msg/Float64MultiArray"
    layout = store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    writers = {rosbag1.Writer(folder / INPUTS["ROS 1"]): store.serialize_ros1}
    for name in ("MCAP", "sqlite3"):
        plugin = rosbag2.StoragePlugin[name.upper()]
        writer = rosbag2.Writer(folder / INPUTS[name], version=9, storage_plugin=plugin)
        writers[writer] = store.serialize_cdr
    for writer, serialize in writers.items():
        with writer:
            connection = writer.add_connection("/ranges", kind, typestore=store)
            for stamp, ranges in epochs(count):
                message = store.types[kind](layout, np.array(ranges))
                writer.write(connection, stamp, serialize(message, kind))


def record_warehouse(folder: Path, listed: int, tags: int) -> None:
    """Write a grid of anchors, and tags that drive circles in it and hear the nearest."""
    import numpy as np

    random, side = np.random.default_rng(0), math.isqrt(listed)
    x, y = np.divmod(np.arange(listed), side)
    anchors = np.column_stack([SPACING * x, SPACING * y, 3 + (x + y) % 2])
    folder.mkdir()
    rows = (f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(anchors))
    (folder / "anchors.csv").write_text("id,x,y,z\n" + "".join(rows))
    radius = 2.5 * SPACING
    centres = random.uniform(radius, SPACING * (side - 1) - radius, (tags, 2))
    with (folder / "log.csv").open("w") as log:
        log.write("t,tag,anchor,range\n")
        for step, tag in (divmod(n, tags) for n in range(SITE_EPOCHS)):
            angle = tag + step / 10 / radius
            place = (*centres[tag] + radius * np.array([math.cos(angle), math.sin(angle)]), 1)
            distances = np.linalg.norm(anchors - place, axis=1)
            heard = np.sort(distances.argpartition(HEARD)[:HEARD])
            ranges = zip(heard, random.normal(distances[heard], 0.05), strict=True)
            log.writelines(f"{step / 10},{tag},{n},{r:.3f}\n" for n, r in ranges)


if __name__ == "__main__":
    main(*sys.argv[1:])
