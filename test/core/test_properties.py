"""Whatever the calls, the tracker neither raises nor gives a pose that is not finite."""

import numpy as np
import pytest

from robust_toa_ros.core.losses import LOSS_NAMES
from robust_toa_ros.core.smoother import Smoother

ODD = [0.0, -1.0, 1e-300, 1e-9, 1e6, 1e11, 1e300, np.inf, np.nan]


def assert_usable(estimate):
    if estimate is not None:
        parts = (
            estimate.position,
            estimate.velocity,
            estimate.odometry_frame or 0,
            estimate.yaw or 0,
        )
        assert all(np.isfinite(part).all() for part in parts)
        spectrum = np.linalg.eigvalsh(estimate.covariance)
        assert spectrum[0] >= -1e-6 * spectrum[2]
        assert np.diag(estimate.covariance)[:2].min() > 0


@pytest.mark.parametrize("seed", range(30))
def test_any_mixture_of_good_and_absurd_input(seed):
    random = np.random.default_rng(seed)
    count = random.choice([3, 4, 8, 40])
    anchors = random.uniform(0, 10, (count, 3)) * random.choice([0, 1, 1, 1], 3)
    settings = {"loss": random.choice(LOSS_NAMES).item(), "dimensions": 2 + seed % 2}
    tracker = Smoother(anchors, tag_offset=(0.3, 0), **settings)
    t, tag, mischief = 0.0, anchors[0] + random.choice([0, 1]), random.choice([0.01, 0.1, 0.5])

    def spoil(values):
        is_spoiled = random.random(np.shape(values)) < mischief
        return np.where(is_spoiled, random.choice(ODD, np.shape(values)), values)

    for _ in range(150):
        t += random.choice([0, 1e-6, -0.5, -9, 3, 1e6]) if random.random() < mischief else 0.1
        rows = random.choice(count, random.integers(0, 2 * count))
        ranges = np.linalg.norm(anchors[rows] - tag, axis=1) + random.choice([0, 0.1])
        if seed % 3:
            tracker.add_odometry(*spoil([t, t / 9, 0, t / 5]).tolist())
        if random.random() < mischief / 5:
            tracker.set_pose(*random.choice([0, 1, 1e6], 5).tolist())
        times, sigmas = spoil(t + 0 * ranges), spoil(0 * ranges)
        assert_usable(tracker.update(t, spoil(ranges), rows, times, sigmas))
        assert_usable(tracker.predict(t + random.choice([-1, 0, 1, 1e6])))
    tracker.anchor_health()
    for estimate in tracker.smooth():
        assert_usable(estimate)
