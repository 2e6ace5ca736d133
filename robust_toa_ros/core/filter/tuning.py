"""Every number by which the tracker decides."""

from __future__ import annotations

from dataclasses import dataclass, field

from robust_toa_ros.core.filter.sensor_tuning import HeightTuning, ImuTuning
from robust_toa_ros.core.models.blocking import BlockingTuning


@dataclass(frozen=True)
class Tuning:
    """Chosen on recordings and on simulation. Odds are natural logarithms."""

    # The noise, before any is learned.
    first_sigma: float = 0.1  # m, of the white noise: that of UWB, by which coarser radios scale
    first_sigma_per_metre: float = 0.009  # of range, if that is more
    outlier_shares: tuple[float, ...] = (0.07, 0.06, 0.02)  # of the tail, blocked and wild ranges
    tail_sigmas: float = 2.0  # the least deviation of an outlier, over the white noise's
    blocked_error: float = 2.0  # m, its mean, which is `tail_sigmas` times its deviation
    wild_error: float = 10.0  # m
    first_persistent_share: float = 0.25  # of ranges in runs of gross errors: the worst is feared

    # Learning it.
    belief: float = 16.0  # how many ranges each of those guesses is worth
    window: int = 1280  # ranges
    batches: int = 8  # in a window, and the fewest ranges in one
    growth: float = 1.1  # the most that the white noise's variance grows in a step
    most_persistence: float = 0.85
    most_tilt: float = 4.0  # the power of the range by which gross errors grow likelier
    outlier_sigmas: float = 4.0  # beyond which something is no chance

    # Multipath. For a radio that is coarser than UWB, its time and distance grow in proportion.
    first_multipath: float = 0.07  # m
    least_multipath: float = 1.1  # of the white noise, if all gross errors persist
    coarse_multipath: float = 0.45  # m: the least then, for a radio that is coarser than UWB
    coarse_sigmas: tuple[float, float] = (0.07, 0.1)  # m of white noise, between which that sets in
    white_floor: float = 0.8  # of the multipath, which is smoother than its model
    multipath_time: float = 2.5  # s, in which it fades
    multipath_distance: float = 0.6  # m, in which it also fades
    multipath_clip: float = 1.9  # the most that a square counts, in units of its expectation
    memory: float = 100.0  # s, or fades of multipath, over which slow things are learned
    least_change: float = 0.1  # of a prior's variance, that is worth the work

    # The anchors' biases.
    bias_sigma: float = 0.01  # m
    bias_ratio: float = 0.4  # and this much of the multipath besides
    bias_time: float = 700.0  # s, or metres of travel, in which one fades

    # The calibration. Each prior is a ladder of Gaussians, ever wider and ever less likely.
    offset_sigmas: tuple[float, float] = (0.03, 0.22)  # m: of the narrowest, and of the first prior
    scale_sigmas: tuple[float, float] = (0.002, 0.025)
    latencies: tuple[float, float] = (-0.4, 1.0)  # s, beyond which none is learned
    ladder_step: float = 5.0
    ladder_odds: float = 0.08  # for UWB. They grow with the noise's variance,
    coarse_odds: float = 0.25  # up to these.
    plain_share: float = 0.1  # of a state's effect that must show, for it to need no restraint
    least_shown: float = 0.1  # of that share, so that no state is held for good
    views: int = 8  # reviews, between two looks at that share
    restraint_time: float = 12.0  # s, in which the prior counts anew where half of that shows
    largest_scale: float = 0.2  # of error, beyond which a hypothesis is dropped
    tried: float = 0.9  # the share of its prior variance that a latency has lost, before it narrows
    narrowing_time: float = 6.0  # s
    calibration_time: float = 5e5  # s, in which it drifts by as much as its first prior

    # Motion without odometry.
    accelerations: tuple[float, ...] = (1e-3, 0.1, 3.5)  # m²/s³, for each mode
    climbing: float = 0.15  # the vertical one, over the horizontal one
    switching_rate: float = 0.35  # 1/s, between modes
    least_share: float = 0.015  # of any mode
    drag: float = 0.05  # 1/s
    vertical_drag: float = 0.15  # 1/s, and that of a rig's turning
    first_speed: float = 1.0  # m/s
    crossing_time: float = 20.0  # s, in which the liveliest mode may cross the site at first

    # The height, unless it is given.
    usual_height: float = 0.7  # m above the floor
    usual_heights: tuple[float, float] = (0.0, 1.9)  # m, in three dimensions
    height_sigma: float = 0.7  # m, of Cauchy's prior about those
    height_time: float = 1.0  # s, in which that counts anew

    # Odometry.
    slips: tuple[float, ...] = (2e-5, 7.5e-4, 1e-2)  # m²/m, for each mode in which the wheels grip
    veer: float = 0.6  # rad²/m² of that, for the heading
    wheel_switching_rate: float = 0.005  # 1/s
    slip_cost: float = 4.0  # the odds against each second in which the wheels do not grip
    turn_radius: float = 0.1  # m: it errs over a radian as it does over this distance
    odometry_scale_sigma: float = 0.05
    drift_sigma: float = 0.01  # rad/s
    heading_found: float = 10.0  # degrees
    heading_lost: float = 30.0
    known_heading: float = 0.1  # the variance of its cosine and sine, over their squares

    # The hypotheses' weights.
    fit_time: float = 4.0  # s, or metres of travel, after which a fit is new evidence
    pruning: float = 14.0  # at which one is dropped
    drift_decay: float = 0.15  # of the track's drift, with each round of redundant ranges
    drift_growth: float = 0.11  # m for each metre without them
    settled: float = 6.0  # a settled track's ranges are this many times as long as its drift
    outside: float = 10.0  # against a place outside the anchors, for each range that is blocked
    gate: float = 4.0  # the squared Mahalanobis distance within which two merge
    same_place: float = 0.15  # m, within which they also do
    leap: float = 0.4  # m: a longer correction may have taken the track off the tag
    tight: float = 0.5  # m: a track whose drift is less needs fewer searches

    driving: float = 2.0  # more against a move by hand, while the wheels turn and grip
    left_alone: float = 6.0  # that nobody has moved a robot while it, or its odometry, was off
    other_side: float = 2.0  # against the side of level anchors on which the tag was not last
    floor_sigma: float = 0.2  # m, by which the floor may lie under z = 0

    # Integrity. The last five size the errors that look like a move.
    acceptance: float = 4.6  # 100 to 1, against a distant alternative
    tempering: float = 9.0  # of the alternatives' odds, times the persistent share
    hidden_multipath: float = 17.0  # times its variance, and its squared share of the noise
    hidden_blocked: float = 25.0  # times the white noise's variance, and the persistent share
    hidden_bias: float = 0.4  # times the variance of the anchors' mean residuals
    least_hidden: float = 0.02  # m, of the anchors' errors, which odometry cannot average away
    hidden_offset: float = 4.0  # the deviation that all ranges share, over that of each

    # A misplaced anchor.
    wall_error: float = 1.4  # m: among walls, an anchor has to be off by this much
    gross_odds: float = 3.0  # that it is far off, for each range that no wall explains
    suspect_odds: float = 30.0
    suspect_lead: float = 1.5  # times the next anchor's odds, which it needs besides
    clear_share: float = 0.02  # a site with a smaller persistent share has no walls in the way

    # Reviews.
    period: float = 0.4  # s
    calm_period: float = 2.0  # s, while the best hypothesis is beyond doubt
    ample: int = 4  # redundant ranges, with which it may be twice as long
    urgent_period: float = 0.1  # s
    agreement: float = 0.5  # the trust above which a range, or an epoch, agrees with the track
    quorum: float = 0.75  # the share of ranges that is most of them

    transport_damping: float = 4.0  # of a bend that is too large for a first-order step

    blocking: BlockingTuning = field(default_factory=BlockingTuning)
    imu: ImuTuning = field(default_factory=ImuTuning)
    height: HeightTuning = field(default_factory=HeightTuning)
