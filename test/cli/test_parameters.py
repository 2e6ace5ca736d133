import argparse

import pytest
from support import room

from robust_toa_ros.cli.options import add_recording_arguments, read_settings


def settings_of(*words):
    parser = argparse.ArgumentParser()
    add_recording_arguments(parser)
    return read_settings(parser.parse_args(["input", *map(str, words)]))


@pytest.mark.parametrize(
    "text",
    [
        "toa_tracker:\n  ros__parameters: {rho: 2, delta: 1e-7, tags: [0010], input: {topic: uwb}}",
        "/**:\n  ros__parameters: {rho: 2.0, delta: '1e-7', tags: '0010', input.topic: uwb}",
        "rho: 2\ndelta: 1e-7\ntags: [0010]\ninput.topic: uwb\nuse_sim_time: true",
        "ekf:\n  ros__parameters: {frequency: 30}\n"
        "/**:\n  ros__parameters: {rho: 9, delta: 1e-7, frequency: 30}\n"
        "robot:\n  toa_tracker:\n    ros__parameters: {rho: 2, tags: [0010], input.topic: uwb}",
    ],
)
def test_the_nodes_parameter_file_is_read(tmp_path, text):
    (file := tmp_path / "params.yaml").write_text(text, encoding="utf-16")
    found = settings_of("--params", file)
    assert (found.rho, found.delta, found.tags, found.input_topic) == (2, 1e-7, ("0010",), "uwb")


def test_options_win_over_the_file_whose_anchors_may_lie_beside_it(tmp_path, anchors_file):
    (file := tmp_path / "params.yaml").write_text("rho: 2\nanchors_file: anchors.csv")
    assert settings_of("--params", file).anchors_file == str(anchors_file)
    found = settings_of("--params", file, "-p", "rho:=3", "-p", "tags:=[0E15, 7]", "--anchors", "b")
    assert (found.rho, found.tags, found.anchors_file) == (3, ("0E15", "7"), "b")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "rho: 2\ntag_heigth: 1",
            "line 2: unknown parameter 'tag_heigth'; did you mean tag_height?",
        ),
        ("\nrho: -1", "line 2: rho must be a number from"),
        ("rho: 1\nrho: 2", "line 2: rho is given twice"),
        ("tags: [{a: 1}]", "line 1: tags holds more than values"),
        ("rho: [", "line 1: not valid YAML"),
    ],
)
def test_a_wrong_parameter_file_names_the_line(in_room, tmp_path, text, cause):
    (file := tmp_path / "params.yaml").write_text(text)
    refusal = in_room.refusal(room.write_log(tmp_path / "log.csv"), "--params", file)
    assert f"params.yaml, {cause}" in refusal


@pytest.mark.parametrize(
    ("word", "cause"),
    [("los:=l1", "did you mean loss?"), ("loss:=l3", "one of huber"), ("rho", "NAME:=VALUE")],
)
def test_a_wrong_assignment_is_refused(in_room, tmp_path, word, cause):
    assert cause in in_room.refusal(room.write_log(tmp_path / "log.csv"), "-p", word)
