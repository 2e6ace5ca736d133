"""The findings on real radios."""

import csv
import importlib
import itertools
import re

import numpy as np
import pytest
from cli.command import read_csv, rmse
from report.reports import moved, numbers
from support.room import write_anchors


@pytest.fixture(scope="session")
def short_trolley(shared, tmp_path_factory):
    """Every 60th epoch: the report then fits under half the ranges that it could."""
    header, *rows = (shared / "recordings/lias_trolley/ranges.csv").read_text().splitlines()
    epochs = [list(own) for _, own in itertools.groupby(rows, lambda row: row.partition(",")[0])]
    path = tmp_path_factory.mktemp("trolley") / "ranges.csv"
    path.write_text("\n".join([header, *itertools.chain(*epochs[::60]), ""]))
    return path


@pytest.fixture
def on(report, shared):
    def run(name, *options, log=None):
        with (shared / "recordings" / "corpus.csv").open() as file:
            row = next(row for row in csv.DictReader(file) if row["name"] == name)
        folder = shared / "recordings" / name
        given = ["--anchors", folder / "anchors.csv", "-p", f"dimensions:={row['dimensions']}"]
        given += ["-p", f"tag_height:={row['tag_height'] or 0}"]
        return report.of(log or folder / "ranges.csv", *given, *options)

    return run


@pytest.mark.parametrize("row", range(8))
def test_each_anchor_of_the_trolley_is_named_when_moved_inward(
    on, shared, short_trolley, tmp_path, row
):
    file = shared / "recordings" / "lias_trolley" / "anchors.csv"
    anchors = np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:]
    inward = (anchors.mean(axis=0) - anchors[row]) * [1, 1, 0]
    wrong = moved(anchors, row, 0.5 * inward / np.linalg.norm(inward))
    listed = write_anchors(tmp_path / "a.csv", range(8), wrong)
    report = on("lias_trolley", "--anchors", listed, log=short_trolley)
    headline, advice = report.findings[0]
    assert report.about_anchors == [headline]
    assert headline.startswith(f"Anchor {row} looks misplaced")
    assert numbers(advice.partition("listed:")[2])[:3] == pytest.approx(anchors[row], abs=0.15)
    assert "anchor" not in report.replay.warnings


@pytest.mark.parametrize(
    ("name", "pair"),
    [
        ("plaza1", [0, 3]),
        ("isas_walk", [2, 4]),
        ("lias_trolley", [1, 5]),
        ("hanyang_outdoor", [2, 3]),
    ],
)
def test_swapped_ids_come_first(on, shared, short_trolley, tmp_path, name, pair):
    table = np.loadtxt(shared / "recordings" / name / "anchors.csv", delimiter=",", skiprows=1)
    ids = table[:, 0].astype(int)
    table[pair] = table[pair[::-1]]
    listed = write_anchors(tmp_path / "a.csv", ids, table[:, 1:])
    report = on(name, "--anchors", listed, log=short_trolley if name == "lias_trolley" else None)
    assert report.headlines[0].startswith("Anchors {} and {} look swapped".format(*ids[pair]))


def test_time_differences_get_what_can_be_said_of_them(report, shared, tmp_path):
    folder = shared / "recordings" / "lund_chirps"
    (tmp_path / "a.csv").write_text((folder / "anchors.csv").read_text() + "12,0,0,2\n")
    report.of(folder / "tdoa.csv", "--anchors", tmp_path / "a.csv")
    assert report.about_anchors == ["Anchor 12 was never heard."]
    assert report.finding("From time differences, the report cannot check")


def test_a_rigs_tags_find_a_misplaced_anchor(report, shared, tmp_path):
    folder = shared / "recordings" / "lias_three_tags"
    header, *rows = (folder / "ranges.csv").read_text().splitlines()
    rows = [row for row in rows if float(row.partition(",")[0]) % 1 < 0.15]
    (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]))
    anchors = np.loadtxt(folder / "anchors.csv", delimiter=",", skiprows=1)[:, 1:]
    listed = write_anchors(tmp_path / "a.csv", range(8), moved(anchors, 2, (-1, 0, 0)))
    options = "-p", f"rig_file:={folder / 'tags.csv'}", "-p", "dimensions:=2"
    report.of(tmp_path / "log.csv", "--anchors", listed, *options, "-p", "tag_height:=0.97")
    assert report.headlines[0].startswith("Anchor 2 looks misplaced")
    assert report.finding("cannot check the rig's own measurements")


@pytest.mark.parametrize(("shift", "has_map"), [(0, False), (1, True)])
def test_a_warehouse_gets_few_findings_and_a_moved_anchor_is_first(
    report, shared, tmp_path, monkeypatch, shift, has_map
):
    monkeypatch.syspath_prepend(shared)
    warehouse = importlib.import_module("warehouse")
    warehouse.Site(np.random.default_rng(11)).drive(tmp_path)
    warehouse.write_map(tmp_path / "map", warehouse.RACKS)
    anchors = moved(warehouse.ANCHORS, 16, (0.6 * shift, -0.8 * shift, 0))
    options = ["--anchors", write_anchors(tmp_path / "a.csv", range(35), anchors), *warehouse.PLANE]
    options += ["--map", tmp_path / "map.yaml"] if has_map else []
    headlines = report.of(tmp_path / "ranges.csv", *options).headlines
    assert len(headlines) <= 3 + shift
    blamed = [line for line in headlines if re.search("misplaced|Something|swapped", line)]
    assert blamed == headlines[:shift]
    assert all(line.startswith("Anchor 16 looks misplaced") for line in blamed)


def test_the_trolleys_true_file_shows_only_the_offset(on, report):
    [(headline, advice)] = on("lias_trolley").findings
    assert headline == "All ranges read about 0.20 m long."
    assert report.replay.said.count("range_offset") == 1
    assert numbers(advice.partition("range_offset:")[2]) == pytest.approx([0.2], abs=0.02)


def test_the_two_worst_responders_of_the_office_come_first(on):
    report = on("intel_wifi_office")
    assert re.match(r"Anchors 10(,| and) 4\b.* look blocked", report.headlines[0])
    assert not any("misplaced" in headline for headline in report.headlines)


def test_the_plazas_scale_is_reported_and_its_line_of_configuration_ends_the_finding(on):
    [(headline, advice)] = on("cmu_plaza").findings
    assert headline.startswith("All ranges read about 7% long")
    name, value = advice.split()[-2:]
    assert on("cmu_plaza", "-p", f"{name}={value}").findings == []


def test_a_cluster_of_anchors_is_blamed_for_its_layout_alone(on):
    [headline] = on("hanyang_outdoor").headlines
    assert headline.startswith("The position across the floor is poorly determined")


@pytest.mark.parametrize(("name", "axes"), [("chemnitz_labyrinth", "xy"), ("isas_walk", "xyz")])
def test_sound_sites_have_no_anchor_blamed_and_are_scored(on, shared, tmp_path, name, axes):
    truth = shared / "recordings" / name / "truth.csv"
    report = on(name, "--truth", truth)
    assert report.about_anchors == []
    expected = rmse(read_csv(tmp_path / "track.csv"), read_csv(truth), axes)
    assert numbers(report.replay.said.partition("RMSE")[2])[0] == pytest.approx(expected, abs=1e-3)
