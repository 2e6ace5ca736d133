"""Reports the node's health on /diagnostics, and its lasting troubles in the log."""

from __future__ import annotations

import dataclasses
import re
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.views import Views
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.health import OK, WARN, Status, anchor_statuses, tag_status
from robust_toa_ros.ros.inbox import Inbox
from robust_toa_ros.ros.range_topics import RangeTopics

REMINDER_PERIOD = 10.0  # s before the log repeats a trouble with the input
TOLERABLE_LOSS = 0.05  # of the messages: a radio link loses one now and then


class Diagnostics:
    """The node adds to `solve_time` and sets `refusal`; each report clears them."""

    def __init__(self, node: Node, pipeline: Pipeline, inbox: Inbox, ranges: RangeTopics) -> None:
        self.solve_time = 0.0
        self.refusal = ""
        self._node = node
        self._pipeline = pipeline
        self._inbox = inbox
        self._ranges = ranges
        self._views = Views(pipeline)
        self._publisher = messages.create_publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._counts = dataclasses.replace(pipeline.intake.counts)
        self._dropped = self._lost = 0
        # Cyclone DDS has the event too, but misses the losses of this node's subscriptions.
        self._counts_losses = "fastrtps" in get_rmw_implementation_identifier()
        self._reported_at = time.monotonic()
        self._heard_at = self._logged_at = -float("inf")
        self._logged: set[str] = set()

    def report(self, now: int, no_transform: str, others: list[Status]) -> None:
        statuses = [self._input_status(now)]
        for tag in self._pipeline.tags.values():
            statuses.append(tag_status(tag, self._pipeline, now, no_transform))
        statuses += others
        self._log(statuses, others)
        if self._publisher.get_subscription_count():
            statuses += anchor_statuses(self._pipeline, now, self._views.watch(now))
            status = [self._message(each) for each in statuses]
            self._publisher.publish(DiagnosticArray(header=messages.header(now, ""), status=status))

    def _input_status(self, now: int) -> Status:
        """Judge what has come in since the last report."""
        counts, before = dataclasses.replace(self._pipeline.intake.counts), self._counts
        dropped, lost = self._inbox.count_dropped(), self._inbox.count_lost()
        moment = time.monotonic()
        arrived = counts.messages - before.messages
        if arrived:
            self._heard_at = moment
        values: dict[str, object] = {
            "input rate (Hz)": arrived / (moment - self._reported_at),
            "solve time (ms)": 1e3 * self.solve_time / max(arrived, 1),
            "dropped messages": dropped,
            "lost messages": lost if lost or self._counts_losses else "unknown on this middleware",
            "refused messages": counts.refused,
            "ranges to unknown anchors": counts.unknown_ranges,
            "tags": len(self._pipeline.tags),
        }
        if topic := self._pipeline.settings.map_topic:
            grid = self._pipeline.map
            values["map"] = (
                "{1} × {0} cells".format(*grid.free.shape) if grid else f"none on {topic}"
            )
        if now == 0:
            warning = "use_sim_time is on: waiting for /clock"
        elif moment - self._heard_at > self._pipeline.settings.timeout:
            warning = self._ranges.describe_wait()
        elif self.refusal:
            warning = self.refusal
        elif dropped > self._dropped:
            warning = f"overloaded: dropped {dropped - self._dropped} messages to keep up"
        elif lost - self._lost > max(TOLERABLE_LOSS * arrived, 1):
            warning = f"{lost - self._lost} messages were lost on their way to the node"
        elif not self._pipeline.tags:
            warning = self._explain_no_tag()
        else:
            warning = ""
        self._counts, self._dropped, self._reported_at = counts, dropped, moment
        if arrived:  # or else the silence would hide the loss
            self._lost = lost
        self.solve_time, self.refusal = 0.0, ""
        return Status("input", WARN if warning else OK, warning or "receiving", values)

    def _explain_no_tag(self) -> str:
        settings = self._pipeline.settings
        owner = f"shard {settings.shard}" if settings.shard else settings.rig_file
        wanted = ", ".join(settings.tags) or (owner and f"of {owner}")
        if wanted and self._pipeline.intake.counts.filtered and not self._pipeline.trouble:
            return f"waiting for the tags {wanted}: others are heard"
        return self._pipeline.trouble or "messages arrive, but with no range to a known anchor"

    def _log(self, statuses: list[Status], others: list[Status]) -> None:
        """Log each trouble when it is new, apart from figures. Of the tags, only the first's."""
        of_tag = [status for status in statuses[1:] if status.level != OK][:1]
        chosen = statuses[:1] + of_tag + others
        troubles = {re.sub(r"\d+", "", each.message): each for each in chosen}
        is_due = self._reported_at - self._logged_at >= REMINDER_PERIOD
        for words, status in troubles.items():
            is_input = status is statuses[0]
            if status.level != OK and (words not in self._logged or (is_input and is_due)):
                self._logged_at = self._reported_at
                self._node.get_logger().warning(f"{status.name}: {status.message}")
        self._logged = set(troubles)

    def _message(self, status: Status) -> DiagnosticStatus:
        node_name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=status.level,
            name=f"{node_name.lstrip('/')}: {status.name}",
            message=status.message,
            hardware_id=node_name,
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in status.values.items()
            ],
        )
