"""A layout's coverage, in lines for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import distance_transform_edt

from robust_toa_ros.plan.coverage import Coverage

LEVEL = 0.5  # m: anchors whose heights differ by less are in one plane
MOST_NAMED = 3


def lines_of(coverage: Coverage, ids: list[str]) -> Iterator[str]:
    site, counts = coverage.site, coverage.counts
    area = site.walls.free.sum() * site.walls.resolution**2
    yield f"{len(ids)} anchors on {area:,.0f} m² of free space, for a tag in {site.dimensions}-D."
    for count in range(3, site.needed + 1):
        yield f"{count} or more anchors are in sight on {(counts >= count).mean():.1%} of it."
    kinds = [("horizontal", coverage.errors), ("vertical", coverage.height_errors)]
    for name, errors in kinds[: site.dimensions - 1]:
        if np.isfinite(errors).any():
            median, high = np.nanpercentile(errors, [50, 95])
            yield (
                f"Expected {name} error: RMSE {np.sqrt(np.nanmean(errors**2)):.3f} m, "
                f"median {median:.3f} m, 95% within {high:.3f} m."
            )
    if (lacking := counts < site.needed).any():
        yield f"Too few are in sight on {lacking.mean():.1%}, {_where(coverage, lacking)}."
    if (fragile := counts == site.needed).any():
        losses = coverage.losses
        worst = [row for row in np.argsort(-losses, kind="stable")[:MOST_NAMED] if losses[row]]
        yield (
            f"The loss of one anchor would leave too few on another {fragile.mean():.1%}, "
            f"{_where(coverage, fragile)}. Most depends on anchor "
            f"{', '.join(f'{ids[row]} ({losses[row]:.1%})' for row in worst)}."
        )
    elif not lacking.any():
        yield "Any one anchor may be lost, and enough are still in sight everywhere."


def _where(coverage: Coverage, chosen: np.ndarray) -> str:
    """Name the point that is deepest inside the chosen area."""
    cells = np.zeros_like(coverage.cells)
    cells[coverage.cells] = chosen
    depths = distance_transform_edt(np.pad(cells, 1))[1:-1, 1:-1]
    x, y, _ = coverage.points[depths[coverage.cells].argmax()]
    return f"most of all around x = {x:.1f}, y = {y:.1f}"


def warnings_of(coverage: Coverage, ids: list[str]) -> Iterator[str]:
    if coverage.site.dimensions == 3 and np.ptp(coverage.anchors[:, 2]) < LEVEL:
        yield (
            "the anchors are level, so in 3-D the height will be poor, and its mirror image will "
            "fit as well: mount some much lower or higher, or set dimensions:=2 and tag_height"
        )
    if hidden := [name for name, seen in zip(ids, coverage.seen, strict=True) if not seen.any()]:
        yield (
            f"{len(hidden)} of the anchors, such as {hidden[0]!r}, are in sight of no free space: "
            "are they in the map's frame?"
        )
