"""The backward pass of Rauch, Tung and Striebel's smoother, over states that may outgrow memory."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array

MOST_IN_MEMORY = 2**24  # bytes


class Step(NamedTuple):
    """A filter's prediction from one state to the next, and its derivative."""

    mean: Array
    covariance: Array
    jacobian: Array


class Chain:
    """Filtered states in order of time. Each is linked to the last by a step, or starts anew."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
        self._places: list[int | None] = []  # in the file, of each epoch's state

    def __enter__(self) -> Chain:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[tuple[float, Array, Array, Any] | None]:
        """Yield each epoch's time, smoothed mean and covariance, and note, if it has a note."""
        return (None if place is None else self._read(place) for place in self._places)

    def skip(self) -> None:
        self._places.append(None)

    def add(
        self,
        t: float,
        mean: Array,
        covariance: Array,
        note: Any,
        step: Step | None,
        renewed: list[int],
    ) -> None:
        """The `renewed` states do not go on from the last ones."""
        self._places.append(self._write((t, mean, covariance, note, step, renewed)))

    def smooth(self) -> None:
        later = None
        for index in reversed(range(len(self._places))):
            if (place := self._places[index]) is None:
                continue
            t, mean, covariance, note, step, renewed = self._read(place)
            if later:
                mean, covariance = _smoothed(mean, covariance, *later)
            later = step and (mean, covariance, step, renewed)
            self._places[index] = None if note is None else self._write((t, mean, covariance, note))

    def _write(self, record: Any) -> int:
        place = self._file.seek(0, 2)
        self._file.write(pickle.dumps(record))
        return place

    def _read(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


def _smoothed(
    mean: Array,
    covariance: Array,
    next_mean: Array,
    next_covariance: Array,
    step: Step,
    renewed: list[int],
) -> tuple[Array, Array]:
    """Return a state given the smoothed one after it."""
    is_used = step.covariance.diagonal() != 0
    is_used[renewed] = False
    used = is_used[: len(mean)].nonzero()[0]
    block = np.ix_(used, used)
    predicted = step.covariance[block]
    cross = step.jacobian[used, : len(mean)] @ covariance
    gain = np.linalg.solve(predicted + 1e-10 * np.diag(predicted.diagonal()), cross).T
    change = gain @ (next_covariance[block] - predicted) @ gain.T
    smoothed = covariance + (change + change.T) / 2
    if (
        not np.linalg.eigvalsh(np.nan_to_num(smoothed[:3, :3], nan=-1.0))[0] >= -1e-12
        or not min(smoothed[0, 0], smoothed[1, 1]) > 0
    ):
        return mean, covariance  # absurd input has left too few digits
    return mean + gain @ (next_mean[used] - step.mean[used]), smoothed
