from robust_toa_ros.core.kernel.linear cimport simd_void
from robust_toa_ros.core.kernel.problem cimport Problem


cdef class Admm:
    cdef readonly Problem problem
    cdef readonly int iterations
    cdef readonly bint converged, accelerate
    cdef double rho, penalty, delta, primal_residual, dual_residual
    cdef int max_iterations
    cdef double* copies[4]
    cdef double* multipliers[4]
    cdef double* penalties
    cdef double* taus
    cdef double* errors

    cdef double run(self, double* point) nogil
    cdef void slide_along_kinks(self, double* point) nogil
    cdef simd_void seed(self, Problem problem, double* point, double* move) nogil
    cdef simd_void update_position(self, Problem problem, double* point) nogil
    cdef simd_void update_ranges(self, Problem problem, double* point) nogil
