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
    cdef double* spare
    cdef Residuals residuals
    cdef double[3] lower, upper, prior_mean
    cdef double[9] prior_information
    cdef bint has_offset

    cdef int clear(self, int capacity) except -1
    cdef void add(self, double* anchor, double measured, double precision, double radius)
    cdef void anchor(self, int index, double* position)
    cdef void clamp(self, double* point)
    cdef double prior_cost(self, double* point)
    cdef void add_prior(self, double* point, double* matrix, double* pull)
    cdef double cost(self, double* point)
    cdef double expand(self, double* point)
    cdef bint step(self, double* point, double* matrix, double* pull, double* move)
    cdef double propose(self, double* point, bint is_newton, double* move)
    cdef double polish(self, double* point, double tolerance, int steps)
    cdef void spread(self, double* covariance, bint with_prior)


cdef enum:
    SPARE_ARRAYS = 14
