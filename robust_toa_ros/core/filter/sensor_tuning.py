"""The numbers by which the tracker uses an IMU and a height. `Tuning` holds them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ImuTuning:
    # A mode has the densities of the force's noise (m²/s³), of the rate's (rad²/s), and of the
    # attitude's error for each radian of turn (rad).
    modes: tuple = ((5e-4, 1e-8, 2e-6), (2e-2, 1e-6, 5e-5), (1.0, 1e-4, 1e-3))
    switching_rate: float = 0.1  # 1/s
    least_share: float = 0.01
    force_bias: float = 0.2  # m/s²
    rate_bias: float = 0.015  # rad/s
    rate_walk: float = 1e-8  # rad²/s³
    bias_time: float = 3000.0  # s
    tipping: float = 0.05  # of a bias's variance, that is new with each radian of tipping
    first_tilt: float = 0.15  # rad
    levelled_tilt: float = 0.05  # rad, where gravity alone gives it
    levelling_time: float = 5.0  # s
    trimming_time: float = 30.0  # s
    block_time: float = 0.018  # s
    slack: float = 0.05  # of the heading's length
    least_power: float = 0.8  # its least mean square

    # What is of no use.
    warm_up: float = 0.3  # s, in which the frame is first levelled
    horizon: float = 0.5  # s without a sample, after which the IMU has stopped
    averaging_time: float = 1.0  # s
    check_period: float = 0.1  # s
    fastest_turn: float = 6.0  # rad/s, on average
    least_level: float = 0.7  # of gravity, that points up in the levelled frame on average
    probation: float = 20.0  # s after a fault
    misfit_time: float = 8.0  # s
    most_misfit: float = 0.4  # of that time, in which the last mode may be the likely one


@dataclass(frozen=True)
class HeightTuning:
    first_sigma: float = 0.05  # m, of the noise
    least_sigma: float = 0.01  # m
    memory: float = 50.0  # samples, from which it is learned
    floor_sigma: float = 0.03  # m, of the errors that last
    floor_distance: float = 3.0  # m, in which they fade
    tilt_sigma: float = 0.05  # rad, of the attitude by which a slant range is levelled
    gate: float = 4.0  # deviations, beyond which the ground has stepped
    least_step: float = 0.15  # m
    ground_sigma: float = 1.0  # m, of a ground that is not the flat floor at z = 0
    ground_distance: float = 200.0  # m, in which it fades
    slope_sigma: float = 0.25  # m: most of that ground is a slope near the floor
    hidden_share: float = 0.6  # of the allowance for hidden errors, that is to be expected
    flatness: float = 0.9  # the most that the flat floor is believed before the ranges are heard
    pit_time: float = 2.0  # s, after which ground that is under the floor is the floor
    acceleration: float = 2.0  # m/s², by which a reading ages
    horizon: float = 1.0  # s without a reading, after which the sensor has stopped
    patience: float = 30.0  # s off the floor, after which a wrong offset is likely
