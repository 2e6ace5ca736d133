"""What a map buys among racks, what it costs an epoch, and what a large one costs the node."""

from __future__ import annotations

import array
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.serialization import serialize_message

from benchmarks.floors import FREE, WALL, drawn
from benchmarks.node import CLOUD, TRACKER
from benchmarks.timing import print_table, seconds_each
from benchmarks.traffic import linked, stamped
from robust_toa_ros import Tracker
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.sightlines import Sightlines
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.inbox import LATCHED
from robust_toa_ros.ros.messages import range_cloud
from robust_toa_ros.ros.session import isolate, ros_session
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.radio import Radio, RadioLinks

CELL, HEIGHT, SPEED, RATE = 0.05, 0.4, 1.2, 10
RADIO = Radio(noise=0.06, outliers=0.02, bias=0.03, offset=0.1, reach=35)
TAGS, SECONDS = 10, 12  # at the node. The map comes after a third of the time, and again later.


def warehouse(side: int, pitch: float, shift: float = 0.0) -> tuple[OccupancyGrid, Array]:
    """Return a square hall with an aisle every `pitch` metres, and its anchors."""
    aisles = np.arange(2.5, side, pitch)
    racks = [
        (x, y + 1.4 + shift, x + 16, y + pitch - 1.4 + shift)
        for x in range(4, side - 16, 20)
        for y in aisles[:-1]
    ]
    pixels = drawn((side - 2, side - 2), racks, CELL)[::-1]
    places = np.linspace(1, side - 3, 5 if side < 100 else 10)
    anchors = [(x, y + (-1) ** k, 2.5) for y in aisles for k, x in enumerate(places)]
    return OccupancyGrid(pixels == WALL, pixels == FREE, CELL, (-1, -1)), np.array(anchors)


def drive(grid: OccupancyGrid, anchors: Array, y: float, seconds: float) -> tuple[Array, Array]:
    """Return the places along an aisle, and their ranges."""
    x = 2 + SPEED * np.arange(0, seconds, 1 / RATE)
    places = np.column_stack([x, y + 0.4 * np.sin(x / 3), np.full(len(x), HEIGHT)])
    return places, RadioLinks(RADIO, anchors, np.random.default_rng(int(y)), grid).measure(places)


def among_racks() -> Iterator[list[str]]:
    grid, anchors = warehouse(46, 4)
    drives = [drive(grid, anchors, y, 33) for y in np.arange(2.5, 40, 4)]
    maps = {"None": None, "The true one": grid, "Racks 0.9 m off": warehouse(46, 4, 0.9)[0]}

    def track(walls: OccupancyGrid | None) -> list[float]:
        errors = []
        for places, epochs in drives:
            tracker = Tracker(anchors, dimensions=2, tag_height=HEIGHT)
            tracker.set_knowledge("map", walls and Sightlines(walls))
            for number, (place, ranges) in enumerate(zip(places, epochs, strict=True)):
                estimate = tracker.update(number / RATE, ranges)
                errors.append(np.hypot(*(estimate.position - place)[:2]) if estimate else np.nan)
        return errors

    times = seconds_each({name: lambda its=walls: track(its) for name, walls in maps.items()})
    for name, walls in maps.items():
        errors = np.array(track(walls))
        figures = f"{np.sqrt(np.nanmean(errors**2)):.2f}", f"{np.isfinite(errors).mean():.0%}"
        yield [name, *figures, f"{times[name] / times['None']:.2f}"]


def serialized(grid: OccupancyGrid) -> bytes:
    message = GridMessage()
    (message.info.height, message.info.width), message.info.resolution = grid.free.shape, CELL
    message.info.origin.position.x = message.info.origin.position.y = -1.0
    cells = np.select([grid.occupied, grid.free], [100, 0], -1).astype(np.int8)
    message.data = array.array("b", cells.tobytes())
    return serialize_message(message)


def at_the_node(folder: Path) -> Iterator[list[str]]:
    grid, positions = warehouse(200, 10)
    file, large = folder / "anchors.csv", serialized(grid)
    np.savetxt(file, positions, "%.3f", ",", header="x,y,z", comments="")
    anchors, fleet = Anchors(Settings(anchors_file=str(file))), []
    for tag in range(TAGS):
        epochs = drive(grid, positions, 2.5 + 20 * tag, SECONDS)[1]
        heard = [np.flatnonzero(np.isfinite(each)) for each in epochs]
        fleet.append([
            range_cloud(Epoch(str(tag), 0, 0, rows.tolist(), each[rows].tolist()), anchors)
            for rows, each in zip(heard, epochs, strict=True)
        ])  # fmt: skip
    clouds = [serialize_message(cloud) for turn in zip(*fleet, strict=True) for cloud in turn]
    given = f"anchors_file:={file}", "dimensions:=2", f"tag_height:={HEIGHT}", "map.topic:=map"
    topics = [f"tag_{tag}/pose" for tag in range(TAGS)]
    for name, turns in (("None", ()), ("200 × 200 m at 5 cm, sent twice", (1, 2))):
        with linked(TRACKER, CLOUD, topics, "input.tag_field:=header.frame_id", *given) as link:
            publisher = link.node.create_publisher(GridMessage, "map", LATCHED)
            for number, cloud in enumerate(clouds):
                if number == len(clouds) // 4:  # by when the tracks have started
                    link.poses()
                if 3 * number / len(clouds) in turns:
                    publisher.publish(large)
                link.publisher.publish(stamped(cloud, time.time_ns()))
                time.sleep(1 / RATE / TAGS)
            longest = max(received - sent for sent, received in link.poses()) / 1e6
            yield [name, f"{longest:.0f}", f"{link.megabytes('VmHWM'):.0f}"]


def main() -> None:
    print_table(["Map", "RMSE (m)", "Epochs with a pose", "Time ÷ that with none"], among_racks())
    isolate()
    with ros_session(), tempfile.TemporaryDirectory() as folder:
        header = [f"Map, with 200 anchors and {TAGS} tags", "Longest delay (ms)", "Peak MiB"]
        print_table(header, at_the_node(Path(folder)))
