"""Running `robust-toa replay`, and scoring what it writes."""

import csv

import numpy as np
from support import room

from robust_toa_ros.cli.main import main
from robust_toa_ros.messages.epochs import SECOND


class Replay:
    def __init__(self, folder, capsys):
        self.folder = folder
        self.options = []
        self.said = self.warnings = ""
        self._capsys = capsys

    def status(self, recording, *options, out="track.csv"):
        words = ["replay", *self.options, recording, *options, "--out", self.folder / out]
        status = main(list(map(str, words)))
        self.said, self.warnings = self._capsys.readouterr()
        return status

    def write(self, recording, *options, out):
        assert self.status(recording, *options, out=out) == 0, self.warnings
        return self.folder / out

    def track(self, recording, *options):
        return read_csv(self.write(recording, *options, out="track.csv"))

    def refusal(self, recording, *options, out="track.csv"):
        """Return the one line with which the command refuses."""
        assert self.status(recording, *options, out=out) == 2
        assert (self.said, self.warnings.count("\n")) == ("", 1)
        return self.warnings


def read_csv(path):
    """Return the columns by name. An empty cell is NaN, and tags stay text."""
    with path.open(newline="", encoding="utf-8") as file:
        columns = {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}
    return {
        name: np.array(cells if name == "tag" else [float(cell or "nan") for cell in cells])
        for name, cells in columns.items()
    }


def positions(track, axes="xyz"):
    return np.column_stack([track[axis] for axis in axes])


def errors(track, truth, axes="xy"):
    """Return the track minus the truth, for the poses within the truth's times."""
    inside = (track["t"] >= truth["t"][0]) & (track["t"] <= truth["t"][-1])
    expected = [np.interp(track["t"][inside], truth["t"], truth[axis]) for axis in axes]
    return positions(track, axes)[inside] - np.column_stack(expected)


def rmse(track, truth, axes="xy"):
    return np.sqrt((errors(track, truth, axes) ** 2).sum(axis=1).mean())


def assert_follows_the_walk(track, count):
    assert len(track["t"]) == count
    truth = [room.place_at(round(t * SECOND)) for t in track["t"]]
    assert np.linalg.norm(positions(track) - truth, axis=1).max() < 0.15


def assert_same(track, other):
    np.testing.assert_allclose(track["t"], other["t"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(positions(track), positions(other), rtol=0, atol=1e-3)
