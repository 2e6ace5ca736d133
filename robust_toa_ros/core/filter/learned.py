"""What a tracker has learned, as plain values that can be saved, and come back as priors."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.arrays import FARTHEST
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.kernel.kalman import Filter

Gaussian = tuple[float, float]  # a mean and a variance


@dataclass(frozen=True)
class Learned:
    """The position is the tag's, with a horizontal variance. `biases` go by the anchor's row."""

    position: tuple[float, float, float]
    position_variance: float
    yaw: Gaussian | None
    offset: Gaussian
    scale: Gaussian  # less 1
    noise_variance: float
    multipath_variance: float
    biases: dict[int, Gaussian]

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, values: Any) -> Learned:
        """Raise InputError if anything is missing or impossible."""
        try:
            x, y, z = map(_number, values["position"])
            return cls(
                (x, y, z),
                _variance(values["position_variance"]),
                None if values["yaw"] is None else _gaussian(values["yaw"]),
                _gaussian(values["offset"]),
                _gaussian(values["scale"]),
                _variance(values["noise_variance"]),
                _variance(values["multipath_variance"]),
                {int(row): _gaussian(bias) for row, bias in values["biases"].items()},
            )
        except KeyError as error:
            raise InputError(f"it lacks {error}") from None
        except (AttributeError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"a value is damaged: {error}") from None


def gaussian_of(filter: Filter, state: int) -> Gaussian:
    return filter.means.item(0, state), filter.covariances.item(0, state, state)


def _number(value: Any) -> float:
    if not abs(number := float(value)) < FARTHEST:
        raise ValueError(f"{number} is out of range")
    return number


def _variance(value: Any) -> float:
    if (variance := _number(value)) < 0:
        raise ValueError(f"a variance is {variance}")
    return variance


def _gaussian(pair: Any) -> Gaussian:
    mean, variance = pair
    return _number(mean), _variance(variance)
