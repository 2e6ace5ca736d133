"""The pose of one frame in another: a track from a bag's TF, or a fixed mount."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.rotations import as_matrix
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.bags.poses import Placed, unpacked_poses
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.samples import Sample, stamp_of

_PAIR = re.compile(r"\s*/?([\w/-]+?)\s*(?:->|[:, ])\s*/?([\w/-]+)\s*")
MOST_FRAMES = 10_000


def frames_named(source: str) -> tuple[str, str] | None:
    """Return the two frames of a name like `map:base_link`, or None if it is no such name."""
    match = _PAIR.fullmatch(source)
    return (match[1], match[2]) if match else None


class _Link:
    """The transforms from a frame to its parent."""

    def __init__(self, is_static: bool) -> None:
        self.stamps = array("q")  # each one's own, and when it was recorded
        self.poses = array("d")  # x, y, z and the quaternion
        self.is_static = is_static

    def times(self) -> tuple[NDArray, NDArray]:
        """Return the distinct stamps in order, and the row of each."""
        return np.unique(np.asarray(self.stamps)[::2], return_index=True)

    def at(self, stamps: NDArray) -> Array:
        """Return a 4 × 4 matrix for each stamp, by interpolation as in tf2."""
        (own, rows), poses = self.times(), np.reshape(self.poses, (-1, 7))
        poses = poses[-1:] if self.is_static else poses[rows]
        turns = poses[:, 3:] / np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
        known, wanted = (own[: len(poses)] - own[0]) / SECOND, (stamps - own[0]) / SECOND
        matrices = np.tile(np.eye(4), (len(stamps), 1, 1))
        matrices[:, :3, :3] = as_matrix(_slerp(known, turns, wanted).T).transpose(2, 0, 1)
        for axis in range(3):
            matrices[:, axis, 3] = np.interp(wanted, known, poses[:, axis])
        return matrices


def _slerp(known: Array, turns: Array, wanted: Array) -> Array:
    """Interpolate unit quaternions. Importing SciPy's `Slerp` takes longer than a short replay."""
    share, before = np.modf(np.interp(wanted, known, np.arange(len(known))))
    first, second = (turns.take(before.astype(int) + step, 0, mode="clip") for step in (0, 1))
    cosine = (first * second).sum(axis=1)
    half_turns = np.arccos(np.minimum(abs(cosine), 1)) / np.pi
    of_first, of_second = (w * np.sinc(w * half_turns) for w in (1 - share, share))
    between = of_first[:, None] * first + np.copysign(of_second, cosine)[:, None] * second
    return between / np.linalg.norm(between, axis=1, keepdims=True)


Links = dict[tuple[str, str], _Link]  # by parent and child


def tf_topics(bag: Bag) -> list[str]:
    return [topic for topic, kind in bag.types.items() if kind.lower().endswith("/tfmessage")]


def add_links(links: Links, message: Any, recorded: int, is_static: bool) -> None:
    """Add the transforms of a `tf2_msgs/TFMessage`."""
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        pose = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
        placed = stamp_of(each), each.header.frame_id, each.child_frame_id, pose
        _add_link(links, placed, recorded, is_static)


def _add_link(links: Links, placed: Placed, recorded: int, is_static: bool) -> None:
    stamp, parent, child, pose = placed
    if not (math.hypot(*pose) < 1e12 and math.hypot(*pose[3:]) > 0.5):
        return  # as tf2 skips them
    key = parent.lstrip("/"), child.lstrip("/")
    if key not in links and len(links) == MOST_FRAMES:
        raise InputError(f"TF is over the limit of {MOST_FRAMES:,} frames")
    if is_static or key not in links:
        links[key] = _Link(is_static)
    links[key].stamps.extend((stamp or recorded, recorded))
    links[key].poses.extend(pose)


def fixed_pose(links: Links, parent: str, child: str) -> Array | None:
    """Return the child's pose in the parent as a 4 × 4 matrix, if the static links join them."""
    if not (ways := _ways(links, parent, child)):
        return None
    body, frame = (_chained(way, np.zeros(1))[0] for way in ways)
    return np.linalg.solve(frame, body)


def track_of_frames(bags: Sequence[Bag], fixed: str, moving: str) -> Iterator[Sample]:
    """Return the pose of `moving` in `fixed`, at each stamp of the busiest link between them."""
    links = _links(bags)
    if not (ways := _ways(links, fixed, moving)):
        pairs = ", ".join(f"{parent}:{child}" for parent, child in list(links)[:12])
        known = f"Its transforms: {pairs}" if links else "Record /tf and /tf_static"
        raise InputError(f"{bags[0].path} has no TF from {fixed} to {moving}. {known}")
    changing = [link for way in ways for link in way if not link.is_static]
    if not changing:
        raise InputError(f"{bags[0].path}: {moving} never moves in {fixed}")
    pace = max(changing, key=lambda link: len(link.stamps))
    stamps, rows = pace.times()
    first, last = np.transpose([link.times()[0][[0, -1]] for link in changing])
    inside = (first.max() <= stamps) & (stamps <= last.min())
    if inside.sum() < 2:
        raise InputError(f"{bags[0].path}: the transforms from {fixed} to {moving} share no time")
    stamps, received = stamps[inside], np.asarray(pace.stamps)[1::2][rows[inside]]
    body, frame = (_chained(way, stamps) for way in ways)
    poses = np.linalg.solve(frame, body)
    yaws, unknown = np.arctan2(poses[:, 1, 0], poses[:, 0, 0]), np.full((len(poses), 2), math.nan)
    values = np.column_stack([poses[:, :3, 3], yaws, unknown]).tolist()
    frames = repeat(moving), repeat(fixed)
    return map(Sample, stamps.tolist(), values, received.tolist(), *frames)


def _links(bags: Sequence[Bag]) -> Links:
    links: Links = {}
    for bag in bags:
        topics = tf_topics(bag)
        for channel, recorded, data in bag.messages(topics) if topics else ():
            is_static, found = channel.topic.endswith("static"), unpacked_poses(channel, data)
            for placed in found:
                _add_link(links, placed, recorded, is_static)
            if not found:
                add_links(links, bag.decode(channel, data), recorded, is_static)
    for link in links.values():
        link.is_static |= len(link.times()[0]) == 1
    return links


def _ways(links: Links, fixed: str, moving: str) -> list[list[_Link]]:
    """Return the links from `moving` and from `fixed` to their common ancestor, if there is one."""
    down, up = _to_root(links, moving), _to_root(links, fixed)
    if (down[-1][0] if down else moving) != (up[-1][0] if up else fixed):
        return []
    return [
        [links[key] for key in way if key not in other] for way, other in ((down, up), (up, down))
    ]


def _to_root(links: Links, frame: str) -> list[tuple[str, str]]:
    """Of a frame with several parents, the one with the most transforms counts."""
    by_use = sorted(links, key=lambda key: len(links[key].stamps))
    parents, way = {child: parent for parent, child in by_use}, []
    while frame in parents:
        way.append((parents.pop(frame), frame))
        frame = way[-1][0]
    return way


def _chained(way: list[_Link], stamps: NDArray) -> Array:
    product = np.tile(np.eye(4), (len(stamps), 1, 1))
    for link in way:
        product = link.at(stamps) @ product
    return product
