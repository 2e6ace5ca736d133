"""Where the tags, the IMU and the rangefinder sit on the body, by their frames and static TF."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.rotations import as_matrix, from_angles
from robust_toa_ros.files.transforms import Links, add_static_links, fixed_pose
from robust_toa_ros.messages.samples import frame_of
from robust_toa_ros.pipeline.intake import MAX_TAGS, Intake
from robust_toa_ros.settings import Settings

# The parameter that stands in for each sensor's frame, and wins over it.
PARAMETERS = {"tag": "tag_offset", "IMU": "imu.rotation", "rangefinder": "height.offset"}


class Mounts:
    """Gathers frames and transforms. `resolve` works out what follows, once it `has_news`."""

    def __init__(self, intake: Intake) -> None:
        self.has_news = False
        self.base = "base_link"
        self.values: dict[str, Any] = {}  # for the parameters that were not given, by attribute
        self.rig: dict[str, list[float]] = {}  # each tag's place, if several are on the body
        self.base_in_odometry: Frame | None = None  # in the odometry's child frame
        self._intake = intake
        self._links: Links = {}
        self._frames: dict[str, str] = {}  # of the odometry's child, the IMU and the rangefinder
        self._tags: dict[str, set[str]] = {}  # that were heard in each frame
        self._tag_places: dict[str, list[float]] = {}  # of those frames that are on the body
        self._frames_are_ids = False  # as where a driver names the anchor in `frame_id`

    def add_transforms(self, message: Any) -> None:
        add_static_links(self._links, message)
        self.has_news = True

    def hear(self, sensor: str, frame: str) -> None:
        if frame and sensor not in self._frames:
            self._frames[sensor], self.has_news = frame, True

    def base_in(self, frame: str) -> Frame | None:
        """Return the body's pose in another of its frames, if static TF leads there."""
        base = fixed_pose(self._links, frame, self.base) if frame not in ("", self.base) else None
        return None if base is None else Frame(base[0, 3], base[1, 3], _angles(base)[2])

    def hear_ranges(self, type_name: str, message: Any) -> None:
        """Read a message's tags only if its frame is new, or if they may make up a rig."""
        frame, settings = frame_of(message), self._intake.settings
        is_known = frame in self._tags and len(self._tag_places) < 2
        if is_known or frame in ("", settings.frame_id) or len(self._tags) == MAX_TAGS:
            return
        for reading in self._intake.layout(type_name).read(message, 0):
            self._frames_are_ids |= frame == reading.tag or frame in list(reading.ids or ())
            tags = self._tags.get(frame, set())
            if reading.tag not in tags and len(tags) < 2 and self._intake.wants(reading.tag):
                self._tags[frame], self.has_news = tags | {reading.tag}, True

    def forget_tags(self) -> None:
        self._tags.clear()

    def resolve(self) -> None:
        settings, self.has_news = self._intake.settings, False
        child = self._frames.get("odometry", "")
        self.base = settings.base_frame_id.lstrip("/") or child or "base_link"
        self.base_in_odometry = self.base_in(child)
        self._tag_places = self._places_of(self._tags) or self._places_of([settings.tag_frame_id])
        self.rig = self._find_rig()
        found: dict[str, Any] = {}
        if len(self._tag_places) == 1 and not settings.rig_file:
            found["tag_offset"] = tuple(next(iter(self._tag_places.values())))
        if (imu := self._pose_of(self._frames.get("IMU", ""))) is not None:
            found["imu_rotation"] = _angles(imu)
        if (rangefinder := self._pose_of(self._frames.get("rangefinder", ""))) is not None:
            places = settings.tag_offset, found.get("tag_offset", ())
            tag_z = next((place[2] for place in places if len(place) == 3), 0.0)
            found["height_offset"] = tag_z - rangefinder.item(2, 3)
        self.values = {name: value for name, value in found.items() if not self._is_given(name)}

    def name_what_is_lacking(self) -> None:
        frames = dict(self._frames)
        is_placed = self._tag_places or self._intake.rig
        if self._frames and self._tags and not (is_placed or self._frames_are_ids):
            frames["tag"] = next(iter(self._tags))
        for sensor, parameter in PARAMETERS.items():
            frame = frames.get(sensor)
            if frame and self._pose_of(frame) is None and not self._is_given(parameter):
                self._intake.notices.once(
                    f"static TF does not lead from {self.base!r} to {frame!r}, so the {sensor} "
                    f"counts as being at {self.base!r}: add its frame, or set {parameter}"
                )

    def _pose_of(self, frame: str) -> Array | None:
        return fixed_pose(self._links, self.base, frame)

    def _places_of(self, frames: Iterable[str]) -> dict[str, list[float]]:
        """Return those that are on the body, unless the anchors are on it too."""
        if self._pose_of(self._intake.settings.frame_id) is not None:
            return {}
        known = {self.base}.union(*self._links)
        poses = {frame: self._pose_of(frame) for frame in frames if frame in known}
        return {frame: pose[:3, 3].tolist() for frame, pose in poses.items() if pose is not None}

    def _is_given(self, parameter: str) -> bool:
        attribute = parameter.replace(".", "_")
        return getattr(self._intake.settings, attribute) != getattr(Settings, attribute)

    def _find_rig(self) -> dict[str, list[float]]:
        settings, places = self._intake.settings, self._tag_places
        if len(places) < 2 or settings.rig_file or settings.motion_model == "none":
            return {}
        tags = [tag for frame in places for tag in self._tags[frame]]
        if len(places) == len(tags) == len(set(tags)):
            return dict(zip(tags, places.values(), strict=True))
        self._intake.notices.once(
            f"the frames {', '.join(map(repr, places))} are on the body, but are no rig, since "
            "each does not have one tag of its own: set input.tag_field, or tags"
        )
        return {}


def _angles(pose: Array) -> tuple[float, float, float]:
    """Return roll, pitch and yaw. At a pitch of 90°, the roll makes up for any yaw."""
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    rest = as_matrix(from_angles(yaw=-yaw)) @ pose[:3, :3]
    return math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw
