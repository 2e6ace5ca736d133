cdef class Process:
    cdef readonly object densities
    cdef double* table
    cdef int modes, width, reach

    cdef double density(self, double* weights, int column)
    cdef void plan(self, double duration, double* decays)
    cdef void move(self, double* mean)
    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap)
    cdef void disturb(self, double* mean, double* covariance, int size, double* weights)


cdef class Transition:
    cdef public double duration, distance
    cdef readonly tuple processes
    cdef object arrays, work
    cdef int size, modes, velocity
    cdef double switching_rate
    cdef double* shares
    cdef double* variances
    cdef double* time_rates
    cdef double* distance_rates
    cdef double* decays

    cdef void plan(self, double* mean)
    cdef void propagate(self, double* mean, double* covariance, double* weights)
