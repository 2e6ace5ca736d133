"""No file makes a reader raise anything but InputError, or give a range that was not written."""

import contextlib
import math
from collections import Counter

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import radios, room
from support.reading import Reader

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.anchor_files import read_anchors
from robust_toa_ros.files.samples import poses_of_file
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices

seeded = settings(max_examples=100, derandomize=True, deadline=None, phases=[Phase.generate])

IDS = ["17A1", "17A2", "17A3", "17A4", "17A5", "17A6"]
HEADINGS = (
    "t,time,date,sec,nanosec,%time,field.stamp,t (ms),anchor,id,range,range_mm,difference,"
    "reference,tag,17A1,17A2 Range,data[0],data[1],id1,range1,x,y,z,yaw,lat,lon,,(s),/"
)
CELLS = (
    '0,1,-1,2.5,1e400,nan,,17A1,17A2,1700000000000,12:00:01.5,2025-03-04,13/13/2025 1:00,",²,'
    "4/3/25 12:00:61,9999-12-31T23:59:59-23:59,43°N"
)
cells = st.sampled_from(CELLS.split(",")) | st.text(max_size=4) | st.floats().map(str)


@st.composite
def tables(draw):
    header = draw(st.lists(st.sampled_from(HEADINGS.split(",")), min_size=1, max_size=4))
    header += draw(st.sampled_from([[], ["t", "17A3"], ["t", "x", "y"], ["anchor", "range"]]))
    row = st.lists(cells, min_size=len(header), max_size=len(header))
    rows = draw(st.lists(row | st.lists(cells, max_size=6), max_size=6))
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [header, *rows]))


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("logs"), IDS)


@settings(seeded, max_examples=150)
@given(tables() | st.binary(max_size=40), st.sampled_from([0, 10]))
def test_any_file_is_read_or_refused(reader, content, rate):
    file = reader.folder / "log.csv"
    for read in (
        lambda: reader.epochs(content, input_rate=rate),
        lambda: read_anchors(file),
        lambda: list(poses_of_file(file, Notices(str))),
    ):
        try:
            read()
        except InputError as error:
            assert "log.csv" in str(error)  # noqa: PT017


links = st.tuples(st.integers(0, 50), st.integers(0, 5), st.integers(1, 9999))
noise = st.text(
    st.characters(min_codepoint=1, max_codepoint=126, exclude_categories=["Nd"]), max_size=12
)
forms = st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("|", ".")])


@seeded
@given(st.lists(links | noise, min_size=1, max_size=30), forms, st.permutations(range(3)))
def test_a_table_among_noise_gives_just_the_ranges_in_it(reader, rows, form, order):
    def line(*three):
        return delimiter.join(three[n] for n in order).replace(".", mark)

    delimiter, mark = form
    rows = [(0, 0, 1), *rows]
    text = [
        row if isinstance(row, str) else line(f"{row[0] / 100}", IDS[row[1]], f"{row[2] / 100}")
        for row in rows
    ]
    found = reader.ranges("\n".join([line("t", "anchor", "range"), *text, ""]))
    read = Counter((round(100 * t / SECOND), row, round(100 * r)) for t, row, r in found)
    assert read == Counter(row for row in rows if not isinstance(row, str))


@seeded
@given(st.sampled_from(radios.PRINTERS), st.lists(st.tuples(st.slices(200), noise), max_size=8))
def test_a_capture_of_broken_lines_gives_only_true_ranges(reader, printer, damage):
    ranges = [round(10 + r, 2) for r in room.ranges_at()]
    whole = printer(list(zip(IDS, room.ANCHORS, ranges, strict=True)))
    broken = [f"{whole[0][cut.start : cut.stop]}\n{junk}" for cut, junk in damage]
    found = []
    with contextlib.suppress(InputError):
        found = reader.ranges("\n".join([*whole, *broken]), input_rate=10)
    assert len(found) >= 6
    assert all(math.isclose(r, ranges[row]) for _, row, r in found)
