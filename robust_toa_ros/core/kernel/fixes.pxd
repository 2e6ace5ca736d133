from robust_toa_ros.core.kernel.starts cimport Minimum, Search


cdef struct Rules:
    int side  # of anchors in a plane: 1 for above, -1 for below, or 0 if nobody says
    double odds, flatness, usual_height


cdef struct Table:
    # Numbers by epoch and column. A stride of 0 repeats them.
    double* first
    int row, column


cdef struct Epochs:
    int count, width  # of the anchors
    int coordinates  # of a start
    double farthest
    double* anchors
    Table ranges, sigmas, radii, starts
    double* positions
    double* covariances
    double* residuals


cdef class Locator(Search):
    cdef Rules rules
    cdef double[4] point
    cdef double[9] covariance
    cdef bint ambiguous

    cdef int read(self, Epochs* epochs, tuple given, tuple results, double* scalars) except -1
    cdef int fix(self, Epochs* epochs, Py_ssize_t row) nogil
    cdef void estimate(self, double* start, double sigma) nogil
    cdef void choose(self, double* start, double sigma) nogil
    cdef bint is_close_call(self, double cost, double other) nogil
    cdef bint is_preferred(self, Minimum* rival, Minimum* best, double* start) nogil
    cdef bint is_in_plane(self, double* point, double margin) nogil
    cdef void settle(self, double* point) nogil
