import pytest
from support import room

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.settings import Settings

HEADER = ("id", "x", "y", "z")
ROWS = [(f"0x{n + 10:x}", *position) for n, position in enumerate(room.ANCHORS.tolist())]
RIG = [("left", 0, 0.3, 0), ("right", 0, -0.3, 0)]


def write(folder, anchors, rig=RIG, header=HEADER):
    return Settings(
        anchors_file=room.write_rows(folder / "anchors.csv", [header, *anchors]),
        rig_file=room.write_rows(folder / "rig.csv", [HEADER, *rig]),
    )


def test_a_reload_tells_each_rows_former_one(tmp_path):
    intake = Intake(write(tmp_path, ROWS), Notices(print))
    anchors, version = intake.anchors, intake.anchors.version
    assert not intake.add(Epoch("left", 1, 1, [], [5.0], ids=["0xf"]))
    write(tmp_path, [("0F", 1, 2, 3), ("new", 4, 5, 6), *ROWS[1:3]], [("nose", 1, 0, 0), RIG[0]])
    assert intake.reload() == [5, -1, 1, 2]
    assert anchors.version > version
    assert anchors.array[:2].tolist() == [[1, 2, 3], [4, 5, 6]]
    intake.add(Epoch("left", 2, 2, [], [6.0], ids=["0xf"]))
    assert [(e.rows, e.ranges, e.tags) for e in intake.tick(None)] == [([0], [6.0], [1])]


@pytest.mark.parametrize(
    ("anchors", "rig", "header", "cause"),
    [
        (ROWS[:2], RIG[::-1], HEADER, "too few anchors"),
        (ROWS[::-1], RIG[:1], HEADER, "at least 2 tags"),
        (ROWS[::-1], RIG[::-1], ("id", "lat", "lon", "z"), "restart the node"),
    ],
)
def test_a_bad_file_changes_nothing(tmp_path, anchors, rig, header, cause):
    intake = Intake(write(tmp_path, ROWS), Notices(print))
    write(tmp_path, anchors, rig, header)
    with pytest.raises(InputError, match=cause):
        intake.reload()
    assert intake.anchors.array.tolist() == room.ANCHORS.tolist()
    assert intake.rig.ids == ["left", "right"]


def test_the_origin_stays_when_the_first_anchor_goes(tmp_path):
    header = ("id", "lat", "lon", "z")
    rows = [(n, 48 + n % 2 / 1e3, 8 + n // 2 / 1e3, 0) for n in range(4)]
    intake = Intake(write(tmp_path, rows, header=header), Notices(print))
    before = intake.anchors.positions
    write(tmp_path, rows[1:], header=header)
    assert intake.reload() == [1, 2, 3]
    assert intake.anchors.positions == before[1:]
