"""The pose of one frame in another: a track from a bag's TF, or a fixed mount."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.rotations import as_matrix
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.bags.poses import Poses, batches, unpacked
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.samples import Sample, frame_of, stamp_of

MOST_FRAMES = 10_000
FRAME_PAIR = re.compile(r"\s*/?([\w/-]+?)\s*(?:->|[:, ])\s*/?([\w/-]+)\s*")  # as `map:base_link`
_NUMBERS = attrgetter(*(f"translation.{n}" for n in "xyz"), *(f"rotation.{n}" for n in "xyzw"))


class _Link(NamedTuple):
    """The transforms from a frame to its parent, by their stamps. A static link has one."""

    stamps: NDArray
    received: NDArray
    poses: Array  # x, y, z and a quaternion

    def at(self, stamps: NDArray) -> Array:
        """Return a 4 × 4 matrix for each stamp, by interpolation as in tf2."""
        known, wanted = ((each - self.stamps[0]) / SECOND for each in (self.stamps, stamps))
        turns = self.poses[:, 3:] / np.linalg.norm(self.poses[:, 3:], axis=1, keepdims=True)
        matrices = np.tile(np.eye(4), (len(stamps), 1, 1))
        matrices[:, :3, :3] = as_matrix(_slerp(known, turns, wanted).T).transpose(2, 0, 1)
        for axis in range(3):
            matrices[:, axis, 3] = np.interp(wanted, known, self.poses[:, axis])
        return matrices


Links = dict[tuple[str, str], _Link]  # by parent and child


def add_static_links(links: Links, message: Any) -> None:
    """Add the transforms of a `tf2_msgs/TFMessage`."""
    for transform in message.transforms:
        _add_links(links, [_poses_of([(0, transform)])])


def fixed_pose(links: Links, parent: str, child: str) -> Array | None:
    """Return the child's pose in the parent as a 4 × 4 matrix, if the static links join them."""
    ways = _ways(links, parent, child)
    return _poses_along(ways, np.zeros(1))[0] if ways else None


def track_of_frames(bags: Sequence[Bag], fixed: str, moving: str) -> Iterator[Sample]:
    """Return the pose of `moving` in `fixed`, at each stamp of the busiest link between them."""
    links = _recorded_links(bags)
    if not (ways := _ways(links, fixed, moving)):
        pairs = ", ".join(f"{parent}:{child}" for parent, child in list(links)[:12])
        known = f"Its transforms: {pairs}" if links else "Record /tf and /tf_static"
        raise InputError(f"{bags[0].path} has no TF from {fixed} to {moving}. {known}")
    changing = [link for way in ways for link in way if len(link.stamps) > 1]
    if not changing:
        raise InputError(f"{bags[0].path}: {moving} never moves in {fixed}")
    stamps, received, _ = max(changing, key=lambda link: len(link.stamps))
    first, last = np.transpose([link.stamps[[0, -1]] for link in changing])
    inside = (first.max() <= stamps) & (stamps <= last.min())
    if inside.sum() < 2:
        raise InputError(f"{bags[0].path}: the transforms from {fixed} to {moving} share no time")
    poses, unknown = _poses_along(ways, stamps[inside]), repeat(math.nan)
    yaws = np.arctan2(poses[:, 1, 0], poses[:, 0, 0]).tolist()
    values = zip(*poses[:, :3, 3].T.tolist(), yaws, unknown, unknown, strict=False)
    frames = repeat(moving), repeat(fixed)
    return map(Sample, stamps[inside].tolist(), values, received[inside].tolist(), *frames)


def _recorded_links(bags: Sequence[Bag]) -> Links:
    links: Links = {}
    changing: list[Poses] = []
    for bag, topic in [(each, name) for each in bags for name in each.tf_topics]:
        for batch in batches(bag.messages([topic])):
            messages = ((recorded, bag.decode(channel, data)) for channel, recorded, data in batch)
            if topic.endswith("static"):
                for _, message in messages:
                    add_static_links(links, message)
            else:
                transforms = ((at, each) for at, message in messages for each in message.transforms)
                changing += unpacked(batch) or [_poses_of(list(transforms))]
    _add_links(links, changing)
    return links


def _poses_of(transforms: list[tuple[int, Any]]) -> Poses:
    """Each comes with the time of its receipt."""
    return Poses(
        np.array([stamp_of(each) or received for received, each in transforms], np.int64),
        np.array([received for received, _ in transforms], np.int64),
        [frame_of(each) for _, each in transforms],
        [each.child_frame_id.lstrip("/") for _, each in transforms],
        np.reshape([_NUMBERS(each.transform) for _, each in transforms], (-1, 7)),
    )


def _add_links(links: Links, parts: list[Poses]) -> None:
    """tf2 too skips a transform that is not finite, or has no rotation."""
    rows_of = defaultdict(list)
    for row, key in enumerate(chain(*(zip(p.parents, p.children, strict=True) for p in parts))):
        rows_of[key].append(row)
    if len(links) + len([key for key in rows_of if key not in links]) > MOST_FRAMES:
        raise InputError(f"TF is over the limit of {MOST_FRAMES:,} frames")
    if not rows_of:
        return
    stamps, received, poses = (np.concatenate([part[n] for part in parts]) for n in (0, 1, 4))
    is_pose = (abs(poses).max(axis=1) < 1e12) & (abs(poses[:, 3:]).max(axis=1) > 0.25)
    for key, own in rows_of.items():
        if len(rows := np.compress(is_pose[own], own)):
            rows = rows[np.unique(stamps[rows], return_index=True)[1]]
            links[key] = _Link(stamps[rows], received[rows], poses[rows])


def _ways(links: Links, fixed: str, moving: str) -> list[list[_Link]]:
    """Return the links from `moving` and from `fixed` to their common ancestor, if there is one."""
    down, up = _to_root(links, moving), _to_root(links, fixed)
    if (down[-1][0] if down else moving) != (up[-1][0] if up else fixed):
        return []
    return [[links[key] for key in way if not (key in down and key in up)] for way in (down, up)]


def _to_root(links: Links, frame: str) -> list[tuple[str, str]]:
    """Of a frame with several parents, the one with the most transforms counts."""
    by_use = sorted(links, key=lambda key: len(links[key].stamps))
    parents, way = {child: parent for parent, child in by_use}, []
    while frame in parents:
        way.append((parents.pop(frame), frame))
        frame = way[-1][0]
    return way


def _poses_along(ways: list[list[_Link]], stamps: NDArray) -> Array:
    poses = np.tile(np.eye(4), (len(stamps), 1, 1))
    for link in ways[0]:
        poses = link.at(stamps) @ poses
    for link in reversed(ways[1]):
        poses = np.linalg.solve(link.at(stamps), poses)
    return poses


def _slerp(known: Array, turns: Array, wanted: Array) -> Array:
    """Interpolate unit quaternions. Importing SciPy's `Slerp` takes longer than a short replay."""
    share, before = np.modf(np.interp(wanted, known, np.arange(len(known))))
    first, second = (turns.take(before.astype(int) + step, 0, mode="clip") for step in (0, 1))
    cosine = (first * second).sum(axis=1)
    half_turns = np.arccos(np.minimum(abs(cosine), 1)) / np.pi
    of_first, of_second = (w * np.sinc(w * half_turns) for w in (1 - share, share))
    between = of_first[:, None] * first + np.copysign(of_second, cosine)[:, None] * second
    return between / np.linalg.norm(between, axis=1, keepdims=True)
