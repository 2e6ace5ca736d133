"""Finds which tag sent a message, before the node spends anything more on it."""

from __future__ import annotations

import contextlib
from typing import Any

from rclpy.serialization import deserialize_message

from robust_toa_ros.messages.drivers import known_driver
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.ros.cdr import field_reader


class TagReader:
    """For the messages of one type. What it cannot read is left for the pipeline to judge."""

    def __init__(self, kind: Any, type_name: str, intake: Intake) -> None:
        self._kind = kind
        self._type_name = type_name
        self._intake = intake
        self._compile()

    @property
    def is_choosy(self) -> bool:
        """Whether `skips` can ever be true."""
        settings = self._intake.settings
        if settings is not self._settings:
            self._compile()
        return bool(self._read_field and (settings.tags or settings.shard))

    def skips(self, data: bytes) -> bool:
        """Tell whether a message is of a tag that is not ours, and if so count it."""
        tag = self._peek(data)
        if tag is None or self._intake.wants(tag):
            return False
        self._intake.counts.messages += 1
        self._intake.counts.filtered += 1
        return True

    def tag_of(self, message: Any) -> str:
        """Return the first tag in a message or in its bytes."""
        if not self._has_tags:
            return ""
        if isinstance(message, bytes) and (tag := self._peek(message)) is not None:
            return tag
        with contextlib.suppress(ValueError, IndexError, RuntimeError):
            if isinstance(message, bytes):
                message = deserialize_message(message, self._kind)
            return self._layout.read(message, 0)[0].tag
        return ""

    def _peek(self, data: bytes) -> str | None:
        try:
            return id_text(self._read_field(data)) if self._read_field else None
        except ValueError:
            return None

    def _compile(self) -> None:
        self._settings = settings = self._intake.settings
        self._layout = Layout(self._type_name, settings)
        driver, own = known_driver(self._type_name), settings.input_tag_field
        path = own or driver.get("tag", "").rstrip("?")
        is_one_field = own or not driver.keys() & {"reversed", "antennas"}
        self._has_tags = bool(path)
        self._read_field = field_reader(self._kind, path) if path and is_one_field else None
