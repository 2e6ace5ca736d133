"""A cold `locate` in the paper's scenario, against a search of the whole plane and SciPy."""

import numpy as np
import pytest
from scipy import ndimage, optimize, special

from robust_toa_ros import locate
from robust_toa_ros.study.scenario import Scenario

AXIS = 12 * np.sinh(np.linspace(-2.5, 2.5, 81))  # 0.75 m apart at the centre, out to 73 m
GRID = AXIS + 1j * AXIS[:, None]  # in this file, a point is a complex number


@pytest.fixture(scope="module")
def runs():
    scenario = Scenario(gsnr=20, alpha=1.5, anchor_count=8)
    return [scenario.draw(index, seed=0) for index in range(3000)]


@pytest.fixture(scope="module")
def fixes(runs):
    return np.array([locate(run.anchors, run.ranges, loss="huber").position for run in runs])


def as_complex(points):
    return np.asarray(points) @ [1, 1j]


def huber_cost(points, anchors, ranges):
    return 2 * special.huber(1, ranges - abs(points[..., None] - anchors)).sum(axis=-1)


def descend(points, anchors, ranges):
    """Move each point to the weighted mean of its nearest points on the circles: never uphill."""
    for _ in range(1000):
        offsets = points[:, None] - anchors
        distances = abs(offsets) + 1e-12
        weights = 1 / np.maximum(abs(ranges - distances), 1)
        weights *= 1 - np.minimum(ranges, 0) / distances  # a negative range pulls to its anchor
        nearest = anchors + offsets * (np.maximum(ranges, 0) / distances)
        points = np.average(nearest, axis=1, weights=weights)
    return points


def least_costs(anchors, ranges):
    """Follow every dip of the grid to its bottom, and return the lowest for each run."""
    owners, dips = [], []
    for index in range(len(anchors)):
        costs = huber_cost(GRID, anchors[index], ranges[index])
        dips.extend(GRID[costs == ndimage.minimum_filter(costs, 3)])
        owners.extend([index] * (len(dips) - len(owners)))
    inputs = anchors[owners], ranges[owners]
    least = np.full(len(anchors), np.inf)
    np.minimum.at(least, owners, huber_cost(descend(np.array(dips), *inputs), *inputs))
    return least


def scipy_fit(run):
    def residuals(x):
        return np.linalg.norm(x - run.anchors, axis=1) - run.ranges

    def jacobian(x):
        return (x - run.anchors) / np.linalg.norm(x - run.anchors, axis=1, keepdims=True)

    return optimize.least_squares(residuals, run.anchors.mean(axis=0), jacobian, loss="huber").x


def test_it_reaches_the_global_minimum_in_99_of_100_runs(runs, fixes):
    anchors = as_complex([run.anchors for run in runs])
    ranges = np.array([run.ranges for run in runs])
    excess = huber_cost(as_complex(fixes), anchors, ranges) - least_costs(anchors, ranges)

    reached, search_failed = np.mean(excess < 1e-3), np.mean(excess < -1e-3)
    print(f"global minimum in {reached:.2%} of runs; the search missed it in {search_failed:.2%}")
    assert search_failed < 0.005
    assert reached >= 0.99


def test_its_rmse_is_well_below_that_of_scipys_huber_fit_from_the_centroid(runs, fixes):
    runs, fixes = runs[:1000], fixes[:1000]
    truths = np.array([run.truth for run in runs])
    ours, scipys = (
        np.sqrt(np.mean(abs(as_complex(positions - truths)) ** 2))
        for positions in (fixes, np.array([scipy_fit(run) for run in runs]))
    )
    print(f"RMSE {ours:.3f} m against {scipys:.3f} m: {ours / scipys:.3f}")
    assert ours <= 0.78 * scipys
