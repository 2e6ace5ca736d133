"""Reads the busy topics straight from the middleware.

rclpy's executor spends longer on a message than the tracker does, and hides how long it queued.
The wait set used here is the one behind `rclpy.wait_for_message`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from robust_toa_ros.ros.backlog import Backlog, Queued, evenly_spread
from robust_toa_ros.ros.tag_reader import TagReader

# Best effort matches every publisher. The queue is deep so that the backlog does the dropping.
QOS = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
JUST_ARRIVED = 1_000_000  # ns: to look for a message behind such a one would only delay it
NAP = 0.004  # s

Callback = Callable[[Any, int], None]  # the message, and when it came by the node's clock


class _HiddenFromExecutor(MutuallyExclusiveCallbackGroup):
    def can_execute(self, _entity: Any) -> bool:
        return False


class _Source(NamedTuple):
    subscription: Any
    callback: Callback
    tags: TagReader | None
    leads: bool


class Inbox:
    """Subscriptions whose messages are handed over one at a time, in order of arrival.

    Where the middleware does not tell that, the order is that of the publishers' stamps.
    """

    def __init__(self, node: Node, naps: bool) -> None:
        """If it `naps`, it pauses after messages that were all skipped, to wake less often."""
        self._node = node
        self._naps = naps
        self._clock: Any = node.get_clock()
        self._sources: dict[int, _Source] = {}  # by the address of the subscription
        self._backlog = Backlog(_sender_of)
        self._lost = 0
        self._looked_at = time.monotonic_ns()  # when the middleware's queues were last empty
        self._group = _HiddenFromExecutor()
        self._wait_set = self._new_wait_set(subscriptions=1)

    def subscribe(
        self,
        message_type: type,
        topic: str,
        callback: Callback,
        tags: TagReader | None = None,
        leads: bool = False,
        qos: QoSProfile = QOS,
    ) -> Subscription:
        """The messages of one that `leads` are never overtaken by ranges that came after them."""
        events = SubscriptionEventCallbacks(message_lost=_ignore, use_default_callbacks=False)
        subscription = self._node.create_subscription(
            message_type, topic, _ignore, qos, callback_group=self._group, event_callbacks=events
        )
        self._sources[subscription.handle.pointer] = _Source(subscription, callback, tags, leads)
        self._wait_set = self._new_wait_set(subscriptions=len(self._sources))
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        """Take no more from it. What was taken is still delivered."""
        del self._sources[subscription.handle.pointer]
        self._wait_set.clear_entities()
        self._node.destroy_subscription(subscription)

    def now(self) -> int:
        """Return the node's time, or while there is a backlog, how far it has been read."""
        batch = self._backlog.waiting
        return batch[0].received if batch else self._clock.now().nanoseconds

    def wait(self, timeout: int) -> None:
        """Return when there is a message, or after the timeout in nanoseconds."""
        deadline, is_simulated = time.monotonic_ns() + timeout, self._clock.ros_time_is_active
        while not self._backlog.waiting and timeout >= 0:
            self._wait_set.clear_entities()
            for source in self._sources.values():
                self._wait_set.add_subscription(source.subscription.handle)
            away = time.monotonic_ns() - self._looked_at
            self._wait_set.wait(timeout)
            self._looked_at = time.monotonic_ns()
            if ready := self._wait_set.get_ready_entities("subscription"):
                self._take(ready, away, self._clock.now().nanoseconds if is_simulated else None)
                self._looked_at = time.monotonic_ns()
                if self._naps and not self._backlog.waiting:
                    time.sleep(NAP)
            elif time.monotonic_ns() < deadline:
                self.count_lost()  # Fast DDS ends each wait at once until a loss has been read.
            timeout = deadline - time.monotonic_ns()

    def deliver(self) -> None:
        """Pass the next message to its callback, if there is one."""
        if self._backlog.waiting:
            _, _, received, source, message = self._backlog.pop()
            if isinstance(message, bytes):
                message = deserialize_message(message, source.subscription.msg_type)
            source.callback(message, received)

    def count_dropped(self) -> int:
        """Return how many messages the node has dropped to keep up."""
        return self._backlog.dropped

    def count_lost(self) -> int:
        """Return how many messages were lost on their way here."""
        sources = self._sources.values()
        if events := [event for each in sources for event in each.subscription.event_handlers]:
            wait_set = self._new_wait_set(events=len(events))
            for event in events:
                event.add_to_wait_set(wait_set)
            wait_set.wait(0)
            losses = (event.take_data() for event in events if event.is_ready(wait_set))
            self._lost += sum(loss.total_count_change for loss in losses if loss)
        return self._lost

    def _take(self, addresses: list[int], away: int, simulated: int | None) -> None:
        # The leaders are read last, ready or not, since more may arrive while the others are read.
        sources = [each for each in map(self._sources.__getitem__, addresses) if not each.leads]
        sources += [each for each in self._sources.values() if each.leads]
        started, batch = time.time_ns(), []
        for source in sources:
            batch += _take_all(source, simulated)
        # Cyclone DDS does not say when a message arrived: it gives 0, or the time of taking.
        if not any(0 < each.arrived < started for each in batch):
            if len(sources) > 1:
                batch.sort(key=attrgetter("sent"))
            batch = [
                each._replace(arrived=at, received=at if simulated is None else simulated)
                for each, at in zip(batch, evenly_spread(len(batch), started, away), strict=True)
            ]
        elif len(sources) > 1:
            batch.sort(key=attrgetter("arrived"))
        self._backlog.refill(batch)

    def _new_wait_set(self, subscriptions: int = 0, events: int = 0) -> Any:
        context: Any = self._node.context.handle
        return rclpy_implementation.WaitSet(subscriptions, 0, 0, 0, 0, events, context)


def _take_all(source: _Source, simulated: int | None) -> list[Queued]:
    """A message is quickest taken whole, but those that may be skipped or dropped stay bytes."""
    take, kind = source.subscription.handle.take_message, source.subscription.msg_type
    skips = source.tags.skips if source.tags and source.tags.is_choosy else None
    batch, started = [], time.time_ns()
    for number in range(QOS.depth):
        taken = take(kind, bool(number or skips))
        if taken is None:
            break
        message, info = taken
        arrived = info["received_timestamp"]
        if not (skips and skips(message)):
            received = arrived if simulated is None else simulated
            batch.append(Queued(info["source_timestamp"], arrived, received, source, message))
        if 0 < started - arrived < JUST_ARRIVED and not source.leads:
            break
    return batch


def _sender_of(item: Queued) -> Hashable:
    source = item.source
    return source.tags.tag_of(item.message) if source.tags else source.subscription


def _ignore(_: Any) -> None:
    """rclpy wants a callback even for what its executor never sees."""
