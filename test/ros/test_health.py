"""What the node shows of itself: diagnostics, markers, the path and the steady rate."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from ros.probe import array, cloud, distance, stamp_of
from std_msgs.msg import Float64MultiArray
from support.room import ANCHORS, TAG, place_at, ranges_at, write_anchors
from visualization_msgs.msg import MarkerArray

from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.ros.messages import header
from robust_toa_ros.ros.pose_topics import PATH_LENGTH, PoseTopics


def with_errors(errors):
    return Float64MultiArray(data=np.add(ranges_at(), errors).tolist())


def test_diagnostics_report_the_input_the_tag_and_each_anchor(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    probe.repeat("ranges", lambda: with_errors([0, 3, 0, 0, 0, 0]))
    level, _, values = probe.status("tag", "tracking")
    assert level == DiagnosticStatus.OK
    assert float(values["age of last fix (s)"]) < 2
    assert float(values["range offset (m)"]) == pytest.approx(0, abs=0.05)
    assert float(values["range scale"]) == pytest.approx(1, abs=0.02)
    values = probe.status("input", "receiving")[2]
    assert float(values["input rate (Hz)"]) > 0
    assert float(values["solve time (ms)"]) > 0
    assert values["dropped messages"] == "0"

    probe.repeat("ranges", lambda: with_errors([0, 3, 0, 0, np.nan, 0]))
    assert float(probe.status("anchor 4", "silent for")[2]["silence (s)"]) > 4
    level, _, values = probe.status("anchor 1", "disagrees")
    assert level == DiagnosticStatus.WARN
    assert float(values["bias (m)"]) > 0.5
    assert float(values["outlier share"]) > 0.3
    assert probe.status("anchor 0")[0] == DiagnosticStatus.OK


def test_millimetres_give_no_pose_and_a_hint(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", lambda: Float64MultiArray(data=[1000 * r for r in ranges_at()]))
    probe.status("input", "input.scale")
    assert not poses
    probe.set("input.scale", 0.001)
    probe.until_at(poses)


def test_markers_show_the_anchors_and_colour_each_range_by_trust(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    drawings, paths = probe.listen(MarkerArray, "markers"), probe.listen(Path, "path")
    probe.repeat("ranges", array)
    probe.until(lambda: paths and len(paths[-1].poses) >= 3)
    assert distance(paths[-1].poses[-1], TAG) < 0.05

    probe.repeat("ranges", lambda: with_errors([0, 3, 0, 0, 0, 0]))
    *anchors, lines = probe.next(drawings, 3).markers
    balls = [marker for marker in anchors if marker.ns == "anchors"]
    assert all(distance(ball, place) == 0 for ball, place in zip(balls, ANCHORS, strict=True))
    assert [colour.r > colour.g for colour in lines.colors[::2]] == [0, 1, 0, 0, 0, 0]


def test_the_path_is_bounded(probe):
    topics, paths = PoseTopics(probe.node), probe.listen(Path, "path", depth=1)
    estimate = Tracker(ANCHORS, motion_model="none").update(0.0, ranges_at())
    for stamp in range(PATH_LENGTH + 20):
        topics.publish(Pose("", stamp, estimate), "map", "tag")
        topics.extend_path("map")
    probe.until(lambda: paths and stamp_of(paths[-1]) == stamp)
    assert list(map(stamp_of, paths[-1].poses)) == list(range(20, PATH_LENGTH + 20))


def test_a_steady_rate_predicts_between_slow_ranges_and_stops_without_them(probe):
    probe.start(publish_rate=30, timeout=1.0)
    odometry, started = probe.listen(Odometry, "odometry/toa"), probe.now()

    def place(stamp):
        return 1 + 0.3 * (stamp - started) / SECOND, 2, 1

    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at(place(probe.now()))), rate=4)
    last = probe.next(odometry, 120)
    steps = np.diff([stamp_of(message) for message in odometry]) / SECOND
    assert steps.min() > 0
    assert np.median(steps) == pytest.approx(1 / 30, rel=0.2)
    assert distance(last, place(stamp_of(last))) < 0.1
    assert last.twist.twist.linear.x == pytest.approx(0.3, abs=0.1)

    probe.silence("ranges")
    silenced = probe.now()
    probe.status("tag", "no fix for")
    probe.status("tag", "no fix for")
    assert stamp_of(odometry[-1]) < silenced + 1.5 * SECOND


def test_a_frozen_anchor_and_those_out_of_reach_are_named(probe, anchors_file):
    probe.start(anchors_file=anchors_file, dimensions=2, tag_height=TAG[2])
    random, frozen = np.random.default_rng(0), ranges_at(place_at(probe.now()))[2]

    def ranges():
        measured = random.normal(ranges_at(place_at(probe.now())), 0.03)
        measured[[2, 4, 5]] = frozen, 65.535, 65.535
        return Float64MultiArray(data=measured.tolist())

    probe.repeat("ranges", ranges)
    assert probe.status("anchor 2", "frozen")[0] == DiagnosticStatus.WARN
    assert probe.status("anchor 4", "out of reach")[0] == DiagnosticStatus.WARN
    assert probe.status("anchor 0")[0] == DiagnosticStatus.OK


def test_a_large_site_shows_only_the_anchors_that_are_heard(probe, tmp_path):
    far = [(100 + 10 * (n % 50), 10 * (n // 50), n % 3) for n in range(2000)]
    probe.start(anchors_file=write_anchors(tmp_path / "a.csv", range(2006), [*ANCHORS, *far]))
    drawings = probe.listen(MarkerArray, "markers")
    reports = probe.listen(DiagnosticArray, "/diagnostics")
    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at()))
    probe.status("anchors", "6 of 2006 are heard")
    assert len(probe.next(reports).status) == 3 + 6
    assert len(probe.next(drawings).markers) == 2 * 6 + 1


@pytest.mark.parametrize("parameters", [{"publish_rate": 30}, {"odometry__topic": "odom"}])
def test_nothing_is_published_while_a_rival_position_fits(probe, tf_message, parameters):
    """The tag is carried elsewhere, where it hears only two anchors."""
    probe.start(dimensions=2, tag_height=TAG[2], tf_broadcast=True, timeout=60, **parameters)
    poses, transforms = probe.listen(PoseStamped, "pose"), probe.listen(tf_message, "/tf")
    drawings = probe.listen(MarkerArray, "markers")
    probe.repeat("odom", lambda: Odometry(header=header(probe.now(), "odom")))
    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at()))
    probe.until_at(poses)
    probe.next(transforms)
    probe.until(lambda: len(poses) > 40)  # until then, its covariance is wide enough for a rival

    two = np.where([1, 0, 1, 0, 0, 0], ranges_at((6, 1, 1)), np.nan)
    probe.repeat("ranges", lambda: cloud(probe.now(), two))
    level, reason, _ = probe.status("tag", "no pose: ")
    assert level == DiagnosticStatus.WARN
    assert len(reason) > len("no pose: ")
    probe.status("tag", "no pose: ")
    counts = len(poses), len(transforms)
    probe.status("tag", "no pose: ")
    assert (len(poses), len(transforms)) == counts
    assert "ranges" not in {marker.ns for marker in drawings[-1].markers}

    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at((6, 1, 1))))
    probe.until_at(poses, (6, 1, 1))
    probe.next(transforms)
