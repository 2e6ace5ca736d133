from robust_toa_ros.core.kernel.losses cimport Loss, Residuals

cdef enum:
    K = 4  # components
    SAMPLE = 7  # a residual, its variance, the range, and the link's previous responsibilities


cdef class Mixture(Loss):
    cdef double[K] weights, means, variances
    cdef double tilt, usual_range
    cdef object storage
    cdef int capacity, count
    # A row for each component, with an entry for each range, in units of its noise.
    cdef double* centres
    cdef double* precisions
    cdef double* heights
    cdef double* parts
    # An entry for each range.
    cdef double* densities
    cdef double* costs
    cdef Residuals trial

    cdef int reserve(self, int count) except -1
    cdef void weigh(self, double measured, double* weights)
    cdef double shape(self, int index, double* weights, double added)
    cdef void evaluate(self, Residuals* residuals)
    cdef void descend(self, double* points, double* taus)
