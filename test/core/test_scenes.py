"""Ordinary scenes in which the user has left something unsaid, on the defaults."""

import importlib.util

import numpy as np
import pytest

SCENES = """field_scale hall_offset ceiling_offset tripods_offset untold_height aisle aisle_odometry
climb behind_a_row pallet_parked pallet_moving racks racks_told floors floors_level ramp ramp_level
wrong_datum late_ranges flat_loss"""


def script(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("name", SCENES.split())
def test_a_scene_is_right(shared, name):
    assert not script(shared / "scenes.py").trial([name])


def test_a_latency_is_learned_though_it_first_passes_for_a_slip(shared):
    assert not script(shared / "scenes.py").trial(["late_ranges"], seed=7)


@pytest.mark.parametrize("run", [28, 140])
def test_a_twin_that_slides_across_the_line_of_anchors_leaves_the_side_open(shared, run):
    scene = script(shared / "scenes.py").SCENES["aisle_odometry"][0]
    wrong, _, error, withheld = scene(np.random.default_rng([1, run]))
    assert wrong == 0
    assert error < 0.1
    assert withheld < 0.1


def test_the_heading_is_soon_found_after_the_wheels_have_spun(shared):
    assert round(script(shared / "drives.py").figures(0)["spun"], 2) <= 1.5
