"""Matching a pandas Series to the anchors by its labels, without importing pandas."""

from __future__ import annotations

from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import as_array
from robust_toa_ros.core.errors import InputError

UNLABELLED = frozenset({list, tuple, np.ndarray, float, type(None)})  # a quick test, for each epoch


def labels_of(table: Any) -> list[str] | None:
    """Return the index of a DataFrame or a Series, or the ids that `read_anchors` found."""
    labels = table.index if hasattr(table, "iloc") else getattr(table, "ids", None)
    return None if labels is None else list(map(str, labels))


def by_label(values: Any, labels: list[str] | None, count: int, name: str) -> Any:
    """Return a Series in the order of the `count` anchors, with NaN for those that it lacks.

    Anchors without `labels` go by their row numbers. Anything but a Series is returned as it is.
    """
    own = labels_of(values)
    if own is None or own == labels or np.ndim(values) != 1:
        return values
    rows = {label: row for row, label in enumerate(labels or map(str, range(count)))}
    unknown = [label for label in own if label not in rows]
    if not unknown and len(set(own)) == len(own) and len(rows) == count:
        ordered = np.full(count, np.nan)
        ordered[[rows[label] for label in own]] = as_array(values, name)
        return ordered
    index = values.index
    if index.dtype.kind == "i" and index.name is None and index.is_monotonic_increasing:
        return values  # the row numbers of the table that it was cut from
    cause = f"no anchor has the label {unknown[0]!r}" if unknown else "a label is repeated"
    raise InputError(
        f"{name} is a Series, but {cause}: give the anchors as a DataFrame with the same index, "
        f"or pass {name}.to_numpy() if it is in their order"
    )
