"""Each kind of fault, put into a simulated site."""

import re
from dataclasses import replace

import numpy as np
import pytest
from report.reports import FLIGHT, FLOOR, ROOM, moved, numbers, walk
from support.room import write_rows

from benchmarks import blame
from benchmarks.floors import drawn, save_map
from benchmarks.report import outcome, random_site
from benchmarks.simulation import Motion, Radio, room, simulate

EAST_OF_WALL = Motion(low=(2, 1, 1), high=(9, 9, 1))


def test_a_sound_site_has_no_finding(report):
    assert report.of_runs(walk(spikes=0.02)).findings == []
    assert "nothing wrong" in report.replay.said


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize("seed", range(6))
def test_honest_radios_are_not_blamed_on_any_site(seed):
    run, dimensions = random_site(seed)
    assert outcome(run, run.anchors, dimensions, None) == "blames none"


@pytest.mark.parametrize(
    ("runs", "options", "shift"),
    [
        pytest.param([walk()], FLOOR, (0.6, 0, 0), id="along the wall"),
        pytest.param([walk()], FLOOR, (10, 0, 0), id="a wrong digit"),
        pytest.param([walk(in_turn=True)], FLOOR, (0.5, -0.5, 0), id="single ranges"),
        pytest.param([walk(motion=FLIGHT)], (), (0.5, 0.5, 0), id="3-D"),
        pytest.param([walk(noise=0.5)], FLOOR, (0, -4, 0), id="a coarse radio"),
        pytest.param([walk(), walk(seed=1, offset=0.4)], FLOOR, (0.7, 0, 0), id="two tags"),
        pytest.param([walk()], (*FLOOR, "--smooth"), (0, 0.7, 0), id="smoothed"),
        pytest.param([walk()], (*FLOOR, "-p", "motion_model:=none"), (0, 0.7, 0), id="no model"),
    ],
)
def test_a_misplaced_anchor_is_put_where_it_is(report, runs, options, shift):
    report.of_runs(*runs, anchors=moved(ROOM, 1, shift), options=options)
    headline, advice = report.findings[0]
    assert report.about_anchors == [headline]
    assert headline.startswith("Anchor 1 looks misplaced")
    *place, doubt = numbers(advice.partition("listed:")[2])[:4]
    assert np.linalg.norm(place - ROOM[1]) < doubt < np.linalg.norm(shift)


def test_survey_coordinates_change_nothing(report):
    wrong = moved(ROOM, 1, (0.6, 0, 0))
    near = report.of_runs(walk(), anchors=wrong).headlines
    assert report.of_runs(walk(), anchors=wrong + np.array([5e5, 6e6, 0])).headlines == near != []


def test_swapped_ids_are_recognised(report):
    report.of_runs(walk(rate=2), anchors=ROOM[[0, 4, 2, 3, 1, 5, 6, 7]])
    [(headline, advice)] = report.findings
    assert headline.startswith("Anchors 1 and 4 look swapped")
    assert numbers(advice) == pytest.approx([1, *ROOM[1], 4, *ROOM[4]], abs=1e-3)


def test_a_symmetric_site_has_each_reading_of_a_swap_named(report):
    square = room(count=4, heights=(2, 2))
    report.of_runs(walk(square, rate=1), anchors=square[[1, 0, 2, 3]])
    assert sorted(re.findall(r"\d and \d", report.finding("swapped")[0])) == ["0 and 1", "2 and 3"]


def test_a_swap_on_a_large_site_is_found_and_anchors_out_of_reach_are_left_alone(report):
    hall = np.array([(x, y, 2.5) for x in range(0, 200, 7) for y in (0, 8)])
    run = walk(hall, Motion(speed=2, low=(1, 1, 1), high=(45, 7, 1)), rate=1)
    run.ranges[run.ranges > 14] = np.nan
    hall[[5, 8]] = hall[[8, 5]]
    [headline] = report.of_runs(replace(run, anchors=hall)).headlines
    assert headline.startswith("Anchors 5 and 8 look swapped")


def test_a_swap_with_an_anchor_that_is_far_out_of_reach_is_found(report):
    hall = np.array([(x, y, 2.5) for x in range(0, 200, 7) for y in (0, 8)])
    run = walk(hall, Motion(speed=2, low=(1, 1, 1), high=(45, 7, 1)), rate=1)
    run.ranges[run.ranges > 14] = np.nan
    hall[[5, 40]] = hall[[40, 5]]
    assert report.of_runs(run).headlines[0].startswith("Anchors 5 and 40 look swapped")


def test_two_swaps_at_once_are_both_found(report):
    report.of_runs(walk(rate=1), anchors=ROOM[[0, 4, 2, 6, 1, 5, 3, 7]])
    assert sorted(re.findall(r"(\d and \d) look swapped", "".join(report.headlines))) == [
        "1 and 4",
        "3 and 6",
    ]


def test_a_recording_with_no_pose_still_gets_its_page(report, tmp_path):
    report.of_runs(walk(rate=1), anchors=ROOM[[0, 4, 2, 3, 1, 5, 6, 7]])
    rows = [(t, t % 8, 5) for t in range(0, 400, 20)]
    log = write_rows(tmp_path / "sparse.csv", [("t", "anchor", "range"), *rows])
    options = "--anchors", tmp_path / "anchors.csv", "--report", tmp_path / "new.html"
    assert report.replay.status(log, *options, out="new.csv") == 2
    assert "gave no pose" in report.replay.warnings
    assert "could not be checked" in (tmp_path / "new.html").read_text(encoding="utf-8")
    assert "could not be checked" in report.replay.said
    assert not (tmp_path / "new.csv").exists()


def test_a_level_track_leaves_two_heights_for_an_anchor(report):
    _, advice = report.of_runs(walk(), anchors=moved(ROOM, 1, (0, 0, -2))).finding("Anchor 1")
    heights = [numbers(part)[0] for part in advice.split("z =")[1:]]
    assert sorted(heights) == pytest.approx([-0.8, 2.8], abs=0.3)


def test_a_parked_tag_cannot_say_where_an_anchor_is(report):
    report.of_runs(walk(motion=Motion(speed=0)), anchors=moved(ROOM, 1, (0, 3, 0)))
    assert "short wherever the tag went" in report.finding("Anchor 1")[0]
    assert report.finding("hardly moved")


@pytest.mark.parametrize(("seed", "count"), [(17, 6), (23, 4)])
def test_a_swap_that_fits_a_parked_tag_by_chance_is_not_named(report, seed, count):
    anchors = room(count=count)
    run = simulate(anchors, Motion(speed=0), Radio(rate=2, bias=0.08, multipath=0.05), 30, seed)
    wrong = moved(anchors, seed % count, (np.cos(seed), np.sin(seed), 0))
    assert "swapped" not in "".join(report.of_runs(run, anchors=wrong).headlines)


def test_four_anchors_in_3_d_cannot_say_which_is_wrong(report):
    anchors = room(count=4)
    report.of_runs(walk(anchors, FLIGHT), anchors=moved(anchors, 1, (1, 0, 0)), options=())
    assert report.about_anchors == [report.finding("anchor 1")[0]]
    assert "5 anchors in 3-D, and the site has 4" in report.finding("Too few anchors")[1]


def test_ranges_with_none_to_spare_are_not_judged(report):
    run = walk(ROOM[:3], FLIGHT)
    options = "-p", "workspace.min:=0,0,0", "-p", "workspace.max:=10,10,3"  # which tell the side
    assert report.of_runs(run, options=options).finding("could not be checked")
    assert report.about_anchors == []


def test_a_radio_with_a_delay_of_its_own_gets_an_offset(report):
    run = walk()
    run.ranges[:, 3] += 1
    _, advice = report.of_runs(run).finding("Anchor 3 reads")
    assert numbers(advice) == pytest.approx([1], abs=0.1)


def test_a_wrong_tag_height_is_not_put_on_the_anchors(report):
    report.of_runs(walk(room(heights=(2.5, 3))), options=(*FLOOR, "-p", "tag_height:=0"))
    [(_, advice)] = report.findings
    assert numbers(advice.partition("tag_height:")[2]) == pytest.approx([1], abs=0.15)


def test_a_height_that_was_not_given_is_no_fault_and_hides_none(report):
    high, options = room(heights=(2.5, 3)), ("-p", "dimensions:=2")
    assert report.of_runs(walk(high), options=options).findings == []
    report.of_runs(walk(high), anchors=moved(high, 1, (0.6, 0, 0)), options=options)
    [headline] = report.headlines
    assert headline.startswith("Anchor 1 looks misplaced")


def test_findings_of_one_kind_are_one_entry(report):
    run = walk()
    for row, end in ((2, 30), (4, 60), (6, 45)):
        run.ranges[(run.times > 10) & (run.times < end), row] = np.nan
    [(headline, text)] = report.of_runs(run).findings
    assert headline == "Anchors 4, 6 and 2 were silent at times."
    assert re.findall(r"Anchor (\d) was silent for (\d+) s", text) == [
        ("4", "50"),
        ("6", "35"),
        ("2", "20"),
    ]
    assert text.count("Check its power") == 1


def test_what_the_map_explains_is_no_finding(report, tmp_path):
    walls = save_map(tmp_path, drawn((10, 10), [(0.8, 0, 0.9, 10)]))
    run = walk(np.vstack([ROOM + np.array([1, 0, 0]), (0.3, 3, 2), (0.3, 7, 2)]), EAST_OF_WALL)
    run.ranges[run.truth[:, 1] > 5, 8] += 1
    run.ranges[(run.times > 10) & (run.times < 60), 9] = np.nan
    assert len(report.of_runs(run).about_anchors) == 2
    assert report.of_runs(run, options=(*FLOOR, "--map", walls)).findings == []
    run.ranges[run.truth[:, 0] > 6, 2] += 1
    [headline] = report.of_runs(run, options=(*FLOOR, "--map", walls)).headlines
    assert headline.startswith("Anchor 2 looks blocked where x is")


@pytest.mark.parametrize("detour", [0.5, 3])
def test_a_wall_is_found_where_it_hides_an_anchor(report, detour):
    run = walk()
    run.ranges[run.truth[:, 0] > 6, 2] += detour
    [headline] = report.of_runs(run).headlines
    assert headline.startswith("Anchor 2 looks blocked where x is")
    _, left, *_, excess = numbers(headline)
    assert (left, excess) == pytest.approx((6, detour), abs=0.25)


def test_a_radio_that_errs_both_ways_is_not_called_blocked(report):
    run = walk()
    run.ranges[::3, 2] += np.resize([1.5, -1.5], len(run.ranges[::3]))
    [headline] = report.of_runs(run).headlines
    assert headline.startswith("Anchor 2 disagrees with the others: 33%")


def test_ranges_matched_to_the_wrong_anchors_are_no_clean_bill(report):
    run = walk()
    run.ranges[10:] = np.random.default_rng(0).permuted(run.ranges[10:], axis=1)
    assert report.of_runs(run).finding("hardly agree on any position")


def test_silences_are_timed(report):
    run = walk()
    run.ranges[(run.times > 10) & (run.times < 50), 3] = run.ranges[:, 5] = np.nan
    run.ranges[(run.times > 60) & (run.times < 75)] = 0
    report.of_runs(run)
    assert report.finding("Anchor 3")[0].startswith("Anchor 3 was silent for 40 s, from 10 s")
    assert report.finding("Anchor 5")[0] == "Anchor 5 was never heard."
    assert "for 15 s, from 60 s" in report.finding("no pose")[0]
    assert len(report.findings) == 3


def test_an_anchor_out_of_reach_is_not_silent(report):
    hall = np.array([(x, y, 2.5) for x in range(0, 61, 6) for y in (0, 8)])
    run = walk(hall, Motion(speed=2, low=(1, 1, 1), high=(59, 7, 1)))
    run.ranges[run.ranges > 12] = np.nan
    assert not any("silent" in headline for headline in report.of_runs(run).headlines)


def test_a_recording_that_loops_reads_as_one(report):
    run = walk()
    twice = replace(run, times=np.tile(run.times, 2), ranges=np.tile(run.ranges, (2, 1)))
    [headline] = report.of_runs(twice, anchors=moved(ROOM, 1, (0.6, 0, 0))).headlines
    assert headline.startswith("Anchor 1 looks misplaced")


def test_anchors_on_a_ceiling_leave_height_in_doubt(report):
    [headline] = report.of_runs(walk(room(heights=(3, 3)), FLIGHT), options=()).headlines
    assert headline.startswith("Height is poorly determined")


def test_an_offset_and_a_scale_are_told_apart(report):
    run = walk(room(30), Motion(3, low=(2, 2, 1), high=(28, 28, 1)), offset=-0.5, scale=1.04)
    [(_, advice)] = report.of_runs(run).findings
    assert numbers(advice) == pytest.approx([-0.5, 1.04], rel=0.15)


def test_a_wrong_calibration_in_the_parameters_is_corrected(report):
    report.of_runs(walk(offset=0.3), options=(*FLOOR, "-p", "range_offset:=-0.3"))
    _, advice = report.finding("All ranges")
    assert "parameters say otherwise" in advice
    assert numbers(advice) == pytest.approx([0.3], abs=0.05)


def test_tags_with_different_offsets_get_no_common_one(report):
    [(_, advice)] = report.of_runs(walk(offset=0.2), walk(offset=0.6)).findings
    assert "leave range_offset at auto" in advice


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize(("distance", "expected"), [(0, "blames none"), (2, "names it")])
def test_racks_that_block_four_ranges_in_ten_mislead_no_one(distance, expected):
    run = blame.drive(4, distance)
    run = replace(run, times=run.times[::3], ranges=run.ranges[::3])
    assert outcome(run, run.listed, 2, run.moved) == expected


def test_too_many_tags_are_refused(report, anchors_file, tmp_path):
    rows = [(n / 10, f"T{n}", anchor, 4) for n in range(1010) for anchor in range(6)]
    log = write_rows(tmp_path / "log.csv", [("t", "tag", "anchor", "range"), *rows])
    options = "--anchors", anchors_file, "--report", report.path, "-p", "motion_model:=none"
    assert "over the limit of 1000 tags" in report.replay.refusal(log, *options)
