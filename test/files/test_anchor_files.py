import numpy as np
import pytest

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.settings import Settings

HEAD = "id,x,y,z\n"


def read(path, text, **parameters):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Anchors(Settings(anchors_file=path, **parameters))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", HEAD + "0010,0,0,2.5\n1e3,8,-1,0\n"),
        ("a.csv", "Name,X (mm),Y [cm],Z,note\n0010,0,0,2.5,door\n1e3,8000,−100,0\n"),
        ("a.txt", "id  x  y  z\n0010  0  0  2.5\n1e3  8  -1  0\n"),
        ("a.yaml", "- {id: 0010, x: 0, y: 0, z: 2.5}\n- {ID: 1e3, position: [8, -1, 0]}"),
        ("a.yml", "anchors:\n  0010: [0, 0, 2.5]\n  1e3: {x: 8, y: -1, z: 0}"),
        ("a.yaml", "0010: [0, 0, 2.5]\r\n1e3: [8, -1, 0]".encode("utf-16")),
        ("a.csv", ",x,y,z\n0010,0,0,2.5\n1e3,8,-1,0\n"),
        ("a.csv", ",nodeid,x,y,z\n5,0010,0,0,2.5\n3,1e3,8,-1,0\n"),
        ("a.csv", "Unnamed: 0,station,x,y,z\n0,0010,0,0,2.5\n1,1e3,8,-1,0\n"),
        ("a.csv", "no,valid,x,y,z,uid\n1,1,0,0,2.5,0010\n2,1,8,-1,0,1e3\n"),
        ("a.csv", ",note,x,y,z\n0010,door,0,0,2.5\n1e3,desk,8,-1,0\n"),
        ("a.csv", HEAD + "0010,0,0,2.5\n1e3,8,-1,0\nTotal,8,-1,2.5\n"),
        ("a.csv", "z,y,x,\n2.5,0,0,0010\n0,-1,8,1e3\n"),
        ("a.txt", "# anchor_id tx ty tz qw\n0010 0 0 2.5 1\n1e3 8 -1 0 1\n"),
        ("a.yaml", "version: 2\nroom: {width: 9, height: 3}\n0010: [0, 0, 2.5]\n1e3: [8, -1, 0]"),
        ("a.json", '{"anchors": {"0010": [0, 0, 2.5], "1e3": [8, -1, 0]}}'),
    ],
)
def test_every_form_gives_the_same_anchors_with_ids_as_text(tmp_path, name, text):
    anchors = read(tmp_path / name, text, dimensions=2)
    assert anchors.ids == ["0010", "1e3"]
    assert anchors.positions == [(0, 0, 2.5), (8, -1, 0)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", HEAD + "a,0,0,0\n\nA,1,1,1\n", "row 4: the id A repeats a of row 2"),
        ("a.csv", HEAD + "0x0e15,0,0,0\n0E15,1,1,1\n", "row 3: the id 0E15 repeats 0x0e15"),
        ("a.csv", HEAD + "a,0,,0\n", "row 2: y is missing"),
        ("a.csv", HEAD + "a,0,0,0\nb,1,1\n", "row 3: z is missing"),
        ("a.csv", HEAD + ",0,0,0\n", "row 2: the id is missing"),
        ("a.csv", HEAD + "a,0,nan,0\n", "row 2: y is 'nan', not a number"),
        ("a.csv", HEAD + "a,1e300,0,0\n", "row 2: x cannot be 1e.300"),
        ("a.csv", HEAD + "a,0,5,1,5,2,5\n", "row 2: 7 cells under 4 headings"),
        ("a.csv", HEAD + "a,0,0,0\nb,1,1,1\n", "too few anchors: it has 2"),
        ("a.csv", HEAD, "too few anchors: it has 0"),
        ("a.csv", "id,x,y\na,0,0\nb,1,0\nc,0,1\n", "z is missing; add it, or set dimensions"),
        ("a.csv", "id,x,z\na,0,0\n", "id, x, y, z, but row 1 is 'id,x,z'"),
        ("a.csv", "id;x;y;z\na;1.234;0,5;0\n", "row 2: y is ambiguous"),
        ("a.csv", "id,x,y,z,sigma\na,0,0,0,0\n", "row 2: sigma cannot be 0"),
        ("a.csv", "id,x,y,z,topic\na,0,0,0,/r\nb,1,1,1,/r\n", "row 3: the topic /r is already"),
        ("a.csv", (HEAD + "Tür,0,0,0\n").encode("cp1252"), "row 2: .* save the file as UTF-8"),
        ("a.yaml", "a: [0, 0, 0]\na: [1, 1, 1]", "line 2: the id a repeats a of line 1"),
        ("a.yaml", "- {id: a, x: 0, x: 1}", "line 1: x is given twice"),
        ("a.yaml", "- {id: a, x: 0, z: 1}", "line 1: y is missing"),
        ("a.yaml", "a: [0, 0, 0]\nb: {z: 1}", "line 2: x is missing"),
        ("a.yaml", "a: [0]", "line 1: expected x, y and z"),
        ("a.yaml", "a: [0, 0, 0\nb: ]]", "line 2: not valid YAML"),
        ("a.yaml", "{a:[0, 0, 0]}", "line 1: .* put a space after it"),
        ("a.yaml", "", "expected a list of anchors"),
        pytest.param("a.yaml", "[" * 300, "over the limit of 32 levels", id="deep"),
        pytest.param(
            "a.csv",
            HEAD + "".join(f"{n},{n},0,0\n" for n in range(3 * MAX_ANCHORS)),
            f"row {MAX_ANCHORS + 2}: over the limit of {MAX_ANCHORS} anchors",
            id="many",
        ),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_the_row_and_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}") as error:
        read(tmp_path / name, text)
    assert "\n" not in str(error.value)


def test_other_headings_and_no_ids(tmp_path):
    anchors = read(tmp_path / "a.csv", "X,y_mm,Height\n0,0,2.5\n8,-1000,0\n", dimensions=2)
    assert (anchors.ids, anchors.positions) == (["0", "1"], [(0, 0, 2.5), (8, -1, 0)])
    anchors = read(tmp_path / "a.csv", "Buoy,east,north,depth\na,0,0,2\nb,8,1,3\n", dimensions=2)
    assert (anchors.ids, anchors.positions) == (["a", "b"], [(0, 0, -2), (8, 1, -3)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "id,lat,lon,z\na,-45,170.5,30\nb,-45.001,170.502,32\n"),
        (
            "a.csv",
            "id;Longitude (deg);Latitude;alt\na;170°30'E;45 S;30\nb;170,502;45°0'3.6\"S;32\n",
        ),
        ("a.yaml", "a: &a {lat: -45, lon: 170.5, z: 30}\nb: {lat: -45.001, lon: 170.502, z: 32}"),
    ],
)
def test_latitudes_and_longitudes_become_metres_from_the_first_anchor(tmp_path, name, text):
    pytest.importorskip("pyproj")
    anchors = read(tmp_path / name, text, dimensions=2)
    # At 45 degrees, a degree of latitude is 111,132 m, and one of longitude 78,847 m.
    np.testing.assert_allclose(anchors.array, [(0, 0, 30), (157.69, -111.13, 32)], atol=0.01)
    assert anchors.frame.to_geodetic(anchors.positions[1]) == pytest.approx((-45.001, 170.502, 32))


@pytest.mark.parametrize(
    ("heading", "z", "tag_height", "kept"),
    [
        ("height", 14, None, 14),  # a crane's tag, just under the ceiling
        ("depth", 90, None, -90),
        ("altitude", 3, None, 3),
        ("altitude", 312, None, 0),
        ("height", 312, 1, 1),
    ],
)
def test_heights_that_the_first_ranges_cannot_span(tmp_path, heading, z, tag_height, kept):
    (file := tmp_path / "a.csv").write_text(f"x,y,{heading}\n0,0,{z}\n8,0,{z}\n0,6,{z}\n")
    settings = Settings(anchors_file=file, dimensions=2, tag_height=tag_height)
    intake = Intake(settings, Notices(print))
    intake.add(Epoch("", 1, 1, [], [5.4, 5.4, 5.4]))
    assert intake.anchors.array[:, 2].tolist() == [kept] * 3


def test_degrees_in_x_and_y_are_named(tmp_path):
    with pytest.raises(InputError, match="look like degrees; head them lat and lon"):
        read(tmp_path / "a.csv", HEAD + "a,43.2,5.3,0\nb,43.201,5.3,1\nc,43.2,5.301,0\n")


def test_a_survey_takes_blank_coordinates_and_new_ids(tmp_path):
    (file := tmp_path / "a.csv").write_text("id,z\na,2\nb,\n")
    anchors = Anchors(Settings(anchors_file=file), surveying=True)
    assert [anchors.row_for(name) for name in "Bca"] == [1, 2, 0]
    assert np.isnan(anchors.array).sum() == 8
    assert anchors.array[0, 2] == 2
