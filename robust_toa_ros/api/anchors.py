"""Anchors as arrays: from a file, and back into one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import Array, as_points
from robust_toa_ros.core.labels import labels_of
from robust_toa_ros.files import anchor_files
from robust_toa_ros.settings.text_files import user_path


@dataclass(eq=False)
class AnchorSet:
    """It serves as the `anchors` of `locate`, `Tracker`, `replay` and `survey`."""

    ids: list[str]
    positions: Array
    """L×3 in metres, or L×2 if the file has no heights."""
    offsets: Array
    """How much too long each anchor's ranges read. `replay` and `survey` take it off."""
    sigmas: Array
    """The noise of each anchor's ranges, or NaN."""
    topics: list[str]
    """Each anchor's own topic, or empty."""

    def __len__(self) -> int:
        return len(self.ids)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.positions, dtype)


def read_anchors(path: str | Path) -> AnchorSet:
    """Read an anchors file, as CSV or YAML. Latitudes and longitudes become metres."""
    anchors, _ = anchor_files.read_anchors(user_path(path))
    positions = np.array([anchor.position for anchor in anchors]).reshape(-1, 3)
    return AnchorSet(
        [anchor.id for anchor in anchors],
        positions[:, :2] if np.isnan(positions[:, 2]).all() else positions,
        np.array([anchor.offset for anchor in anchors]),
        np.array([anchor.sigma for anchor in anchors]),
        [anchor.topic for anchor in anchors],
    )


def entries_of(anchors: Any) -> Iterator[dict[str, str | float]]:
    """Yield the rows of an anchors file for an AnchorSet, a dict, a DataFrame or an array."""
    if {"x", "y"} <= set(columns := getattr(anchors, "columns", ())):
        anchors = anchors.set_index("id") if "id" in columns else anchors
        anchors = anchors[[axis for axis in "xyz" if axis in columns]]
    is_mapping = isinstance(anchors, Mapping)
    ids = list(map(str, anchors)) if is_mapping else labels_of(anchors)
    positions = as_points(list(anchors.values()) if is_mapping else anchors, "anchors")
    is_numbered = ids is None or (not is_mapping and ids == list(map(str, range(len(ids)))))
    for row, position in enumerate(positions.tolist()):
        entry: dict[str, Any] = dict(zip("xyz", position, strict=False))
        if isinstance(anchors, AnchorSet):
            entry |= {"offset": anchors.offsets[row], "sigma": anchors.sigmas[row]}
        entry = {key: "" if math.isnan(value) else float(value) for key, value in entry.items()}
        if isinstance(anchors, AnchorSet):
            entry["topic"] = anchors.topics[row]
        yield {"id": ids[row], **entry} if ids and not is_numbered else entry
