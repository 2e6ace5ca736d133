"""From a message of any type to its ranges, through field paths."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages import point_cloud
from robust_toa_ros.messages.drivers import compile_roles, compile_time, known_driver, short_type
from robust_toa_ros.messages.epochs import MAX_RANGES, SECOND, Epoch
from robust_toa_ros.messages.field_paths import EmptyList, FieldPath
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.messages.samples import stamp_of
from robust_toa_ros.settings.inputs import InputSettings

MAX_DELAY = 60.0  # s: a range's own time that is further from the stamp is on some other clock

Columns = dict[str, Any]  # by role


class Layout:
    """Reads the messages of one type. The first that has ranges shows where they are."""

    def __init__(self, type_name: str, settings: InputSettings) -> None:
        driver = known_driver(type_name)
        self._type = short_type(type_name)
        self._settings = settings
        self._scale = 1.0
        self._in_slots = "slots" in driver
        self._unknown_position = driver.get("unknown_position")
        self._paths: dict[str, FieldPath] = {}
        self._point_type: type | None = None
        self._stamp_of: Callable[[Any], int] = stamp_of

    def read(self, message: Any, received: int) -> list[Epoch]:
        """Return the message's ranges, in one epoch for each tag."""
        if self._type == point_cloud.CLOUD_TYPE:
            message = point_cloud.unpack(message)
            if message.points and type(message.points[0]) is not self._point_type:
                self._paths, self._point_type = {}, type(message.points[0])
        try:
            paths = self._paths or self._compile(message)
            columns = {role: path.get(message) for role, path in paths.items()}
            stamp = self._stamp_of(message) or received
        except EmptyList:
            return []
        except IndexError:
            raise InputError(f"{self._type} has too short a list for the field paths") from None
        if "tag" in columns and self._paths["tag"].depth:
            return [
                self._epoch(id_text(tag), stamp, received, own)
                for tag, own in _by_tag(self._flatten(columns)).items()
            ]
        tag = id_text(columns.pop("tag")) if "tag" in columns else ""
        return [self._epoch(tag, stamp, received, self._flatten(columns))]

    def _compile(self, message: Any) -> dict[str, FieldPath]:
        paths = compile_roles(self._type, self._settings, message)
        if self._settings.input_time_field:
            self._stamp_of = compile_time(self._settings.input_time_field, message)
        self._paths = paths
        unit = known_driver(self._type, message).get("scale", 1.0)
        self._scale = self._settings.input_scale or unit
        if self._settings.anchors_file and "id" in self._paths:
            self._paths.pop("position", None)  # the file's positions win
        return self._paths

    def _flatten(self, columns: Columns) -> Columns:
        """Give every column one value for each range, repeating those that ranges share."""
        paths = self._paths
        count = len(columns["range"]) if paths["range"].depth else 1
        for role, column in columns.items():
            if not paths[role].depth:
                columns[role] = [column] * count
            elif len(column) != count:
                raise InputError(f"{self._type} has {count} ranges, and {len(column)} of {role}")
        for level in range(1, paths["range"].depth):
            counts = list(map(len, columns["range"]))
            for role, column in columns.items():
                if paths[role].depth <= level:
                    column = [[item] * n for item, n in zip(column, counts, strict=True)]
                elif list(map(len, column)) != counts:
                    raise InputError(f"{self._type} has lists of ranges and of {role} that differ")
                columns[role] = [value for items in column for value in items]
            count = sum(counts)
        if count > MAX_RANGES:
            raise InputError(f"a message of {count} ranges is over the limit of {MAX_RANGES}")
        return columns

    def _epoch(self, tag: str, stamp: int, received: int, columns: Columns) -> Epoch:
        epoch, scale = Epoch(tag, stamp, received, [], columns["range"]), self._scale
        epoch.ids, epoch.reference_ids = columns.get("id"), columns.get("reference")
        epoch.in_slots, epoch.is_round = self._in_slots, self._paths["range"].depth > 0
        epoch.positions = columns.get("position")
        if scale != 1.0:
            epoch.ranges = [value * scale for value in epoch.ranges]
        if flags := columns.get("valid"):
            epoch.ranges = [r if f else math.nan for r, f in zip(epoch.ranges, flags, strict=True)]
        if (variances := columns.get("variance")) and any(variances):
            epoch.sigmas = [math.sqrt(v) * scale if v > 0 else math.nan for v in variances]
        if (unknown := self._unknown_position) and epoch.positions:
            epoch.positions = [None if unknown in (p or ()) else p for p in epoch.positions]
        if (delays := columns.get("time")) and all(abs(delay) < MAX_DELAY for delay in delays):
            epoch.times = [stamp / SECOND + delay for delay in delays]
            epoch.stamp += round(max(delays) * SECOND)
        return epoch


def _by_tag(columns: Columns) -> dict[Any, Columns]:
    places: dict[Any, list[int]] = {}
    for place, tag in enumerate(columns.pop("tag")):
        places.setdefault(tag, []).append(place)
    return {
        tag: {role: [column[place] for place in own] for role, column in columns.items()}
        for tag, own in places.items()
    }
