"""The nodes that each launch file starts, and an argument for each of the tracker's parameters.

It is Python because YAML can test an argument only by evaluating it, and parses it as YAML again.
"""

from __future__ import annotations

import inspect
import itertools
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description import LaunchDescription
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.parameter_descriptions import ParameterValue

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.ros.parameters import read_flag
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import NODE_NAME, read_for_node
from robust_toa_ros.settings.shards import MAX_SHARDS

CONFIG = Path(get_package_share_directory("robust_toa_ros"), "config")
LAUNCH_FILES = {file.name for file in CONFIG.with_name("launch").iterdir()}
# These parameters are taken from an including file's own arguments too, as are those with a dot.
INHERITED = {"anchors_file", "rig_file", "state_file", "dimensions", "tag_height", "shard"}
INHERITED |= {"calibration_file", "loss", "rho", "delta", "accelerate"}
NAV2_SERVERS = {  # with their packages
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]  # Nav2 keeps them in a robot's namespace.
RESPAWN_DELAY = 1.0  # s

Given = Mapping[str, Any]  # the launch arguments, by name
Values = dict[str, Any]  # parameters, by name


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=definition.description)
        for name, definition in Settings.definitions().items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def start(context: Any) -> list[Any]:
    namespace = PushRosNamespace(context.launch_configurations["namespace"])
    return [GroupAction([namespace, OpaqueFunction(function=follow_recipe)])]


def follow_recipe(context: Any) -> list[Any]:
    given = dict(context.launch_configurations)
    for name in Settings.definitions().keys() - INHERITED - passed_to_us(context):
        if "." not in name:  # An including file's `timeout` or `frame_id` is not meant for us.
            given[name] = ""
    return RECIPES[given.get("toa_recipe", "live")](given)


def passed_to_us(context: Any) -> set[str]:
    """Return the names that the command line or an `include` gave to one of our files.

    Launch keeps the arguments of all files in one dictionary. Only the includes that it is
    carrying out, which are on the call stack, know which of them were meant for which file.
    """
    values = (value for call in inspect.stack(0) for value in call.frame.f_locals.values())
    includes = [value for value in values if isinstance(value, IncludeLaunchDescription)]
    ours = itertools.takewhile(
        lambda each: Path(each.launch_description_source.location).name in LAUNCH_FILES, includes
    )
    names = (name for each in ours for name, _ in each.launch_arguments)
    return {perform_substitutions(context, normalize_to_list_of_substitutions(n)) for n in names}


def live(given: Given) -> list[Any]:
    return trackers(given, clock(given))


def bag(given: Given) -> list[Any]:
    # The delay lets the tracker learn the topics' types before the first message.
    options = ["--rate", given["rate"], "--delay", "3", "--clock"]
    command = ["ros2", "bag", "play", os.path.expanduser(given["bag"]), *options]
    return [*trackers(given, {"use_sim_time": True}), ExecuteProcess(cmd=command, output="screen")]


def mavros(given: Given) -> list[Any]:
    remapping = "pose_with_covariance", f"{given['mavros_namespace']}/vision_pose/pose_cov"
    return trackers(given, clock(given), [CONFIG / "mavros.yaml"], [remapping])


def amcl(given: Given) -> list[Any]:
    return trackers(given, clock(given), [CONFIG / "amcl.yaml"], OWN_TF)


def nav2(given: Given) -> list[Any]:
    time = clock(given)
    nodes = trackers(given, time, [CONFIG / "nav2.yaml"], OWN_TF)
    if not given["map"]:
        return nodes
    server = {"yaml_filename": text(os.path.expanduser(given["map"]))}
    return [
        *nodes,
        node("nav2_map_server", "map_server", "map_server", [server | time]),
        lifecycle_manager("localization", ["map_server"], time),
    ]


def simulation(given: Given) -> list[Any]:
    time, file = clock(given), existing_file(given, "nav2_params_file")
    command = [sys.executable, "-m", "robust_toa_ros", "simulate"]
    command += [f"--namespace={given.get('ros_namespace', '')}"]
    command += [f"--params={existing_file(given, 'params_file')}"]
    command += [f"--map={full_path(given['map'])}"] if given["map"] else []
    command += ["--clock=1"] if time.get("use_sim_time") else []
    for name, value in parameters(given).items():
        command += ["-p", f"{name}:={value}"]
    return [
        ExecuteProcess(cmd=command, name="simulator", output="screen", on_exit=Shutdown()),
        *nav2({**given, "map": given["map"] or str(CONFIG / "room_map.yaml")}),
        *(
            node(package, name, None, [file, time], remappings=OWN_TF, output="screen")
            for name, package in NAV2_SERVERS.items()
        ),
        lifecycle_manager("navigation", list(NAV2_SERVERS), time),
    ]


def lifecycle_manager(purpose: str, servers: list[str], time: Values) -> Node:
    values = {"autostart": True, "node_names": servers} | time
    name = f"lifecycle_manager_{purpose}"
    return node("nav2_lifecycle_manager", "lifecycle_manager", name, [values], output="screen")


def robot_localization(given: Given) -> list[Any]:
    file = existing_file(given, "ekf_params_file")
    time = clock(given) or clock_in_file(given, file, "ekf_map")
    remappings = [("odometry/filtered", "odometry/global")]
    ekf = node("robot_localization", "ekf_node", "ekf_map", [file, time], remappings=remappings)
    return [*trackers(given, time), ekf]


def trackers(
    given: Given,
    time: Values,
    defaults: Sequence[Path] = (),
    remappings: Sequence[tuple[str, str]] = (),
) -> list[Any]:
    """Return the tracker or its shards, and RViz."""
    values = parameters(given)
    files, nodes = [*defaults, existing_file(given, "params_file")], []
    for name, own in node_names(given).items():
        texts = {key: text(value) for key, value in (values | own).items()}
        options: Values = {"remappings": remappings, "output": "screen"}
        if read_flag("respawn", given["respawn"]):
            options |= {"respawn": True, "respawn_delay": RESPAWN_DELAY}
        nodes.append(node("robust_toa_ros", NODE_NAME, name, [*files, texts | time], **options))
    options = {"arguments": ["-d", str(CONFIG / "toa_tracker.rviz")], "remappings": remappings}
    rviz = node("rviz2", "rviz2", None, [time], condition=IfCondition(given["rviz"]), **options)
    return [*nodes, rviz]


def parameters(given: Given) -> dict[str, str]:
    """Return the tracker's parameters that were given as arguments."""
    values = {name: given[name] for name in Settings.definitions()}
    values["input.topic"] = values["input.topic"] or given["topic"]
    return {
        name: full_path(value) if name.endswith("_file") else value
        for name, value in values.items()
        if value
    }


def node_names(given: Given) -> dict[str, Values]:
    """Return each tracker's name, with what sets it apart. Shards may not share a name."""
    if count := given["shards"]:
        if given["shard"] or not (count.isdecimal() and 0 < int(count) <= MAX_SHARDS):
            raise InputError(f"shards must be from 1 to {MAX_SHARDS}, and given without shard")
        shards = [f"{number}/{count}" for number in range(1, int(count) + 1)]
    elif given["shard"].partition("/")[0].isdecimal():
        shards = [given["shard"]]
    else:
        return {NODE_NAME: {}}
    return {f"{NODE_NAME}_{each.partition('/')[0]}": {"shard": each} for each in shards}


def clock(given: Given) -> Values:
    """Return `use_sim_time` for all the nodes: the argument's, or else the parameter file's."""
    if given["use_sim_time"]:
        return clock_in(given)
    return clock_in_file(given, existing_file(given, "params_file"), NODE_NAME)


def clock_in_file(given: Given, file: Path, name: str) -> Values:
    values = read_for_node(file, f"{given['ros_namespace'].rstrip('/')}/{name}", name) or {}
    return clock_in(values) if "use_sim_time" in values else {}


def clock_in(values: Given) -> Values:
    return {"use_sim_time": read_flag("use_sim_time", values["use_sim_time"])}


def node(
    package: str, executable: str, name: str | None, values: list[Any], **options: Any
) -> Node:
    values = list(filter(None, values))
    return Node(package=package, executable=executable, name=name, parameters=values, **options)


def existing_file(given: Given, argument: str) -> Path:
    path = Path(full_path(given[argument]))
    if not path.is_file():
        raise InputError(f"{argument}: there is no file {path}")
    return path


def full_path(name: str) -> str:
    return os.path.abspath(os.path.expanduser(name))


def text(value: str) -> ParameterValue:
    """Keep launch from reading the value as YAML."""
    return ParameterValue(value, value_type=str)


RECIPES: dict[str, Callable[[Given], list[Any]]] = {
    recipe.__name__: recipe
    for recipe in (live, amcl, bag, mavros, nav2, robot_localization, simulation)
}
