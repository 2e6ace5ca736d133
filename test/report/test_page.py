"""The page itself, the truth, and the command's refusals."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from report.reports import FLOOR, ROOM, moved, numbers, walk
from support import room

from benchmarks.simulation import Motion, Radio, simulate
from benchmarks.simulation import room as ring
from robust_toa_ros.cli.main import main

MARKUP = "</script><i>$title&amp;"


@pytest.fixture
def log(tmp_path):
    return room.write_log(tmp_path / "log.csv", 100, noise=0.02)


def truth_of(run, path, shift=0.0):
    return room.write_rows(path, ["txyz", *np.column_stack([run.times + shift, run.truth])])


def drawn(report):
    """Return the page's markup once a browser has drawn it, without its scripts."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium is on the PATH")
    flags = "headless disable-gpu no-first-run disable-background-networking disable-sync dump-dom"
    flags += " disable-component-update" + " no-sandbox" * (os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), report.path.as_uri()]
    command.append(f"--user-data-dir={report.path.with_name('profile')}")
    markup = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return re.sub(r"<script.*?</script>", "", markup, flags=re.S)


def test_a_browser_draws_every_picture_and_ids_stay_text(report, tmp_path):
    run, ids = walk(rate=1), ["007", MARKUP, *range(20, 26)]
    options = (*FLOOR, "--truth", truth_of(run, tmp_path / "truth.csv"))
    report.of_runs(run, anchors=moved(ROOM, 1, (1, 0, 0)), ids=ids, options=options)
    assert report.headlines[0].startswith(f"Anchor {MARKUP} looks misplaced")
    markup = drawn(report)
    assert markup.count('class="js-plotly-plot"') == 8
    assert ">007</text>" in markup
    assert ">&lt;/script&gt;&lt;i&gt;$title&amp;amp;</text>" in markup
    assert not re.search(r'(src|href)="(https?:)?//', markup)


def test_a_long_recording_is_thinned(report, monkeypatch):
    monkeypatch.setattr("robust_toa_ros.report.floor_plans.TRACK_POINTS", 3000)
    runs = (simulate(ring(count=4), Motion(), Radio(rate=25), length) for length in (115, 230))
    short, long = (report.of_runs(run).page.partition('class="pictures"')[2] for run in runs)
    assert len(long) < 1.1 * len(short)


def test_the_truth_is_of_the_tag_that_is_nearest_to_it(report, tmp_path):
    runs = walk(), walk(seed=1)
    report.of_runs(*runs, options=(*FLOOR, "--truth", truth_of(runs[1], tmp_path / "truth.csv")))
    [line] = re.findall("Horizontal error of tag t1 .*", report.replay.said)
    assert numbers(line)[0] < 0.15
    assert line in report.page


def test_a_gap_in_the_truth_is_not_scored(report, tmp_path):
    run = walk()
    seen = (run.times <= 20) | (run.times >= 60)
    truth = truth_of(replace(run, times=run.times[seen], truth=run.truth[seen]), tmp_path / "t.csv")
    report.of_runs(run, options=(*FLOOR, "--truth", truth))
    error, *_, count = numbers(re.search("RMSE.*", report.replay.said)[0])
    assert error < 0.15
    assert count == pytest.approx(seen.sum(), abs=3)


def test_the_verdict_comes_first_and_counts_the_time_without_a_pose(report, tmp_path):
    run = walk()
    truth = truth_of(run, tmp_path / "truth.csv")
    run.ranges[(run.times > 30) & (run.times < 48)] = np.nan
    log = report.of_runs(run).replay.folder / "log.csv"
    estimate, time, *_ = report.replay.said.splitlines()
    assert estimate.startswith("Estimated error")
    assert numbers(time) == pytest.approx([80], abs=2)

    options = "--anchors", tmp_path / "anchors.csv", *FLOOR, "--truth", truth, "--max-error", 1
    assert report.replay.status(log, *options, "--report", report.path) == 1
    page = report.path.read_text(encoding="utf-8")
    order = ["<strong>FAIL", "RMSE", "Time with a pose", "From above", "What to do"]
    order += ["Error over the floor", "Availability over the floor"]
    assert sorted(order, key=page.index) == order


def test_a_truth_on_another_clock_is_a_warning(report, tmp_path):
    run = walk()
    report.of_runs(run, options=(*FLOOR, "--truth", truth_of(run, tmp_path / "t.csv", 1e6)))
    assert "do not overlap" in report.replay.warnings
    assert "Error over time" not in report.page


@pytest.mark.parametrize("count", [1, 2, 12])
def test_the_briefest_recording_gives_a_page(report, anchors_file, tmp_path, count):
    report.of(room.write_log(tmp_path / "log.csv", count), "--anchors", anchors_file)
    assert report.about_anchors == []
    assert "Expected error" in report.page
    assert "Time with a pose" in report.page


def test_a_report_needs_no_track_but_one_of_them_is_needed(report, anchors_file, log):
    words = ["replay", str(log), "--anchors", str(anchors_file)]
    assert main(words) == 2
    assert main([*words, "--report", str(report.path)]) == 0
    assert {path.name for path in log.parent.iterdir()} == {"anchors.csv", "log.csv", "site.html"}


def test_a_failed_run_keeps_the_last_page(report, anchors_file, log):
    before = report.of(log, "--anchors", anchors_file).page
    log.write_text("t,anchor,range\n0,0,0\n")
    assert "no pose" in report.replay.refusal(
        log, "--anchors", anchors_file, "--report", report.path
    )
    assert report.path.read_text(encoding="utf-8") == before


def test_a_page_that_cannot_be_made_is_refused_at_once(report, log, monkeypatch):
    assert "in .html" in report.replay.refusal(log, "--report", log)
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert "pip install plotly" in report.replay.refusal(log, "--report", report.path)
