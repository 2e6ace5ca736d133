"""The parameters that say where the ranges are."""

from __future__ import annotations

import re
from dataclasses import dataclass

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


@dataclass(frozen=True)
class InputSettings(ParameterGroup):
    """A field path that is left empty is the known driver's, if there is one."""

    anchors_file: str = parameter(
        "", Text(), "The anchors, as CSV or YAML. Without it they come from messages.", live=False
    )
    calibration_file: str = parameter(
        "",
        Text(),
        "What a drive taught about the site, from `survey --calibration-out`.",
        live=False,
    )
    rig_file: str = parameter(
        "",
        Text(),
        "`id,x,y,z`: each tag's place on one body. Their ranges then give one pose, with a yaw.",
        live=False,
    )
    input_topic: str = parameter(
        "",
        Text(),
        "The topic of the ranges. Empty is `ranges`, or a bag's only range topic.",
        name="input.topic",
        live=False,
    )
    input_type: str = parameter(
        "", Text(), "Its message type. Empty takes the publisher's.", name="input.type", live=False
    )
    input_range_field: str = parameter(
        "",
        Text(),
        "The path to the ranges, such as `nodes[].dis`; or one path for each anchor, in the "
        "order of the anchors file, such as `x,y,z`.",
        name="input.range_field",
    )
    input_id_field: str = parameter(
        "", Text(), "The path to each range's anchor id.", name="input.id_field"
    )
    input_reference_field: str = parameter(
        "",
        Text(),
        "The path to a second anchor's id. Each value is then the distance to its anchor less "
        "that to this one.",
        name="input.reference_field",
    )
    input_position_field: str = parameter(
        "", Text(), "The path to that anchor's position.", name="input.position_field"
    )
    input_valid_field: str = parameter(
        "", Text(), "The path to a flag that is 0 for a range to skip.", name="input.valid_field"
    )
    input_variance_field: str = parameter(
        "", Text(), "The path to each range's variance.", name="input.variance_field"
    )
    input_tag_field: str = parameter(
        "", Text(), "The path to the tag's id, when tags share a topic.", name="input.tag_field"
    )
    input_time_field: str = parameter(
        "",
        Text(),
        "The column or field that holds the time, perhaps with its unit: `uptime (ms)`.",
        name="input.time_field",
    )
    input_columns: str = parameter(
        "",
        Text(),
        "The headings of a log that has none, such as `t (ms),tag,A0,A1,A2,A3`.",
        name="input.columns",
    )
    input_line_pattern: str = parameter(
        "",
        Text(),
        "A regular expression for one range in a line of text, with the groups `anchor` and "
        "`range`, and perhaps `t` and `tag`.",
        name="input.line_pattern",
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
            compile_line_pattern(self.input_line_pattern)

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


def compile_line_pattern(text: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"input.line_pattern is no regular expression: {error}") from None
    for group in ("anchor", "range"):
        if group not in pattern.groupindex:
            raise InputError(f"input.line_pattern has no group {group}: write (?P<{group}>...)")
    return pattern
