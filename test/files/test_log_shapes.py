"""Each shape of log gives the ranges that were written into it, or says what it lacks."""

import bz2
import datetime
import gzip
import io
import itertools
import json
import lzma
import math
import random
import zipfile

import numpy as np
import pytest
from support import radios, room
from support.reading import MILLISECOND, Reader
from support.room import START, STEP

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND

IDS = ["0x6e30", "0x6a11", "0x6a2c", "0x6b03", "0x6b7e", "0x6c00"]
WALK = [(at, np.round(room.ranges_at(room.place_at(at)), 2).tolist()) for at in room.stamps(30)]
WRITTEN = [(at - START, row, r) for at, ranges in WALK for row, r in enumerate(ranges)]


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path, IDS)


def wide(time_heading, time_of, headings=IDS, scale=1):
    rows = ([time_of(at), *(f"{r * scale:g}" for r in ranges)] for at, ranges in WALK)
    return lines([[time_heading, *headings], *rows])


def long(header, row_of):
    return lines([[header], *([row_of(START + at, IDS[row], r)] for at, row, r in WRITTEN)])


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def seconds(at):
    return f"{(at - START) / SECOND:.1f}"


def dated(form, start=datetime.datetime(2025, 3, 4, 23, 59, 58, 500_000)):
    """The walk runs past midnight."""
    return lambda at: f"{start + datetime.timedelta(microseconds=(at - START) // 1000):{form}}"


PLAIN = long("t,anchor,range", lambda at, name, r: f"{seconds(at)},{name},{r}")


def assert_written(found, written=WRITTEN):
    relative = [(stamp - found[0][0], row, r) for stamp, row, r in found]
    np.testing.assert_allclose(relative, written, rtol=1e-9)


TIMES = {
    "uptime in ms": ("time", lambda at: 48_210 + (at - START) // 10**6, "read in ms"),
    "uptime in us": ("t", lambda at: 1_600_000_000 + (at - START) // 10**3, "read in us"),
    "uptime in ns": ("t", lambda at: 1_500_000_000_000 + at - START, "read in ns"),
    "Unix ms": ("timestamp", lambda at: at // 10**6, "Unix"),
    "Unix us": ("timestamp", lambda at: at // 10**3, "Unix"),
    "Unix ns": ("stamp", lambda at: at, "Unix"),
    "Unix ms under any heading": ("Zeit", lambda at: at // 10**6, "'Zeit' is read as the time"),
    "a unit as a suffix": ("time_ms", lambda at: (at - START) // 10**6, ""),
    "a unit alone": ("millis", lambda at: (at - START) // 10**6, ""),
    "a unit in words": ("Elapsed time [seconds]", seconds, ""),
    "seconds and nanoseconds": ("sec,nanosec", lambda at: "{},{}".format(*divmod(at, SECOND)), ""),
    "the same in a path": (
        "header.stamp.secs,header.stamp.nsecs",
        lambda at: "{},{}".format(*divmod(at, SECOND)),
        "",
    ),
    "a date": ("Time", dated("%Y-%m-%d %H:%M:%S.%f"), "UTC"),
    "a date with a zone": ("datetime", dated("%Y-%m-%dT%H:%M:%S.%f+02:00"), ""),
    "a date in Z": ("timestamp", dated("%Y-%m-%dT%H:%M:%S.%fZ"), ""),
    "day first": ("Time", dated("%d.%m.%Y %H:%M:%S.%f"), "UTC"),
    "month first": ("Time", dated("%m/%d/%Y %I:%M:%S.%f %p"), "UTC"),
    "a month's name": ("When", dated("%d %b %Y %H:%M:%S.%f CET"), "UTC"),
    "a date and a time": ("Date,Time", dated("%Y/%m/%d,%H:%M:%S.%f"), "UTC"),
    "a time of day": ("time", dated("%H:%M:%S.%f"), ""),
    "a spreadsheet's minutes": ("time", dated("%M:%S.%f"), ""),
    "whole seconds": ("t", lambda at: at // SECOND, "spread evenly"),
}


@pytest.mark.parametrize("form", TIMES)
def test_times(reader, form):
    heading, time_of, said = TIMES[form]
    assert_written(reader.ranges(wide(heading, time_of)))
    assert said in reader.said if said else not reader.said


@pytest.mark.parametrize("field", ["", "%time"])
def test_the_time_of_an_export_is_in_nanoseconds_however_small(reader, field):
    found = reader.ranges("%time,id,range\n0,0x6e30,1\n5,0x6e30,1\n", input_time_field=field)
    assert [stamp for stamp, _, _ in found] == [0, 5]


def test_a_date_past_what_a_stamp_holds_is_a_bad_row(reader):
    text = wide("t", dated("%Y-%m-%d %H:%M:%S.%f")) + "9999-01-01 00:00:00,1,1,1,1,1,1\n"
    assert_written(reader.ranges(text))
    assert "row 32: t is '9999-01-01 00:00:00', not a time" in reader.said


def test_a_date_keeps_its_zone_and_unix_nanoseconds_their_digits(reader):
    assert reader.ranges(wide("t", lambda at: at + 1))[0][0] == START + 1
    start = datetime.datetime(2023, 11, 15, 0, 13, 20)
    assert reader.ranges(wide("t", dated("%Y-%m-%dT%H:%M:%S.%f+02:00", start)))[0][0] == START


@pytest.mark.parametrize(
    ("time_of", "scale", "unit"),
    [
        ("{}".format, 0.3, MILLISECOND),  # the tag would creep
        ("{}.0".format, 0.3, SECOND),
        ("{}".format, 100, SECOND),  # it would fly
        ("{}".format, 0, SECOND),
        ("{}".format, 10, SECOND),
        (lambda t: t + 5.0, 0, SECOND),
        (lambda t: t + (t == 50) + 0.0, 0, MILLISECOND),
    ],
)
def test_steps_of_ten_are_seconds_without_evidence_of_a_count(reader, time_of, scale, unit):
    text = wide("t", lambda at: time_of((at - START) // STEP * 10), scale=scale)
    found = reader.ranges(text)
    assert found[6][0] - found[0][0] == 10 * unit
    assert ("-p 'input.time_field:=t (s)'" in reader.said) == (unit != SECOND)
    found = reader.ranges(text, input_time_field="t (s)")
    assert found[6][0] - found[0][0] == 10 * SECOND


def test_a_spreadsheets_serial_dates_are_unix_times(reader):
    found = reader.ranges(wide("Time", lambda at: f"{25_569 + at / SECOND / 86_400:.10f}"))
    assert found[0][0] == START
    assert_written(found)
    assert "read in days" in reader.said


@pytest.mark.parametrize(
    ("extra", "cells"),
    [
        ("id,dist", "1,0.5"),
        ("d1,d2,d3,d4,d5,d6", "1,1,1,1,1,1"),
        ("id1,range1", "1,0.5"),
        ("raw", "from: 1 Range: 9.00 m"),
    ],
)
def test_headings_that_are_ids_win_over_every_guess(tmp_path, extra, cells):
    header, *rows = wide("t", seconds, range(1, 7)).splitlines()
    text = lines([(header, extra), *((row, cells) for row in rows)])
    assert_written(Reader(tmp_path, range(1, 7)).ranges(text))


@pytest.mark.parametrize("spell", [str, "A{}".format, "0x{:04}".format, "AP {:02}".format])
@pytest.mark.parametrize("first", [0, 1])
def test_headings_that_count_from_another_start_are_refused(tmp_path, spell, first):
    ids, headings = ([spell(start + n) for n in range(6)] for start in (first, 1 - first))
    cause = f"count from {1 - first}, .* from {first}: .* {headings[0]} to {headings[-1]}"
    with pytest.raises(InputError, match=cause):
        Reader(tmp_path, ids).ranges(wide("t", seconds, headings))


def test_numbered_headings_follow_the_order_of_a_file_without_ids(reader):
    room.write_rows(reader.anchors, ["xyz", *room.ANCHORS])
    assert_written(reader.ranges(wide("t", seconds, range(1, 7))))


def test_a_column_for_each_anchor_and_tag(reader):
    header = ["t", *(f"{anchor}-{tag}" for anchor in IDS for tag in ("nose", "T2"))]
    rows = [[seconds(at), *(r + n for r in ranges for n in (0, 1))] for at, ranges in WALK]
    assert_written(reader.ranges(lines([header, *rows]), tags="nose"))
    assert {epoch.tag for epoch in reader.epochs(lines([header, *rows]))} == {"T2"}


def test_spaces_that_nobody_sees_make_no_other_tag(reader):
    tags = itertools.cycle(["cart 1", "cart\xa01", "cart 1\xa0", "\u200bcart 1"])
    text = long("t,tag,id,range", lambda at, a, r: f"{seconds(at)},{next(tags)},{a},{r}")
    assert {epoch.tag for epoch in reader.epochs(text)} == {"cart 1"}


def test_rows_keep_their_numbers_after_many_blank_ones(reader):
    header, *rows = PLAIN.splitlines(keepends=True)
    text = "".join([header, "\n,,\n" * 50_000, *rows[:6], "\n" * 999, "oops,1,2\n", *rows[6:]])
    assert_written(reader.ranges(text))
    assert "row 101007: t is 'oops'" in reader.said


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("{id} Range", 1),
        ("range_{id}", 1),
        ("dist_to_{id}_mm", 1000),
        ("{id} Distance (cm)", 100),
        ("Anchor {id} [feet]", 1 / 0.3048),
        ("/uwb/{id}/range", 1),
        ("/uwb/range_{id}", 1),
        ("/uwb/ranges/data[{n}]", 1),
        ("/uwb/data.{n}", 1),
        ("field.data{n}", 1),
        ("range{m}", 1),
        ("d{n}", 1),
    ],
)
def test_wide_headings(reader, heading, scale):
    headings = [heading.format(id=name, n=n, m=n + 1) for n, name in enumerate(IDS)]
    found = reader.ranges(wide("t", seconds, headings, scale))
    np.testing.assert_allclose(found, WRITTEN, rtol=1e-5)


def test_a_wide_logs_other_columns_are_named_and_ignored(reader):
    header = ["Index", "Time", "Difference", *(f"{n} {w}" for n in IDS for w in ("RSS", "Range"))]
    rows = [[1, seconds(at), 0.1, *(c for r in ranges for c in (-80, r))] for at, ranges in WALK]
    assert_written(reader.ranges(lines([header, *rows])))
    assert "ignored: 'Index', 'Difference', '0x6e30 RSS'" in reader.said


def test_an_id_is_not_taken_for_a_unit_nor_a_title_for_the_header(tmp_path):
    reader = Reader(tmp_path, ids := ["N", "S", "m", "door_in", "d", "ms"])
    assert_written(reader.ranges("Clock,N\n" + wide("t", seconds, ids)))
    assert not reader.said


def test_numbered_columns_go_by_id_if_all_are_ids_and_an_array_by_order(tmp_path):
    reader = Reader(tmp_path, [6, 5, 4, 3, 2, 1])
    by_id = reader.ranges(wide("t", seconds, [f"range_{n}" for n in range(6, 0, -1)]))
    assert_written(by_id)
    assert_written(reader.ranges(wide("__time", seconds, [f"/r/data[{n}]" for n in range(6)])))


@pytest.mark.parametrize(
    ("header", "row_of", "said"),
    [
        ("time_s,anchorId,range_mm", lambda at, a, r: f"{seconds(at)},{a},{r * 1000:.0f}", ""),
        (",t,id,Distance", lambda at, a, r: f"7,{seconds(at)},{a},{r}", ""),
        ("t,Address,Range,RSSI", lambda at, a, r: f"{seconds(at)},{a},{r},-70", "ignored: 'RSSI'"),
        (
            "%time,field.stamp,field.id,field.dist",
            lambda at, a, r: f"{at + at % 7},{at},{a},{r}",
            "",
        ),
        (
            "%time,field.header.stamp,field.header.frame_id,field.min_range,field.range",
            lambda at, a, r: f"{at},{2 * (at - START)},{a},0,{r}",
            "time of receipt",
        ),
        (
            "__time,/u/header/stamp/sec,/u/header/stamp/nanosec,/u/id,/u/range",
            lambda at, a, r: f"{at / SECOND + 0.01},{at // SECOND},{at % SECOND},{a},{r}",
            "",
        ),
    ],
)
def test_long_headings(reader, header, row_of, said):
    assert_written(reader.ranges(long(header, row_of)))
    assert said in reader.said if said else not reader.said


def test_a_row_of_units_under_the_headings(reader):
    text = long("t,id,range\n[ms],-,[cm]", lambda t, a, r: f"{(t - START) // 10**6},{a},{r * 100}")
    assert_written(reader.ranges(text))
    assert not reader.said


def test_thousands_are_not_taken_for_decimals(reader):
    text = long("t,id,range (mm)", lambda t, a, r: f'{(t - START) // STEP},{a},"{r * 1000:,.0f}"')
    with pytest.raises(InputError, match="without thousands separators"):
        reader.ranges(text)
    spaced = long("t,id,range (mm)", lambda t, a, r: f"{seconds(t)},{a},{r * 1000:_.0f}")
    assert_written(reader.ranges(spaced.replace("_", "\xa0")))


def test_an_exported_list_of_ids_and_ranges(reader):
    header = [
        "%time",
        "field.id",
        *(f"field.nodes{n}.{f}" for n in range(6) for f in ("id", "dis")),
    ]
    rows = [[at, 9, *(c for pair in zip(IDS, rs, strict=True) for c in pair)] for at, rs in WALK]
    assert_written(reader.ranges(lines([header, *rows])))


def test_field_paths_name_columns(reader):
    named = wide("t", seconds, "uvwxyz")
    assert_written(reader.ranges(named, input_range_field="u,v,w,x,y,z"))
    headings = [f"{letter} FTM (cm)" for letter in "uvwxyz"]
    named = wide("t", seconds, headings, scale=100)
    assert_written(reader.ranges(named, input_range_field=",".join(headings)))
    text = long("t,to,len,ok", lambda at, a, r: f"{seconds(at)},{a},{r},{a != IDS[0]}")
    found = reader.ranges(
        text, input_id_field="to", input_range_field="len", input_valid_field="ok"
    )
    assert [math.isnan(r) for _, _, r in found] == [row == 0 for _, row, _ in WRITTEN]


@pytest.mark.parametrize("listed", [list, tuple, np.array])
def test_a_cell_may_hold_a_list(reader, listed):
    ids = f'"{listed(IDS[::-1])}"'
    rows = [((at - START) // 10**6, ids, f'"{listed(ranges[::-1])}"') for at, ranges in WALK]
    text = lines([("t", "heard", "ranges"), *rows, (9000, "[0x6e30]", '"[1, 2]"')])
    with pytest.raises(InputError, match=r"'t,heard,ranges'.* input\.range_field"):
        reader.ranges(text)
    assert_written(sorted(reader.ranges(text, input_range_field="ranges")))
    assert "row 32: it has 2 ranges for 1 anchors" in reader.said
    text = lines([("range",), *((f'"{listed(ranges)}"',) for _, ranges in WALK)])
    assert_written(reader.ranges(text.replace("\n", ",x\n"), input_rate=10))


def test_words_in_each_line_are_no_header(reader):
    text = long("I (310) boot", lambda at, a, r: f"I ({at}) ftm: id {a} distance {r}m")
    with pytest.raises(InputError, match=r"no table.* 'distance'.* input\.line_pattern"):
        reader.ranges(text, input_rate=10)


def test_a_log_may_hold_the_anchors(reader):
    places = dict(zip(IDS, (",".join(map(str, place)) for place in room.ANCHORS), strict=True))
    text = long("t,id,range,at.x,at.y,at.z", lambda t, a, r: f"{seconds(t)},{a},{r},{places[a]}")
    assert_written(reader.ranges(text, anchors_file="", input_position_field="at"))
    np.testing.assert_array_equal(reader.intake.anchors.array, room.ANCHORS)


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_log_without_a_header_needs_input_columns(reader, delimiter):
    text = "starting up\n" + wide("t", seconds).partition("\n")[2].replace(",", delimiter)
    with pytest.raises(InputError, match=r"-p 'input\.columns:="):
        reader.ranges(text)
    with pytest.raises(InputError, match=r"input\.columns has 3 headings.* 7 cells"):
        reader.ranges(text, input_columns="t,anchor,range")
    assert_written(reader.ranges(text, input_columns=",".join(["t", *IDS])))


def test_the_csv_of_ros2_topic_echo(reader):
    text = long("", lambda at, a, r: f"{at // SECOND},{at % SECOND},{a},0,0.0,0.0,50.0,{r}")
    assert_written(reader.ranges(text, input_columns="sec,nanosec,anchor,,,,,range"))
    assert not reader.said


@pytest.mark.parametrize(
    "text",
    [
        wide("", lambda at: (at - START) // STEP),
        long("anchor,range", lambda _, a, r: f"{a},{r}").replace("\n", "\nready\n", 8),
    ],
    ids=["wide", "long"],
)
def test_a_log_without_time_needs_input_rate(reader, text):
    with pytest.raises(InputError, match=r"no time.*-p input\.rate:=10"):
        reader.ranges(text)
    assert_written(reader.ranges(text, input_rate=10))


def test_bad_rows_are_skipped_and_counted(reader):
    rows = PLAIN.splitlines()
    bad = [
        ",0x6e30,",
        "WARN,clock lost,0x6e30",
        'boot "v1',
        "0.5,0x6e30,ERR",
        "0.5,1,2,3",
        "Total,,99",
    ]
    for n, row in enumerate(bad):
        rows.insert(20 * n + 9, row)
    assert_written(reader.ranges("\n".join(rows)))
    assert "6 bad rows were skipped; the first: " in reader.said
    assert "row 10: t is missing" in reader.said


def test_a_bad_cell_costs_only_its_own_range(reader):
    text = wide("t", seconds).replace(f"0.0,{WALK[0][1][0]:g},", "0.0,timeout,")
    assert_written(reader.ranges(text), WRITTEN[1:])


@pytest.mark.parametrize("disorder", ["by anchor", "reversed", "shuffled", "halves", "one late"])
def test_rows_out_of_order_are_sorted(reader, disorder):
    header, *rows = PLAIN.splitlines()
    rows = {
        "by anchor": [row for n in range(6) for row in (header, *rows[n::6])],
        "reversed": rows[::-1],
        "shuffled": random.Random(0).sample(rows, len(rows)),
        "halves": rows[90:] + rows[:90],
        "one late": [*rows[:3], *rows[4:150], rows[3], *rows[150:]],
    }[disorder]
    found = reader.ranges("\n".join([header, *rows]))
    assert [stamp for stamp, _, _ in found] == [stamp for stamp, _, _ in WRITTEN]
    assert_written(sorted(found))
    assert "sorted" in reader.said


def test_two_runs_of_a_restarted_clock_are_not_mixed(reader):
    assert_written(reader.ranges(PLAIN + PLAIN), WRITTEN + WRITTEN)
    assert not reader.said


def test_joined_files_with_different_headers_are_refused(reader):
    with pytest.raises(InputError, match="row 3: a different header"):
        reader.ranges("t,0x6e30\n0,1.5\nt,0x6a11\n0,2.5\n")


@pytest.mark.parametrize("header", ["t,anchor,range", "t,{id}", "t,range"])
def test_a_file_for_each_anchor(reader, header):
    files = {}
    for row, name in enumerate(IDS):
        between = [name] * ("anchor" in header)
        rows = [[seconds(at), *between, ranges[row]] for at, ranges in WALK]
        files[f"uwb_{name}.csv"] = lines([[header.format(id=name)], *rows])
    assert_written(reader.ranges(files))


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return buffer.getvalue()


PACKERS = {"a.gz": gzip.compress, "a.BZ2": bz2.compress, "a.xz": lzma.compress, "a.zip": zipped}


@pytest.mark.parametrize("name", PACKERS)
def test_a_compressed_log_is_known_by_its_ending(reader, name):
    packed = PACKERS[name](PLAIN.encode("utf-16"))
    assert_written(reader.ranges({name: packed}))
    with pytest.raises(InputError, match=r"log\.csv is a workbook or an archive; .* ending"):
        reader.ranges(packed)


def test_a_compressed_log_that_is_cut_short_is_read_up_to_the_cut(reader):
    found = reader.ranges({"log.gz": gzip.compress(PLAIN.encode())[:-100]})
    assert len(found) > 100
    assert_written(found[:-1], WRITTEN[: len(found) - 1])
    assert "cut short" in reader.said


@pytest.mark.parametrize("name", ["a.gz", "a.zip"])
def test_a_file_that_unpacks_to_too_much_is_refused(reader, name):
    with pytest.raises(InputError, match="unpacks to over the limit of 32 MiB"):
        reader.ranges({name: PACKERS[name](bytes(33 * 2**20))})


def test_a_damaged_workbook_is_named(reader):
    with pytest.raises(InputError, match=r"log\.xlsx is a damaged workbook"):
        reader.ranges({"log.xlsx": "PK\3\4"})


def test_a_workbook_holds_the_anchors_and_the_log(reader, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("id", "x", "y", "z"), *((n, *p) for n, p in zip(IDS, room.ANCHORS, strict=True))]:
        book.active.append(row)
    log, start = book.create_sheet(), datetime.datetime(2025, 3, 4, 12)
    for row in (["Hall 3"], [], ["Time", *IDS]):
        log.append(row)
    for at, ranges in WALK:
        log.append([start + datetime.timedelta(seconds=(at - START) / SECOND), *ranges])
    book.save(file := tmp_path / "site.xlsx")
    assert_written(reader.ranges({file.name: file.read_bytes()}, anchors_file=file))


def capture(printer, before=lambda _: "", ids=IDS):
    printed = ["dwm> les", json.dumps({"status": "ready"})]
    for at, ranges in WALK:
        links = zip(
            (name.removeprefix("0x").upper() for name in ids), room.ANCHORS, ranges, strict=True
        )
        printed += [before(at) + line for line in printer(list(links))]
    return "\r\n".join(printed)


@pytest.mark.parametrize("printer", radios.PRINTERS + radios.SLOT_PRINTERS)
def test_a_capture_takes_its_time_from_input_rate_or_the_terminal(tmp_path, printer):
    ids = "012345" if printer in radios.SLOT_PRINTERS else IDS
    reader = Reader(tmp_path, ids)
    with pytest.raises(InputError, match=r"no time.*-p input\.rate:=10"):
        reader.ranges(capture(printer, ids=ids))
    assert_written(reader.ranges(capture(printer, ids=ids).encode("utf-16"), input_rate=10))
    for before in (dated("%H:%M:%S.%f -> "), dated("[%Y-%m-%d %H:%M:%S.%f] "), "{},".format):
        assert_written(reader.ranges(capture(printer, before, ids)))


def test_a_round_starts_with_its_first_anchor_even_if_that_times_out(reader):
    text = capture(radios.fira).replace('"SUCCESS", distance[cm]=', '"RX_TIMEOUT", x=', 1)
    assert_written(reader.ranges(text, input_rate=10), WRITTEN[1:])


def test_the_averages_of_a_capture_with_raw_lines_are_skipped(reader):
    def both(links):
        return radios.makerfabs([(a, at, r + 1) for a, at, r in links]) + radios.arduino(links)

    assert_written(reader.ranges(capture(both), input_rate=10))


@pytest.mark.parametrize(
    "form",
    [
        "T:{t}:RR:{a}:{r}",
        "time {t} anchor {a} distance {r} m",
        "{t} Distance to {a}: {r}",
        '{{"time": {t}, "id": "{a}", "range": {r}}}',
        "t={t}, id={a}, range={r}",
    ],
)
def test_home_made_lines_need_input_line_pattern(reader, form):
    text = long("port ready", lambda at, a, r: form.format(t=at // 10**6, a=a, r=r))
    with pytest.raises(InputError, match=r"'port ready'.* input\.line_pattern"):
        reader.ranges(text)
    pattern = form.format(t=r"(?P<t>\d+)", a=r"(?P<anchor>\w+)", r=r"(?P<range>[\d.]+)")
    assert_written(reader.ranges(text, input_line_pattern=pattern))
    with pytest.raises(InputError, match=r"finds no anchor .* first line is 'port ready'"):
        reader.ranges(text, input_line_pattern="(?P<anchor>port) (?P<range>ready)")


def test_a_pattern_reads_a_whole_capture_on_one_line(reader):
    rounds = [
        {"note": "x" * 5000, **dict(zip(IDS, ranges, strict=True)), "time": at / SECOND}
        for at, ranges in WALK
    ]
    with pytest.raises(InputError, match=r"over the limit .* input\.line_pattern"):
        reader.ranges(json.dumps(rounds))
    pattern = r'"time": (?P<t>[\d.]+)|"(?P<anchor>0x\w+)": (?P<range>[\d.]+)'
    assert_written(reader.ranges(json.dumps(rounds), input_line_pattern=pattern))


def test_tags_on_lines_of_their_own_after_their_ranges_are_refused(reader):
    text = "0x6e30=1\ntag A\n0x6e30=2\ntag B\n"
    options = {"input_line_pattern": r"tag (?P<tag>.)|(?P<anchor>\w+)=(?P<range>.)"}
    with pytest.raises(InputError, match=r"log\.csv: .* each tag may stand after its ranges"):
        reader.ranges(text, input_rate=1, **options)
    epochs = reader.epochs(text.partition("\n")[2], input_rate=1, **options)
    assert [(epoch.tag, epoch.ranges) for epoch in epochs] == [("A", [2])]


def test_differences_may_be_zero_or_negative_and_repeat_an_anchor(reader):
    rows = [(0, IDS[1], IDS[0], 0), (0, IDS[1], IDS[2], -1.5), (0, IDS[3], IDS[3], 0)]
    (epoch,) = reader.epochs(lines([("t", "anchor", "reference", "difference"), *rows]))
    assert (epoch.rows, epoch.references, epoch.ranges) == ([1, 1], [0, 2], [0, -1.5])
    assert "'0x6b03' as its own reference" in reader.said
    with pytest.raises(InputError, match="differences need a column reference"):
        reader.epochs("t,anchor,difference\n0,0x6e30,1\n")
