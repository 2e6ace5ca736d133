"""Finds which tag sent a message, before the node spends anything more on it."""

from __future__ import annotations

from typing import Any

from robust_toa_ros.pipeline.intake import Intake


class TagReader:
    """For the messages of one type. What it cannot read is left for the pipeline to judge."""

    def __init__(self, type_name: str, intake: Intake) -> None:
        self._type_name = type_name
        self._intake = intake

    def skips(self, message: Any) -> bool:
        """Tell whether a message is of a tag that is not ours, and if so count it."""
        intake = self._intake
        if not (intake.settings.tags or intake.settings.shard):
            return False
        tag = intake.layout(self._type_name).common_tag(message)
        if tag is None or intake.wants(tag):
            return False
        intake.counts.messages += 1
        intake.counts.filtered += 1
        return True

    def first_tag(self, message: Any) -> str:
        layout = self._intake.layout(self._type_name)
        try:
            return layout.common_tag(message) or layout.read(message, 0)[0].tag
        except (ValueError, IndexError):
            return ""
