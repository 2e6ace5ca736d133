"""Declares the settings as ROS parameters, and lets users change them while the node runs."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.parameters import AUTO, Flag
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import (
    is_for_every_node,
    read_assignment,
    read_for_node,
)


def declare_settings(node: Node, arguments: Sequence[str]) -> Settings:
    """Return the settings that the node was started with, or raise InputError.

    The node has declared all that it was given, which is how a misspelt name comes to light.
    """
    given = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    written, values = given | _as_written(node, arguments), {}
    for name, text in written.items():
        if is_for_every_node(name):
            continue
        if name in given:
            node.undeclare_parameter(name)
        if name in Settings.definitions():
            values[name] = text
        else:  # It may be meant for another node.
            near = difflib.get_close_matches(name, Settings.definitions(), n=1)
            hint = f"; did you mean {near[0]}?" if near else ""
            node.get_logger().warning(f"unknown parameter {name!r}{hint}")
    settings = Settings().updated(values)
    is_simulated = read_flag("use_sim_time", written["use_sim_time"])
    node.set_parameters([Parameter("use_sim_time", value=is_simulated)])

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


def read_flag(name: str, text: Any) -> bool:
    """Read a switch that is none of the tracker's settings, or raise InputError."""
    try:
        return Flag().read(text)
    except ValueError:
        raise InputError(f"{name} must be true or false, not {text!r}") from None


def _as_written(node: Node, arguments: Sequence[str]) -> dict[str, Any]:
    """Return the text of each value on the command line and in its files. The last one wins.

    ROS makes 8 of the tag `0010`, and does not say which file named a relative `anchors_file`.
    It also lets a file win over a later `-p`, if the file names the node or gives another type.
    """
    written: dict[str, Any] = {}
    full_name = node.get_fully_qualified_name()
    for option, text in itertools.pairwise(arguments):
        try:
            if option == "--params-file":
                if (values := read_for_node(Path(text), full_name)) is None:
                    raise InputError(f"{text} has no section for {full_name}, so it is not used")
                written |= values
            elif option in ("-p", "--param"):
                name, value = read_assignment(text)
                for_node, _, name = name.rpartition(":")
                if for_node in ("", node.get_name()):
                    written[name] = value
        except (InputError, OSError) as error:
            node.get_logger().warning(str(error))
    return written


def _ros_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value) or ""  # An empty list has no type in ROS.
    return AUTO if value is None else value
