from robust_toa_ros.core.kernel.losses cimport Loss, Residuals


cdef class Problem:
    cdef readonly Loss loss
    cdef readonly int dimensions, count
    cdef int capacity
    cdef object storage
    # Each quantity has an array of its own, so that the loops over the ranges vectorise.
    cdef double* anchors[3]
    cdef double* directions[3]
    cdef double* lengths
    cdef double* ranges
    cdef double* precisions
    cdef double* pulls  # each range's weighted residual in the last epoch, or 0
    cdef double* spare
    cdef Residuals residuals
    cdef double[3] lower, upper, prior_mean
    cdef double[9] prior_information
    cdef public bint has_offset

    cdef int clear(self, int capacity) except -1
    cdef void add(self, double* anchor, double measured, double precision, double radius) nogil
    cdef void anchor(self, int index, double* position) nogil
    cdef void clamp(self, double* point) nogil
    cdef double prior_cost(self, double* point) nogil
    cdef void add_prior(self, double* point, double* matrix, double* pull) nogil
    cdef double cost(self, double* point) nogil
    cdef double expand(self, double* point) nogil
    cdef bint step(self, double* point, double* matrix, double* pull, double* move) nogil
    cdef double propose(self, double* point, bint is_newton, double* move) nogil
    cdef double polish(self, double* point, double tolerance, int steps) nogil
    cdef void spread(self, double* covariance, bint with_prior) nogil


cdef enum:
    SPARE_ARRAYS = 14
