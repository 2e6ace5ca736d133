"""Simulated time differences and rigs under everyday mishaps: how often is the robot misled?"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from benchmarks.runs import MOTIONS
from benchmarks.scenes import Log, Scene
from benchmarks.simulation import Motion, Radio, room
from benchmarks.timing import print_table
from robust_toa_ros.core.estimate import Estimate

DURATION = 30.0  # s
LIMIT, YAW_LIMIT = 1.0, math.radians(30)  # an error past these and past 6 deviations misleads
SETTLING = 3.0  # s, after the start and after a shortage of anchors
MISHAPS = "start", "outage", "late", "two", "blocked", "frozen"

WHOLE = Radio(noise=0.05, multipath=0.03, bias=0.03, offset=0.1, spikes=0.02)
IN_TURN = dataclasses.replace(WHOLE, in_turn=True)
DRONE, OUTSIDE = MOTIONS["drone"][0], Motion(low=(11, -3, 1), high=(16, 13, 1))
PAIR = (0.2, 0.0, 0.0), (-0.2, 0.0, 0.0)
TRIPLE = (0.4, 0.0, 0.0), (-0.2, 0.3, 0.0), (-0.2, -0.3, 0.0)
SCENES = {
    "Differences: a walker, whole epochs": Scene(room(count=6), Motion(), WHOLE),
    "Differences: a drone, single ones": Scene(room(), DRONE, IN_TURN, 3),
    "Differences: 1 to 6 m outside": Scene(room(), OUTSIDE, WHOLE),
    "Rig: two tags 0.4 m apart": Scene(room(count=6), Motion(), WHOLE, rig=PAIR),
    "Rig: those on a drone, in turn": Scene(room(), DRONE, IN_TURN, 3, PAIR),
    "Rig: three tags, 1 to 6 m outside": Scene(room(count=6), OUTSIDE, IN_TURN, rig=TRIPLE),
}


class Outcome(NamedTuple):
    """One run's figures. All but the first are counts."""

    misleads: bool
    seconds: int
    served: int
    poses: int
    in_region: int
    yaws: int
    in_interval: int


def main(runs: int = 25) -> None:
    header = ["Scene", "Runs that mislead", "Seconds served", "Position in its 95% region"]
    rows = (summary(name, runs) for name in SCENES)
    print_table([*header, "Poses with a yaw", "Yaw in its 95% interval"], rows)


def summary(name: str, runs: int) -> list[str]:
    outcomes = [trial(SCENES[name], mishap, seed) for mishap in MISHAPS for seed in range(runs)]
    total = Outcome(*np.sum(outcomes, axis=0))
    shares = [total.served / total.seconds, total.in_region / total.poses]
    if total.yaws:
        shares += [total.yaws / total.poses, total.in_interval / total.yaws]
    cells = [f"{share:.1%}" for share in shares]
    return [name, f"{total.misleads} of {len(outcomes)}", *cells, "", ""][:6]


def trial(scene: Scene, mishap: str, seed: int) -> Outcome:
    log, shortage = spoilt(scene, mishap, seed)
    return judge(log, log.track(scene.tracker()), shortage, scene.dimensions)


def spoilt(scene: Scene, mishap: str, seed: int) -> tuple[Log, tuple[float, float]]:
    """Return a log with the mishap, and the span of time in which anchors are short."""
    seed = len(MISHAPS) * seed + MISHAPS.index(mishap)
    log, random = scene.record(DURATION, seed), np.random.default_rng([seed, 1])
    order, part = random.permutation(len(scene.anchors)), log.times / DURATION
    if mishap in ("outage", "two"):
        begin, end = (0.3, 0.6) if mishap == "two" else (0.35, random.uniform(0.4, 0.65))
        is_heard = log.is_among(order[:2] if mishap == "two" else [])
        return log.only((part < begin) | (part > end) | is_heard), (
            begin * DURATION,
            end * DURATION,
        )
    if mishap == "late":
        is_up = [log.is_among(order[: n + 1]) & (log.times >= n) for n in range(len(order))]
        return log.only(np.any(is_up, axis=0)), (0.0, len(order))
    if mishap == "blocked":
        signs = 1.0 * (log.indices == order[0]) - (log.references == order[0])
        log.values[:] += random.uniform(1, 5) * signs * (part < 0.3)
    if mishap == "frozen":
        is_stuck = (log.indices == random.choice(log.indices)) & (part > 0.3)
        for tag in range(len(scene.rig or [0])):
            rows = np.flatnonzero(is_stuck & (part < 0.7) & (log.tags is None or log.tags == tag))
            log.values[rows] = log.values[rows[0]]
    return log, (0.0, 0.0)


def judge(
    log: Log, estimates: list[Estimate | None], shortage: tuple[float, float], dimensions: int
) -> Outcome:
    """Misleading and serving are horizontal. The region is the ellipse, or in 3-D the ellipsoid."""
    given = [estimate for estimate in estimates if estimate]
    errors = log.errors(estimates)[[estimate is not None for estimate in estimates]]
    covariances = np.reshape([estimate.covariance for estimate in given], (-1, 3, 3))

    def squared_deviations(size: int) -> np.ndarray:
        scaled = np.linalg.solve(covariances[:, :size, :size], errors[:, :size, None])
        return np.sum(errors[:, :size] * scaled[..., 0], axis=1)

    misses, turns = np.hypot(*errors[:, :2].T), np.abs(errors[:, 3])
    yaw_deviations = turns / np.sqrt([estimate.yaw_variance for estimate in given])
    misleads = (misses > LIMIT) & (squared_deviations(2) > 36)
    misleads |= (turns > YAW_LIMIT) & (yaw_deviations > 6)

    t = log.times
    seconds = np.unique(t[(t > SETTLING) & ((t < shortage[0]) | (t > shortage[1] + SETTLING))] // 1)
    serves = (misses <= LIMIT) & (covariances[:, 0, 0] + covariances[:, 1, 1] <= LIMIT**2)
    served = np.isin(seconds, np.floor([estimate.t for estimate in given])[serves])
    return Outcome(
        misleads.any(),
        len(seconds),
        served.sum(),
        len(given),
        np.sum(squared_deviations(dimensions) < chi2.ppf(0.95, dimensions)),
        np.isfinite(turns).sum(),
        np.sum(yaw_deviations**2 < chi2.ppf(0.95, 1)),
    )
