cdef struct Residuals:
    # One entry for each range, in units of its noise.
    int count
    double rounding  # how far from 0 a kink is smoothed
    double* z
    double* radii
    double* slopes  # f'(z) / 2
    double* weights  # the curvature with which least squares would pull as hard
    double* curvatures  # f''(z) / 2


cdef class Loss:
    cdef bint has_kink

    cpdef double value(self, double z, double radius)
    cpdef double prox(self, double point, double tau, double radius, double guess=*)
    cdef double total(self, Residuals* residuals)
    cdef double expand(self, Residuals* residuals)
    cdef void prox_each(self, Residuals* residuals, double* taus, double* errors)
    cdef double sum_values(self, Residuals* residuals) nogil
    cdef double differentiate(self, Residuals* residuals) nogil
    cdef void shrink(self, Residuals* residuals, double* taus, double* errors) nogil


cdef class Formula(Loss):
    cdef double value_at(self, double z, double radius) nogil
    cdef double weight_at(self, double z, double radius) nogil
    cdef double curvature_at(self, double z, double weight, double radius) nogil
    cdef double prox_at(self, double point, double tau, double radius, double guess) nogil
    cdef double stationary_point(self, double size, double tau, double radius, double start) nogil
