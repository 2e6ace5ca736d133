"""The one way from messages to poses, for the node and for `replay` alike."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import FARTHEST
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.sightlines import Sightlines
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.messages.samples import Sample
from robust_toa_ros.pipeline.intake import MAX_TAGS, Intake
from robust_toa_ros.pipeline.mounts import Mounts
from robust_toa_ros.pipeline.own_tag import UNCLEAR, OwnTag
from robust_toa_ros.pipeline.plausibility import Plausibility
from robust_toa_ros.pipeline.rig import Rig
from robust_toa_ros.pipeline.saved_state import SavedState, place_of
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.settings import Settings

RIG_PATIENCE = 5 * SECOND  # for the last of its tags, once the first is heard
TF_PATIENCE = 3 * SECOND  # for /tf_static, once a frame is heard
MOST_WAITING = 1000  # samples, which are kept for a tracker that is yet to start
NEAR = 1.5  # m from a pose that the user gives, within which a tag may be the robot's
BRAKING_TIME = 0.5  # s that a navigator takes to stop the robot once the transform is stale

Tell = Callable[[Tracker, float], None]  # gives a tracker a sample, with its time in seconds


class Pipeline:
    """Gives each tag that it hears a tracker. Stamps are whole nanoseconds.

    Odometry, samples and initial poses belong to the robot's own tag.
    """

    def __init__(
        self,
        settings: Settings,
        warn: Callable[[str], object],
        tracker_type: type[Tracker] = Tracker,
    ) -> None:
        self.settings = settings
        self.notices = Notices(warn)
        self.intake = Intake(settings, self.notices)
        self.anchors = self.intake.anchors
        self.plausibility = Plausibility(self.anchors, settings, self.notices)
        self.tags: dict[str, Tag] = {}
        self.trouble = ""  # why the last epoch gave no pose
        self.names_anchors = True  # whether to warn of those that a tracker distrusts
        self.before_input: Callable[[int], None] | None = None  # is told each time of receipt
        self.saved_state: SavedState | None = None
        self.is_braking = False  # whether the robot has come too near max_dead_reckoning
        self.ownership = OwnTag()
        self.mounts = Mounts(self.intake)
        self.map: OccupancyGrid | None = None
        self._sightlines: Sightlines | None = None  # of the map, which all the trackers share
        self._frames_due: float | None = None  # when to name those that TF lacks
        self._tracker_type = tracker_type
        self._is_on_a_robot = False  # as shows by a sensor beside the radio
        self._waiting: deque[tuple[Tell, float]] = deque(maxlen=MOST_WAITING)
        self._odometry_received = 0
        self._rig_heard_since = 0
        self._odometry: tuple[float, ...] = ()
        self._initial_pose: tuple[float, ...] = ()

    @property
    def own_tag(self) -> Tag | None:
        """The tag that the odometry and the samples go to."""
        name = self.ownership.name
        return None if name is None else self.tags.get(name)

    @property
    def tag_mount(self) -> Frame:
        return Frame(*self.mounts.values.get("tag_offset", self.settings.tag_offset)[:2])

    def receive(self, topic: str, type_name: str, message: Any, received: int) -> list[Pose]:
        """Return the poses that a message gives, or refuse it with InputError."""
        with contextlib.suppress(InputError):  # which the intake is about to raise, and to count
            self.mounts.hear_ranges(type_name, message)
        self.follow_mounts()
        return self.track(self.intake.receive(topic, type_name, message, received))

    def tick(self, now: int) -> list[Pose]:
        """Close the epochs that are overdue, and forget the tags that have gone silent."""
        poses = self.track(self.intake.tick(now))
        if self.intake.rig and self.intake.rig.unheard:
            self._miss_rig_tags(now)
        if self._frames_due is None:
            self._frames_due = now + TF_PATIENCE
        elif now > self._frames_due:
            self._frames_due = math.inf
            self.mounts.name_what_is_lacking()
        timeout = self.settings.tag_timeout * SECOND
        for tag in [tag for tag in self.tags.values() if abs(now - tag.heard) > timeout]:
            if tag.name and not (self._is_on_a_robot and tag is self.own_tag):
                self._forget(tag.name)
        return poses

    def track(self, epochs: Iterable[Epoch]) -> list[Pose]:
        """Pass each epoch to its tag's tracker."""
        poses = []
        for epoch in epochs:
            if self.before_input:
                self.before_input(epoch.received)
            if not self.plausibility.is_settled:
                self.plausibility.check(epoch)
            if complaint := self.plausibility.complaint:
                self.trouble = complaint
            elif tag := self.tags.get(epoch.tag) or self._add_tag(epoch.tag, epoch.received):
                pose = tag.update(epoch)
                self.trouble = "" if pose else tag.tracker.trouble
                if pose:
                    poses.append(pose)
                    if self._odometry and not self.ownership.is_proven:
                        self.ownership.add_pose(pose, self.tag_mount, self.tags)
        return poses

    def add_odometry(
        self, stamp: int, x: float, y: float, yaw: float, received: int | None = None
    ) -> int:
        """Take the robot's pose in the odometry's frame, and return its time on our clock."""
        tag, self._is_on_a_robot = self.own_tag, True
        if received is None:
            received = stamp + (tag.skew if tag else 0)
        else:
            stamp = self.intake.clocks.of_odometry(stamp, received)
        if self.before_input:
            self.before_input(received)
        if not abs(x) + abs(y) + abs(yaw) < FARTHEST:
            return stamp
        if base := self.mounts.base_in_odometry:
            x, y, yaw = Frame(x, y, yaw).then(base)
        self._odometry, self._odometry_received = (stamp / SECOND, x, y, yaw), received
        if not self.ownership.is_proven:
            self.ownership.add_odometry(stamp / SECOND, Frame(x, y, yaw))
            self._mention_rivals()
        if tag:
            tag.tracker.add_odometry(*self._odometry)
            tag.synchronise(stamp, received)
        return stamp

    def add_sample(self, label: str, sample: Sample, tell: Tell) -> int:
        """Take what another of the robot's sensors says, and return its time on our clock."""
        tag, self._is_on_a_robot = self.own_tag, True
        stamp = sample.stamp
        if sample.received is not None:
            stamp = self.intake.clocks.of_sensor(label, stamp, sample.received)
        if self.before_input and tag:
            self.before_input(sample.received or stamp + tag.skew)
        if self.settings.motion_model == "none":
            self.notices.once("other sensors are not used while motion_model is none")
        elif tag:
            tell(tag.tracker, stamp / SECOND)
        else:
            self._waiting.append((tell, stamp / SECOND))
            self._mention_rivals()
        return stamp

    def follow_mounts(self) -> None:
        """Apply what is new of the frames and the static transforms."""
        mounts = self.mounts
        if not mounts.has_news:
            return
        values, places = mounts.values, mounts.rig
        mounts.resolve()
        self._frames_due = None
        if mounts.rig != places:
            self.intake.rig = Rig("static TF", self.notices, mounts.rig) if mounts.rig else None
            for name in {*self.tags, *self.intake.waiting}:
                self._forget(name)
            self._choose_afresh()
        if mounts.values != values:
            self._configure_trackers(self.settings)

    def has_odometry(self, now: int) -> bool:
        silence = abs(now - self._odometry_received) / SECOND
        return bool(self._odometry) and silence < self.settings.timeout

    def predict(self, tag: Tag, now: int) -> Pose | None:
        """Return where the tag should be by now, while its ranges or its odometry are recent."""
        is_recent = tag.age(now) < self.settings.timeout
        if tag is not self.own_tag:
            return tag.predict(now) if is_recent else None
        pose = tag.predict(now) if is_recent or self.has_odometry(now) else None
        return None if pose and self._must_brake(pose.estimate) else pose

    def predictions(self, now: int) -> list[Pose]:
        return [pose for tag in self.tags.values() if (pose := self.predict(tag, now))]

    def set_pose(
        self, x: float, y: float, yaw: float, position_sigma: float, yaw_sigma: float
    ) -> None:
        """Say where the robot is in the map. Of several tags, the only one there is its own."""
        if self.tags and not self.own_tag:
            places = {t.name: t.pose.estimate.position[:2] for t in self.tags.values() if t.pose}
            near = [name for name, place in places.items() if math.dist(place, (x, y)) < NEAR]
            if len(near) != 1:
                raise InputError(f"initialpose is skipped: {len(near)} tags are within {NEAR} m")
            self.ownership.prove(near[0])
        if tag := self.own_tag:
            tag.tracker.set_pose(x, y, yaw, position_sigma, yaw_sigma)
        else:
            self._initial_pose = (x, y, yaw, position_sigma, yaw_sigma)

    def set_map(self, grid: OccupancyGrid | None) -> None:
        self.map, self._sightlines = grid, Sightlines(grid) if grid else None
        for tag in self.tags.values():
            tag.tracker.set_knowledge("map", self._sightlines)

    def overruns(self, limit: float, driven: float, speed: float) -> bool:
        """Tell whether the transform must stop now, for the robot to come to rest within a limit.

        It allows at most half of the limit for that. A limit of 0 is none.
        """
        ahead = speed * (self.settings.transform_tolerance + BRAKING_TIME)
        return 0 < limit < driven + min(ahead, limit / 2)

    def configure(self, settings: Settings) -> None:
        """Change settings, keeping the tracks that are still wanted. InputError changes nothing."""
        self.anchors.check(settings)
        self._configure_trackers(settings)
        self.intake.configure(settings)
        is_renamed = settings.input_tag_field != self.settings.input_tag_field
        for name in {*self.tags, *self.intake.waiting}:
            if is_renamed or not (self.intake.rig or self.intake.wants(name)):
                self._forget(name)
        is_another_choice = is_renamed or settings.tags != self.settings.tags
        self.settings = settings
        if is_another_choice:
            self.mounts.forget_tags()
            self._choose_afresh()
        self.mounts.has_news = True  # A parameter may have been given, or taken back.
        self.plausibility = Plausibility(self.anchors, settings, self.notices)

    def reset(self) -> None:
        """Start every track afresh."""
        self._initial_pose = ()
        if self.saved_state:
            self.saved_state.forget()
        for tag in self.tags.values():
            self.intake.forget(tag.name)
            tag.tracker.reset()
            tag.pose = None

    def reload(self) -> str:
        """Read the site's files again, and say what changed. InputError changes nothing."""
        anchors, rig = self.anchors, self.intake.rig if self.settings.rig_file else None
        if not (anchors.file or rig):
            raise InputError("there is no anchors_file or rig_file to read")
        places = [place_of(anchors, row) for row in range(len(anchors))]
        for tag in self.tags.values():
            tag.follow_anchors()
        former = [
            old if old >= 0 and places[old] == place_of(anchors, row) else -1
            for row, old in enumerate(self.intake.reload())
        ]
        is_new_rig = (
            rig and self.intake.rig and not np.array_equal(rig.offsets, self.intake.rig.offsets)
        )
        for tag in self.tags.values():
            tag.follow_anchors(former)
            if is_new_rig:
                learned, tag.tracker = tag.tracker.learned(), self._new_tracker(is_robot=True)
                tag.tracker.anchor_ids = anchors.ids
                if learned:
                    tag.tracker.resume(learned)
        self.plausibility = Plausibility(anchors, self.settings, self.notices)
        changes = f"{len(anchors)} anchors, of which {former.count(-1)} are new or changed"
        return f"{changes}, and a changed rig" if is_new_rig else changes

    def _must_brake(self, estimate: Estimate) -> bool:
        """Stop a transform so early that the robot comes to rest within max_dead_reckoning."""
        limit, driven = self.settings.max_dead_reckoning, estimate.dead_reckoned
        if self.settings.broadcasts and 0 < limit < 2 * driven:
            self.is_braking |= self.overruns(limit, driven, math.hypot(*estimate.velocity))
        else:
            self.is_braking = False
        return self.is_braking

    def _miss_rig_tags(self, now: int) -> None:
        counts = self.intake.counts
        if not (counts.epochs or counts.filtered):
            self._rig_heard_since = now
        elif now - self._rig_heard_since > RIG_PATIENCE and (lack := self.intake.lack_on_the_rig()):
            self.notices.once(lack)

    def _mention_rivals(self) -> None:
        if self.tags and self.ownership.name is None:
            self.notices.once(f"several tags are heard, and {UNCLEAR}")

    def _choose_afresh(self) -> None:
        self.ownership = OwnTag()
        for tag in self.tags.values():
            self.ownership.hear(tag.name, tag.heard, len(self.settings.tags) == 1)

    def _forget(self, name: str) -> None:
        self.tags.pop(name, None)
        self.ownership.forget(name)
        self.intake.forget(name)

    def _add_tag(self, name: str, now: int) -> Tag | None:
        places = set()  # radios that were never set up all say 0, 0, 0
        for position in self.anchors.positions:
            places.add(position)
            if len(places) == self.settings.dimensions:
                break
        else:
            source = self.anchors.file or "the messages, and no anchors file is given"
            self.trouble = f"too few anchor positions: {len(places)} in {source}"
            return None
        if len(self.tags) == MAX_TAGS:
            self.notices.once(f"over the limit of {MAX_TAGS} tags: {name!r} and others are skipped")
            return None
        self.ownership.hear(name, now, len(self.settings.tags) == 1)
        is_own = name == self.ownership.name
        tracker = self._new_tracker(is_robot=is_own)
        if self.saved_state:
            self.saved_state.restore(name, tracker)
        if self._initial_pose and is_own:
            tracker.set_pose(*self._initial_pose)
            self._initial_pose = ()
        self.tags[name] = Tag(name, tracker, self.anchors, self.notices, self.names_anchors)
        return self.tags[name]

    def _new_tracker(self, is_robot: bool) -> Tracker:
        keywords = self._tracker_keywords(self.settings)
        if self.intake.rig:
            keywords["rig"] = self.intake.rig.offsets
        tracker = self._tracker_type(self.anchors.apparent, **keywords)
        if self._sightlines:
            tracker.set_knowledge("map", self._sightlines)
        if self.anchors.calibration:
            self.anchors.calibration.give_to(tracker)
        if is_robot and self._odometry:
            tracker.add_odometry(*self._odometry)
        while is_robot and self._waiting:
            tell, t = self._waiting.popleft()
            tell(tracker, t)
        return tracker

    def _configure_trackers(self, settings: Settings) -> None:
        for tag in self.tags.values():
            tag.tracker.configure(TrackerSettings(**self._tracker_keywords(settings)))

    def _tracker_keywords(self, settings: Settings) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(TrackerSettings))
        return {name: getattr(settings, name) for name in names} | self.mounts.values
