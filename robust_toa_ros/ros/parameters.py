"""Declares the settings as ROS parameters, and lets users change them while the node runs."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.parameters import AUTO
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import (
    is_for_every_node,
    read_assignment,
    read_parameter_file,
)


def declare_settings(node: Node, arguments: Sequence[str]) -> Settings:
    """Return the settings that the node was started with, or raise InputError.

    The node has declared all that it was given, which is how a misspelt name comes to light.
    """
    values = {}
    for name, given in node.get_parameters_by_prefix("").items():
        if is_for_every_node(name):
            continue
        node.undeclare_parameter(name)
        try:
            Settings().updated({name: given.value})
        except InputError as error:
            if name not in Settings.definitions():  # It may be meant for another node.
                node.get_logger().warning(str(error))
                continue
        values[name] = given.value
    settings = Settings().updated(values | _as_written(values, arguments))

    for name, definition in Settings.definitions().items():
        descriptor = ParameterDescriptor(
            description=definition.description,
            additional_constraints=f"{definition.kind} {definition.unit}".strip(),
            read_only=not definition.live,
            dynamic_typing=True,  # `5` and `1e-5` are numbers too, whatever YAML makes of them.
        )
        value = _ros_value(getattr(settings, definition.attribute))
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def accept_changes(node: Node, change: Callable[[dict[str, Any]], None]) -> None:
    """Pass each change to `change`, and refuse it with the reason if that raises InputError."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if not is_for_every_node(p.name)}
        try:
            if any(value is None for value in values.values()):
                raise InputError("a parameter can be changed, but not deleted")
            change(values)
        except InputError as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _as_written(given: dict[str, Any], arguments: Sequence[str]) -> dict[str, Any]:
    """Return what ROS loses on the way, and `replay` keeps.

    ROS makes 8 of the tag `0010`, and does not say which file named a relative `anchors_file`.
    It also lets a file win over a later `-p`, if the file names the node or gives another type.
    """
    written: dict[str, Any] = {}
    assigned: dict[str, Any] = {}
    for option, text in itertools.pairwise(arguments):
        with contextlib.suppress(InputError, OSError):  # It may be meant for another node.
            if option == "--params-file":
                from_file = read_parameter_file(Path(text))
                written |= from_file
                assigned = {name: assigned[name] for name in assigned.keys() - from_file}
            elif option in ("-p", "--param"):
                assigned.update([read_assignment(text)])
    tags, anchors_file = given.get("tags", ""), str(given.get("anchors_file", ""))
    is_lost = {
        "tags": not isinstance(tags[0] if isinstance(tags, list) and tags else tags, str),
        "anchors_file": anchors_file and written.get("anchors_file", "").endswith(anchors_file),
    }
    kept = {name: value for name, value in written.items() if is_lost.get(name)}
    return kept | {name: value for name, value in assigned.items() if name in given}


def _ros_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value) or ""  # An empty list has no type in ROS.
    return AUTO if value is None else value
