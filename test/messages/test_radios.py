"""A radio's line gives its ranges, and a damaged line gives no wrong one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.radios import PRINTERS, SLOT_PRINTERS, arduino, leaps, lec, les, makerfabs

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.radios import MAX_LINE_LENGTH, LineReader
from robust_toa_ros.settings import Settings

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
lengths = st.integers(-999, 99_999).map(lambda centimetres: centimetres / 100)
ids = st.sampled_from(["1151", "0010", "0E15"]) | st.integers(0, 0xFFFF).map("{:04X}".format)
rounds = st.lists(
    st.tuples(ids, st.tuples(lengths, lengths, lengths), lengths), min_size=1, max_size=4
)


PLAIN = Settings()


def read(texts, settings=PLAIN):
    reader = LineReader(settings)
    return [line for text in texts for line in reader.read(text)]


def ranges_in(texts, settings=PLAIN):
    return [
        (name.removeprefix("0x"), round(value, 6))
        for line in read(texts, settings)
        for name, value in zip(line.ids or "01234567", line.ranges, strict=False)
        if value == value
    ]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("dwm> 1C40[-0.18,0.21,2.44]=3.38 0a22[5.10,0.00,2.40]=4.02", {"1C40": 3.38, "0a22": 4.02}),
        ("DIST,1,AN0,1151,3,6,2.25,6.44\r\n", {"1151": 6.44}),
        ('{"links": [{"R": 3, "T": "9", "A": "17A1"}, {"A": "17A2", "R": "?"}]}', {"17A1": 3}),
        ("12:00:01.250 -> from: 1A    Range: 3.31 m    RX power: -73.31 dBm", {"1A": 3.31}),
        ("\x1b[0m1151[0.00,0.00,0.00,100]=6.48\xa0le_us=2500", {"1151": 6.48}),
        ("from: 1A\t Range: 331 mm", {}),
        ("from: 1A\t Range: ovf m", {}),
        ("POS,1.20,2.31,0.52,91", {}),
        ('{"links":[]}', {}),
        ("blink; 1 device added ! ->  short:17A1", {}),
        ("t,anchor,range", {}),
        ("from: 1A Range: 3.31 m" + " " * MAX_LINE_LENGTH, {}),
        (
            '[mac_address=0x01, status="RX_TIMEOUT"]; [mac_address=0x02, status="SUCCESS", '
            "distance[cm]=415, RSSI[dBm]=-62.0]}",
            {"02": 4.15},
        ),
        (
            "AT+RANGE=tid:0,mask:05,seq:9,range:(316,99,678,0),ancid:(8,-1,2,-1)",
            {"8": 3.16, "2": 6.78},
        ),
        ("AT+RANGE=tid:0,mask:01,seq:9,range:(316,0),rssi:(-70.1,0.00),ancid:(8,", {}),
        (
            "mc 0b 00000cc3 00001658 00001b02 0000103a 01f0 f0 0003a000 a2:0",
            {"0": 3.267, "1": 5.72, "3": 4.154},
        ),
        (
            '{"Block":9, "results":[{"Addr":"0x01","Status":"Err"},'
            '{"Addr":"0x02","Status":"Ok","D_cm":415,"LPDoA_deg":0.00}]}',
            {"02": 4.15},
        ),
        ("ma 07 00000000 00001658 00001b02 0000103a 01f0 f0 0003a000 a0:0", {}),
    ],
    ids=range(18),
)
def test_lines_as_they_come(line, expected):
    assert dict(ranges_in([line])) == expected


def test_a_line_becomes_a_reading():
    (line,) = read(["12:00:01.250 -> from: 1A\t Range: 3.5 m"], Settings(input_scale=2))
    assert line.prefix == "12:00:01.250 -> "
    reading = line.reading(7)
    assert (reading.stamp, reading.ids, reading.ranges) == (7, ["1A"], [7.0])
    assert not reading.is_round


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds)
def test_what_is_printed_is_read(printer, ranges):
    lines = printer(ranges)
    assert ranges_in(lines) == [(name, distance) for name, _, distance in ranges]
    positions = [position for _, position, _ in ranges] if printer in (les, lec, leaps) else []
    assert read(lines)[0].positions == positions


@pytest.mark.parametrize("printer", SLOT_PRINTERS)
@seeded
@given(st.dictionaries(st.sampled_from("01234567"), lengths.map(abs), min_size=1))
def test_slots_are_read_whole_or_not_at_all(printer, ranges):
    line, *others = printer([(name, None, value) for name, value in ranges.items()])
    assert [each.tag for each in read([line, *others])] == ["3"]
    assert ranges_in([f"{line} {line}"]) == 2 * sorted(ranges.items())
    for cut in range(len(line)):
        assert set(ranges_in([line[:cut], line[cut:], line[:cut] + line])) <= ranges.items()


def test_raw_lines_win_over_the_averages_beside_them():
    raw, averaged = arduino([("1A", None, 3.5)]), makerfabs([("1A", None, 3.0)])
    assert ranges_in(2 * (raw + averaged)) == [("1A", 3.5)] * 2


@pytest.mark.parametrize(
    ("pattern", "texts"),
    [
        (r"(?P<anchor>A\d) = (?P<range>[\d,]+)", ["ready", "A1 = 3,5; A2 = 4,25"]),
        (r"\((?P<anchor>[\w,]+)\) = \((?P<range>.*)\)", ["(A1,A3,A2) = (3.5, None, 4.25)"]),
        (r"(?P<anchor>A\d):(?P<range>\S+) (?P<x>\w+)", ["A1:3.5 ok", "A2:4.25 ok A3:ovf no"]),
    ],
)
def test_a_users_pattern(pattern, texts):
    assert ranges_in(texts, Settings(input_line_pattern=pattern)) == [("A1", 3.5), ("A2", 4.25)]


def test_a_time_and_a_tag_hold_until_the_next():
    pattern = r"t=(?P<t>\d+)|(?P<tag>T\d)|(?P<anchor>A\d):(?P<range>\d)"
    lines = read(["t=5", "T1 A1:3 A2:4 T2 A1:6", "t=7 A2:8"], Settings(input_line_pattern=pattern))
    found = [(line.time, line.tag, line.ranges) for line in lines]
    assert found == [("5", "T1", [3, 4]), ("5", "T2", [6]), ("7", "T2", [8])]


@pytest.mark.parametrize(
    "texts",
    [
        ["A1:3 A2:4 T1 t=5", "A1:6 t=7 T2"],
        ["t=5 A1:3 A2:4 T1 t=7 A1:6 T2"],
        ["A1:3 T1 A2:4 T1 t=5", "t=7", "T2", "A1:6"],
    ],
)
def test_a_tag_or_a_time_that_ends_a_line_names_the_ranges_before_it(texts):
    pattern = r"t=(?P<t>\d+)|(?P<tag>T\d)|(?P<anchor>A\d):(?P<range>\d)"
    lines = read(texts, Settings(input_line_pattern=pattern))
    found = [(line.time, line.tag, line.ranges) for line in lines]
    assert found == [("5", "T1", [3, 4]), ("7", "T2", [6])]


def test_a_pattern_that_backtracks_without_end_is_quick_or_cut_off(monkeypatch):
    words = Settings(input_line_pattern=r"(?P<anchor>(\w+\s?)+): (?P<range>[\d.]+)")
    texts = ["waiting for all of the anchors to come online", "north door: 3.5"]
    assert ranges_in(texts, words) == [("north door", 3.5)]
    monkeypatch.setattr("robust_toa_ros.messages.radios.PATTERN_PATIENCE", 0.02)
    with pytest.raises(InputError, match=r"cut off .* on 'aaa.* repeat within a repeat"):
        read(["a" * 60 + "b:"], Settings(input_line_pattern=r"(?P<anchor>(a|aa)+):(?P<range>.*)"))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("(?P<anchor>.", "no regular expression: missing"),
        ("a{99999999999}", "no regular expression"),
        ("(?P<id>.)(?P<range>.)", "no group anchor"),
        ("(?P<anchor>.)(.)", "no group range"),
    ],
)
def test_a_bad_pattern_is_refused(pattern, cause):
    with pytest.raises(InputError, match=f"input.line_pattern .*{cause}"):
        Settings(input_line_pattern=pattern)


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds, rounds)
def test_half_a_line_gives_no_wrong_range_even_if_the_next_line_runs_on(printer, first, second):
    line, following = printer(first)[-1], printer(second)[0]
    true = {(name, distance) for name, _, distance in first + second}
    for cut in range(len(line)):
        assert set(ranges_in([line[:cut], line[cut:], line[:cut] + following])) <= true


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds, st.integers(0, 200), st.text(st.characters(exclude_categories=["L", "N", "P", "Z"])))
def test_noise_on_the_wire_gives_no_wrong_range(printer, ranges, place, noise):
    line = printer(ranges)[-1]
    damaged = f"{line[:place]}\ufffd{noise}{line[place + 1 :]}"
    assert set(ranges_in([damaged])) <= {(name, distance) for name, _, distance in ranges}
