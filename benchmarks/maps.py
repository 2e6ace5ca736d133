"""What a map and a calibration buy in a simulated warehouse, whose racks block many ranges."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.floors import drawn, save_map
from benchmarks.timing import print_table
from robust_toa_ros import Track, replay, survey
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.recording import write_recording
from robust_toa_ros.simulation.world import Scenario, World

SIZE, AISLES = (44, 21), (2.5, 6.5, 10.5, 14.5, 18.5)  # m, and each aisle's y
RACKS = np.array([(x, y + 1.4, x + 16, y + 2.6) for x in (4, 24) for y in AISLES[:-1]])
ANCHORS = [(x, y + (-1) ** n, 2.5) for y in AISLES for n, x in enumerate((1, 15, 29, 43))]
RADIO = Radio(noise=0.06, outliers=0.02, bias=0.03, offset=0.1, reach=35)
FLOOR = {"dimensions": 2, "tag_height": 0.4}
SURVEYED, SCORED = 400, 200  # s, of the first drive and of the second


def main(sites: int = 3) -> None:
    tracks: dict[str, list[Track]] = {}
    for seed in range(sites):
        with tempfile.TemporaryDirectory() as folder:
            for name, track in _tracks(seed, Path(folder)):
                tracks.setdefault(name, []).append(track)
    header = ["The tracker has", "RMSE, m", "Worst, m", "Epochs with a pose"]
    print_table(header, ([name, *_figures(each)] for name, each in tracks.items()))


def _tracks(seed: int, folder: Path) -> Iterator[tuple[str, Track]]:
    (folder / "wrong").mkdir()
    true = save_map(folder, drawn(SIZE, RACKS))
    wrong = save_map(folder / "wrong", drawn(SIZE, RACKS + np.array([0, 0.9, 0, 0.9])))
    anchors, site = folder / "anchors.csv", folder / "site.yaml"
    np.savetxt(anchors, ANCHORS, "%.2f", ",", header="x,y,z", comments="")
    settings = Settings(anchors_file=str(anchors), **FLOOR)
    world = World(Scenario(settings, RADIO, read_map(true), speed=1.0, seed=seed))
    for name, seconds in (("first", SURVEYED), ("second", SCORED)):
        write_recording(folder / f"{name}.csv", world.roam(seconds), world.anchors, "map")
    outputs = {"out": folder / "found.csv", "calibration_out": folder / "site.npz"}
    track = folder / "first_truth.csv"
    survey(folder / "first.csv", anchors=anchors, track=track, params_out=site, **outputs, **FLOOR)

    knowledge: dict[str, dict[str, Any]] = {
        "Nothing": {"anchors": anchors},
        "The map": {"anchors": anchors, "map": true},
        "A map with its racks 0.9 m off": {"anchors": anchors, "map": wrong},
        "A calibration": {"params": site},
        "Both": {"params": site, "map": true},
    }
    tables = {name: folder / f"second_{name}.csv" for name in ("odometry", "truth")}
    for name, options in knowledge.items():
        yield name, replay(folder / "second.csv", **tables, **options, **FLOOR)


def _figures(tracks: list[Track]) -> list[str]:
    errors = np.concatenate([track.error for track in tracks])
    share = len(errors) / (len(tracks) * SCORED * RADIO.rate)
    return [f"{np.sqrt(np.nanmean(errors**2)):.3f}", f"{np.nanmax(errors):.2f}", f"{share:.1%}"]
