"""Reads the busy topics straight from the middleware, and sheds what has waited too long.

rclpy's executor spends longer on a message than the tracker does, and hides how long it queued.
The wait set used here is the one behind `rclpy.wait_for_message`.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from robust_toa_ros.messages.epochs import SECOND

MAX_WAIT = SECOND // 5
GRACE = SECOND // 10  # of work to catch up after a stall, before anything is dropped

# Best effort matches every publisher. The queue is deep so that MAX_WAIT does the dropping.
QOS = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)

Callback = Callable[[Any, int], None]  # the message, and when it came by the node's clock


class _HiddenFromExecutor(MutuallyExclusiveCallbackGroup):
    def can_execute(self, _entity: Any) -> bool:
        return False


class Inbox:
    """Subscriptions whose messages are handed over one at a time, in order of arrival."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clock: Any = node.get_clock()
        self._callbacks: dict[Subscription, Callback] = {}
        self._backlog: deque[tuple[int, int, Subscription, Any]] = deque()
        self._behind_since = 0  # in processor time, or 0 while the node keeps up
        self._dropped = 0
        self._group = _HiddenFromExecutor()
        self._wait_set = self._new_wait_set(subscriptions=1)

    def subscribe(self, message_type: type, topic: str, callback: Callback) -> Subscription:
        events = SubscriptionEventCallbacks(message_lost=_ignore, use_default_callbacks=False)
        subscription = self._node.create_subscription(
            message_type, topic, _ignore, QOS, callback_group=self._group, event_callbacks=events
        )
        self._callbacks[subscription] = callback
        self._wait_set = self._new_wait_set(subscriptions=len(self._callbacks))
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        self._backlog = deque(entry for entry in self._backlog if entry[2] is not subscription)
        del self._callbacks[subscription]
        self._wait_set.clear_entities()
        self._node.destroy_subscription(subscription)

    def now(self) -> int:
        """Return the node's time, or while there is a backlog, how far it has been read."""
        return self._backlog[0][1] if self._backlog else self._clock.now().nanoseconds

    def wait(self, timeout: int) -> None:
        """Return when there is a message, or after the timeout in nanoseconds."""
        if self._backlog:
            return
        self._wait_set.clear_entities()
        for subscription in self._callbacks:
            self._wait_set.add_subscription(subscription.handle)
        by_address = {each.handle.pointer: each for each in self._callbacks}
        is_simulated = self._clock.ros_time_is_active
        self._wait_set.wait(timeout)

        simulated = self._clock.now().nanoseconds if is_simulated else None
        ready = self._wait_set.get_ready_entities("subscription")
        for address in ready:
            self._take_all(by_address[address], simulated)
        if len(ready) > 1:
            self._backlog = deque(sorted(self._backlog, key=lambda entry: entry[0]))

    def deliver(self) -> None:
        """Pass the oldest message that is still fresh to its callback, if there is one."""
        now = time.time_ns()
        while self._backlog:
            arrived, received, subscription, message = self._backlog.popleft()
            if not self._is_too_old(now - arrived):
                if isinstance(message, bytes):
                    message = deserialize_message(message, subscription.msg_type)
                self._callbacks[subscription](message, received)
                return
            self._dropped += 1

    def count_dropped(self) -> int:
        """Return how many messages have waited too long, or been lost on their way here."""
        events: list[Any] = [event for each in self._callbacks for event in each.event_handlers]
        if events:
            wait_set = self._new_wait_set(events=len(events))
            for event in events:
                event.add_to_wait_set(wait_set)
            wait_set.wait(0)
            losses = (event.take_data() for event in events if event.is_ready(wait_set))
            self._dropped += sum(loss.total_count_change for loss in losses if loss)
        return self._dropped

    def _take_all(self, subscription: Subscription, simulated: int | None) -> None:
        """The first message is quickest taken whole. The rest stay bytes, being cheap to drop."""
        for number in range(QOS.depth):
            taken = subscription.handle.take_message(subscription.msg_type, number > 0)
            if taken is None:
                return
            arrived = taken[1]["received_timestamp"] or time.time_ns()  # Cyclone DDS gives 0.
            received = arrived if simulated is None else simulated
            self._backlog.append((arrived, received, subscription, taken[0]))

    def _is_too_old(self, age: int) -> bool:
        if age < MAX_WAIT // 2:
            self._behind_since = 0
        elif age > MAX_WAIT:
            worked = time.thread_time_ns()
            self._behind_since = self._behind_since or worked
            return worked - self._behind_since > GRACE
        return False

    def _new_wait_set(self, subscriptions: int = 0, events: int = 0) -> Any:
        context: Any = self._node.context.handle
        return rclpy_implementation.WaitSet(subscriptions, 0, 0, 0, 0, events, context)


def _ignore(_: Any) -> None:
    """rclpy wants a callback even for what its executor never sees."""
