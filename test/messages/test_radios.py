"""A radio's line gives its ranges, and a damaged line gives no wrong one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.radios import PRINTERS, lec, les

from robust_toa_ros.messages.radios import MAX_LINE_LENGTH, read_line

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
lengths = st.integers(-999, 99_999).map(lambda centimetres: centimetres / 100)
ids = st.sampled_from(["1151", "0010", "0E15"]) | st.integers(0, 0xFFFF).map("{:04X}".format)
rounds = st.lists(
    st.tuples(ids, st.tuples(lengths, lengths, lengths), lengths), min_size=1, max_size=4
)


def ranges_in(lines):
    found = filter(None, map(read_line, lines))
    return [pair for line in found for pair in zip(line.ids, line.ranges, strict=True)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("dwm> 1C40[-0.18,0.21,2.44]=3.38 0a22[5.10,0.00,2.40]=4.02", {"1C40": 3.38, "0a22": 4.02}),
        ("DIST,1,AN0,1151,3,6,2.25,6.44\r\n", {"1151": 6.44}),
        ('{"links": [{"R": 3, "T": "9", "A": "17A1"}, {"A": "17A2", "R": "?"}]}', {"17A1": 3}),
        ("12:00:01.250 -> from: 1A    Range: 3.31 m    RX power: -73.31 dBm", {"1A": 3.31}),
        ("from: 1A\t Range: 331 mm", {}),
        ("from: 1A\t Range: ovf m", {}),
        ("POS,1.20,2.31,0.52,91", {}),
        ('{"links":[]}', {}),
        ("blink; 1 device added ! ->  short:17A1", {}),
        ("t,anchor,range", {}),
        ("from: 1A Range: 3.31 m" + " " * MAX_LINE_LENGTH, {}),
    ],
    ids=range(11),
)
def test_lines_as_they_come(line, expected):
    assert dict(ranges_in([line])) == expected


def test_a_line_becomes_a_reading():
    line = read_line("12:00:01.250 -> from: 1A\t Range: 3.5 m")
    assert line.prefix == "12:00:01.250 -> "
    reading = line.reading(7, scale=2)
    assert (reading.stamp, reading.ids, reading.ranges) == (7, ["1A"], [7.0])
    assert not reading.is_epoch


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds)
def test_what_is_printed_is_read(printer, ranges):
    lines = printer(ranges)
    assert ranges_in(lines) == [(name, distance) for name, _, distance in ranges]
    positions = [position for _, position, _ in ranges] if printer in (les, lec) else None
    assert read_line(lines[0]).positions == positions


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds, rounds)
def test_half_a_line_gives_no_wrong_range_even_if_the_next_line_runs_on(printer, first, second):
    line, following = printer(first)[0], printer(second)[0]
    true = {(name, distance) for name, _, distance in first + second}
    for cut in range(len(line)):
        assert set(ranges_in([line[:cut], line[cut:], line[:cut] + following])) <= true


@pytest.mark.parametrize("printer", PRINTERS)
@seeded
@given(rounds, st.integers(0, 200), st.text(st.characters(exclude_categories=["L", "N", "P", "Z"])))
def test_noise_on_the_wire_gives_no_wrong_range(printer, ranges, place, noise):
    line = printer(ranges)[0]
    damaged = f"{line[:place]}\ufffd{noise}{line[place + 1 :]}"
    assert set(ranges_in([damaged])) <= {(name, distance) for name, _, distance in ranges}
