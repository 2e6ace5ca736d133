"""The real Nav2 as a `Drive`'s navigator, wherever it is installed."""

import contextlib
from pathlib import Path

import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from ros.drive import PATIENCE
from ros.probe import running

from benchmarks.floors import drawn, save_map
from robust_toa_ros.messages.epochs import SECOND

CRITICS = "ConstraintCritic, CostCritic, GoalCritic, PathAlignCritic, PathFollowCritic, "
CRITICS += "PathAngleCritic, PreferForwardCritic"
SERVERS = {  # with their packages
    "map_server": "nav2_map_server",
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
PARAMETERS = Path(__file__).resolve().parents[2] / "config" / "simulated_nav2.yaml"


def program(package, name):
    index = pytest.importorskip("ament_index_python")
    try:
        return Path(index.get_package_prefix(package), "lib", package, name)
    except (index.PackageNotFoundError, OSError):
        pytest.skip(f"{package} is not installed")


class PurePursuit:
    """NavFn, the default behaviour tree and a controller. They start with the first goal."""

    CLOCK_RATE, ODOMETRY_RATE = 1.0, 50
    PACKAGE = "nav2_regulated_pure_pursuit_controller"
    PLUGIN = "RegulatedPurePursuitController"

    def __init__(self, drive):
        program(self.PACKAGE, "")
        self._action = pytest.importorskip("nav2_msgs.action").NavigateToPose
        self._drive, self._probe = drive, drive.probe
        self._client = None

    def start(self):
        probe, folder = self._probe, self._probe.log_file.parent
        values = {
            "use_sim_time": True,
            "yaml_filename": save_map(folder, drawn((12, 8), [])),
            "map_topic": f"{probe.namespace}/map",
            "FollowPath.plugin": f"{self.PACKAGE}::{self.PLUGIN}",
            "FollowPath.critics": f"[{CRITICS}]",  # for MPPI
            "goal_checker.yaw_goal_tolerance": 3.2,  # The goals are places.
            "autostart": True,
            "bond_timeout": 0.0,
            "node_names": f"[{', '.join(SERVERS)}]",
        }
        words = ["--ros-args", "--params-file", PARAMETERS]
        for remapping in (f"__ns:={probe.namespace}", "/tf:=tf", "/tf_static:=tf_static"):
            words += ["-r", remapping]
        for name, value in values.items():
            words += ["-p", f"{name}:={value}"]
        for name, package in (SERVERS | {"lifecycle_manager": "nav2_lifecycle_manager"}).items():
            probe.keep(running([program(package, name), *words], **probe.output))
        self._client = ActionClient(probe.node, self._action, "navigate_to_pose")
        probe.keep(contextlib.closing(self))
        probe.until(lambda: "Managed nodes are active" in probe.log, patience=60)
        probe.until(self._client.server_is_ready)
        self._drive.wait(2)  # for the first costmap

    def close(self):
        self._client.destroy()

    def go(self, goal):
        if not self._client:
            self.start()
        drive, request = self._drive, self._action.Goal()
        request.pose.header.frame_id = "map"
        request.pose.pose.position.x, request.pose.pose.position.y = goal.real, goal.imag
        handle = self._probe.until(self._client.send_goal_async(request).result)
        if not handle.accepted:
            return False
        outcome, deadline = handle.get_result_async(), drive.now + PATIENCE * SECOND
        self._probe.until(lambda: outcome.done() or drive.now > deadline, patience=5 * PATIENCE)
        if not outcome.done():
            self._probe.until(handle.cancel_goal_async().done)
            return False
        return outcome.result().status == GoalStatus.STATUS_SUCCEEDED


class Mppi(PurePursuit):
    PACKAGE, PLUGIN = "nav2_mppi_controller", "MPPIController"
