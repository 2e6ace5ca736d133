"""Whatever the calls, the tracker gives finite poses or none. Sound calls give right ones."""

import math

import numpy as np
import pytest

from robust_toa_ros.core.losses import LOSS_NAMES
from robust_toa_ros.core.smoother import Smoother

ODD = [0.0, -1.0, 1e-300, 1e-9, 1e6, 1e11, 1e300, np.inf, np.nan]
SENSORS = "odometry", "imu", "height", "differences", "rig", "poses"
RIG = np.array([(0.3, 0, 0), (-0.3, 0.2, 0), (-0.3, -0.2, 0)])
BOX = np.array([(x, y, z) for z in (0, 1) for x in (0, 1) for y in (0, 1)])
GRAVITY, TURN_RATE, RADIUS = 9.81, 0.3, 2.0


def draw(random, seed):
    """Return a tracker's keywords, and its sensors. Half of the draws keep the default loss."""
    sensors = {name for name in SENSORS if random.random() < 0.4}
    loss = random.choice(LOSS_NAMES).item() if seed % 4 > 1 else None
    rig = RIG if "rig" in sensors else None
    return {"loss": loss, "dimensions": 2 + seed % 2, "rig": rig}, sensors


def assert_usable(estimate):
    if estimate is not None:
        parts = (
            estimate.position,
            estimate.velocity,
            estimate.odometry_frame or 0,
            estimate.yaw or 0,
            0 if estimate.orientation is None else estimate.orientation,
        )
        assert all(np.isfinite(part).all() for part in parts)
        spectrum = np.linalg.eigvalsh(estimate.covariance)
        assert spectrum[0] >= -1e-6 * spectrum[2]
        assert np.diag(estimate.covariance)[:2].min() > 0


@pytest.mark.parametrize("seed", [*range(20), 87, 98, 151, 182, 242, 246])
def test_any_mixture_of_good_and_absurd_input(seed):
    random = np.random.default_rng(seed)
    count = random.choice([3, 4, 8, 40])
    anchors = random.uniform(0, 10, (count, 3)) * random.choice([0, 1, 1, 1], 3)
    settings, sensors = draw(random, seed)
    tracker = Smoother(anchors, tag_offset=(0.3, 0), **settings)
    t, tag, mischief = 0.0, anchors[0] + random.choice([0, 1]), random.choice([0.01, 0.1, 0.5])

    def spoil(values):
        is_spoiled = random.random(np.shape(values)) < mischief
        return np.where(is_spoiled, random.choice(ODD, np.shape(values)), values)

    for _ in range(100):
        t += random.choice([0, 1e-6, -0.5, -9, 3, 1e6]) if random.random() < mischief else 0.1
        rows = random.choice(np.arange(1, count), random.integers(0, 2 * count))
        ranges = np.linalg.norm(anchors[rows] - tag, axis=1) + random.choice([0, 0.1])
        more = {"tags": random.choice(len(RIG), len(rows))} if "rig" in sensors else {}
        if "differences" in sensors:
            ranges, more["references"] = ranges - math.dist(anchors[0], tag), 0
        if "odometry" in sensors:
            tracker.add_odometry(*spoil([t, t / 9, 0, t / 5]).tolist())
        if "imu" in sensors:
            for when in spoil([t - 0.05, t]).tolist():
                tracker.add_imu(when, spoil([0, 0, GRAVITY]).tolist(), spoil([0, 0, 0.2]).tolist())
        if "height" in sensors:
            tracker.add_height(*spoil([t, tag[2]]).tolist())
        if "poses" in sensors:
            tracker.add_pose(*spoil([t, *tag[:2], t / 5, 0.01, 0.01]).tolist())
        if random.random() < mischief / 5:
            tracker.set_pose(*random.choice([0, 1, 1e6], 5).tolist())
        times, sigmas = spoil(t + 0 * ranges), spoil(0 * ranges)
        assert_usable(tracker.update(t, spoil(ranges), rows, times, sigmas, **more))
        assert_usable(tracker.predict(t + random.choice([-1, 0, 1, 1e6])))
    tracker.anchor_health()
    for estimate in tracker.smooth():
        assert_usable(estimate)


@pytest.mark.parametrize("seed", range(20))
def test_sound_input_gives_the_right_pose(seed):
    """A robot drives round a circle, among anchors that are on no one line or plane."""
    random = np.random.default_rng(seed)
    corners = BOX[[0, 5, 6, 3, 4, 1, 2, 7][: random.integers(6, 9)]]
    anchors = corners * random.uniform((8, 8, 3), (15, 15, 5)) + random.normal(
        0, 0.3, corners.shape
    )
    settings, sensors = draw(random, seed)
    height = random.uniform(0.5, 1.5)
    tracker = Smoother(anchors, tag_height=height, **settings)
    levers = RIG if "rig" in sensors else np.zeros((1, 3))
    tags, rows = np.indices((len(levers), len(anchors))).reshape(2, -1)
    more = {"tags": tags} if "rig" in sensors else {}
    track, estimates = {}, []
    for t in (np.arange(50) / 10).tolist():
        yaw = TURN_RATE * t
        cosine, sine = math.cos(yaw), math.sin(yaw)
        track[t] = x, y, _ = 4 + RADIUS * sine, 4 - RADIUS * cosine, height
        places = track[t] + levers @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]
        ranges = np.linalg.norm(places[:, None] - anchors, axis=2)
        ranges += random.normal(0, 0.03, ranges.shape)
        if "odometry" in sensors:
            tracker.add_odometry(t, x - 4, y, yaw)
        if "imu" in sensors:
            for when in np.linspace(t - 0.08, t, 5).tolist():
                tracker.add_imu(when, (0, RADIUS * TURN_RATE**2, GRAVITY), (0, 0, TURN_RATE))
        if "height" in sensors:
            tracker.add_height(t, height + random.normal(0, 0.02))
        if "poses" in sensors:
            tracker.add_pose(t, *random.normal((x, y, yaw), 0.005), 0.005, 0.005)
        if "differences" in sensors:
            values, named = (ranges - ranges[:, :1]).ravel()[rows > 0], rows[rows > 0]
            of_tags = {name: each[rows > 0] for name, each in more.items()}
            estimates.append(tracker.update(t, values, named, references=0, **of_tags))
        else:
            estimates.append(tracker.update(t, ranges.ravel(), rows, **more))
    assert all(estimates[10:]), tracker.trouble
    smoothed = [*tracker.smooth()]
    assert len(smoothed) >= 40
    for estimate in estimates[10:] + smoothed[10:]:
        assert_usable(estimate)
        assert math.dist(estimate.position, track[estimate.t]) < 0.5
    if "poses" in sensors:
        assert math.dist(estimates[-1].position[:2], (x, y)) < 0.025
        assert abs(estimates[-1].yaw - yaw) < 0.05
