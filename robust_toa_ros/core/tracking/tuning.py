"""Every number by which the tracker decides."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The defaults were chosen on recordings and on simulation."""

    # The noise, before any is learned.
    first_sigma: float = 0.1  # m, of the white noise
    first_sigma_per_metre: float = 0.014  # of range, if that is more
    weights: tuple = (
        0.84,
        0.09,
        0.05,
        0.02,
    )  # of white noise, multipath, blocked paths and wild values
    multipath: tuple = (0.5, 3.0)  # mean and deviation, in units of the white noise
    blocked: tuple = (2.0, 2.0)  # m
    wild: tuple = (0.0, 10.0)  # m
    persistence: float = 0.5
    first_lasting: float = 0.25  # the share of ranges in lasting gross errors: the worst is feared

    # Learning it. A prior is worth as many ranges.
    shape_prior: float = 6.0  # of the weights
    outlier_prior: float = 6.0  # of each mean and deviation
    tilt_prior: float = 2.0
    lasting_prior: float = 15.0
    steps: int = 3  # for each new batch, until the window is full
    growth: float = 1.1  # the most that the white noise's variance grows in a step
    most_persistence: float = 0.95
    separation: float = 2.0  # each component is at least this many times as wide as the white noise
    white_floor: float = 0.8  # of the slow error, which is smoother than its model

    # The slow errors.
    first_slow: float = 0.07  # m
    first_slow_share: float = 0.2  # of the white noise, if that is more
    most_slow: float = 0.1  # m
    most_slow_share: float = 0.25  # of the white noise, if that is more
    slow_time: float = 2.0  # s, in which one fades
    slow_distance: float = 0.5  # m, in which it also fades
    slow_prior: float = 2.0  # samples' worth of belief in the present size
    slow_clip: float = 1.9  # the most that a square counts, in units of its expectation
    slow_memory: float = 100.0  # fades
    learn_time: float = 120.0  # s in which a parked tag shows as much as a move does

    # The anchors' biases.
    bias_sigma: float = 0.018  # m
    bias_ratio: float = 0.45  # and this much of the slow error besides
    tag_sigma: float = 0.04  # m, of the offset of each tag of a rig
    bias_prior: float = 2.0  # anchors' worth of belief in that
    bias_time: float = 1000.0  # s
    bias_distance: float = 600.0  # m

    # The calibration. Each prior is a mixture of zero-mean Gaussians: weights, and then deviations.
    offset_mixture: tuple = (0.5, 0.45, 0.04, 0.01), (0.03, 0.2, 0.7, 3.0)  # m
    scale_mixture: tuple = (0.7, 0.26, 0.04), (0.002, 0.01, 0.06)
    first_offset: float = 0.4  # m
    first_scale: float = 0.04
    narrowing_time: float = 5.0  # s
    calibration_time: float = 5e5  # s, in which it drifts by as much

    # Motion without odometry.
    accelerations: tuple = (2e-3, 0.01, 0.2, 4.0)  # m²/s³, for each mode
    climbing: float = 0.2  # the vertical acceleration, over the horizontal one
    turning: tuple = (1e-3, 0.02, 0.3, 3.0)  # rad²/s³, of a rig in each mode
    switching_rate: float = 0.6  # 1/s, between modes
    least_share: float = 0.02  # of any mode
    pace_memory: float = 60.0  # s, of the modes' shares
    drag: float = 0.025  # 1/s
    vertical_drag: float = 0.15  # 1/s, and that of a rig's turning
    first_speed: float = 1.0  # m/s

    # Odometry. A mode has an acceleration, and variances of position and heading for each metre.
    odometry: tuple = (
        (1e-6, 1e-5, 1e-6),
        (1e-6, 2e-4, 3e-5),
        (1e-6, 7e-4, 5e-4),
        (1e-4, 1e-2, 5e-3),
        (1.0, 1e-2, 5e-3),
    )
    odometry_switching_rate: float = 0.005  # 1/s
    odometry_least_share: float = 0.002
    turn_radius: float = 0.1  # m: it errs over a radian as it does over this distance
    slack: float = 0.05  # of its scale
    drift_sigma: float = 0.01  # rad/s
    slip_drag: float = 1.0  # 1/s

    # The hypotheses' weights, as natural logarithms of odds.
    evidence_time: float = 2.0  # s, after which a link's predictive likelihood is new evidence
    predictive_weight: float = 0.5
    fit_time: float = 4.0  # s, after which a snapshot's fit is new evidence
    fit_distance: float = 4.0  # m, after which it also is
    least_birth_cost: float = 6.0  # against a new hypothesis, while spare ranges check the leader
    birth_cost: float = 13.0  # the most against one
    track_drift_decay: float = 0.15  # at each review with a new round of spare ranges
    track_drift_growth: float = 0.11  # m for each metre without them
    track_drift_time: float = 0.2  # s of movement, by which any track may be off
    outside: float = 1.0  # against a place outside the anchors
    blocked_outside: float = (
        18.0  # and again at each review, times the share of lasting gross errors
    )
    gate: float = 4.0  # the squared Mahalanobis distance within which two merge
    same_place: float = 0.15  # m, within which they also do
    pruning: float = 14.0
    vouching: float = 4.6  # 100 to 1
    distant_sigmas: float = 4.0  # a nearer rival only widens the covariance

    # The covariance, for errors that look like a move.
    unseen_share: float = 2.0
    unseen_bias: float = 0.3  # of the slow error
    understatement: float = 3.0  # of the biases that exceed their prior
    antenna: float = 0.055  # m
    latency: float = 0.15  # s
    outlier_share: float = 34.0  # times the share of lasting gross errors
    tempering: float = 9.0  # of the rivals' odds, times that share
    sharing: float = 0.75  # the power of a rig's number of tags

    # Reviews.
    calm_period: float = 2.0  # s, while the best hypothesis is beyond doubt
    lone_period: float = 1.0  # s, while it merely has no alternative
    period: float = 0.4  # s
    urgent_period: float = 0.1  # s

    absurd: float = 40.0  # the log odds against a calibration that only wild input can have brought
    far_better: float = 8.0  # the log odds at which a new hypothesis replaces one at the same place
    distant: float = 1.0  # m: a nearer alternative only widens the covariance
    heading_found: float = 10.0  # degrees
    heading_lost: float = 30.0
    known_heading: float = 0.1  # the variance of a heading's cosine and sine, over their squares
    transport_damping: float = 10.0
