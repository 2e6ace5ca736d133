cdef struct Residuals:
    # One entry for each range, in units of its noise.
    int count
    double* z
    double* radii
    double* slopes  # f'(z) / 2
    double* weights  # the curvature with which least squares would pull as hard
    double* curvatures  # f''(z) / 2


cdef class Loss:
    cpdef double value(self, double z, double radius)
    cpdef double weight(self, double z, double radius)
    cpdef double curvature(self, double z, double weight, double radius)
    cpdef double prox(self, double point, double tau, double radius, double guess=*)
    cdef double stationary_point(self, double size, double tau, double radius, double start)
    cdef double total(self, Residuals* residuals)
    cdef double expand(self, Residuals* residuals)
    cdef void prox_each(self, Residuals* residuals, double* taus, double* errors)
