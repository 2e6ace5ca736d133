"""`robust-toa simulate`: its recordings, its walls, its mishaps and its drone."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.room import write_anchors

from robust_toa_ros.cli.main import main
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.mishaps import read_mishap
from robust_toa_ros.simulation.radio import Radio, RadioLinks
from robust_toa_ros.simulation.topics import TYPES, messages_of
from robust_toa_ros.simulation.vehicles import GRAVITY, Command, FloorPose
from robust_toa_ros.simulation.world import Scenario, World

CORNERS = [(0, 0, 2.0), (16, 0, 2.0), (16, 8, 2.0), (0, 8, 2.0)]
TAG = ["-p", "dimensions:=2", "-p", "tag_height:=0.4", "-p", "tag_offset:=[0.3, 0.1]"]


@pytest.fixture
def two_rooms(tmp_path):
    pytest.importorskip("PIL")
    from benchmarks.floors import save_floor
    from robust_toa_ros.files.maps import read_map

    anchors = write_anchors(tmp_path / "anchors.csv", range(4), CORNERS)
    return {
        "settings": Settings(anchors_file=str(anchors)),
        "walls": read_map(save_floor(tmp_path)),
    }


@pytest.mark.parametrize(
    ("out", "sources"),
    [
        ("drive", "--truth /truth --odometry /odom"),
        ("a.csv", "--truth a_truth.csv --odometry a_odometry.csv --anchors a_anchors.csv"),
    ],
)
def test_replay_follows_the_truth_of_a_recording(tmp_path, monkeypatch, capsys, out, sources):
    if out == "drive":
        pytest.importorskip("rosbags")
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--out", out, "--duration", "15", *TAG]) == 0
    assert main(["replay", out, *sources.split(), *TAG, "--out", "track.csv"]) == 0
    said = capsys.readouterr().out
    assert float(re.search(r"median ([\d.]+) m", said)[1]) < 0.06
    assert float(re.search(r"RMSE ([\d.]+) degrees", said)[1]) < 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at 3 fall", "'fall' is no mishap"),
        ("--at 3 carry 1", "must read: carry DX DY"),
        ("--at 3 turn nan", "must read: turn DEGREES"),
        ("--at turn 90", "the time after --at must be"),
        ("--noise -1", "must be from 0 to 100"),
        ("--map office.yaml", "--map needs --anchors"),
        ("--lidar", "--lidar needs a --map"),
        ("--out a.txt", "must be a bag's folder"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--out", "a.csv", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_only_its_own_tables_are_replaced(tmp_path, capsys):
    def status(seed):
        return main(["simulate", "--out", str(tmp_path / "a.csv"), "--duration=1", "--seed", seed])

    assert (status("1"), status("2")) == (0, 0)
    write_anchors(tmp_path / "a_anchors.csv", range(4), CORNERS)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert status("3") == 2
    assert "a_anchors.csv would be replaced" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("flies", [False, True])
def test_each_message_has_the_bytes_that_rosbags_gives_it(two_rooms, flies):
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.LATEST)
    world = World(Scenario(**two_rooms, flies=flies))
    world.is_scanning, topics = True, set()
    for sample in world.roam(0.5):
        for topic, data in messages_of(sample, world.anchors, "kärta", localized=True):
            message = store.deserialize_cdr(data, TYPES[topic])
            assert store.serialize_cdr(message, TYPES[topic]) == data
            topics.add(topic)
    assert len(topics) == 5


@pytest.mark.usefixtures("two_rooms")
def test_the_lidar_sees_the_walls_of_the_map(tmp_path, monkeypatch):
    highlevel = pytest.importorskip("rosbags.highlevel")
    monkeypatch.chdir(tmp_path)
    options = "--map map.yaml --anchors anchors.csv --start 2 1 90 --speed 0 --duration 1"
    assert main(["simulate", "--out", "bag", "--lidar", *options.split()]) == 0
    with highlevel.AnyReader([tmp_path / "bag"]) as bag:
        rows = [row for row in bag.messages() if row[0].topic == "/scan"]
        scan = bag.deserialize(rows[0][2], rows[0][0].msgtype)
    assert len(rows) == 10
    bearings = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    seen = np.interp(np.radians([-180, -90, 0, 90]), bearings, scan.ranges)
    assert seen == pytest.approx([1, 5.9, 7, 2], abs=0.05)


def test_the_tour_visits_both_rooms_and_touches_no_wall(two_rooms):
    world = World(Scenario(**two_rooms, radio=Radio(rate=0.1), speed=1.0))
    x = [sample.truth[0][0] for sample in world.roam(60)]
    assert min(x) < 5
    assert max(x) > 11
    assert world.bumps == 0


def test_a_wall_holds_the_robot_back(two_rooms):
    world = World(Scenario(**two_rooms, start=FloorPose(7 + 1j, 0.0)))
    for step in range(100):
        world.step(step, Command(1.0))
    assert 7.8 < world.vehicle.pose.place.real < 7.95
    assert world.bumps


def test_a_wall_lengthens_ranges_and_stops_some(two_rooms):
    places, anchors = np.tile((2.0, 1.0, 0.0), (200, 1)), np.array(CORNERS[:2])
    links = RadioLinks(Radio(outliers=0), anchors, np.random.default_rng(0), two_rooms["walls"])
    clear, blocked = (links.measure(places) - np.linalg.norm(places[0] - anchors, axis=1)).T
    assert abs(clear.mean()) < 0.02
    assert 0.4 < np.nanmean(blocked) < 1.3
    assert 0.2 < np.isnan(blocked).mean() < 0.4


def test_odometry_sees_no_mishap_but_its_own_restart():
    texts = {0: "turn 90", 2: "carry 1 -1", 4: "cut 1", 5: "cut 1 2", 7: "restart-odometry"}
    mishaps = [(time, read_mishap(text.split())) for time, text in texts.items()]
    world = World(Scenario(start=FloorPose(5 + 5j, 0.0), mishaps=mishaps))
    world.vehicle.odometry = FloorPose(10 + 0j, 1.0)
    samples = [world.step(step, Command()) for step in range(400)]
    assert world.vehicle.pose == pytest.approx((6 + 4j, math.pi / 2))
    assert [samples[step].odometry[0] for step in (349, 350)] == [(10, 1), (0, 0)]
    heard = [samples[step].epoch and len(samples[step].epoch.rows) for step in (195, 200, 250, 305)]
    assert heard == [6, None, 2, 6]


def test_a_robot_that_is_held_spins_its_wheels():
    start, mishaps = FloorPose(5 + 5j, 0.0), [(0, read_mishap(["hold", "2"]))]
    world = World(Scenario(start=start, mishaps=mishaps))
    for step in range(150):
        world.step(step, Command(forward=1.0))
    assert world.vehicle.pose == pytest.approx((6 + 5j, 0))
    assert abs(world.vehicle.odometry.place) == pytest.approx(3, rel=0.03)


def test_the_drones_sensors_agree_with_its_flight():
    samples = list(World(Scenario(flies=True, speed=2.0)).roam(4))
    posed, imu = [each for each in samples if each.truth], np.array([each.imu for each in samples])
    positions = np.array([each.truth[0] for each in posed])
    attitudes = Rotation.from_quat([each.truth[1] for each in posed])
    accelerations = np.diff(positions, 2, axis=0) * 50**2
    forces = attitudes[1:-1].inv().apply(accelerations + np.array([0, 0, GRAVITY]))
    rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * 50
    heights = [each.height for each in posed] * attitudes.as_matrix()[:, 2, 2]
    assert np.abs(accelerations).max() > 1
    assert np.std(forces - imu[4:-4:4, :3], axis=0).max() < 0.08
    assert np.std(rates - imu[2:-4:4, 3:], axis=0).max() < 0.02
    assert np.std(heights - positions[:, 2]) < 0.04
