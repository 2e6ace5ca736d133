"""The launch files start the real node. The other programs in them only print their arguments."""

import itertools
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, Vector3
from rclpy.node import Node
from ros.drive import Drive
from ros.probe import PATIENCE, array, cloud, distance, position_of, stamp_of
from support.room import ranges_at

from robust_toa_ros.files.maps import read_map

pytest.importorskip("launch_ros", reason="launch_ros is not installed")

CHECKOUT = Path(__file__).resolve().parents[2]
PRINT_ARGUMENTS = 'echo "$(basename "$0") $*" >> "$(dirname "$0")/../../started"'
AWKWARD_NAMES = ["site #2.csv", "[old] anchors.csv", "a: b.csv", "it's '''1e5\" ü.csv"]
PROGRAMS = {
    "robust_toa_ros/toa_tracker": f'exec "{sys.executable}" -m robust_toa_ros.ros.main "$@"',
    "nav2_lifecycle_manager/lifecycle_manager": PRINT_ARGUMENTS,
    "nav2_map_server/map_server": PRINT_ARGUMENTS,
    "nav2_controller/controller_server": PRINT_ARGUMENTS,
    "nav2_planner/planner_server": PRINT_ARGUMENTS,
    "nav2_behaviors/behavior_server": PRINT_ARGUMENTS,
    "nav2_bt_navigator/bt_navigator": PRINT_ARGUMENTS,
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
        """The folder of the test is both the home and the working directory."""
        environment = os.environ | {"ROS_LOG_DIR": str(prefix / "log"), "HOME": str(prefix.parent)}
        for variable, folder in (("AMENT_PREFIX_PATH", prefix), ("PATH", prefix / "lib/ros2cli")):
            environment[variable] = f"{folder}{os.pathsep}{os.environ.get(variable, '')}"
        file = name if isinstance(name, Path) else CHECKOUT / f"launch/{name}.launch.yaml"
        words = [sys.executable, "-u", Path(__file__).with_name("launcher.py"), file]
        words += [f"{k}:={v}" for k, v in {"namespace": probe.namespace, **arguments}.items()]
        options = {"stdin": subprocess.PIPE, "env": environment, "cwd": prefix.parent}
        probe.adopt(subprocess.Popen(words, **options, **probe.output))

    return start


def command_line(probe, prefix, program):
    def find():
        lines = (prefix / "started").read_text().splitlines()
        return next((line for line in lines if line.startswith(f"{program} ")), None)

    return probe.until(find)


def parameters_of(probe, prefix, program):
    """Have ROS itself work out what a program's command line gives it."""
    words = command_line(probe, prefix, program).split()[1:]
    name = next((word[len("__node:=") :] for word in words if word.startswith("__node:=")), program)
    node = Node(name, cli_args=words, automatically_declare_parameters_from_overrides=True)
    values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    return values


def write_parameters(path, **sections):
    path.write_text(yaml.dump({key: {"ros__parameters": {**own}} for key, own in sections.items()}))
    return path


def test_arguments_override_the_parameter_file_only_when_given(probe, launch, anchors_file):
    file = anchors_file.with_name("site.yaml")
    file.write_text("/**/toa_tracker:\n  ros__parameters: {loss: l2, rho: 7, p: 1.5, delta: 0.1}\n")
    launch("toa_tracker", params_file=file, anchors_file=anchors_file, rho=2.5, delta="1e-4")
    assert [probe.get(name) for name in ("loss", "rho", "p", "delta")] == ["l2", 2.5, 1.5, 1e-4]


def test_every_parameter_is_an_argument(probe, launch):
    given = {"p": 1.1, "motion_model": "none", "odometry.topic": "/wheels", "tags": "[0010, b]"}
    launch("mavros", timeout=7, **given)
    expected = [1.1, "none", "/wheels", ["0010", "b"], 7]
    assert [probe.get(name) for name in (*given, "timeout")] == expected


def test_an_including_files_own_arguments_stay_out_unless_it_passes_them(probe, launch, tmp_path):
    passed = [{"name": "p", "value": "1.2"}]
    actions = [
        {"arg": {"name": "frame_id", "default": "laser"}},
        {"include": {"file": str(CHECKOUT / "launch/amcl.launch.yaml"), "arg": passed}},
    ]
    (tmp_path / "robot.launch.yaml").write_text(yaml.dump({"launch": actions}))
    launch(tmp_path / "robot.launch.yaml", timeout=7, rho=3, **{"imu.topic": "imu"})
    expected = {"p": 1.2, "frame_id": "map", "timeout": 2, "rho": 3, "imu.topic": "imu"}
    expected["localizer.topic"] = "amcl_pose"
    assert {name: probe.get(name) for name in expected} == expected


def test_one_file_starts_the_simulator_the_tracker_and_nav2(probe, launch, prefix, tf_message):
    launch("simulation", tag_height=0.4, tag_offset="0.3,0")
    transforms, truth = probe.listen(tf_message, "tf"), probe.listen(PoseStamped, "truth")
    probe.until(lambda: any(each.transforms[0].child_frame_id == "odom" for each in transforms))
    probe.repeat("cmd_vel", lambda: Twist(linear=Vector3(x=0.3)))
    probe.status("tag", "tracking")
    pose = probe.next(probe.listen(PoseStamped, "pose"))
    assert (
        distance(pose, position_of(min(truth, key=lambda t: abs(stamp_of(t) - stamp_of(pose))))[:2])
        < 0.25
    )

    assert read_map(Path(parameters_of(probe, prefix, "map_server")["yaml_filename"]))
    assert "Pursuit" in parameters_of(probe, prefix, "controller_server")["FollowPath.plugin"]
    for server in ("planner_server", "behavior_server", "bt_navigator"):
        assert "config/simulated_nav2.yaml" in command_line(probe, prefix, server)


def test_a_live_robot_gets_poses_and_rviz(probe, launch, prefix, anchors_file):
    launch("toa_tracker", anchors_file=anchors_file, topic="radio", loss="l1", rviz="true")
    probe.repeat("radio", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))
    assert probe.get("loss") == "l1"
    assert Path(command_line(probe, prefix, "rviz2").split()[2]).is_file()


def test_a_node_that_is_killed_comes_back(probe, launch, anchors_file):
    launch("toa_tracker", anchors_file=anchors_file, respawn=True)
    probe.repeat("ranges", array)
    poses = probe.listen(PoseStamped, "pose")
    probe.until_at(poses)
    os.kill(int(re.search(r"process started with pid \[(\d+)", probe.log)[1]), signal.SIGKILL)
    probe.until(lambda: probe.log.count("process started") == 2)
    probe.next(poses, 20)


def test_a_bag_is_played_on_simulated_time(probe, launch, prefix):
    launch("bag", bag="walk 1", rate=2)
    assert command_line(probe, prefix, "ros2").startswith("ros2 bag play walk 1 --rate 2")
    probe.status("input", "waiting for /clock")


def test_nav2_gets_a_map_and_the_transform(probe, launch, prefix, tf_message, tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("/**:\n  ros__parameters:\n    tag_offset: [0.3, 0.0]\n")
    launch("nav2", params_file=file, tag_height=0.4, map="office.yaml", use_sim_time=True)
    robot = Drive(probe, tf_message)
    probe.until(lambda: robot.belief() and abs(robot.belief().place - robot.pose.place) < 0.5)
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


@pytest.mark.parametrize(
    ("in_file", "given", "expected"),
    [(True, None, True), (True, "false", False), (False, "True", True), (None, None, False)],
)
@pytest.mark.parametrize(
    ("recipe", "programs"),
    [("nav2", ["map_server", "lifecycle_manager"]), ("robot_localization", ["ekf_node"])],
)
@pytest.mark.usefixtures("tf_message")
def test_all_nodes_take_use_sim_time_from_the_argument_or_else_the_file(
    probe, launch, prefix, tmp_path, recipe, programs, in_file, given, expected
):
    values = {"rho": 7} if in_file is None else {"use_sim_time": in_file}
    sections = {"/**": {"rho": 6}, "/**/toa_tracker": values, "/**/ekf_map": values}
    file = write_parameters(tmp_path / "site.yaml", **sections)
    arguments = {"use_sim_time": given} if given else {}
    launch(recipe, params_file=file, ekf_params_file=file, map="m.yaml", rviz=True, **arguments)
    assert probe.get("use_sim_time") is expected
    for program in [*programs, "rviz2"]:
        assert parameters_of(probe, prefix, program)["use_sim_time"] is expected


@pytest.mark.parametrize("name", AWKWARD_NAMES)
@pytest.mark.usefixtures("tf_message")
def test_a_file_may_have_any_name(probe, launch, prefix, anchors_file, name):
    anchors_file.rename(anchors_file.with_name(name))
    launch("nav2", anchors_file=name, map=name)
    assert probe.get("anchors_file") == str(anchors_file.with_name(name))
    assert parameters_of(probe, prefix, "map_server")["yaml_filename"] == name


def test_a_quote_does_not_make_code_of_an_argument(probe, launch, tmp_path):
    text = "'+str(open('ran','w'))+'"
    launch("toa_tracker", loss=text)
    probe.until_logged(f"not {text!r}")
    assert not (tmp_path / "ran").exists()


def test_a_path_may_start_at_home(probe, launch, prefix, tmp_path, anchors_file):
    write_parameters(tmp_path / "site.yaml", **{"/**": {"rho": 7}})
    launch("bag", bag="~/walk", params_file="~/site.yaml", anchors_file="~/anchors.csv")
    assert [probe.get("rho"), probe.get("anchors_file")] == [7, str(anchors_file)]
    assert f"play {tmp_path}/walk " in command_line(probe, prefix, "ros2")


@pytest.mark.parametrize("argument", ["params_file", "ekf_params_file"])
def test_a_missing_parameter_file_is_named(probe, launch, tmp_path, argument):
    launch("robot_localization", **{argument: "stie.yaml"})
    assert probe.process.wait(PATIENCE) != 0
    assert f"{argument}: there is no file {tmp_path}/stie.yaml" in probe.log


def test_the_plain_section_applies_under_a_namespace(probe, launch, tmp_path):
    values = {"publish_rate": 7, "use_sim_time": True}
    launch("mavros", params_file=write_parameters(tmp_path / "site.yaml", toa_tracker=values))
    assert [probe.get(name) for name in (*values, "timeout")] == [7, True, 0.5]


@pytest.mark.parametrize(
    "recipe", ["toa_tracker", "amcl", "nav2", "mavros", "bag", "robot_localization"]
)
@pytest.mark.usefixtures("tf_message")
def test_nothing_leaks_to_a_file_that_includes_one(probe, launch, prefix, tmp_path, recipe):
    later = {"pkg": "rviz2", "exec": "rviz2", "args": "$(var params_file own) $(var loss own)"}
    arguments = [{"name": "rho", "value": "2"}, {"name": "bag", "value": "walk"}]
    actions = [
        {"set_parameter": {"name": "shared", "value": "1"}},
        {"set_remap": {"from": "here", "to": "there"}},
        {"include": {"file": str(CHECKOUT / f"launch/{recipe}.launch.yaml"), "arg": arguments}},
        {"node": later},
    ]
    (tmp_path / "robot.launch.yaml").write_text(yaml.dump({"launch": actions}))
    launch(tmp_path / "robot.launch.yaml")
    expected = "rviz2 own own --ros-args -p shared:=1 -r here:=there"
    assert command_line(probe, prefix, "rviz2") == expected
    assert probe.get("rho") == 2


def test_shards_share_the_tags_and_the_parameter_file(probe, launch, tmp_path):
    values = {"input.tag_field": "header.frame_id"}
    file = write_parameters(tmp_path / "site.yaml", toa_tracker=values)
    launch("toa_tracker", params_file=file, shards=2)
    names = itertools.cycle("12")
    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at(), next(names)))
    publishers = []
    for topic in ("tag_1/pose", "tag_2/pose"):
        probe.until_at(probe.listen(PoseStamped, topic))
        publishers += [each.node_name for each in probe.node.get_publishers_info_by_topic(topic)]
    assert publishers == ["toa_tracker_1", "toa_tracker_2"]
