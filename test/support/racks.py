"""A room with two racks, which lengthen the ranges that cross them."""

import numpy as np
from support.room import write_anchors

import robust_toa_ros
from benchmarks.simulation import Radio, room

ANCHORS = room(count=10).round(3)
RACKS = (3.5, 6.5)  # their y. Each runs from x = 2 to 8.
CORNERS = np.array([(1, 2), (9, 2), (9, 5), (1, 5), (1, 8), (9, 8), (9, 5), (1, 5), (1, 2)])
PLANE = {"dimensions": 2, "tag_height": 1.0}
RADIO = Radio(noise=0.0, offset=0.1, bias=0.03)


def places_at(times):
    """Drive the aisles at 1 m/s, and turn back after the lap."""
    ways = np.append(0, np.linalg.norm(np.diff(CORNERS, axis=0), axis=1).cumsum())
    gone = ways[-1] - np.abs(times - ways[-1])
    return np.column_stack([*(np.interp(gone, ways, axis) for axis in CORNERS.T), 1 + 0 * gone])


def racks_between(places):
    (x, y), (ax, ay) = places.T[:2, :, None], ANCHORS.T[:2]
    shares = [(rack - y) / (ay - y + 1e-9) for rack in RACKS]
    return np.sum([(abs(s - 0.5) < 0.5) & (abs(x + s * (ax - x) - 5) < 3) for s in shares], axis=0)


def drive(folder, seed=0, radio=RADIO, excess=0.5, latency=0.0, duration=60, track_origin=0):
    """Write ranges.csv and truth.csv. Only the noise changes with the seed."""
    times = np.arange(0, duration, 0.1)
    then = places_at(times - latency)
    ranges = radio.measure(ANCHORS, then, np.random.default_rng(0))
    random = np.random.default_rng(seed)
    ranges += random.normal(0, 0.05, ranges.shape)
    ranges += excess * racks_between(then) * (1 + random.exponential(0.2, ranges.shape))
    steps, rows = np.indices(ranges.shape).reshape(2, -1)
    tables = {
        "ranges": ("t,anchor,range", np.column_stack([1 + times[steps], rows, ranges.ravel()])),
        "truth": ("t,x,y,z", np.column_stack([1 + times, places_at(times) - track_origin])),
    }
    folder.mkdir(exist_ok=True)
    for name, (header, table) in tables.items():
        np.savetxt(folder / f"{name}.csv", table, "%.6g", ",", header=header, comments="")
    return folder


def calibrated(folder, listed=ANCHORS, **changes):
    """Survey a drive, into anchors.csv, site.yaml and site.npz."""
    drive(folder, **changes)
    robust_toa_ros.survey(
        folder / "ranges.csv",
        anchors=write_anchors(folder / "listed.csv", range(len(listed)), listed),
        track=folder / "truth.csv",
        out=folder / "anchors.csv",
        params_out=folder / "site.yaml",
        calibration_out=folder / "site.npz",
        **PLANE,
    )
    return folder


def rmse(track):
    errors = (track.position - places_at(track.t - 1))[:, :2]
    return np.sqrt((errors**2).sum(axis=1).mean())
