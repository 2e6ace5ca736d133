"""The tracker's constants that were fitted to recordings and to simulation."""

# The noise, before any is learned.
FIRST_SIGMA = 0.1  # m, of the white noise
FIRST_SIGMA_PER_METRE = 0.014  # of range, if that is more
WEIGHTS = (0.84, 0.09, 0.05, 0.02)  # of white noise, multipath, blocked paths and wild values
MULTIPATH = (0.5, 3.0)  # mean and deviation, in units of the white noise
BLOCKED = (2.0, 2.0)  # m
WILD = (0.0, 10.0)  # m
PERSISTENCE = 0.5
FIRST_LASTING = 0.25  # the share of ranges in lasting gross errors: the worst is feared

# Learning it. A prior is worth as many ranges.
SHAPE_PRIOR = 6.0  # of the weights
OUTLIER_PRIOR = 6.0  # of each mean and deviation
TILT_PRIOR = 2.0
LASTING_PRIOR = 15.0
STEPS = 3  # for each new batch, until the window is full
GROWTH = 1.1  # the most that the white noise's variance grows in a step
MOST_PERSISTENCE = 0.95
SEPARATION = 2.0  # each component is at least this many times as wide as the white noise
WHITE_FLOOR = 0.8  # of the slow error, which is smoother than its model

# The slow errors.
FIRST_SLOW = 0.07  # m
FIRST_SLOW_SHARE = 0.2  # of the white noise, if that is more
MOST_SLOW = 0.1  # m
MOST_SLOW_SHARE = 0.25  # of the white noise, if that is more
SLOW_TIME = 2.0  # s, in which one fades
SLOW_DISTANCE = 0.5  # m, in which it also fades
SLOW_PRIOR = 2.0  # samples' worth of belief in the present size
SLOW_CLIP = 1.9  # the most that a square counts, in units of its expectation
SLOW_MEMORY = 100.0  # fades
LEARN_TIME = 120.0  # s in which a parked tag shows as much as a moving one does in a fade

# The anchors' biases.
BIAS_SIGMA = 0.018  # m
BIAS_RATIO = 0.45  # and this much of the slow error besides
TAG_SIGMA = 0.04  # m, of the offset of each tag of a rig
BIAS_PRIOR = 2.0  # anchors' worth of belief in that
BIAS_TIME = 1000.0  # s
BIAS_DISTANCE = 600.0  # m

# The calibration. Each prior is a mixture of zero-mean Gaussians: weights, and then deviations.
OFFSET_MIXTURE = (0.5, 0.45, 0.04, 0.01), (0.03, 0.2, 0.7, 3.0)  # m
SCALE_MIXTURE = (0.7, 0.26, 0.04), (0.002, 0.01, 0.06)
FIRST_OFFSET = 0.4  # m
FIRST_SCALE = 0.04
NARROWING_TIME = 5.0  # s
CALIBRATION_TIME = 5e5  # s, in which it drifts by as much

# Motion without odometry.
ACCELERATIONS = (2e-3, 0.01, 0.2, 4.0)  # m²/s³, for each mode
CLIMBING = 0.2  # the vertical acceleration, over the horizontal one
TURNING = (1e-3, 0.02, 0.3, 3.0)  # rad²/s³, of a rig in each mode
SWITCHING_RATE = 0.6  # 1/s, between modes
LEAST_SHARE = 0.02  # of any mode
PACE_MEMORY = 60.0  # s, of the modes' shares
DRAG = 0.025  # 1/s
VERTICAL_DRAG = 0.15  # 1/s, and that of a rig's turning
FIRST_SPEED = 1.0  # m/s

# Odometry. A mode has an acceleration, and variances of position and heading for each metre.
ODOMETRY = (
    (1e-6, 1e-5, 1e-6),
    (1e-6, 2e-4, 3e-5),
    (1e-6, 7e-4, 5e-4),
    (1e-4, 1e-2, 5e-3),
    (1.0, 1e-2, 5e-3),
)
ODOMETRY_SWITCHING_RATE = 0.005  # 1/s
ODOMETRY_LEAST_SHARE = 0.002
TURN_RADIUS = 0.1  # m: it errs over a radian as it does over this distance
SLACK = 0.05  # of its scale
DRIFT_SIGMA = 0.01  # rad/s
SLIP_DRAG = 1.0  # 1/s

# The hypotheses' weights, as natural logarithms of odds.
EVIDENCE_TIME = 2.0  # s, after which a link's predictive likelihood is new evidence
PREDICTIVE_WEIGHT = 0.5
FIT_TIME = 4.0  # s, after which a snapshot's fit is new evidence
FIT_DISTANCE = 4.0  # m, after which it also is
LEAST_BIRTH_COST = 6.0  # against a new hypothesis, while spare ranges check the leader
BIRTH_COST = 13.0  # the most against one
TRACK_DRIFT_DECAY = 0.15  # at each review with a new round of spare ranges
TRACK_DRIFT_GROWTH = 0.11  # m for each metre without them
TRACK_DRIFT_TIME = 0.2  # s of movement, by which any track may be off
OUTSIDE = 1.0  # against a place outside the anchors
BLOCKED_OUTSIDE = 18.0  # and again at each review, times the share of lasting gross errors
GATE = 4.0  # the squared Mahalanobis distance within which two merge
SAME_PLACE = 0.15  # m, within which they also do
PRUNING = 14.0
VOUCHING = 4.6  # 100 to 1
DISTANT_SIGMAS = 4.0  # a nearer rival only widens the covariance

# The covariance, for errors that look like a move. Each scales with the lasting errors that show.
UNSEEN_SHARE = 2.0
UNSEEN_BIAS = 0.3  # of the slow error
UNDERSTATEMENT = 3.0  # of the biases that exceed their prior
ANTENNA = 0.055  # m
LATENCY = 0.15  # s
OUTLIER_SHARE = 34.0  # times the share of lasting gross errors
TEMPERING = 9.0  # of the rivals' odds, times that share
SHARING = 0.75  # the power of a rig's number of tags
