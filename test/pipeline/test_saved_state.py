"""The state file and the reloading of anchors, as the node's pipeline does them."""

import json
import math
import random
import subprocess
import sys
import time

import numpy as np
import pytest
from support import room

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.state_files import read_state
from robust_toa_ros.pipeline.saved_state import SavedState

IDS = ["A", "B", "C", "D", "E", "F"]
BIASES = np.array([0.2, 0.2, 0.35, 0.2, 0.2, 0.2])


def new_site(folder, order=slice(None), anchors=room.ANCHORS, **parameters):
    file = room.write_anchors(folder / "anchors.csv", IDS[order], anchors[order])
    parameters = {
        "dimensions": 2,
        "tag_height": 1.0,
        "state_file": folder / "state.json",
    } | parameters
    site = room.Site(file, **parameters)
    pipeline = site.pipeline
    pipeline.saved_state = SavedState(pipeline.settings, pipeline.anchors, pipeline.notices)
    return site


def walk(site, count, start=room.START):
    noise = np.random.default_rng(0)
    for stamp in room.stamps(count, start):
        ranges = noise.normal(room.ranges_at(room.place_at(stamp)) + BIASES, 0.03)
        site.epoch(ranges.tolist(), stamp, IDS)
    return stamp + room.STEP


def save(site):
    site.pipeline.saved_state.save(site.pipeline.tags.values(), waits=True)


def biases_by_id(site):
    biases = site.pipeline.own_tag.tracker.learned().biases
    return {site.pipeline.anchors.ids[row]: mean for row, (mean, _) in biases.items()}


@pytest.fixture
def first_run(tmp_path):
    site = new_site(tmp_path)
    site.end = walk(site, 300)
    save(site)
    return site


def test_what_was_learned_comes_back_by_id(tmp_path, first_run):
    site = new_site(tmp_path, order=slice(None, None, -1))
    walk(site, 10, first_run.end)
    offsets = [each.poses[-1].estimate.range_offset for each in (site, first_run)]
    assert offsets[0] == pytest.approx(offsets[1], abs=0.01)
    assert biases_by_id(site) == pytest.approx(biases_by_id(first_run), abs=0.02)
    assert not site.said("state_file")


@pytest.mark.usefixtures("first_run")
def test_a_run_with_no_pose_keeps_the_file_and_a_reset_empties_it(tmp_path):
    site, states = new_site(tmp_path), read_state(tmp_path / "state.json")
    save(site)
    assert read_state(tmp_path / "state.json") == states != {}
    site.pipeline.reset()
    save(site)
    assert read_state(tmp_path / "state.json") == {}


@pytest.mark.usefixtures("first_run")
def test_another_sites_file_gives_a_cold_start(tmp_path):
    site = new_site(tmp_path, anchors=room.ANCHORS + np.array([20, 0, 0]))
    stamp = walk(site, 10)
    assert site.said("is from another site: only 0 of its 6 anchors")
    assert site.error(room.place_at(stamp) + np.array([20, 0, 0])) < 0.3


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "it is damaged"),
        (lambda text: text[: len(text) // 2], "it is damaged"),
        (lambda text: "[" * 100_000, "it is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "its version is 2, not 1"),
        (lambda text: text.replace('"position"', '"place"'), "it lacks 'position'"),
        (lambda text: text.replace('"noise_variance": ', '"noise_variance": -'), "a variance is -"),
    ],
)
def test_a_damaged_file_gives_a_cold_start_and_is_kept(tmp_path, damage, cause):
    site, file = new_site(tmp_path), tmp_path / "state.json"
    walk(site, 10)
    save(site)
    file.write_text(damaged := damage(file.read_text()))

    site = new_site(tmp_path)
    walk(site, 10)
    save(site)
    assert site.said(cause)
    assert json.loads(file.read_text())["tags"]
    assert file.with_suffix(".json.bad").read_text() == damaged


def test_a_file_that_cannot_be_written_costs_a_warning(tmp_path):
    site = new_site(tmp_path, state_file=tmp_path / "anchors.csv/state.json")
    walk(site, 10)
    save(site)
    assert site.said("cannot write state_file")


def test_the_anchors_file_is_no_state_file(tmp_path):
    with pytest.raises(InputError, match="would overwrite"):
        new_site(tmp_path, state_file=tmp_path / "anchors.csv")


@pytest.mark.usefixtures("first_run")
def test_a_kill_while_writing_leaves_a_whole_file(tmp_path):
    file, delays = tmp_path / "state.json", random.Random(0)
    states = read_state(file)
    program = (
        "import pathlib, sys; from robust_toa_ros.files.state_files import *\n"
        "states = read_state(path := pathlib.Path(sys.argv[1])); print(flush=True)\n"
        "while True: write_state(path, states)"
    )
    with subprocess.Popen([sys.executable, "-c", program, file], stdout=subprocess.PIPE) as writer:
        try:
            writer.stdout.readline()
            for _ in range(200):  # What a reader sees is what a kill at that moment would leave.
                time.sleep(delays.uniform(0, 1e-3))
                assert read_state(file) == states
        finally:
            writer.kill()
    assert read_state(file) == states


def test_a_reload_takes_up_a_changed_rig(tmp_path):
    def write_rig(shift):
        rows = [("id", "x", "y", "z"), ("left", shift, 0.4, 0), ("right", shift, -0.4, 0)]
        return room.write_rows(tmp_path / "rig.csv", rows)

    site = new_site(tmp_path, rig_file=write_rig(0.0), input_tag_field="id")
    for count, stamp in enumerate(room.stamps(60)):
        if count == 30:
            assert site.error() < 0.05
            write_rig(0.5)
            assert site.pipeline.reload().endswith("and a changed rig")
        for tag, y in (("left", 0.4), ("right", -0.4)):
            site.epoch(room.ranges_at(room.TAG + np.array([0, y, 0])), stamp, IDS, tag=tag)
    assert site.error(room.TAG - np.array([0.5, 0, 0])) < 0.05


def test_a_reload_keeps_the_track_and_the_biases_of_unchanged_anchors(tmp_path, first_run):
    site, before = first_run, biases_by_id(first_run)
    moved = room.ANCHORS + np.outer([0, 0, 0, 0, 1, 0], [0.02, 0, 0])
    room.write_anchors(tmp_path / "anchors.csv", IDS[:0:-1], moved[:0:-1])
    assert site.pipeline.reload() == "5 anchors, of which 1 are new or changed"
    after = biases_by_id(site)
    assert after.pop("E", 0) == 0
    assert after == {name: before[name] for name in "BCDF"}

    count = len(site.poses)
    stamp = walk(site, 20, site.end)
    assert len(site.poses) == count + 20
    assert math.dist(site.poses[-1].estimate.position, room.place_at(stamp)) < 0.2
