cdef enum:
    # The first entries of a state, after the position. Errors of anchors and tags follow them.
    VELOCITY = 3  # beyond that of any odometry
    COSINE = 6  # of the heading
    SINE = 7
    TURN_RATE = 8  # beyond that of any odometry
    OFFSET = 9
    SCALE = 10  # less 1
    CLOCK = 11  # the offset of one epoch of time differences
    CORE = 12


cdef struct Row:
    # A linear measurement of the state's departure from the point of linearisation.
    int count
    int[15] indices
    double[15] coefficients
    double innovation, variance


cdef class Dynamics:
    cdef public double duration, forward, left, turn, path, switching_rate
    cdef public bint has_heading
    cdef object arrays
    cdef int size, modes
    cdef double* densities
    cdef double* shares
    cdef double* variances
    cdef double* time_rates
    cdef double* distance_rates
    cdef double* decays

    cdef void plan(self, double* mean)
    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap)
    cdef void propagate(self, double* mean, double* covariance, double* density)


cdef class Filter:
    cdef readonly object means, covariances, probabilities, responsibilities
    cdef public double log_likelihood, widest_prediction
    cdef int size, modes
    cdef object work
    cdef double[6] pending  # corrections of position and velocity that are still to be transported
    cdef double* mean
    cdef double* covariance
    cdef double* probability
    cdef double* gain

    cpdef predict(self, Dynamics dynamics)
    cpdef merge(self)
    cpdef bint is_sound(self)
    cpdef reset(self, int index, double value, double variance)
    cdef void measure(self, int mode, Row* row)
    cdef void follow_circle(self, double* origin)
    cdef void shear(self, double* bend, double* twist, double* move, double* boost)
    cdef void correct(self, Row* rows, int count, double* origin, double* gains)


cdef double innovate(
    double* mean, double* covariance, int size, Row* rows, int count, double* origin, double* gains
)


cdef inline int room_for_gains(int size, int count):
    """Return how many numbers the gains of so many rows take, with the room to work in."""
    return size * (count + 2) + 3 * (count + 15)


cdef inline double along(Row* row, double* vector):
    cdef double total = 0
    cdef int i
    for i in range(row.count):
        total += row.coefficients[i] * vector[row.indices[i]]
    return total


cdef inline double project(Row* row, double* mean, double* origin):
    cdef double total = 0
    cdef int i
    for i in range(row.count):
        total += row.coefficients[i] * (mean[row.indices[i]] - origin[row.indices[i]])
    return total


cdef inline double project_covariance(Row* row, double* covariance, int size, int first):
    """Return the variance of the row's entries from `first` on."""
    cdef double total = 0, part
    cdef double* line
    cdef int i, j
    for i in range(first, row.count):
        line = covariance + size * row.indices[i]
        part = row.coefficients[i] * line[row.indices[i]]
        for j in range(first, i):
            part += 2 * row.coefficients[j] * line[row.indices[j]]
        total += row.coefficients[i] * part
    return total
