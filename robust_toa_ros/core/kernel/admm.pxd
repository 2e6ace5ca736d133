from robust_toa_ros.core.kernel.linear cimport simd_void
from robust_toa_ros.core.kernel.problem cimport Problem


cdef class Admm:
    cdef readonly Problem problem
    cdef readonly int iterations
    cdef readonly bint converged, accelerate
    cdef double rho, delta, primal_residual, dual_residual
    cdef int max_iterations
    cdef double* copies[4]
    cdef double* multipliers[4]
    cdef double* penalties
    cdef double* taus
    cdef double* errors

    cdef double run(self, double* point)
    cdef simd_void seed(self, double* point, double* move)
    cdef simd_void update_position(self, double* point)
    cdef simd_void update_ranges(self, double* point)
