"""The parameters that say where the ranges are."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.parameters import (
    Flag,
    Number,
    OrAuto,
    ParameterGroup,
    Text,
    Words,
    parameter,
)

DEFAULT_TOPIC = "ranges"


def _file(description: str) -> Any:
    return parameter("", Text(), description, live=False)


def _input(name: str, description: str, live: bool = True) -> Any:
    return parameter("", Text(), description, name=f"input.{name}", live=live)


@dataclass(frozen=True)
class InputSettings(ParameterGroup):
    """A field path that is left empty is the known driver's, if there is one."""

    anchors_file: str = _file("The anchors, as CSV or YAML. Without it they come from messages.")
    calibration_file: str = _file(
        "What a drive taught about the site, from `survey --calibration-out`."
    )
    rig_file: str = _file(
        "`id,x,y,z`: each tag's place on one body. Their ranges then give one pose, with a yaw."
    )
    input_topic: str = _input(
        "topic",
        "The topic of the ranges. Empty is `ranges`, or a bag's only range topic.",
        live=False,
    )
    input_type: str = _input("type", "Its message type. Empty takes the publisher's.", live=False)
    input_range_field: str = _input(
        "range_field",
        "The path to the ranges, such as `nodes[].dis`; or one path for each anchor, in the "
        "order of the anchors file, such as `x,y,z`.",
    )
    input_id_field: str = _input("id_field", "The path to each range's anchor id.")
    input_reference_field: str = _input(
        "reference_field",
        "The path to a second anchor's id. Each value is then the distance to its anchor less "
        "that to this one.",
    )
    input_position_field: str = _input("position_field", "The path to that anchor's position.")
    input_valid_field: str = _input(
        "valid_field", "The path to a flag that is 0 for a range to skip."
    )
    input_variance_field: str = _input("variance_field", "The path to each range's variance.")
    input_tag_field: str = _input("tag_field", "The path to the tag's id, when tags share a topic.")
    input_time_field: str = _input(
        "time_field",
        "The column or field that holds the time, perhaps with its unit: `uptime (ms)`.",
    )
    input_columns: str = _input(
        "columns", "The headings of a log that has none, such as `t (ms),tag,A0,A1,A2,A3`."
    )
    input_line_pattern: str = _input(
        "line_pattern",
        "A regular expression for one range in a line of text, with the groups `anchor` and "
        "`range`, and perhaps `t` and `tag`.",
    )
    input_rate: float = parameter(
        0.0,
        Number(0, 1e6),
        "Rounds of ranges a second, for a log that has no time.",
        unit="Hz",
        name="input.rate",
    )
    input_scale: float | None = parameter(
        None,
        OrAuto(Number(1e-12, 1e12)),
        "Metres in one unit of range: 0.001 for millimetres. `auto` is the known driver's, or 1.",
        name="input.scale",
    )
    input_common_offset: bool = parameter(
        False,
        Flag(),
        "Each round's ranges share an unknown offset, as one-way times of arrival do.",
        name="input.common_offset",
    )
    tags: tuple[str, ...] = parameter((), Words(), "The tags to track. Empty tracks all of them.")
    tag_timeout: float = parameter(
        60.0, Number(0.01, 1e9), "The node forgets a tag that is silent for this long.", unit="s"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.input_line_pattern:
            _check_line_pattern(self.input_line_pattern)

    @property
    def field_paths(self) -> dict[str, str]:
        """The `input.*_field` parameters by their roles, the ranges first."""
        return {
            "range": self.input_range_field,
            "id": self.input_id_field,
            "reference": self.input_reference_field,
            "position": self.input_position_field,
            "valid": self.input_valid_field,
            "variance": self.input_variance_field,
            "tag": self.input_tag_field,
        }


def _check_line_pattern(text: str) -> None:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"input.line_pattern is no regular expression: {error}") from None
    for group in ("anchor", "range"):
        if group not in pattern.groupindex:
            raise InputError(f"input.line_pattern has no group {group}: write (?P<{group}>...)")
