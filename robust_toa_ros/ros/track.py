"""What the node remembers of a tag between its fixes."""

from __future__ import annotations

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.ids import topic_token
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.tags import Tag

MAX_LATENCY = SECOND  # Stamps that are older than this on arrival are on some other clock.


class Track:
    """A tag that has had a fix. `now` is always the node's time, in nanoseconds."""

    def __init__(self, tag: Tag, fix: Pose, now: int) -> None:
        self.tag = tag
        self.token = topic_token(tag.name)
        self.update(fix, now)

    def update(self, fix: Pose, now: int) -> None:
        self.fix = fix
        self._fixed_at = now
        self.synchronise(fix.stamp, now)

    def synchronise(self, stamp: int, now: int) -> None:
        """Follow the clock of the stamps, which is not the node's when a recording is played."""
        self._skew = 0 if 0 <= now - stamp < MAX_LATENCY else now - stamp

    def age(self, now: int) -> float:
        """Return the seconds since the last fix."""
        return abs(now - self._fixed_at) / SECOND

    def predict(self, now: int) -> Pose | None:
        stamp = now - self._skew
        estimate = self.tag.tracker.predict(stamp / SECOND)
        return None if estimate is None else Pose(self.tag.name, stamp, estimate)
