"""The launch files start the real node. The other programs in them only print their arguments."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from ros.probe import array, cloud
from ros.robot import TAG_HEIGHT, Robot
from support.room import ranges_at

pytest.importorskip("launch_ros", reason="launch_ros is not installed")

CHECKOUT = Path(__file__).resolve().parents[2]
PRINT_ARGUMENTS = 'echo "$(basename "$0") $*" >> "$(dirname "$0")/../../started"'
PROGRAMS = {
    "robust_toa_ros/toa_tracker": f'exec "{sys.executable}" -m robust_toa_ros.ros.main "$@"',
    "nav2_lifecycle_manager/lifecycle_manager": PRINT_ARGUMENTS,
    "nav2_map_server/map_server": PRINT_ARGUMENTS,
    "robot_localization/ekf_node": PRINT_ARGUMENTS,
    "ros2cli/ros2": PRINT_ARGUMENTS,
    "rviz2/rviz2": PRINT_ARGUMENTS,
}


@pytest.fixture
def prefix(tmp_path):
    """An installation of the checkout's launch files, and of the programs that they name."""
    prefix = tmp_path / "install"
    index = prefix / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (prefix / "share/robust_toa_ros").symlink_to(CHECKOUT)
    (prefix / "started").touch()
    for name, script in PROGRAMS.items():
        program = prefix / "lib" / name
        program.parent.mkdir(parents=True)
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        (index / program.parent.name).touch()
    return prefix


@pytest.fixture
def launch(probe, prefix):
    def start(name, **arguments):
        environment = os.environ | {"ROS_LOG_DIR": str(prefix / "log")}
        for variable, folder in (("AMENT_PREFIX_PATH", prefix), ("PATH", prefix / "lib/ros2cli")):
            environment[variable] = f"{folder}{os.pathsep}{os.environ.get(variable, '')}"
        file = CHECKOUT / f"launch/{name}.launch.yaml"
        words = [sys.executable, "-u", Path(__file__).with_name("launcher.py"), file]
        words += [f"{k}:={v}" for k, v in {"namespace": probe.namespace, **arguments}.items()]
        probe.adopt(subprocess.Popen(words, stdin=subprocess.PIPE, env=environment, **probe.output))

    return start


def command_line(probe, prefix, program):
    def find():
        lines = (prefix / "started").read_text().splitlines()
        return next((line for line in lines if line.startswith(f"{program} ")), None)

    return probe.until(find)


def test_arguments_override_the_parameter_file_only_when_given(probe, launch, anchors_file):
    file = anchors_file.with_name("site.yaml")
    file.write_text("/**/toa_tracker:\n  ros__parameters: {loss: l2, rho: 7, p: 1.5, delta: 0.1}\n")
    launch("toa_tracker", params_file=file, anchors_file=anchors_file, rho=2.5, delta="1e-4")
    assert [probe.get(name) for name in ("loss", "rho", "p", "delta")] == ["l2", 2.5, 1.5, 1e-4]


def test_a_live_robot_gets_poses_and_rviz(probe, launch, prefix, anchors_file):
    launch("toa_tracker", anchors_file=anchors_file, topic="radio", loss="l1", rviz="true")
    probe.repeat("radio", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))
    assert probe.get("loss") == "l1"
    assert Path(command_line(probe, prefix, "rviz2").split()[2]).is_file()


def test_a_bag_is_played_on_simulated_time(probe, launch, prefix):
    launch("bag", bag="walk 1", rate=2)
    assert command_line(probe, prefix, "ros2").startswith("ros2 bag play walk 1 --rate 2")
    probe.status("input", "waiting for /clock")


def test_nav2_gets_a_map_and_the_transform(probe, launch, prefix, tf_message, tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("/**:\n  ros__parameters:\n    tag_offset: [0.3, 0.0]\n")
    launch("nav2", params_file=file, tag_height=TAG_HEIGHT, map="office.yaml")
    robot = Robot(probe, tf_message, tf_topic="tf")
    probe.until(lambda: robot.transforms and abs(robot.belief()[0] - robot.place) < 0.5)
    assert probe.get("tag_offset") == pytest.approx([0.3, 0.0])
    assert f"__ns:={probe.namespace}" in command_line(probe, prefix, "map_server")
    assert "lifecycle_manager_localization" in command_line(probe, prefix, "lifecycle_manager")


def test_robot_localization_gets_its_parameters_and_poses(probe, launch, prefix, anchors_file):
    launch("robot_localization", anchors_file=anchors_file)
    probe.repeat("ranges", array)
    probe.until_at(probe.listen(PoseWithCovarianceStamped, "pose_with_covariance"))
    words = command_line(probe, prefix, "ekf_node")
    assert f"__ns:={probe.namespace}" in words
    assert "config/ekf.yaml" in words


def test_mavros_gets_poses_at_a_steady_rate(probe, launch):
    launch("mavros", mavros_namespace=f"{probe.namespace}/mavros")
    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at()), rate=10)
    probe.until_at(probe.listen(PoseWithCovarianceStamped, "mavros/vision_pose/pose_cov"))
    assert probe.get("publish_rate") == 30
