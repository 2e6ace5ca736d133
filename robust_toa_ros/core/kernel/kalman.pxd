from robust_toa_ros.core.kernel.processes cimport Transition

cdef enum:
    ROW_SIZE = 15  # the most states that one row can involve


cdef struct Row:
    # A linear measurement of the state's departure from the point of linearisation.
    int count
    int[ROW_SIZE] indices
    double[ROW_SIZE] coefficients
    double innovation, variance


cdef struct Shear:
    # Maps errors: δx -= bend δx + move δk, and δv -= bend δv + twist δx + boost δk.
    int velocity, scale  # the states v and k
    double[9] bend, twist
    double[3] move, boost


cdef class Filter:
    cdef readonly object means, covariances, probabilities, responsibilities
    cdef readonly object mixture, position
    cdef public double widest_prediction
    cdef int size, modes
    cdef object work
    cdef double[6] pending  # corrections of position and velocity that are still to be transported
    cdef double* mean
    cdef double* covariance
    cdef double* probability
    cdef double* gain

    cpdef predict(self, Transition transition)
    cpdef merge(self)
    cpdef bint is_sound(self)
    cpdef reset(self, int index, double value, double variance)
    cdef void measure(self, int mode, Row* row)
    cdef void shear(self, Shear* shear)
    cdef void correct(self, Row* rows, int count, double* origin, double* gains)
    cdef void follow_circle(self, int heading, double* origin, double limit)


cdef double innovate(
    double* mean, double* covariance, int size, Row* rows, int count, double* origin, double* gains
)


cdef void leave_out(
    Row* row, double* mean, double* covariance, int size, double* origin, double* gains, int count,
    double* result,
)


cdef inline int room_for_gains(int size, int count):
    """Return how many numbers the gains of so many rows take, with the room to work in."""
    return size * (count + 2) + 3 * (count + ROW_SIZE)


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
