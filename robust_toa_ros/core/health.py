"""How each anchor is doing."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.monitors.screening import Screen


@dataclass(frozen=True)
class AnchorHealth:
    """One entry for each anchor. What is not known yet is NaN, or false."""

    last_heard: Array
    """The time of its last range."""
    last_range: Array
    """That range, as it was given."""
    residual: Array
    """The last range minus what the track expects of it, in metres."""
    trust: Array
    """The last range's weight, from 0 to 1."""
    bias: Array
    """The running mean of the residuals, in metres."""
    outlier_share: Array
    """The share of the recent ranges that were more than 3 `range_sigma` off."""
    gross_error: Array
    """The last residual that was over 1 m and 20 `range_sigma`, if there was one."""
    suspect: NDArray[np.bool_]
    """Whether the anchor disagrees with the others, and not just as one behind an obstacle does."""
    frozen: NDArray[np.bool_]
    """Whether it keeps repeating one range, which counts as missing."""
    out_of_reach: NDArray[np.bool_]
    """Whether it reads the value that the radio gives for no answer, which counts as missing."""


def health_of_heard(
    links: Links, screen: Screen, suspect: int | None
) -> tuple[NDArray[np.int_], AnchorHealth]:
    """Return the indices of the anchors that were heard, and the health of each one's last link."""
    newest_first = np.argsort(-links.table["time"], kind="stable")
    indices, firsts = np.unique(links.anchors[newest_first], return_index=True)
    rows = newest_first[firsts]
    table = links.table[rows]
    count = table["judged"]
    bias, share = (np.where(count > 0, table[name], np.nan) for name in ("bias", "outlier_share"))
    is_barred = table["value"] == table["barred"]
    is_sentinel = np.equal.outer(table["value"], screen.sentinels).any(axis=1)
    return indices, AnchorHealth(
        np.where(np.isfinite(table["time"]), table["time"], np.nan),
        table["value"],
        table["residual"],
        np.where(is_barred, 0.0, table["trust"]),
        bias,
        share,
        table["gross_error"],
        indices == suspect,
        is_barred & np.equal.outer(rows, screen.frozen).any(axis=1),
        is_sentinel,
    )


def spread_out(indices: NDArray[np.int_], heard: AnchorHealth, count: int) -> AnchorHealth:
    """Return the health of all the anchors, given that of some."""
    columns = []
    for field in dataclasses.fields(heard):
        some = getattr(heard, field.name)
        column = np.full(count, np.nan if some.dtype == float else False)
        column[indices] = some
        columns.append(column)
    return AnchorHealth(*columns)
