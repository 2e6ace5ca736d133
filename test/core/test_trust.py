"""Knowledge of how far to trust each anchor at each place."""

import pickle

import numpy as np
import pytest

from robust_toa_ros import Tracker
from robust_toa_ros.core.models.trust import Outlook

ANCHORS = np.array([(0, 0), (10, 0), (10, 8), (0, 8), (5, -1), (5, 9)], float)
TAG = np.array([3.0, 3.0])


class Distrust:
    """Says one thing of the first two anchors, wherever the tag is."""

    step = 0.2

    def __init__(self, field, value):
        self.field, self.value = field, value

    def look_up(self, position, rows, anchors):
        np.testing.assert_array_equal(anchors[:, :2], ANCHORS[rows])
        return Outlook(**{self.field: np.where(rows < 2, self.value, 0.0)})


def parked_error(tracker):
    rng = np.random.default_rng(0)
    ranges = np.linalg.norm(ANCHORS - TAG, axis=1) + np.array([0.3, 0.3, 0, 0, 0, 0])
    for step in range(60):
        estimate = tracker.update(step / 10, ranges + rng.normal(0, 0.05, 6))
    return np.linalg.norm(estimate.position[:2] - TAG)


@pytest.mark.parametrize("said", [("variance", 4.0), ("lasting_variance", 1.0)])
def test_distrusted_anchors_pull_less(said):
    tracker = Tracker(ANCHORS)
    tracker.set_knowledge("site", Distrust(*said))
    tracker.reset()
    assert parked_error(pickle.loads(pickle.dumps(tracker))) < parked_error(Tracker(ANCHORS)) / 2


def test_a_source_that_says_nothing_changes_nothing():
    tracker = Tracker(ANCHORS)
    tracker.set_knowledge("site", Distrust("blocked", np.nan))
    assert parked_error(tracker) == pytest.approx(parked_error(Tracker(ANCHORS)))


def test_a_source_that_is_taken_back_leaves_no_trace():
    tracker = Tracker(ANCHORS)
    tracker.set_knowledge("site", Distrust("variance", 4.0))
    tracker.set_knowledge("site", None)
    assert parked_error(tracker) == parked_error(Tracker(ANCHORS))
