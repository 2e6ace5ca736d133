"""The nodes that each launch file starts. Those files declare the arguments, and include this.

It is Python because YAML can test an argument only by evaluating it, and parses it as YAML again.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import ExecuteProcess, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.parameter_descriptions import ParameterValue

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings.parameter_files import NODE_NAME
from robust_toa_ros.settings.sections import read_for_node
from robust_toa_ros.settings.shards import MAX_SHARDS

CONFIG = Path(get_package_share_directory("robust_toa_ros"), "config")
FILE_ARGUMENTS = ("anchors_file", "rig_file", "state_file")
PLAIN_ARGUMENTS = ("dimensions", "tag_height", "loss", "rho", "delta", "accelerate", "shard")
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]  # Nav2 keeps them in a robot's namespace.
RESPAWN_DELAY = 1.0  # s
TRUE = ("true", "yes", "on", "y", "1")
FALSE = ("false", "no", "off", "n", "0")

Given = Mapping[str, Any]  # the launch arguments, by name
Values = dict[str, Any]  # parameters, by name


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=start)])


def start(context: Any) -> list[Any]:
    namespace = PushRosNamespace(context.launch_configurations["namespace"])
    return [GroupAction([namespace, OpaqueFunction(function=follow_recipe)])]


def follow_recipe(context: Any) -> list[Any]:
    given = context.launch_configurations
    return RECIPES[given.get("toa_recipe", "live")](given)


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


def nav2(given: Given) -> list[Any]:
    time = clock(given)
    nodes = trackers(given, time, [CONFIG / "nav2.yaml"], OWN_TF)
    if not given["map"]:
        return nodes
    server = {"yaml_filename": text(os.path.expanduser(given["map"]))}
    manager = {"autostart": True, "node_names": ["map_server"]}
    manager_name = "lifecycle_manager_localization"
    return [
        *nodes,
        node("nav2_map_server", "map_server", "map_server", [server | time]),
        node("nav2_lifecycle_manager", "lifecycle_manager", manager_name, [manager | time]),
    ]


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
    values = {name: given[name] for name in PLAIN_ARGUMENTS} | {"input.topic": given["topic"]}
    values |= {name: full_path(given[name]) for name in FILE_ARGUMENTS if given[name]}
    files, nodes = [*defaults, existing_file(given, "params_file")], []
    for name, own in node_names(given).items():
        texts = {key: text(value) for key, value in (values | own).items() if value}
        options: Values = {"remappings": remappings, "output": "screen"}
        if is_true(given["respawn"], "respawn"):
            options |= {"respawn": True, "respawn_delay": RESPAWN_DELAY}
        nodes.append(node("robust_toa_ros", NODE_NAME, name, [*files, texts | time], **options))
    options = {"arguments": ["-d", str(CONFIG / "toa_tracker.rviz")], "remappings": remappings}
    rviz = node("rviz2", "rviz2", None, [time], condition=IfCondition(given["rviz"]), **options)
    return [*nodes, rviz]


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
        return {"use_sim_time": is_true(given["use_sim_time"])}
    return clock_in_file(given, existing_file(given, "params_file"), NODE_NAME)


def clock_in_file(given: Given, file: Path, name: str) -> Values:
    values = read_for_node(file, f"{given['ros_namespace'].rstrip('/')}/{name}", name) or {}
    return {"use_sim_time": is_true(values["use_sim_time"])} if "use_sim_time" in values else {}


def is_true(word: Any, name: str = "use_sim_time") -> bool:
    if str(word).lower() not in TRUE + FALSE:
        raise InputError(f"{name} must be true or false, not {word!r}")
    return word.lower() in TRUE


def node(
    package: str, executable: str, name: str | None, parameters: list[Any], **options: Any
) -> Node:
    parameters = list(filter(None, parameters))
    return Node(package=package, executable=executable, name=name, parameters=parameters, **options)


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
    recipe.__name__: recipe for recipe in (live, bag, mavros, nav2, robot_localization)
}
