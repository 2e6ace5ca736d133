"""What goes wrong in the field because of where the anchors are, or are said to be."""

import itertools

import numpy as np
import pytest
from support import room
from support.room import Site, stamps

MODELS = ["constant_velocity", "none"]
LEVEL = room.ANCHORS * [1, 1, 0] + [0, 0, 2.5]
IN_LINE = np.array([(0, 0, 0), (3, 0, 0), (5, 0, 0), (8, 0, 0)])


@pytest.fixture
def survey(tmp_path):
    """Return a site that has heard a tag at each of the places, with its anchors as `listed`."""

    def run(anchors, places, noise=0.0, listed=None, **parameters):
        listed = anchors if listed is None else listed
        file = room.write_anchors(tmp_path / "anchors.csv", range(len(listed)), listed)
        site, random = Site(file, **parameters), np.random.default_rng(0)
        for stamp, place in zip(stamps(len(places)), places, strict=True):
            distances = np.linalg.norm(np.subtract(anchors, place), axis=1)
            site.array(random.normal(distances, noise).tolist(), stamp)
        assert len(site.poses) == len(places)
        return site

    return run


def track_of(site):
    return np.array([pose.estimate.position for pose in site.poses])


def walk(count):
    return [room.place_at(stamp) for stamp in stamps(count)]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tag", [(5, -6, 0), (5, 7, 0), (-3, -4, 0), (14, 5, 0)])
def test_a_tag_outside_three_anchors_at_a_wide_angle_is_on_its_own_side(survey, tag, model):
    site = survey([(0, 0, 0), (5, 1, 0), (10, 0, 0)], [tag] * 10, dimensions=2, motion_model=model)
    np.testing.assert_allclose(track_of(site), [tag] * 10, atol=0.05)


@pytest.mark.parametrize(
    ("anchors", "dimensions", "side", "model"),
    [
        *itertools.product([LEVEL], [3], ["auto", "below", "above"], MODELS),
        *itertools.product([IN_LINE], [2], ["below", "above"], MODELS),
        (IN_LINE, 2, "auto", "none"),  # with a motion model, a line gives no pose
    ],
)
def test_flat_anchors_give_one_mirror_position_and_say_so(survey, anchors, dimensions, side, model):
    parameters = {"dimensions": dimensions, "mirror_side": side, "motion_model": model}
    site = survey(anchors, walk(100), 0.02, tag_height=1.0, **parameters)
    axis = dimensions - 1
    across = track_of(site)[:, axis] - anchors[0, axis]
    sign = {"auto": np.sign(across[0]), "below": -1, "above": 1}[side]
    distance = abs(np.array(walk(100))[:, axis] - anchors[0, axis])
    np.testing.assert_allclose(across, sign * distance, atol=0.3)
    assert all(pose.estimate.ambiguous for pose in site.poses)
    assert len(site.warnings) == len(site.said("mirror_side")) == 1


@pytest.mark.parametrize("model", MODELS)
def test_survey_coordinates_are_as_accurate_as_those_near_the_origin(survey, model):
    far = np.array([512_345.678, 5_412_345.678, 300.0])
    near_site = survey(room.ANCHORS, walk(50), 0.05, motion_model=model)
    far_site = survey(room.ANCHORS, walk(50), 0.05, room.ANCHORS + far, motion_model=model)
    np.testing.assert_allclose(track_of(far_site) - far, track_of(near_site), rtol=0, atol=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_covariance_shows_how_weak_a_distant_cluster_is(survey, model):
    cluster, tag = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], (5.5, 0.5, 0)
    weak, strong = (
        survey(cluster, [place] * 50, 0.05, dimensions=2, motion_model=model).poses[-1].estimate
        for place in (tag, (0.5, 0.5, 0))
    )
    sideways = np.sqrt(weak.covariance[1, 1])
    assert sideways > 1.5 * np.sqrt(strong.covariance[1, 1])
    assert abs(weak.position[1] - tag[1]) < 3 * sideways


@pytest.mark.parametrize("anchor", range(6))
def test_an_anchor_whose_coordinates_are_half_a_metre_wrong_is_named(survey, anchor):
    listed = room.ANCHORS.astype(float)
    inward = (4, 3, 1) - listed[anchor]
    listed[anchor] += 0.5 * inward / np.linalg.norm(inward)
    site = survey(room.ANCHORS, walk(300), 0.03, listed)
    assert site.said("anchor '")[:1] == site.said(f"anchor '{anchor}'") != []


@pytest.mark.parametrize("noise", [0.0, 0.03, 0.1])
def test_a_sound_site_gets_no_warning(survey, noise):
    assert survey(room.ANCHORS, walk(300), noise).warnings == []
