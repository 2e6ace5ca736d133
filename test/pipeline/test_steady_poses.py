"""A recording with `publish_rate` gives what the node would: predictions, through an outage too."""

import math

import numpy as np
import pytest

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.steady_poses import at_publish_rate
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.mishaps import read_mishap
from robust_toa_ros.simulation.world import ROOM, Scenario, World


@pytest.mark.parametrize(("has_odometry", "longest_gap"), [(True, 0.04), (False, 3.1)])
def test_odometry_bridges_an_outage_that_outlasts_the_timeout(has_odometry, longest_gap):
    settings = Settings(anchors_file=str(ROOM), dimensions=2, publish_rate=25.0)
    pipeline = Pipeline(settings, print)
    samples = list(World(Scenario(mishaps=[(8, read_mishap(["cut", "5"]))])).roam(15))

    def fixes():
        for sample in samples:
            if has_odometry:
                place, yaw = sample.odometry[0]
                pipeline.add_odometry(sample.stamp, place.real, place.imag, yaw)
            yield from pipeline.track(filter(None, [sample.epoch]))

    poses = list(at_publish_rate(fixes(), pipeline))
    steps = np.diff([pose.stamp for pose in poses]) / SECOND
    assert np.median(steps) == 0.04
    assert steps.max() == pytest.approx(longest_gap, rel=0.1)
    truth = {sample.stamp: sample.truth[0] for sample in samples}
    errors = [math.dist(pose.estimate.position, truth[pose.stamp]) for pose in poses]
    assert np.percentile(errors, 85) < 0.2
