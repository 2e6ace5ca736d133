"""A warehouse of thousands of anchors, of which a tag hears ten."""

import tracemalloc

import numpy as np

from benchmarks.runs import FLAT
from robust_toa_ros import Tracker

GRID = np.array([(x, y, 3.0 + (x + y) % 3) for x in range(0, 512, 8) for y in range(0, 512, 8)])
GRID.flags.writeable = False
BIASES = np.random.default_rng(0).normal(0.1, 0.03, len(GRID))


def hear(place, random):
    """Return the ranges and the indices of the nearest ten anchors."""
    distances = np.linalg.norm(GRID - place, axis=1)
    nearest = np.argpartition(distances, 10)[:10]
    return random.normal(distances[nearest] + BIASES[nearest], 0.03), nearest


def test_a_tag_crosses_the_site_with_no_jump():
    tracker, random, errors = Tracker(GRID, **FLAT), np.random.default_rng(0), []
    for t in np.arange(0, 100, 0.1):
        place = np.array([20 + 2 * t, 30 + 1.3 * t + 5 * np.sin(t / 5), 1])
        estimate = tracker.update(t, *hear(place, random))
        if t > 2:
            errors.append(estimate.position - place)
    assert np.linalg.norm(errors, axis=1).max() < 0.2
    assert np.linalg.norm(np.diff(errors, axis=0), axis=1).max() < 0.15
    assert len(tracker.heard_anchors()[0]) < 200


def test_trackers_share_a_read_only_site():
    first = Tracker(GRID, **FLAT)
    tracemalloc.start()
    others = [Tracker(GRID, **FLAT) for _ in range(10)]
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size < len(others) * GRID.nbytes

    random = np.random.default_rng(0)
    places = {first: (21, 30, 1), others[0]: (402, 77, 1)}
    for t in np.arange(0, 2, 0.1):
        for tracker, place in places.items():
            tracker.update(t, *hear(place, random))
    for tracker, place in places.items():
        np.testing.assert_allclose(tracker.predict(1.9).position, place, atol=0.15)


def test_moving_one_trackers_anchors_leaves_the_others():
    moved, left = Tracker(GRID, **FLAT), Tracker(GRID, **FLAT)
    moved.set_anchors(np.add(GRID, (5, 0, 0)))
    for t in np.arange(0, 2, 0.1):
        epoch = hear((21, 30, 1), np.random.default_rng(round(10 * t)))
        here, there = left.update(t, *epoch), moved.update(t, *epoch)
    np.testing.assert_allclose(
        [here.position, there.position], [(21, 30, 1), (26, 30, 1)], atol=0.15
    )
