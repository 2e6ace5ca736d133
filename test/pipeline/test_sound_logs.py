"""A log that makes sense as it stands is read as it stands, on any site and with any radio."""

import re

import numpy as np
import pytest
from support.room import write_anchors, write_rows

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.settings import Settings

ROUNDS = 60
GUESSES = re.compile(r"frozen|out of reach|input\.|only in|look like|times? (are|of)|count from")


def write_site(folder, random):
    """Return the settings, the truth at each time, and the size of the ranges' errors."""
    width = 10 ** random.uniform(-0.3, 3)
    count, dimensions = random.integers(4, 9), random.integers(2, 4)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    heights = width * (0.4 if dimensions == 3 else 0.05) * (np.arange(count) % 2)
    anchors = np.column_stack([width / 2 * np.cos(angles), width / 2 * np.sin(angles), heights])

    period = random.choice([0.01, 0.02, 0.1, 0.25, 1, 5, 10, 60])
    times = period * np.arange(ROUNDS)
    speed = random.choice([0, 1]) * min(width / 10, width / 30 / period, 20)
    turns = random.uniform(0, 7) + speed * times / (width / 5)
    truth = width / 5 * np.column_stack([np.cos(turns), np.sin(turns), np.full(ROUNDS, 0.8)])

    noise = random.choice([0, 1]) * width * 10 ** random.uniform(-3, -1.7)
    step = random.choice([1e-4, 10.0 ** np.floor(np.log10(width / 50))])  # a coarse radio's
    ranges = np.linalg.norm(truth[:, None] - anchors, axis=2)
    ranges = (np.round(random.normal(ranges, noise) / step) * step).round(4)

    ids = np.arange(count) + random.integers(2)
    rows = [(f"{t:.2f}", *each) for t, each in zip(times, ranges.tolist(), strict=True)]
    write_rows(folder / "log.csv", [("t", *ids), *rows])
    file = write_anchors(folder / "anchors.csv", ids, anchors)
    settings = Settings(anchors_file=file, dimensions=dimensions, tag_height=truth[0, 2])
    return settings, dict(zip(times.round(2), truth, strict=True)), max(noise, step, width / 100)


@pytest.mark.parametrize("seed", range(40))
def test_it_gets_its_poses_and_no_guess(tmp_path, seed):
    settings, truth, noise = write_site(tmp_path, np.random.default_rng(seed))
    warnings = []
    pipeline = Pipeline(settings, warnings.append)
    with open_recording(tmp_path / "log.csv", pipeline.intake) as recording:
        poses = pipeline.track(recording.epochs())
    assert not list(filter(GUESSES.search, warnings))
    assert len(poses) >= 0.8 * ROUNDS, warnings
    errors = [(pose.estimate.position - truth[pose.stamp / SECOND])[:2] for pose in poses]
    assert np.median(np.linalg.norm(errors, axis=1)) < 3 * noise
