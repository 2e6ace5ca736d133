"""The default tracker on the real recordings, against a peer that was tuned on each."""

import pytest
from scipy.stats import gmean

from benchmarks.recordings import read_index

MEAN_OVER_EXPERT, MOST_OVER_EXPERT = 1.0, 1.15
LEAST_COVERAGE = 0.95
LEAST_IN_ELLIPSE, MOST_DEVIATION = 0.90, 1.6
MEAN_SMOOTH_OVER_LIVE, MOST_SMOOTH_OVER_LIVE = 0.80, 1.05
LEAST_LIBRSF_POSES, MOST_LIBRSF_RMSE = 3400, 0.23  # m
MOST_ERRORS_WITH_ODOMETRY = {  # m: the RMSE, and the worst error
    "chemnitz_labyrinth": (0.10, 1.0),
    "cmu_plaza": (0.50, 5.0),
}


@pytest.fixture(scope="module")
def recordings(shared):
    return dict([*read_index(shared / "recordings").items()][:7])


@pytest.fixture(scope="module")
def live(recordings):
    return {name: recording.score() for name, recording in recordings.items()}


def test_it_matches_the_expert_with_no_tuning_by_the_user(recordings, live):
    ratios = {name: live[name].rmse / recordings[name].peer for name in live}
    assert gmean([*ratios.values()]) <= MEAN_OVER_EXPERT, ratios
    assert max(ratios.values()) <= MOST_OVER_EXPERT, ratios


def test_nearly_every_second_has_a_pose(live):
    assert min(score.coverage for score in live.values()) >= LEAST_COVERAGE, live


def test_the_covariance_is_neither_too_small_nor_useless(live):
    assert min(score.in_ellipse for score in live.values()) >= LEAST_IN_ELLIPSE, live
    assert max(score.deviation for score in live.values()) <= MOST_DEVIATION, live


def test_smoothing_gains(recordings, live):
    ratios = {name: recordings[name].score("--smooth").rmse / live[name].rmse for name in live}
    assert gmean([*ratios.values()]) <= MEAN_SMOOTH_OVER_LIVE, ratios
    assert max(ratios.values()) <= MOST_SMOOTH_OVER_LIVE, ratios


@pytest.mark.parametrize("name", MOST_ERRORS_WITH_ODOMETRY)
def test_real_odometry(recordings, name):
    score, (rmse, worst) = recordings[name].score_with_odometry(), MOST_ERRORS_WITH_ODOMETRY[name]
    assert score.rmse <= rmse
    assert score.worst <= worst
    assert score.coverage >= LEAST_COVERAGE


@pytest.mark.parametrize("noise", ["heavy_tailed", "multimodal", "skewed"])
def test_odometry_with_sparse_ranges_whose_noise_is_far_from_normal(shared, noise):
    score = read_index(shared / "librsf")[f"m3500_{noise}"].score_with_odometry()
    assert score.rmse <= MOST_LIBRSF_RMSE
    assert score.poses >= LEAST_LIBRSF_POSES
