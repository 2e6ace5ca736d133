"""One tag: its tracker, the stamps of its poses, and what users should hear of it."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.filter.explanations import NO_RANGES
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND, Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.anchors import Anchors

STAMP_STEP = 1000  # ns: still a step once a Unix time is held in a float
HEALTH_PERIOD = SECOND
FROZEN = "anchor {!r} is frozen: it repeats its last range, which counts as missing"
OUT_OF_REACH = "anchor {!r} reads a value that means out of reach, which counts as missing"
DISAGREES = (
    "the ranges of anchor {!r} disagree with the others: "
    "check its coordinates and its line of sight"
)
MAX_LATENCY = SECOND  # Stamps that are older than this on arrival are on some other clock.
TROUBLE_LINGERS = 2 * SECOND
MISSES_TO_START = 10  # a tracker may take this many epochs to gather its first ranges


class Tag:
    """Turns one tag's epochs into poses. `now` is the time of receipt, in nanoseconds."""

    def __init__(
        self, name: str, tracker: Tracker, anchors: Anchors, notices: Notices, names_anchors: bool
    ) -> None:
        self.name = name
        self.tracker = tracker
        self.heard = 0  # when the last epoch was received
        self.pose: Pose | None = None
        self.last_epoch: Epoch | None = None
        self.skew = 0  # from the stamps' clock to the receiver's, as when a recording is played
        self._fixed_at = 0
        self.epochs = 0
        self.poses = 0
        self._anchors = anchors
        self._anchors_version = anchors.version
        self._notices = notices
        self._names_anchors = names_anchors
        tracker.anchor_ids = anchors.ids
        self.stamp: int | None = None  # of the last epoch
        self._health_checked = 0
        self._misses = 0
        self.trouble = ""  # the reason for withheld poses that keeps coming back
        self._troubled_at = 0
        self._worst_outlier = 0.0  # of those that were reported

    def update(self, epoch: Epoch) -> Pose | None:
        """Return the epoch's pose, if it gives one that can be trusted."""
        if self._anchors_version != self._anchors.version:
            self.follow_anchors()
        self.heard, self.last_epoch = epoch.received, epoch
        self.epochs += 1
        stamp = self._rising(epoch.stamp)
        estimate = self.tracker.update(
            stamp / SECOND,
            epoch.ranges,
            epoch.rows,
            epoch.times,
            epoch.sigmas,
            references=epoch.references,
            tags=epoch.tags,
        )
        if estimate is None:
            self._misses += 1
            self._note_trouble(epoch.received)
            if self._misses >= MISSES_TO_START:
                self._warn(f"no pose: {self.tracker.trouble}")
            return None
        if not self.pose:
            self.trouble = ""  # It is usual for a start to take some epochs.
        self._misses = 0
        self.poses += 1
        self.pose, self._fixed_at = Pose(self.name, stamp, estimate), epoch.received
        self.synchronise(stamp, epoch.received)
        if not 0 <= stamp - self._health_checked < HEALTH_PERIOD:
            self._health_checked = stamp
            self.check_health()
        return self.pose

    def follow_anchors(self, former_rows: list[int] | None = None) -> None:
        self._anchors_version, self.last_epoch = self._anchors.version, None
        self.tracker.set_anchors(self._anchors.apparent, former_rows)
        self.tracker.anchor_ids = self._anchors.ids
        if self._anchors.calibration:
            self._anchors.calibration.give_to(self.tracker)

    def synchronise(self, stamp: int, now: int) -> None:
        self.skew = 0 if 0 <= now - stamp < MAX_LATENCY else now - stamp

    def age(self, now: int) -> float:
        """Return the seconds since the last fix."""
        return abs(now - self._fixed_at) / SECOND

    def is_troubled(self, now: int) -> bool:
        return bool(self.trouble) and abs(now - self._troubled_at) < TROUBLE_LINGERS

    def predict(self, now: int) -> Pose | None:
        stamp = now - self.skew
        estimate = self.tracker.predict(stamp / SECOND) if self.pose else None
        return None if estimate is None else Pose(self.name, stamp, estimate)

    def check_health(self) -> None:
        """Name the anchors that the tracker distrusts, and say if it had to pick a side."""
        if self.pose and self.pose.estimate.ambiguous:
            self._warn(
                "the ranges fit two positions, as when the anchors lie in one plane or on one "
                "line; mirror_side picks the side. Under level anchors the height is also poor: "
                "add a height sensor, mount one anchor at another height, or set dimensions to 2"
            )
        for trouble in filter(None, self.tracker.sensor_troubles().values()):
            self._warn(trouble)
        self._name_anchors()

    def _name_anchors(self) -> None:
        rows, health = self.tracker.heard_anchors()
        errors = np.where(
            health.frozen | health.out_of_reach, 0, np.fmax(abs(health.gross_error), 0)
        )
        findings = {FROZEN: rows[health.frozen], OUT_OF_REACH: rows[health.out_of_reach][:1]}
        if self._names_anchors:
            findings[DISAGREES] = rows[health.suspect]
            if errors.max(initial=0) > 2 * self._worst_outlier:  # every site has some outliers
                name, self._worst_outlier = self._anchors.ids[rows[errors.argmax()]], errors.max()
                self._notices.once(
                    f"anchor {name!r} gave an outlier, {errors.max():.1f} m off", name
                )
        for text, found in findings.items():
            for name in (self._anchors.ids[row] for row in found):
                self._notices.once(text.format(name), name)

    def _note_trouble(self, now: int) -> None:
        """Of reasons that take turns, keep to one, so that the diagnostics do not flicker."""
        trouble = self.tracker.trouble
        is_same = trouble.split()[:3] == self.trouble.split()[:3]  # Figures come later.
        if trouble != NO_RANGES and (is_same or not self.is_troubled(now)):
            self.trouble, self._troubled_at = trouble, now

    def _rising(self, stamp: int) -> int:
        if self.stamp is not None and stamp < self.stamp - JUMP_BACK:
            seconds = (self.stamp - stamp) / SECOND
            self._warn(f"time jumped back by {seconds:.1f} s, so the track restarts")
        elif self.stamp is not None:
            stamp = max(stamp, self.stamp + STAMP_STEP)
        self.stamp = stamp
        return stamp

    def _warn(self, text: str) -> None:
        self._notices.once(f"tag {self.name!r}: {text}" if self.name else text, self.name)
