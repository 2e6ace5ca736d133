"""Parameters as people type them, at the start and while the node runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters
from ros.probe import array, distance
from std_msgs.msg import Float64MultiArray
from support.room import TAG, ranges_at

from robust_toa_ros.settings import Settings

CONFIG = Path(__file__).resolve().parents[2] / "config"


def test_the_shipped_file_and_loosely_typed_values_are_read(probe, anchors_file):
    file = CONFIG / "toa_tracker.yaml"
    probe.start("--params-file", file, anchors_file=anchors_file, rho=2, delta="'1e-4'", loss="L1")
    assert [probe.get(name) for name in ("rho", "delta", "loss")] == [2.0, 1e-4, "l1"]
    names = list(Settings.definitions())
    described = probe.call(DescribeParameters, "describe_parameters", names=names).descriptors
    assert [each.name for each in described if each.description] == names


def test_the_last_value_given_wins(probe, tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("/**/toa_tracker:\n  ros__parameters: {rho: 7, range_sigma: 0.1, p: 1.5}\n")
    probe.start("-p", "p:=1.1", "--params-file", file, rho=2.5, range_sigma="auto")
    assert [probe.get(name) for name in ("rho", "range_sigma", "p")] == [2.5, "auto", 1.5]


def test_a_file_keeps_its_ids_as_text_and_finds_anchors_beside_it(probe, anchors_file):
    file = anchors_file.with_name("site.yaml")
    file.write_text("/**:\n  ros__parameters:\n    anchors_file: anchors.csv\n    tags: [0010]\n")
    probe.start("--params-file", file)
    assert probe.get("tags") == ["0010"]
    assert probe.get("anchors_file") == str(anchors_file)


def test_the_plain_section_applies_under_a_namespace_and_an_unused_file_is_named(probe, tmp_path):
    ours, others = tmp_path / "ours.yaml", tmp_path / "others.yaml"
    ours.write_text(
        "/**:\n  ros__parameters: {rho: 3, tf_broadcast: off}\n"
        "toa_tracker:\n  ros__parameters: {rho: 7, use_sim_time: true}\n"
    )
    others.write_text("/r2/toa_tracker:\n  ros__parameters: {rho: 9}\n")
    probe.start("--params-file", ours, "--params-file", others, "-p", "another:rho:=4")
    assert [probe.get(name) for name in ("rho", "use_sim_time")] == [7, True]
    assert f"{others} has no section for {probe.namespace}/toa_tracker" in probe.log


def test_a_change_takes_effect_and_a_bad_one_is_refused(probe, anchors_file):
    probe.start(anchors_file=anchors_file, motion_model="none", loss="l2", range_sigma=0.02)
    poses = probe.listen(PoseStamped, "pose")
    ranges = ranges_at()
    ranges[0] += 0.8
    probe.repeat("ranges", lambda: Float64MultiArray(data=ranges))
    assert probe.set("range_sigma", 1).successful
    assert distance(probe.next(poses, 5), TAG) > 0.2

    for name, value in {"range_sigma": 0.02, "loss": "cauchy", "rho": 3, "delta": "1e-6"}.items():
        assert probe.set(name, value).successful
    probe.until_at(poses)

    for name, value, reason in [
        ("rho", -1.0, "rho must be a number from"),
        ("delta", "small", "delta must be a number from"),
        ("loss", "hubert", "one of huber"),
        ("anchors_file", "other.csv", "read-only"),
    ]:
        before, result = probe.get(name), probe.set(name, value)
        assert not result.successful
        assert reason in result.reason
        assert probe.get(name) == before
    probe.until_at(poses)


def test_the_node_starts_from_the_state_file_of_a_release(probe, shared, tmp_path):
    folder = shared / "released" / "1bda2ed"
    file = shutil.copyfile(folder / "state.json", tmp_path / "state.json")
    learned = json.loads(file.read_text())["tags"][""]["learned"]
    anchors = np.loadtxt(folder / "drive_anchors.csv", delimiter=",", skiprows=1)[:, 1:4]
    ranges = np.linalg.norm(anchors - learned["position"], axis=1) + learned["offset"][0]
    site = {"anchors_file": folder / "drive_anchors.csv", "dimensions": 2, "tag_height": 0.4}
    probe.start(state_file=file, odometry__topic="odom", **site)
    probe.repeat("odom", Odometry)
    probe.status("input")
    probe.repeat("ranges", lambda: Float64MultiArray(data=ranges))
    values = probe.status("tag", "tracking")[2]
    assert float(values["heading (deg)"]) == pytest.approx(np.degrees(learned["yaw"][0]), abs=1)
    assert "starting cold" not in probe.log


def test_a_misspelt_name_is_pointed_out(probe, anchors_file):
    probe.start(anchors_file=anchors_file, tag_hieght=1.0, input_topic="radio")
    probe.until_logged("did you mean input.topic?")
    probe.until_logged("did you mean tag_height?")
    probe.repeat("ranges", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-p rho:=0", "rho must be a number"),
        ("-p anchors_file:=nowhere.csv", "nowhere.csv"),
        ("-p input.topic:=no-dashes", "no-dashes"),
        ("-p input.type:=no_msgs/Such", "no_msgs/Such is not installed"),
        ("-p odometry.topic:=odometry/toa", "own output"),
        ("-p shard:=3/2", "shard must be K/N"),
        ("-p shard:=1/2 -p odometry.topic:=odom", "shard is for a fleet"),
        ("--params-file nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_a_bad_start_ends_with_the_cause(probe, arguments, cause):
    probe.start(*arguments.split())
    assert probe.process.wait(timeout=30) == 2
    assert cause in probe.log.rpartition("toa_tracker: ")[2]
