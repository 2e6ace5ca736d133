"""The command's files, and its refusals."""

from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from cli.command import read_csv
from support.room import write_rows

from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.survey import command
from benchmarks.unsurveyed import site_with, words_for
from robust_toa_ros.cli.main import main
from robust_toa_ros.files.anchor_files import read_anchors
from robust_toa_ros.settings.parameter_files import read_parameter_file

ROOM = room(count=5)
WALK = simulate(ROOM, Motion(), Radio(rate=2, noise=0.02, offset=0.3, scale=1.04), 60)
IDS = ["007", "=1+1", "$a^{$", "Küche", "-5"]


@pytest.fixture
def words(tmp_path):
    return words_for(site_with("track", WALK), tmp_path)


@pytest.fixture
def between(tmp_path):
    rows = [
        (IDS[a], IDS[b], round(1000 * np.linalg.norm((ROOM[a] - ROOM[b])[:2])))
        for a in range(5)
        for b in range(a)
    ]
    return write_rows(tmp_path / "between.csv", [("A", "B", "Range (mm)"), *rows])


@pytest.fixture
def refusal(tmp_path, capsys):
    def run(*words, out=tmp_path / "found.csv"):
        before = set(tmp_path.iterdir())
        assert main(list(map(str, ["survey", *words, "--out", out]))) == 2
        said, warnings = capsys.readouterr()
        assert (said, warnings.count("\n"), set(tmp_path.iterdir())) == ("", 1, before)
        return warnings

    return run


def test_the_parameter_file_is_all_that_a_replay_needs(words, tmp_path):
    out, parameters = tmp_path / "site" / "anchors.csv", tmp_path / "site" / "site.yaml"
    command("survey", *words, "--out", out, "--params-out", parameters)
    values = read_parameter_file(parameters)
    assert values.keys() == {
        "anchors_file",
        "dimensions",
        "tag_height",
        "range_offset",
        "range_scale",
    }
    assert values["range_offset"] == pytest.approx(0.3, abs=0.05)
    assert values["range_scale"] == pytest.approx(1.04, abs=0.005)
    said = command("replay", words[0], "--params", parameters, "--out", tmp_path / "poses.csv")
    assert "warning" not in said
    track = read_csv(tmp_path / "poses.csv")
    assert (
        np.median(np.abs(track["x"] - np.interp(track["t"], WALK.times, WALK.truth[:, 0]))) < 0.05
    )


@pytest.mark.parametrize("name", ["found.csv", "found.yaml", "found.json"])
def test_ids_stay_as_they_are_in_every_kind_of_file(between, tmp_path, name):
    out, picture = tmp_path / name, tmp_path / "site.svg"
    drawn = ("--picture", picture) * name.endswith("csv")
    pytest.importorskip("matplotlib")
    command("survey", between, "-p", "dimensions:=2", "--out", out, *drawn)
    found = {anchor.id: np.array(anchor.position) for anchor in read_anchors(out)[0]}
    assert found.keys() == set(IDS)
    apart = np.linalg.norm(found["007"] - found["Küche"])
    assert apart == pytest.approx(np.linalg.norm((ROOM[0] - ROOM[3])[:2]), abs=0.01)
    assert "\n=" not in out.read_text(encoding="utf-8")
    assert picture.exists() == bool(drawn)


def test_ranges_alone_give_no_scale(between, tmp_path):
    outputs = "--out", tmp_path / "a.csv", "--params-out", tmp_path / "p.yaml"
    assert "cannot show a scale" in command("survey", between, "-p", "dimensions:=2", *outputs)
    assert "range_scale" not in read_parameter_file(tmp_path / "p.yaml")


def test_the_other_columns_are_kept_and_a_silent_anchor_is_left_out(words, tmp_path):
    rows = [(row, z, f"/r{row}", 0.1, 0.05 * (row == 1)) for row, z in enumerate([*ROOM[:, 2], 2])]
    write_rows(tmp_path / "known.csv", [("id", "z", "topic", "sigma", "offset"), *rows])
    said = command("survey", *words, "--out", tmp_path / "found.csv")
    found = read_anchors(tmp_path / "found.csv")[0]
    assert [(each.topic, each.sigma) for each in found] == [(f"/r{row}", 0.1) for row in range(5)]
    assert found[1].offset == 0.05
    assert "Cannot place anchor 5: never heard" in said


def test_latitudes_in_give_latitudes_out(words, tmp_path):
    pytest.importorskip("pyproj")
    degrees = (ROOM - ROOM[0])[:, [1, 0]] / [110_574.3, 111_319.5]  # at the equator
    rows = [(n, *(degrees[n] if n < 3 else ("", "")), ROOM[n, 2]) for n in range(5)]
    write_rows(tmp_path / "known.csv", [("id", "lat", "lon", "alt"), *rows])
    command("survey", *words, "--out", tmp_path / "found.csv")
    found = read_csv(tmp_path / "found.csv")
    assert np.column_stack([found["lat"], found["lon"]]) == pytest.approx(degrees, abs=1e-6)


def test_a_track_that_covers_half_of_the_ranges_is_a_warning(tmp_path):
    site = site_with("track", WALK)
    words = words_for(replace(site, track=site.track[:80]), tmp_path)
    assert "covers 67% of the ranges" in command("survey", *words, "--out", tmp_path / "a.csv")


def test_bad_input_is_refused_in_one_line_and_writes_nothing(refusal, words, between, tmp_path):
    log, track, known = (tmp_path / f"{name}.csv" for name in ("ranges", "track", "known"))
    late = write_rows(tmp_path / "late.csv", ["txy", (1e6, 0, 0), (1e6 + 1, 1, 0)])
    header = ("t", "anchor", "reference", "difference")
    differences = write_rows(tmp_path / "d.csv", [header, (0, 1, 0, 0.5), (1, 2, 0, -0.5)])
    zeros = write_rows(tmp_path / "zeros.csv", [("a", "b", "range"), (1, 2, 0), (1, 1, 3)])
    text = write_rows(tmp_path / "text.csv", [("a", "b", "range"), (1, 2, "far")])
    assert "overwrite an input" in refusal(*words, out=known)
    assert "in .csv" in refusal(*words, out=tmp_path / "found.xlsx")
    assert "do not overlap" in refusal(log, "--track", late)
    assert "has no yaw" in refusal(log, "--odometry", track)
    assert "needs a tag's ranges" in refusal(between, "--track", track)
    assert "time differences" in refusal(differences)
    assert "no ranges" in refusal(zeros)
    assert "row 2" in refusal(text)
    assert "no such file" in refusal(tmp_path / "absent.csv")


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"robust-toa {version('robust_toa_ros')}\n"


@pytest.mark.parametrize(
    ("header", "row", "what"),
    [
        (("t", "anchor", "range"), lambda n: (n / 10, f"A{n}", 2 + n % 7), "anchors"),
        (("a", "b", "range"), lambda n: (n, n + 1, 5), "anchors"),
        (("t", "tag", "anchor", "range"), lambda n: (n / 10, f"T{n}", n % 4, 2 + n % 7), "tags"),
    ],
)
def test_too_many_ids_are_refused_before_the_fit(tmp_path, refusal, header, row, what):
    log = write_rows(tmp_path / "log.csv", [header, *map(row, range(1100))])
    assert f"over the limit of 1000 {what}" in refusal(log)
