"""Writing a simulated drive or flight, as a bag or as tables."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.anchor_files import write_anchors
from robust_toa_ros.files.bags.records import rosbags
from robust_toa_ros.files.bags.writing import bag_writer
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.simulation.topics import TYPES, messages_of
from robust_toa_ros.simulation.world import Sample

COLUMNS = {  # by the ending of the table's name
    "": "t,anchor,range",
    "_truth": "t,x,y,z,qx,qy,qz,qw",
    "_odometry": "t,x,y,yaw",
    "_imu": "t,ax,ay,az,wx,wy,wz",
    "_height": "t,height",
}


def write_recording(path: Path, samples: Iterable[Sample], anchors: Anchors, frame: str) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        _write_tables(path, samples, anchors)
    elif suffix in ("", ".mcap", ".db3"):
        _write_bag(path, samples, anchors, frame)
    else:
        raise InputError(f"{path.name} must be a bag's folder, or end in .mcap, .db3 or .csv")


def _write_tables(path: Path, samples: Iterable[Sample], anchors: Anchors) -> None:
    """Write the ranges to `path`, and a table beside it for the anchors and each other sensor."""
    entries: list[dict[str, Any]] = [
        {"id": name, **dict(zip("xyz", position, strict=True))}
        | ({"offset": anchors.offsets[row]} if anchors.offsets else {})
        for row, (name, position) in enumerate(zip(anchors.ids, anchors.positions, strict=True))
    ]
    write_anchors(path.with_stem(f"{path.stem}_anchors"), entries)
    with ExitStack() as files:

        @cache
        def table(ending: str) -> Any:
            file = path.with_stem(path.stem + ending).open("w", newline="", encoding="utf-8")
            writer = csv.writer(files.enter_context(file), lineterminator="\n")
            writer.writerow(COLUMNS[ending].split(","))
            return writer

        table("")
        for sample in samples:
            for ending, *cells in _rows(sample, anchors):
                rounded = [cell if isinstance(cell, str) else round(cell, 6) for cell in cells]
                table(ending).writerow([f"{sample.stamp / SECOND:.3f}", *rounded])


def _rows(sample: Sample, anchors: Anchors) -> Iterator[tuple[Any, ...]]:
    if epoch := sample.epoch:
        for row, value in zip(epoch.rows, epoch.ranges, strict=True):
            yield "", anchors.ids[row], value
    if sample.truth:
        yield "_truth", *sample.truth[0], *sample.truth[1]
    if sample.odometry:
        place, yaw = sample.odometry[0]
        yield "_odometry", place.real, place.imag, yaw
    if sample.imu:
        yield "_imu", *sample.imu
    if sample.height is not None:
        yield "_height", sample.height


def _write_bag(path: Path, samples: Iterable[Sample], anchors: Anchors, frame: str) -> None:
    typesys = rosbags("typesys")
    store = typesys.get_typestore(typesys.Stores.LATEST)
    with bag_writer(path) as writer:
        connect = cache(
            lambda name: writer.add_connection(f"/{name}", TYPES[name], typestore=store)
        )
        for sample in samples:
            for topic, data in messages_of(sample, anchors, frame, localized=True):
                writer.write(connect(topic), sample.stamp, data)
