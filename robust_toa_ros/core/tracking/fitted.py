"""The constants that were fitted to recordings and to simulation. No other file has any."""

# The noise, before any is learned.
FIRST_SIGMA = 0.1  # m, of the white noise
FIRST_SIGMA_PER_METRE = 0.02  # of range, if that is more
WEIGHTS = (0.88, 0.08, 0.03, 0.01)  # of white noise, multipath, blocked paths and wild values
MULTIPATH = (1.0, 3.0)  # mean and deviation, in units of the white noise
BLOCKED = (2.0, 2.0)  # m
WILD = (0.0, 10.0)  # m
PERSISTENCE = 0.5

# Learning it.
SHAPE_PRIOR = 10.0  # ranges' worth of belief in those weights
OUTLIER_PRIOR = 6.0  # and in each of those means and deviations
STEPS = 3
TILT_PRIOR = 2.0
MOST_PERSISTENCE = 0.95
SEPARATION = 2.0  # each component is at least this many times as wide as the white noise
WHITE_FLOOR = 0.8  # of the slow error

# Errors that last.
SLOW_SHARE = 0.7  # of the first sigma
SLOW_TIME = 2.0  # s
SLOW_DISTANCE = 0.5  # m
SLOW_PRIOR = 2.0
SLOW_CLIP = 2.5
SLOW_MEMORY = 100.0
LEARN_TIME = 60.0  # s
BIAS_SIGMA = 0.02  # m
BIAS_RATIO = 0.5
MOST_BIAS = 0.9
MOST_SLOW = 0.1
UNDERSTATEMENT = 3.0
LARGE_SLOW_SHARE = 0.3
MOST_SLOW_SHARE = 0.5
BIAS_PRIOR = 2.0  # anchors' worth
BIAS_TIME = 1000.0  # s
BIAS_DISTANCE = 600.0  # m
# Each prior is a mixture of zero-mean Gaussians: their weights, and then their deviations.
OFFSET_MIXTURE = (0.5, 0.45, 0.04, 0.01), (0.03, 0.2, 0.7, 3.0)  # m
SCALE_MIXTURE = (0.7, 0.26, 0.04), (0.002, 0.01, 0.06)
FIRST_OFFSET = 0.2  # m
FIRST_SCALE = 0.04
NARROWING_TIME = 5.0  # s
TEMPER = 1.0
CALIBRATION_TIME = 5e5  # s

# Motion.
ACCELERATIONS = (2e-3, 0.02, 0.2, 8.0)  # m²/s³
CLIMBING = 0.2
TURNING = (1e-3, 0.02, 0.3, 3.0)  # rad²/s³
SWITCHING_RATE = 0.6  # 1/s
LEAST_SHARE = 0.04
PACE_MEMORY = 60.0  # s
DRAG = 0.05  # 1/s
VERTICAL_DRAG = 0.3
FIRST_SPEED = 1.0  # m/s
ODOMETRY = (
    (1e-6, 1e-5, 1e-6),
    (1e-6, 2e-4, 3e-5),
    (1e-6, 7e-4, 5e-4),
    (1e-4, 1e-2, 5e-3),
    (1.0, 1e-2, 5e-3),
)
ODOMETRY_SWITCHING_RATE = 0.005
ODOMETRY_LEAST_SHARE = 0.005
TURN_RADIUS = 0.1  # m: odometry errs over a radian as it does over this distance
SLACK = 0.05
DRIFT_SIGMA = 0.01  # rad/s
SLIP_DRAG = 1.0  # 1/s

# Hypotheses.
EVIDENCE_TIME = 2.0
PREDICTIVE_WEIGHT = 0.5
FIT_TIME = 4.0
FIT_DISTANCE = 4.0
LEAST_HANDICAP = 3.0
HANDICAP = 13.0
PRUNING = 14.0
VOUCHING = 4.6
STRAY_DECAY = 0.2
STRAY_GROWTH = 0.15
STRAY_TIME = 0.2
GATE = 4.0
OUTSIDE = 1.0
BLOCKED_OUTSIDE = 18.0
FIRST_LASTING = 0.25
LASTING_PRIOR = 15.0

# Covariance.
UNSEEN_SHARE = 2.7
OUTLIER_SHARE = 45.0
SHARING = 0.5
TEMPERING = 7.0
UNSEEN_BIAS = 0.3
DISTANT_SIGMAS = 4.0
LATENCY = 0.1  # s
