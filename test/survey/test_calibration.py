"""A drive along a known track calibrates a site, and the next drive is better for it."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from support import room
from support.racks import ANCHORS, PLANE, RADIO, calibrated, drive, racks_between, rmse

import robust_toa_ros
from benchmarks.simulation import Radio
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.site_calibration import NoiseByPlace
from robust_toa_ros.files.anchor_files import read_anchors
from robust_toa_ros.files.calibration_files import read_calibration
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import read_parameter_file

CLEAR = {"excess": 0.0}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return calibrated(tmp_path_factory.mktemp("site"))


@pytest.fixture
def settings(site, tmp_path):
    """Those of the survey, with copies of its files."""
    for name in ("anchors.csv", "site.npz"):
        (tmp_path / name).write_bytes((site / name).read_bytes())
    files = {"anchors_file": tmp_path / "anchors.csv", "calibration_file": tmp_path / "site.npz"}
    return Settings(**files, **PLANE)


def errors_with_and_without(site, later, **parameters):
    calibrated = robust_toa_ros.replay(
        later / "ranges.csv", params=site / "site.yaml", **parameters
    )
    plain = robust_toa_ros.replay(later / "ranges.csv", anchors=site / "listed.csv", **PLANE)
    return rmse(calibrated), rmse(plain)


def test_the_parameter_file_names_it_and_nothing_is_fixed_or_moved(site):
    values = read_parameter_file(site / "site.yaml")
    assert values.keys() == {"anchors_file", "calibration_file", "dimensions", "tag_height"}
    anchors = read_anchors(site / "anchors.csv")[0]
    assert [(*each.position, each.offset) for each in anchors] == [(*p, 0) for p in ANCHORS]


def test_blocked_paths_are_no_offset_and_no_scale(site):
    priors = read_calibration(site / "site.npz").calibration.priors
    assert priors["offset"][0] == pytest.approx(0.1, abs=0.04)
    assert priors["scale"][0] == pytest.approx(0, abs=0.004)


def test_the_next_drive_among_racks_is_better(site, tmp_path):
    with_it, plain = errors_with_and_without(site, drive(tmp_path, seed=1))
    assert with_it < min(0.08, plain)


def test_it_knows_which_anchors_the_racks_hide_and_says_nothing_away_from_the_drive(site):
    rows = np.arange(len(ANCHORS))
    source = NoiseByPlace(read_calibration(site / "site.npz").calibration, rows)
    for place in np.array([(5.0, 2, 1), (5, 5, 1), (5, 8, 1)]):
        is_hidden = racks_between(place + np.outer((-1, 1), (1, 0, 0))) > 0
        blocked = source.look_up(place, rows, ANCHORS).blocked
        assert blocked[is_hidden.all(axis=0)].min() > 0.7
        assert blocked[~is_hidden.any(axis=0)].max() < 0.3
    away = source.look_up(np.array([5.0, 12, 1]), rows, ANCHORS)
    assert np.isnan(away.blocked).all()
    assert not away.variance.any()


def test_a_late_radio_is_calibrated_for_a_tag_with_no_odometry(tmp_path):
    site = calibrated(tmp_path / "site", latency=0.25, **CLEAR)
    priors = read_calibration(site / "site.npz").calibration.priors
    assert priors["latency"][0] == pytest.approx(0.25, abs=0.03)
    with_it, plain = errors_with_and_without(site, drive(tmp_path, seed=1, latency=0.25, **CLEAR))
    assert with_it < 0.6 * plain


def test_a_misplaced_anchor_is_found_and_stays_as_listed(tmp_path):
    listed = ANCHORS + np.outer(np.arange(len(ANCHORS)) == 2, (0.6, -0.8, 0))
    site = calibrated(tmp_path / "site", listed=listed, **CLEAR)
    shifts = read_calibration(site / "site.npz").calibration.shifts
    assert (listed + shifts)[:, :2] == pytest.approx(ANCHORS[:, :2], abs=0.15)
    assert read_anchors(site / "anchors.csv")[0][2].position == pytest.approx(listed[2])


def test_another_tags_offset_overrules_the_prior(tmp_path):
    site = calibrated(tmp_path / "site", **CLEAR)
    later = drive(tmp_path, seed=1, radio=replace(RADIO, offset=0.6), **CLEAR)
    with_it, plain = errors_with_and_without(site, later)
    assert with_it < max(1.25 * plain, 0.08)


def test_a_track_in_another_frame_leaves_the_poses_in_the_anchors(tmp_path):
    site = calibrated(tmp_path / "site", track_origin=(30, -20, 0))
    assert errors_with_and_without(site, drive(tmp_path, seed=1))[0] < 0.08


def test_a_short_drive_fixes_no_offset(tmp_path):
    first = drive(tmp_path, radio=Radio(noise=0.1, multipath=0.15), duration=3, **CLEAR)
    found = robust_toa_ros.survey(
        first / "ranges.csv", anchors=ANCHORS, track=first / "truth.csv", **PLANE
    )
    assert "range_offset" not in found.parameters


def test_it_needs_a_track(site, tmp_path):
    with pytest.raises(InputError, match="give `track` too"):
        robust_toa_ros.survey(site / "ranges.csv", calibration_out=tmp_path / "site.npz")


def test_a_second_survey_may_renew_the_file_that_its_parameters_name(site, settings, tmp_path):
    robust_toa_ros.survey(
        site / "ranges.csv",
        anchors=settings.anchors_file,
        track=site / "truth.csv",
        calibration_file=settings.calibration_file,
        calibration_out=settings.calibration_file,
        **PLANE,
    )
    first, second = (read_calibration(folder / "site.npz") for folder in (site, tmp_path))
    assert second.calibration.radios == pytest.approx(first.calibration.radios)


def test_an_anchor_keeps_its_part_by_id_unless_it_is_moved_or_replaced(settings, tmp_path):
    warnings = []
    pipeline = Pipeline(settings, warnings.append)
    anchors, count = pipeline.anchors, len(ANCHORS)
    before = anchors.apparent - anchors.array, np.array(anchors.offsets)
    ranges = np.linalg.norm(ANCHORS - (5, 5, 1), axis=1) + 0.1

    def poses(start, ranges):
        stamps = room.stamps(20, start * SECOND)
        epochs = [Epoch("", t, t, list(range(count)), ranges.tolist(), None, None) for t in stamps]
        return pipeline.track(epochs)

    assert poses(10, ranges)
    moved = ANCHORS + np.outer(np.arange(count) == 1, (0, 0, 0.05))
    room.write_anchors(tmp_path / "anchors.csv", ["new", *range(1, count)][::-1], moved[::-1])
    assert pipeline.reload() == f"{count} anchors, of which 2 are new or changed"
    after = (anchors.apparent - anchors.array)[::-1], np.array(anchors.offsets)[::-1]
    for old, new in zip(before, after, strict=True):
        assert old[:2].any()
        assert not new[:2].any()
        assert new[2:] == pytest.approx(old[2:])
    assert [text.split()[1] for text in warnings if "not used for it" in text] == ["'1'", "'new'"]
    assert poses(12, ranges[::-1])[0].estimate.position[:2] == pytest.approx((5, 5), abs=0.15)


def test_another_sites_file_is_refused(settings, tmp_path):
    room.write_anchors(tmp_path / "anchors.csv")
    with pytest.raises(InputError, match=r"from another site: .* has 6 of its 10 anchors, and 0"):
        Pipeline(settings, print)
    with pytest.raises(InputError, match="needs anchors_file"):
        Pipeline(replace(settings, anchors_file=""), print)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "its version is 2"),
        ({"shifts": None}, "it lacks shifts"),
        ({"delays": np.zeros(3)}, "delays has the wrong shape"),
        ({"origin": np.full(3, np.nan)}, "origin is out of range"),
        ({"cell_size": np.zeros(3)}, "cell_size is out of range"),
        ({"ids": np.array([print], object)}, "allow_pickle"),
    ],
)
def test_a_wrong_array_is_named(site, tmp_path, changes, cause):
    with np.load(site / "site.npz") as archive:
        arrays = {
            name: each for name, each in (dict(archive) | changes).items() if each is not None
        }
    np.savez(tmp_path / "site.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "site.npz")


def test_a_damaged_file_is_refused_or_unharmed(site, tmp_path):
    whole, file = (site / "site.npz").read_bytes(), tmp_path / "site.npz"
    sound, random = read_calibration(site / "site.npz").calibration, np.random.default_rng(0)
    with zipfile.ZipFile(site / "site.npz") as archive:
        directory = archive.start_dir
    damaged = [b"", b"id,x,y,z\n", whole[: len(whole) // 2]]
    for place in (*random.integers(0, 1000, 40), *random.integers(directory, len(whole), 40)):
        damaged.append(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
    for content in damaged:
        file.write_bytes(content)
        try:
            read = read_calibration(file).calibration
        except InputError as error:
            assert str(file) in str(error)  # noqa: PT017
        else:
            np.testing.assert_equal(vars(read), vars(sound))
