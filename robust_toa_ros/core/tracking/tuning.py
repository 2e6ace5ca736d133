"""Every number by which the tracker decides."""

from __future__ import annotations

from dataclasses import dataclass, field

from robust_toa_ros.core.tracking.sensor_tuning import HeightTuning, ImuTuning


@dataclass(frozen=True)
class Tuning:
    """Chosen on recordings and on simulation. Odds are natural logarithms."""

    imu: ImuTuning = field(default_factory=ImuTuning)
    height: HeightTuning = field(default_factory=HeightTuning)

    # The noise, before any is learned.
    first_sigma: float = 0.1  # m, of the white noise: that of UWB, to which coarser radios scale
    first_sigma_per_metre: float = 0.014  # of range, if that is more
    outlier_shares: tuple[float, ...] = (0.09, 0.05, 0.02)  # of the tail, blocked and wild ranges
    tail_sigmas: float = 3.0  # times the white noise
    tail_mean: float = 0.5
    blocked_error: float = 2.0  # m, its mean and its deviation
    wild_error: float = 10.0  # m
    first_persistent_share: float = 0.25  # of ranges in runs of gross errors: the worst is feared

    # Learning it.
    belief: float = 6.0  # how many ranges each of those guesses is worth
    window: int = 1280  # ranges
    batches: int = 8  # in a window
    growth: float = 1.1  # the most that the white noise's variance grows in a step
    most_persistence: float = 0.95
    outlier_sigmas: float = 4.0
    separation: float = 2.0
    tilt_prior: float = 2.0
    steps: int = 3

    # Multipath.
    first_multipath: float = 0.7  # of the white noise
    least_multipath: float = 1.3  # of the white noise
    white_floor: float = 0.8  # of the multipath, which is smoother than its model
    multipath_time: float = 2.0  # s, in which it fades
    multipath_distance: float = 0.5  # m, in which it also fades
    multipath_clip: float = 1.9  # the most that a square counts, in units of its expectation
    multipath_memory: float = 100.0  # fades
    parked_time: float = 120.0  # s in which a parked tag shows as much as a move does
    least_change: float = 0.2  # of a prior's variance, that is worth the work
    most_multipath: float = 3.0
    x_time: float = 1.0
    x_dist: float = 1.0

    # The anchors' biases.
    bias_sigma: float = 0.018  # m
    bias_ratio: float = 0.45  # and this much of the multipath besides
    bias_time: float = 1000.0  # s
    bias_distance: float = 600.0
    tag_sigma: float = 0.04  # m, of the offset of each tag of a rig
    x_biaslearn: float = 1.0

    # The calibration. Each prior is a ladder of Gaussians, ever wider and ever less likely.
    offset_sigma: float = 0.03  # m, of the narrowest
    scale_sigma: float = 0.002
    ladder_step: float = 5.0
    ladder_odds: float = 0.3
    first_rung: float = 1.7
    narrowing_time: float = 5.0  # s
    calibration_time: float = 5e5  # s, in which it drifts by as much as its first prior
    x_off: float = 1.0
    x_sc: float = 0.0

    # Motion without odometry.
    accelerations: tuple[float, ...] = (2e-3, 0.01, 0.2, 4.0)  # m²/s³, for each mode
    climbing: float = 0.2  # the vertical one, over the horizontal one
    switching_rate: float = 0.6  # 1/s, between modes
    least_share: float = 0.02  # of any mode
    pace_memory: float = 60.0  # s, of their shares
    drag: float = 0.025  # 1/s
    vertical_drag: float = 0.15  # 1/s, and that of a rig's turning
    first_speed: float = 1.0  # m/s
    crossing_time: float = 20.0  # s, in which the fastest mode may cross the site at first

    # Odometry.
    slips: tuple[float, ...] = (2e-5, 6e-4, 1e-2)  # m²/m, and rad²/m, for each mode
    veer: float = 0.6
    slipping: float = 1.0  # m²/s³, of the last mode, and its drag in 1/s
    wheel_switching_rate: float = 0.005  # 1/s
    wheel_least: float = 0.002
    slip_cost: float = 4.0  # the odds against each second of slipping
    turn_radius: float = 0.1  # m: it errs over a radian as it does over this distance
    odometry_scale_sigma: float = 0.05
    drift_sigma: float = 0.01  # rad/s
    heading_found: float = 10.0  # degrees
    heading_lost: float = 30.0
    known_heading: float = 0.1  # the variance of its cosine and sine, over their squares

    # The hypotheses' weights.
    evidence_time: float = 2.0  # s, after which a link's likelihood is new evidence
    predictive_weight: float = 0.5
    fit_time: float = 4.0  # s, after which a snapshot's fit is new evidence
    fit_distance: float = 4.0  # m, after which it also is
    least_birth_cost: float = 6.0  # against a new one, while redundant ranges check the best
    birth_cost: float = 13.0  # the most against one
    drift_decay: float = 0.15  # with each round of redundant ranges
    drift_growth: float = 0.11  # m for each metre without them
    drift_time: float = 0.2  # s of movement, by which any track may be off
    outside: float = 1.0  # against a place outside the anchors
    blocked_outside: float = 36.0  # and again at each review, times the persistent share
    gate: float = 4.0  # the squared Mahalanobis distance within which two merge
    same_place: float = 0.15  # m, within which they also do
    pruning: float = 14.0
    tempering: float = 9.0  # of the odds, times the persistent share
    far_better: float = 8.0  # at which a new one replaces one at the same place
    x_hold: float = 1.0
    x_watch: float = 1.0

    # Integrity.
    acceptance: float = 4.6  # 100 to 1, against a distant alternative
    hidden_multipath: float = 10.0
    hidden_blocked: float = 25.0
    hidden_bias: float = 0.25
    hidden_offset: float = 4.0
    inflation: float = 1.0

    # Reviews.
    period: float = 0.4  # s
    lone_period: float = 1.0
    calm_period: float = 2.0  # s, while the best hypothesis is beyond doubt
    urgent_period: float = 0.1  # s

    transport_damping: float = 10.0
    window_periods: float = 2.0
