"""The losses f on a residual in units of its noise, scaled as in the paper: f(z) = z² for ℓ2."""

cimport cython
from libc.math cimport NAN, copysign, exp, fabs, log1p, pow
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef double SMALLEST_RESIDUAL = 1e-9  # keeps the weight of a loss with a kink finite
cdef double ROOT_TOLERANCE = 1e-13


cdef class Loss:
    """The solver runs without the GIL, and takes it for a loss that is no `Formula`."""

    cpdef double value(self, double z, double radius):
        return NAN

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        """Return the a that minimises f(a) + (a - point)² / 2τ. A `guess` only saves time."""
        return NAN

    cdef double total(self, Residuals* r):
        return NAN

    cdef double expand(self, Residuals* r):
        """Return the total, and fill in the derivatives."""
        return NAN

    cdef void prox_each(self, Residuals* r, double* taus, double* errors):
        """Replace each of the errors, which serves as a guess, by the prox of its residual."""

    cdef double sum_values(self, Residuals* r) nogil:
        with gil:
            return self.total(r)

    cdef double differentiate(self, Residuals* r) nogil:
        with gil:
            return self.expand(r)

    cdef void shrink(self, Residuals* r, double* taus, double* errors) nogil:
        with gil:
            self.prox_each(r, taus, errors)


cdef class Formula(Loss):
    """An even loss that rises away from zero. A new one needs its value, weight and curvature."""

    def __reduce__(self):
        return type(self), ()

    cpdef double value(self, double z, double radius):
        return self.value_at(z, radius)

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        return self.prox_at(point, tau, radius, guess)

    def weight(self, double z, double radius):
        return self.weight_at(z, radius)

    def curvature(self, double z, double weight, double radius):
        return self.curvature_at(z, weight, radius)

    cdef double value_at(self, double z, double radius) nogil:
        return z * z

    cdef double weight_at(self, double z, double radius) nogil:
        """Return f'(z) / 2z."""
        return 1

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        """Return f''(z) / 2, given the weight at z."""
        return 1

    cdef double prox_at(self, double point, double tau, double radius, double guess) nogil:
        cdef double size = fabs(point), far, gain
        cdef double best = self.stationary_point(size, tau, radius, 0)
        if tau > 0.5:  # f'' >= -2, so only a long step can have a second minimum
            far = self.stationary_point(size, tau, radius, size)
            gain = self.value_at(best, radius) - self.value_at(far, radius)
            if 2 * tau * gain > (size - far) * (size - far) - (size - best) * (size - best):
                best = far
        return copysign(best, point)

    cdef double stationary_point(self, double size, double tau, double radius, double start) nogil:
        """Solve a + τ f'(a) = size by Newton's method, kept inside a shrinking bracket."""
        cdef double low = 0, high = size, root = start, weight, excess
        for _ in range(200):
            weight = self.weight_at(root, radius)
            excess = root * (1 + 2 * tau * weight) - size
            if fabs(excess) <= ROOT_TOLERANCE * size:
                break
            if excess > 0:
                high = root
            else:
                low = root
            root -= excess / (1 + 2 * tau * self.curvature_at(root, weight, radius))
            if not low <= root <= high:
                root = (low + high) / 2
        return root

    cdef double sum_values(self, Residuals* r) nogil:
        cdef double result = 0
        for i in range(r.count):
            result += self.value_at(r.z[i], r.radii[i])
        return result

    cdef double differentiate(self, Residuals* r) nogil:
        for i in range(r.count):
            r.weights[i] = self.weight_at(r.z[i], r.radii[i])
            r.slopes[i] = r.weights[i] * r.z[i]
            r.curvatures[i] = self.curvature_at(r.z[i], r.weights[i], r.radii[i])
        return self.sum_values(r)

    cdef void shrink(self, Residuals* r, double* taus, double* errors) nogil:
        for i in range(r.count):
            errors[i] = self.prox_at(r.z[i], taus[i], r.radii[i], errors[i])


cdef inline double huber(double z, double radius) nogil:
    cdef double size = fabs(z), inside = min(size, radius)
    return inside * (2 * size - inside)


cdef inline double huber_prox(double point, double tau, double radius) nogil:
    return point - 2 * tau * radius * point / max(fabs(point), radius + 2 * tau * radius)


cdef class Huber(Formula):
    """z² inside the radius, and linear outside it. As the default, it has loops that vectorise."""

    cdef double value_at(self, double z, double radius) nogil:
        return huber(z, radius)

    cdef double weight_at(self, double z, double radius) nogil:
        return radius / max(fabs(z), radius)

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return fabs(z) <= radius

    cdef double prox_at(self, double point, double tau, double radius, double guess) nogil:
        return huber_prox(point, tau, radius)

    cdef double sum_values(self, Residuals* r) nogil:
        cdef double result = 0
        for i in range(r.count):
            result += huber(r.z[i], r.radii[i])
        return result

    cdef double differentiate(self, Residuals* r) nogil:
        cdef double z, radius, weight
        for i in range(r.count):
            z, radius = r.z[i], r.radii[i]
            weight = radius / max(fabs(z), radius)
            r.weights[i], r.slopes[i] = weight, weight * z
            r.curvatures[i] = 1.0 if fabs(z) <= radius else 0.0
        return self.sum_values(r)

    cdef void shrink(self, Residuals* r, double* taus, double* errors) nogil:
        for i in range(r.count):
            errors[i] = huber_prox(r.z[i], taus[i], r.radii[i])


cdef class Power(Formula):
    """|z|^p for p from 1 to 2."""

    cdef double p

    def __init__(self, double p):
        self.p, self.has_kink = p, p < 2

    def __reduce__(self):
        return Power, (self.p,)

    cdef double value_at(self, double z, double radius) nogil:
        if self.p == 1:
            return fabs(z)
        return z * z if self.p == 2 else pow(fabs(z), self.p)

    cdef double weight_at(self, double z, double radius) nogil:
        cdef double size = max(fabs(z), SMALLEST_RESIDUAL)
        return self.p / 2 * self.value_at(size, radius) / (size * size)

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return weight if fabs(z) < SMALLEST_RESIDUAL else (self.p - 1) * weight

    cdef double sum_values(self, Residuals* r) nogil:
        """Within the rounding, f is the parabola that touches it there."""
        cdef double result = 0, size
        for i in range(r.count):
            size = max(fabs(r.z[i]), r.rounding)
            result += self.value_at(size, 0)
            if size == r.rounding:
                result += self.weight_at(size, 0) * (r.z[i] * r.z[i] - size * size)
        return result

    cdef double differentiate(self, Residuals* r) nogil:
        cdef double total = Formula.differentiate(self, r)
        for i in range(r.count):
            if fabs(r.z[i]) < r.rounding:
                r.weights[i] = r.curvatures[i] = self.weight_at(r.rounding, 0)
                r.slopes[i] = r.weights[i] * r.z[i]
        return total

    cdef double prox_at(self, double point, double tau, double radius, double guess) nogil:
        cdef double size = fabs(point)
        if self.p == 1 or size == 0:
            return copysign(max(size - tau, 0.0), point)
        if self.p == 2:
            return point / (1 + 2 * tau)
        # a + τ p a^(p-1) = size is convex in t = a^(p-1), so Newton's method on t cannot cycle.
        cdef double order = self.p - 1, stride = tau * self.p, excess
        cdef double root = fabs(guess) if 0 < fabs(guess) < size else size
        cdef double t = pow(root, order)
        for _ in range(200):
            excess = root + stride * t - size
            if fabs(excess) <= ROOT_TOLERANCE * size:
                break
            t = min(t - excess / (root / (order * t) + stride), size / stride)
            root = pow(t, 1 / order)
            if root > size:
                root, t = size, pow(size, order)
        return copysign(root, point)


cdef class Cauchy(Formula):
    """R² log(1 + z²/R²): the further a range is off, the less it pulls."""

    cdef double value_at(self, double z, double radius) nogil:
        return radius * radius * log1p(z * z / (radius * radius))

    cdef double weight_at(self, double z, double radius) nogil:
        return radius * radius / (radius * radius + z * z)

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return weight * (2 * weight - 1)


cdef class Welsch(Formula):
    """2R² (1 - exp(-z²/2R²)): a range that is far off does not pull at all."""

    cdef double value_at(self, double z, double radius) nogil:
        return 2 * radius * radius * (1 - self.weight_at(z, radius))

    cdef double weight_at(self, double z, double radius) nogil:
        return exp(-z * z / (2 * radius * radius))

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return weight * (1 - z * z / (radius * radius))


@cython.final
cdef class Tabulated(Formula):
    """An even loss whose slope f'/2 is linear between knots.

    Those divide each octave of 1 + z / `unit` into 2^`bits` equal steps, so the leading bits of
    that number count the knots.
    """

    cdef double unit
    cdef int bits
    cdef double[:, ::1] table  # for each knot: z, f, f'/2, and f''/2 from there on

    def __init__(self, double unit, int bits, table):
        self.unit, self.bits, self.table = unit, bits, table

    def __reduce__(self):
        return Tabulated, (self.unit, self.bits, self.table.base)

    cdef inline double* knot(self, double size) nogil:
        cdef double scaled = 1 + size / self.unit
        cdef uint64_t place, last = self.table.shape[0] - 1
        memcpy(&place, &scaled, sizeof(double))
        place = (place >> (52 - self.bits)) - (1023 << self.bits)  # IEEE 754's layout
        return &self.table[min(place, last), 0]

    cdef double value_at(self, double z, double radius) nogil:
        cdef double* knot = self.knot(fabs(z))
        cdef double beyond = fabs(z) - knot[0]
        return knot[1] + beyond * (2 * knot[2] + beyond * knot[3])

    cdef double weight_at(self, double z, double radius) nogil:
        cdef double size = max(fabs(z), SMALLEST_RESIDUAL)
        cdef double* knot = self.knot(size)
        return (knot[2] + (size - knot[0]) * knot[3]) / size

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return self.knot(fabs(z))[3]


@cython.final
cdef class TwoSided(Formula):
    """One even loss below the residual `best`, and another above it."""

    cdef Tabulated below, above
    cdef double best

    def __init__(self, Tabulated below, Tabulated above, double best):
        self.below, self.above, self.best = below, above, best

    def __reduce__(self):
        return TwoSided, (self.below, self.above, self.best)

    cdef inline void* side(self, double z) nogil:
        """Return a bare pointer, since a reference is counted under the GIL."""
        return <void*>self.below if z < self.best else <void*>self.above

    cdef double value_at(self, double z, double radius) nogil:
        return (<Tabulated>self.side(z)).value_at(z - self.best, radius)

    cdef double weight_at(self, double z, double radius) nogil:
        return (<Tabulated>self.side(z)).weight_at(z - self.best, radius)

    cdef double curvature_at(self, double z, double weight, double radius) nogil:
        return (<Tabulated>self.side(z)).curvature_at(z - self.best, weight, radius)

    cdef double prox_at(self, double point, double tau, double radius, double guess) nogil:
        cdef void* side = self.side(point)
        return self.best + (<Tabulated>side).prox_at(point - self.best, tau, radius, 0)

    cdef double sum_values(self, Residuals* r) nogil:
        """This is the inherited loop, but here its calls are inlined."""
        cdef double result = 0
        for i in range(r.count):
            result += self.value_at(r.z[i], 0)
        return result

    cdef double differentiate(self, Residuals* r) nogil:
        cdef double total = Formula.differentiate(self, r)
        for i in range(r.count):
            r.slopes[i] -= r.weights[i] * self.best
        return total
