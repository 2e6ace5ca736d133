"""Follows one tag, or one rig of tags, through its epochs of ranges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_toa_ros.core.arrays import FARTHEST, as_points, check_coordinates, in_space
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import (
    Event,
    GivenPose,
    Height,
    Imu,
    MovedAnchors,
    Odometry,
    Pose,
    Ranges,
    Resumed,
    read_epoch,
)
from robust_toa_ros.core.filter.explanations import NO_EPOCH, NO_RANGES
from robust_toa_ros.core.filter.gaussian_sum import GaussianSum
from robust_toa_ros.core.filter.learned import Gaussian, Learned
from robust_toa_ros.core.filter.single_epochs import SingleEpochs
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.health import AnchorHealth, health_of_heard, spread_out
from robust_toa_ros.core.labels import UNLABELLED, by_label, labels_of
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.models.site import Site, site_of
from robust_toa_ros.core.models.trust import Source
from robust_toa_ros.core.monitors.integrity import vet
from robust_toa_ros.core.monitors.layout import LayoutMonitor
from robust_toa_ros.core.monitors.screening import Screen
from robust_toa_ros.core.settings import JUMP_BACK, TrackerSettings

MOST_RIG_TAGS = 16
FINEST_POSE = 1e-3  # m or rad
WILDEST_SAMPLE = 1e5  # of an IMU, in any unit


def _check_time(t: float) -> None:
    if not abs(t) < FARTHEST:
        raise InputError(f"t must be a time in seconds, not {t}")


class Tracker:
    """Tracks a tag, and learns the noise, the radios' calibration and the tag's pace meanwhile.

    `anchors` is L×3, or L×2 for a plane, which sets `dimensions` to 2. Trackers that are given the
    same read-only array share it. With a `rig`, which has each tag's place on one level body, the
    body is tracked, and its yaw. The other keywords are those of `TrackerSettings`, with None for
    `auto`. Units are SI. Bad arguments raise InputError, a ValueError.
    """

    trouble: str
    """Why the last epoch gave no pose, or empty."""
    anchor_ids: Sequence[str] | None
    """What messages call the anchors. Until it is set, their labels, or else their rows."""

    _latest: float
    _counts: tuple[int, int]
    _links: Links
    _layout: LayoutMonitor

    def __init__(
        self, anchors: ArrayLike, *, rig: ArrayLike | None = None, **settings: Any
    ) -> None:
        self._site, self._rig = site_of(anchors), None
        self.anchor_ids = self._labels = labels_of(anchors)
        self._sources: dict[str, Source] = {}
        self._radios: dict[str, Gaussian] = {}
        if rig is not None:
            self._rig = in_space(as_points(rig, "rig"))
            check_coordinates(self._rig, "the rig's tag")
        self._body = Body(rig is not None)
        self._settings = TrackerSettings(dimensions=self._site.width).updated(settings)
        self._check(self._site, self._settings)
        self.reset()

    def update(
        self,
        t: float,
        ranges: ArrayLike,
        indices: ArrayLike | None = None,
        times: ArrayLike | None = None,
        sigmas: ArrayLike | None = None,
        *,
        references: ArrayLike | None = None,
        tags: ArrayLike | None = None,
    ) -> Estimate | None:
        """Take an epoch, and return the estimate at `t`, or None with the reason in `trouble`.

        `ranges` has one range for each anchor, or for each of the anchors' `indices`. One that is
        zero, negative or not finite is missing. `times` are the ranges' own, and `sigmas` any
        noise that the radio states for them. With `references`, each value is the distance to its
        anchor less that to its reference anchor, and may be zero or negative. With a rig, `tags`
        has each range's row in it. Either may be one index for all. A `t` that is behind the last
        counts as the last, and one over 1 s behind restarts the track.
        """
        _check_time(t)
        if indices is None and not UNLABELLED.issuperset((type(ranges), type(times), type(sigmas))):
            named = {"ranges": ranges, "times": times, "sigmas": sigmas}
            ranges, times, sigmas = (
                by_label(named[n], self._labels, len(self._site), n) for n in named
            )
        if self._latest - JUMP_BACK <= t < self._latest:
            t = self._latest
        epoch = read_epoch(t, ranges, indices, times, sigmas, references, tags, self._counts)
        layout = self._layout
        if layout.swap and epoch.rounds and not layout.swap.left_out_of(epoch).rounds:
            estimate = self._vetted(None)
        else:
            estimate = self._update(epoch)
        if layout.rests_from <= t < layout.rests_until or not epoch.rounds:
            return estimate
        if layout.watch(epoch, estimate, self._settings):
            self._drop_misled_track()
            return None
        return estimate

    def predict(self, t: float) -> Estimate | None:
        """Return where the tag should be at a time since the last epoch, or None.

        `trouble` then says why: there is no track, or it can no longer be followed.
        """
        _check_time(t)
        estimate = self._engine.predict(t)
        if not estimate:
            self.trouble = self._engine.trouble or self.trouble or NO_EPOCH
        return self._vetted(estimate)

    def add_odometry(self, t: float, x: float, y: float, yaw: float) -> None:
        """Take the robot's pose in the odometry's own frame. One that is not finite is skipped."""
        if abs(t) + abs(x) + abs(y) + abs(yaw) < FARTHEST:
            sample = Odometry(t, Frame(x, y, yaw))
            self._layout.add_odometry(sample)
            self._take(sample)

    def add_imu(
        self, t: float, acceleration: Iterable[float], angular_velocity: Iterable[float]
    ) -> None:
        """Take a sample in m/s², with gravity, and in rad/s. One that is not finite is skipped."""
        try:
            (ax, ay, az), (wx, wy, wz) = acceleration, angular_velocity
            readings = ax, ay, az, wx, wy, wz
            is_sound = abs(t) < FARTHEST and math.hypot(*readings) < WILDEST_SAMPLE
        except (TypeError, ValueError, OverflowError):
            raise InputError("an IMU's sample needs a time, and two vectors of 3 numbers") from None
        if is_sound:
            self._take(Imu(float(t), readings))

    def add_height(self, t: float, height: float, *, vertical: bool = False) -> None:
        """Take a measured height. One that is not finite is skipped.

        With an IMU, a positive one is a rangefinder's, along the body's z axis, unless `vertical`.
        """
        if abs(t) + abs(height) < FARTHEST:
            self._take(Height(float(t), float(height), height > 0 and not vertical))

    def add_pose(
        self,
        t: float,
        x: float,
        y: float,
        yaw: float | None,
        position_sigma: float,
        yaw_sigma: float | None,
    ) -> None:
        """Take a measured pose of the robot in the anchors' frame, as from a dock's marker.

        `yaw` is None if it was not measured. A pose that is not finite is skipped.
        """
        if yaw is None or yaw_sigma is None or not abs(yaw) + abs(yaw_sigma) < FARTHEST:
            yaw, yaw_sigma = math.nan, 0.0
        if abs(t) + abs(x) + abs(y) + abs(position_sigma) < FARTHEST:
            variances = (max(sigma**2, FINEST_POSE**2) for sigma in (position_sigma, yaw_sigma))
            self._take(Pose(float(t), float(x), float(y), float(yaw), *variances))

    def sensor_troubles(self) -> dict[str, str]:
        """Return why the `imu`, `height` and `poses` are of no use, or "", for each that was heard.

        `anchors` is there while some are left out as swapped, and `odometry` while it is left out
        since the track mirrors its path.
        """
        of_layout = {} if self.refusal() else self._layout.troubles(self.anchor_ids)
        return self._engine.sensor_troubles() | of_layout

    def refusal(self) -> str:
        """Return why no pose can be trusted until the anchors' listing is mended, or ""."""
        swap = self._layout.swap
        return self._layout.describe(self.anchor_ids) if swap and swap.is_fatal else ""

    def set_pose(
        self, x: float, y: float, yaw: float, position_sigma: float, yaw_sigma: float
    ) -> None:
        """Say where the robot is. The ranges overrule a position that they contradict."""
        pose = x, y, yaw, position_sigma, yaw_sigma
        if not sum(map(abs, pose)) < FARTHEST:
            raise InputError(f"a pose and its sigmas must be finite, not {pose}")
        self._take(GivenPose(Frame(x, y, yaw), position_sigma**2 + 1e-4, yaw_sigma**2))

    def anchor_health(self) -> AnchorHealth:
        """Return how each anchor is doing."""
        return spread_out(*self.heard_anchors(), len(self._site))

    def heard_anchors(self) -> tuple[NDArray[np.int_], AnchorHealth]:
        """Return the indices of the anchors that were heard, and the health of those alone."""
        rows, health = health_of_heard(self._links, self._screen, self._engine.suspect)
        if (swap := self._layout.swap) and not swap.is_fatal:  # left out, but not silent
            is_swapped = np.isin(rows, swap.pairs)
            health.suspect[is_swapped], health.last_heard[is_swapped] = True, self._latest
        return rows, health

    def reset(self) -> None:
        """Forget the track, and all that was learned."""
        self._reset()
        self._watch_layout()

    def configure(self, settings: TrackerSettings) -> None:
        """Change the settings. The track goes on, unless its model or its plane changes."""
        self._check(self._site, settings)
        old, self._settings = self._settings, settings
        names = "motion_model", "dimensions", "tag_height"
        if any(getattr(old, name) != getattr(settings, name) for name in names):
            self.reset()
            return
        self._body.configure(settings)
        self._errors.calibration.surveyed = self._radios
        self._engine.configure(settings)

    def set_anchors(self, anchors: ArrayLike, former: ArrayLike | None = None) -> None:
        """Move anchors, or add some at the end. With fewer than before, all starts afresh.

        `former` has the row that each anchor had before, or -1 for a new one. The track then goes
        on whatever has changed, and the anchors that did not move keep what was learned.
        """
        site, rows = site_of(anchors), None
        self._check(site, self._settings)
        if former is not None:
            rows = self._site.rows_in(site, former)
        self.anchor_ids = self._labels = labels_of(anchors)
        self._take(MovedAnchors(site, rows))
        self._watch_layout()

    def set_knowledge(self, name: str, source: Source | None) -> None:
        """Say how far to trust each anchor at each place, or with None, take that back.

        A source replaces the one of its name, and outlasts `reset`. `motion_model: none` uses none.
        """
        if source is None:
            self._sources.pop(name, None)
        else:
            self._sources[name] = source
        self._errors.trust.use(self._sources)

    def expect_radios(self, priors: dict[str, Gaussian]) -> None:
        """Take a mean and a variance for the radios' `offset`, `scale` less 1, `latency`, `sigma`.

        They outlast `reset`. The ranges can overrule them, and a setting other than `auto` does.
        """
        self._radios = dict(priors)
        self.configure(self._settings)

    def learned(self) -> Learned | None:
        """Return the last pose and what was learned, for `resume`. None while there is no pose."""
        return None if self.refusal() else self._engine.learned()

    def resume(self, learned: Learned) -> None:
        """Before the first epoch, take earlier values as priors that ranges can overrule."""
        self._take(Resumed(learned))

    def _update(self, epoch: Ranges) -> Estimate | None:
        if epoch.t < self._latest:
            self._restart()
        self._latest = epoch.t
        if not epoch.rounds:
            self.trouble = NO_RANGES
            return None
        if (swap := self._layout.swap) and (rest := swap.left_out_of(epoch)).rounds:
            epoch = rest
        estimate = self._engine.update(epoch)
        self.trouble = self._engine.trouble
        return self._vetted(estimate)

    def _vetted(self, estimate: Estimate | None) -> Estimate | None:
        if trouble := vet(estimate, self._layout, self._settings, self.anchor_ids):
            self.trouble = trouble
            return None
        return estimate

    def _watch_layout(self) -> None:
        """A new monitor is an event, so that a smoother has its last findings from its start."""
        self._take(cast(Event, LayoutMonitor(self._site.positions)))

    def _drop_misled_track(self) -> None:
        if self._layout.is_mirrored:
            self._body.odometry.clear()
        self._restart()
        self.trouble = self._layout.describe(self.anchor_ids)

    def _take(self, event: Event) -> None:
        """Take what happens between epochs."""
        if type(event) is Imu:  # by far the most frequent
            self._body.imu.add(event)
            return
        match event:
            case Odometry(t, pose) if not self._layout.is_mirrored:
                self._body.odometry.add(t, pose)
            case MovedAnchors(site, rows):
                has_fewer, self._site = len(site) < len(self._site), site
                if rows is not None:
                    self._links.renumber(rows)
                    self._screen.restart()
                elif has_fewer:
                    self._reset()
                self._counts = len(site), self._counts[1]
                self._links.move(site)
            case LayoutMonitor():
                self._layout = event
        self._engine.take(event)

    def _reset(self) -> None:
        self._counts = len(self._site), 0 if self._rig is None else len(self._rig)
        self._links = Links(self._site, self._rig, self._settings.dimensions)
        self._screen = Screen(self._links)
        self._errors = RangeErrors(State(self._settings.dimensions), self._links)
        self._errors.trust.use(self._sources)
        kind = SingleEpochs if self._settings.motion_model == "none" else GaussianSum
        self._engine: GaussianSum | SingleEpochs = kind(self._errors, self._screen, self._body)
        self.trouble, self._latest = "", -math.inf
        self.configure(self._settings)

    def _restart(self) -> None:
        """Drop the track, but keep what was learned."""
        self._links.forget_times()
        self._engine.restart()

    def _check(self, site: Site, settings: TrackerSettings) -> None:
        if len(site) < (needed := settings.dimensions):
            raise InputError(
                f"tracking in {needed}-D needs at least {needed} anchors, not {len(site)}"
            )
        if self._rig is not None and not 1 <= len(self._rig) <= MOST_RIG_TAGS:
            raise InputError(f"a rig must have 1 to {MOST_RIG_TAGS} tags, not {len(self._rig)}")
        if self._rig is not None and settings.motion_model == "none":
            raise InputError("a rig needs a motion model: motion_model cannot be none")
