"""The node over DDS, beside an rclpy node that only answers each message with an empty pose.

python -m benchmarks.node PYTHON runs it beside the release that PYTHON has.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray

from benchmarks.fleet import Fleet
from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.traffic import Link, linked, stamped
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.messages import range_cloud
from robust_toa_ros.ros.session import isolate, ros_session
from robust_toa_ros.settings import Settings

TRACKER, EMPTY = "robust_toa_ros.ros.main", "benchmarks.empty_node"
AS_ON_CYCLONE = "benchmarks.take_stamps"
ARRAY, CLOUD = "std_msgs/Float64MultiArray", "sensor_msgs/PointCloud2"
TAGS, TAG_RATE = 100, 10
# Tag 0 sends ten times as much as each other.
CHATTY_ROUND = [tag for n in range(10) for tag in (0, *range(n + 1, TAGS, 10))]
TURNS = 5  # of each node, at its capacity
LONG_RUN = 1_000_000  # epochs


def main() -> None:
    with site() as anchors:
        print("| 8 anchors, 3-D | toa_tracker | Empty node | Ratio |\n| --- | --- | --- | --- |")
        for type_name in (ARRAY, CLOUD):
            compare_latency(type_name, anchors, EMPTY)
        compare_throughput(anchors)


def compare_with_release(python: str) -> None:
    with site() as anchors:
        own = "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE"
        environment = {name: value for name, value in os.environ.items() if name not in own}
        release = {"python": python, "env": environment, "cwd": tempfile.gettempdir()}
        print("| 8 anchors, 3-D | toa_tracker | The release | Ratio |\n| --- | --- | --- | --- |")
        for type_name in (ARRAY, CLOUD):
            compare_latency(type_name, anchors, TRACKER, **release)
        walks = [walk(anchors, CLOUD, tag, TAG_RATE) for tag in range(TAGS)]
        with (
            linked(TRACKER, CLOUD, *fleet_options(anchors)) as ours,
            linked(TRACKER, CLOUD, *fleet_options(anchors), **release) as theirs,
        ):
            fleets, found = [Fleet(link, walks, TAG_RATE) for link in (ours, theirs)], [(0.0, 0.0)]
            for _ in range(TURNS):
                found.append([fleet.capacity(0.8 * min(found[-1])) for fleet in fleets])
        print_row("Most poses a second, the median", *np.median(found[1:], axis=0))


@contextmanager
def site() -> Iterator[Anchors]:
    """Start ROS on this machine alone, and write the room's anchors file."""
    isolate()
    with ros_session(), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "anchors.csv")
        rows = [f"{number},{x},{y},{z}\n" for number, (x, y, z) in enumerate(room())]
        file.write_text("id,x,y,z\n" + "".join(rows))
        yield Anchors(Settings(anchors_file=str(file)))


def fleet_options(anchors: Anchors) -> tuple[list[str], str, str]:
    """Return a fleet's pose topics, and then its parameters."""
    topics = [f"tag_{tag}/pose" for tag in range(TAGS)]
    return topics, f"anchors_file:={anchors.file}", "input.tag_field:=header.frame_id"


def walk(anchors: Anchors, type_name: str, tag: int, rate: float) -> list[bytes]:
    """Return a tag's messages on a walk that ends where it began, with 5% of outliers."""
    ranges = simulate(room(), Motion(), Radio(rate, spikes=0.05), 10.0, seed=tag).ranges.tolist()
    rows = list(range(len(anchors)))
    if type_name == ARRAY:
        messages = [Float64MultiArray(data=epoch) for epoch in ranges]
    else:
        messages = [range_cloud(Epoch(str(tag), 0, 0, rows, epoch), anchors) for epoch in ranges]
    serialized = list(map(serialize_message, messages))
    return serialized + serialized[::-1]


def compare_latency(
    type_name: str, anchors: Anchors, module: str, rate: int = 100, **options: Any
) -> None:
    """The nodes take turns, so both meet the same load on the machine."""
    messages, delays = walk(anchors, type_name, 0, rate), ([], [])
    given = type_name, ["pose"], f"anchors_file:={anchors.file}"
    with (
        linked(TRACKER, *given) as ours,
        linked(module, *given, **options) as peer,
    ):
        for message in messages:
            for link, found in zip((ours, peer), delays, strict=True):
                data = stamped(message, time.time_ns()) if type_name == CLOUD else message
                sent = time.time_ns()
                link.publisher.publish(data)
                time.sleep(0.5 / rate)
                found += [received - sent for _, received in link.poses() if received > sent]
    medians = [np.median(found[rate:]) / 1000 for found in delays]
    print_row(f"Median time from range to pose, `{type_name}` (µs)", *medians)


def compare_throughput(anchors: Anchors) -> None:
    walks = [walk(anchors, CLOUD, tag, TAG_RATE) for tag in range(TAGS)]
    with linked(EMPTY, CLOUD, ["pose"]) as link:
        fleet = Fleet(link, walks, TAG_RATE)
        peer, peer_capacity = fleet.run(TAGS * TAG_RATE), fleet.capacity()

    with linked(TRACKER, CLOUD, *fleet_options(anchors)) as link:
        fleet = Fleet(link, walks, TAG_RATE)
        steady, capacity = fleet.run(TAGS * TAG_RATE), fleet.capacity()
        label = f"{TAGS} tags at {TAG_RATE} Hz"
        print_row(f"{label}: epochs answered (%)", 100 * steady.share, 100 * peer.share)
        print_row(f"{label}: delay at the end (ms)", steady.delay)
        print_row("Most poses a second", capacity, peer_capacity)

        overload("Twice that many epochs", link, fleet, 2 * capacity)

        print_row("Resident memory (MiB)", link.megabytes())
        answered = 0
        while answered < LONG_RUN and (more := fleet.run(0.9 * capacity).answered):
            answered += more
        print_row(f"Resident memory {answered:,} epochs later (MiB)", link.megabytes())

    with linked(AS_ON_CYCLONE, CLOUD, *fleet_options(anchors)) as link:
        fleet = Fleet(link, walks, TAG_RATE)
        overload("The same with Cyclone DDS's stamps", link, fleet, 2 * capacity)


def overload(label: str, link: Link, fleet: Fleet, rate: float) -> None:
    before = link.dropped()
    outcome = fleet.run(rate, CHATTY_ROUND)
    print_row(f"{label}: any tag's longest wait (ms)", 1e3 * outcome.longest_gap)
    print_row(f"{label}: delay at the end (ms)", outcome.delay)
    print_row(f"{label}: without a pose", outcome.sent - outcome.answered)
    print_row(f"{label}: counted as dropped or lost", link.dropped() - before)


def print_row(label: str, ours: float, peer: float | None = None) -> None:
    rest = " | " if peer is None else f"{peer:,.1f} | {ours / peer:.2f}"
    figure = f"{ours:,}" if isinstance(ours, int) else f"{ours:,.1f}"
    print(f"| {label} | {figure} | {rest} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    compare_with_release(sys.argv[1])
