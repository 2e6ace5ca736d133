"""Writing poses as CSV, as TUM, or as a bag, whichever the file's name asks for."""

from __future__ import annotations

import csv
import functools
import io
import itertools
from collections.abc import Iterator
from pathlib import Path

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.files.bags.writing import write_bag
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.ids import topic_token
from robust_toa_ros.messages.poses import Pose, TrackPoint, quaternion
from robust_toa_ros.settings import Settings

HEADER = "t,x,y,z,yaw,var_x,cov_xy,var_y,var_z"
TUM_BATCH = 4096  # poses
_CSV_ROW = "%s,%.6f,%.6f,%.6f,%s,%.9g,%.9g,%.9g,%.9g%s\n"
_TUM_ROW = "%s %.6f %.6f %.6f %.9g %.9g %.9g %.9g\n"


def write_track(
    path: Path,
    poses: Iterator[Pose],
    settings: Settings,
    truth: list[TrackPoint],
    has_attitude: bool,
) -> None:
    """Write the kind of file that the ending asks for. A bag also takes the truth."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        _write_csv(path, poses, has_attitude)
    elif suffix in (".tum", ".txt"):
        _write_tum(path, poses)
    elif suffix in ("", ".mcap", ".db3", ".bag"):
        write_bag(path, poses, settings, truth)
    else:
        raise InputError(
            f"cannot tell what to write from {path.name}: end it in .csv, .tum, .mcap, .db3 or "
            ".bag, or in nothing for a ROS 2 bag"
        )


def _write_csv(path: Path, poses: Iterator[Pose], has_attitude: bool) -> None:
    """Write a row for each pose, with a `tag` column if the ranges name their tags."""
    first = list(itertools.islice(poses, 1))
    has_tags = bool(first and first[0].tag)
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(
            f"{HEADER}{',tag' if has_tags else ''}{',qx,qy,qz,qw' if has_attitude else ''}\n"
        )
        for tag, stamp, estimate in itertools.chain(first, poses):
            x, y, z = estimate.position.tolist()
            (var_x, cov_xy, _), (_, var_y, _), (_, _, var_z) = estimate.covariance.tolist()
            more = _last_cell(tag) if has_tags else ""
            more += _quaternion_cells(estimate) if has_attitude else ""
            yaw = "" if estimate.yaw is None else f"{estimate.yaw:.6f}"
            file.write(
                _CSV_ROW % (_seconds(stamp), x, y, z, yaw, var_x, cov_xy, var_y, var_z, more)
            )


def _write_tum(path: Path, poses: Iterator[Pose]) -> None:
    """Write `t x y z qx qy qz qw` rows. Several tags get a file each, like `track_tag_7.tum`."""
    files: dict[str, Path] = {}
    while batch := sorted(itertools.islice(poses, TUM_BATCH), key=lambda pose: pose.tag):
        for tag, own in itertools.groupby(batch, key=lambda pose: pose.tag):
            files[tag] = path.with_stem(f"{path.stem}_{topic_token(tag)}")
            with files[tag].open("a", encoding="ascii") as file:
                for _, stamp, estimate in own:
                    row = *estimate.position.tolist(), *quaternion(estimate)
                    file.write(_TUM_ROW % (_seconds(stamp), *row))
    if len(files) == 1:
        files.popitem()[1].rename(path)


def _quaternion_cells(estimate: Estimate) -> str:
    """They are blank while the attitude is unknown."""
    turn = estimate.orientation
    return ",,,," if turn is None else "".join(f",{value:.7f}" for value in turn.tolist())


def _seconds(stamp: int) -> str:
    whole, fraction = divmod(abs(stamp), SECOND)
    return f"{'-' if stamp < 0 else ''}{whole}.{fraction:09d}"


@functools.lru_cache(1024)
def _last_cell(text: str) -> str:
    """Quote the text for CSV, and keep a spreadsheet from running it as a formula."""
    row = io.StringIO()
    cell = "'" + text if text.startswith(("=", "+", "-", "@")) else text
    csv.writer(row).writerow(["", cell])
    return row.getvalue().removesuffix("\r\n")
