"""The node over DDS, beside an rclpy node that only answers each message with an empty pose."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray

from benchmarks.fleet import Fleet
from benchmarks.release import RELEASE, cells, headings
from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.timing import print_table
from benchmarks.traffic import Link, linked, stamped
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.messages import range_cloud
from robust_toa_ros.ros.session import isolate, ros_session
from robust_toa_ros.settings import Settings

TRACKER, EMPTY = "robust_toa_ros.ros.main", "benchmarks.empty_node"
ARRAY, CLOUD = "std_msgs/Float64MultiArray", "sensor_msgs/PointCloud2"
TAGS, TAG_RATE = 100, 10
# Tag 0 sends ten times as much as each other.
CHATTY_ROUND = [tag for n in range(10) for tag in (0, *range(n + 1, TAGS, 10))]
TURNS = 3  # of each node, at its capacity
LATENCY_RATE = 100  # Hz
Node = dict[str, Any]  # the options of `linked` that start it


def main() -> None:
    with site() as anchors:
        nodes = tracker_nodes()
        rows = (latency_row(type_name, anchors, nodes) for type_name in (ARRAY, CLOUD))
        print_table(["Range to pose", *headings("Median, µs"), "The empty node's"], rows)
        print_table([f"{TAGS} tags", *headings("Figure")], fleet_rows(anchors, nodes))


def tracker_nodes() -> list[Node]:
    """The release finds its own ROS, and must not find this checkout."""
    own = "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE"
    environment = {name: value for name, value in os.environ.items() if name not in own}
    release = {"python": RELEASE, "env": environment, "cwd": tempfile.gettempdir()}
    return [{}, release] if RELEASE else [{}]


@contextmanager
def site() -> Iterator[Anchors]:
    """Start ROS on this machine alone, and write the room's anchors file."""
    isolate()
    with ros_session(), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "anchors.csv")
        rows = [f"{number},{x},{y},{z}\n" for number, (x, y, z) in enumerate(room())]
        file.write_text("id,x,y,z\n" + "".join(rows))
        yield Anchors(Settings(anchors_file=str(file)))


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


def latency_row(type_name: str, anchors: Anchors, nodes: list[Node]) -> list[str]:
    """The nodes take turns, so all meet the same load on the machine."""
    given = type_name, ["pose"], f"anchors_file:={anchors.file}"
    with ExitStack() as stack:
        links = [stack.enter_context(linked(TRACKER, *given, **node)) for node in nodes]
        links.append(stack.enter_context(linked(EMPTY, *given)))
        delays: dict[Link, list[int]] = {link: [] for link in links}
        for message in walk(anchors, type_name, 0, LATENCY_RATE):
            for link, found in delays.items():
                data = stamped(message, time.time_ns()) if type_name == CLOUD else message
                sent = time.time_ns()
                link.publisher.publish(data)
                time.sleep(1 / LATENCY_RATE / len(links))
                found += [received - sent for _, received in link.poses() if received > sent]
    *medians, empty = (np.median(found[LATENCY_RATE:]) / 1000 for found in delays.values())
    return [f"`{type_name}`", *cells(medians, ".0f"), f"{empty:.0f}"]


def fleet_rows(anchors: Anchors, nodes: list[Node]) -> Iterator[list[str]]:
    walks = [walk(anchors, CLOUD, tag, TAG_RATE) for tag in range(TAGS)]
    topics = [f"tag_{tag}/pose" for tag in range(TAGS)]
    given = CLOUD, topics, f"anchors_file:={anchors.file}", "input.tag_field:=header.frame_id"
    with ExitStack() as stack:
        links = [stack.enter_context(linked(TRACKER, *given, **node)) for node in nodes]
        fleets, found = [Fleet(link, walks, TAG_RATE) for link in links], [[0.0]]
        for _ in range(TURNS):
            found.append([fleet.capacity(max(found[-1])) for fleet in fleets])
        capacities = np.median(found[1:], axis=0)
        yield ["Most poses a second", *cells(capacities, ",.0f")]
        pairs = zip(fleets, capacities, strict=True)
        waits = [fleet.run(2 * most, CHATTY_ROUND).longest_gap for fleet, most in pairs]
        yield ["At twice that load, any tag's longest wait, s", *cells(waits, ".2f")]
        yield ["Resident MB", *cells([link.megabytes() for link in links], ".0f")]
