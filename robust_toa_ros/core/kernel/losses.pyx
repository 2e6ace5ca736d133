"""The losses f on a residual in units of its noise, scaled as in the paper: f(z) = z² for ℓ2."""

from libc.math cimport asinh, copysign, exp, fabs, log1p, pow

cdef double SMALLEST_RESIDUAL = 1e-9  # keeps the weight of a loss with a kink finite
cdef double ROOT_TOLERANCE = 1e-13


cdef class Loss:
    """An even loss that rises away from zero. A new one needs value, weight and curvature."""

    def __reduce__(self):
        return type(self), ()

    cpdef double value(self, double z, double radius):
        return z * z

    cpdef double weight(self, double z, double radius):
        """Return f'(z) / 2z."""
        return 1

    cpdef double curvature(self, double z, double weight, double radius):
        """Return f''(z) / 2, given the weight at z."""
        return 1

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        """Return the a that minimises f(a) + (a - point)² / 2τ. A `guess` only saves time."""
        cdef double size = fabs(point), far, gain
        cdef double best = self.stationary_point(size, tau, radius, 0)
        if tau > 0.5:  # f'' >= -2, so only a long step can have a second minimum
            far = self.stationary_point(size, tau, radius, size)
            gain = self.value(best, radius) - self.value(far, radius)
            if 2 * tau * gain > (size - far) * (size - far) - (size - best) * (size - best):
                best = far
        return copysign(best, point)

    cdef double stationary_point(self, double size, double tau, double radius, double start):
        """Solve a + τ f'(a) = size by Newton's method, kept inside a shrinking bracket."""
        cdef double low = 0, high = size, root = start, weight, excess
        for _ in range(200):
            weight = self.weight(root, radius)
            excess = root * (1 + 2 * tau * weight) - size
            if fabs(excess) <= ROOT_TOLERANCE * size:
                break
            if excess > 0:
                high = root
            else:
                low = root
            root -= excess / (1 + 2 * tau * self.curvature(root, weight, radius))
            if not low <= root <= high:
                root = (low + high) / 2
        return root

    cdef double total(self, Residuals* r):
        cdef double result = 0
        for i in range(r.count):
            result += self.value(r.z[i], r.radii[i])
        return result

    cdef double expand(self, Residuals* r):
        """Return the total, and fill in the derivatives."""
        for i in range(r.count):
            r.weights[i] = self.weight(r.z[i], r.radii[i])
            r.slopes[i] = r.weights[i] * r.z[i]
            r.curvatures[i] = self.curvature(r.z[i], r.weights[i], r.radii[i])
        return self.total(r)

    cdef void prox_each(self, Residuals* r, double* taus, double* errors):
        """Replace each of the errors, which serves as a guess, by the prox of its residual."""
        for i in range(r.count):
            errors[i] = self.prox(r.z[i], taus[i], r.radii[i], errors[i])


cdef inline double huber(double z, double radius):
    cdef double size = fabs(z), inside = min(size, radius)
    return inside * (2 * size - inside)


cdef inline double huber_prox(double point, double tau, double radius):
    return point - 2 * tau * radius * point / max(fabs(point), radius + 2 * tau * radius)


cdef class Huber(Loss):
    """z² inside the radius, and linear outside it. As the default, it has loops that vectorise."""

    cpdef double value(self, double z, double radius):
        return huber(z, radius)

    cpdef double weight(self, double z, double radius):
        return radius / max(fabs(z), radius)

    cpdef double curvature(self, double z, double weight, double radius):
        return fabs(z) <= radius

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        return huber_prox(point, tau, radius)

    cdef double total(self, Residuals* r):
        cdef double result = 0
        for i in range(r.count):
            result += huber(r.z[i], r.radii[i])
        return result

    cdef double expand(self, Residuals* r):
        cdef double z, radius, weight
        for i in range(r.count):
            z, radius = r.z[i], r.radii[i]
            weight = radius / max(fabs(z), radius)
            r.weights[i], r.slopes[i] = weight, weight * z
            r.curvatures[i] = 1.0 if fabs(z) <= radius else 0.0
        return self.total(r)

    cdef void prox_each(self, Residuals* r, double* taus, double* errors):
        for i in range(r.count):
            errors[i] = huber_prox(r.z[i], taus[i], r.radii[i])


cdef class Power(Loss):
    """|z|^p for p from 1 to 2."""

    cdef double p

    def __init__(self, double p):
        self.p = p

    def __reduce__(self):
        return Power, (self.p,)

    cpdef double value(self, double z, double radius):
        if self.p == 1:
            return fabs(z)
        return z * z if self.p == 2 else pow(fabs(z), self.p)

    cpdef double weight(self, double z, double radius):
        cdef double size = max(fabs(z), SMALLEST_RESIDUAL)
        return self.p / 2 * self.value(size, radius) / (size * size)

    cpdef double curvature(self, double z, double weight, double radius):
        return weight if fabs(z) < SMALLEST_RESIDUAL else (self.p - 1) * weight

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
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


cdef class Cauchy(Loss):
    """R² log(1 + z²/R²): the further a range is off, the less it pulls."""

    cpdef double value(self, double z, double radius):
        return radius * radius * log1p(z * z / (radius * radius))

    cpdef double weight(self, double z, double radius):
        return radius * radius / (radius * radius + z * z)

    cpdef double curvature(self, double z, double weight, double radius):
        return weight * (2 * weight - 1)


cdef class Welsch(Loss):
    """2R² (1 - exp(-z²/2R²)): a range that is far off does not pull at all."""

    cpdef double value(self, double z, double radius):
        return 2 * radius * radius * (1 - self.weight(z, radius))

    cpdef double weight(self, double z, double radius):
        return exp(-z * z / (2 * radius * radius))

    cpdef double curvature(self, double z, double weight, double radius):
        return weight * (1 - z * z / (radius * radius))


cdef class Tabulated(Loss):
    """An even loss whose slope f'/2 is linear between knots at `unit` × sinh(`step` × k)."""

    cdef double unit, step
    cdef double[:, ::1] table  # for each knot: z, f, f'/2, and f''/2 from there on

    def __init__(self, double unit, double step, table):
        self.unit, self.step, self.table = unit, step, table

    def __reduce__(self):
        return Tabulated, (self.unit, self.step, self.table.base)

    cdef double* knot(self, double size):
        cdef double place = asinh(size / self.unit) / self.step
        cdef int last = self.table.shape[0] - 1
        return &self.table[<int>place if place < last else last, 0]

    cpdef double value(self, double z, double radius):
        cdef double* knot = self.knot(fabs(z))
        cdef double beyond = fabs(z) - knot[0]
        return knot[1] + beyond * (2 * knot[2] + beyond * knot[3])

    cpdef double weight(self, double z, double radius):
        cdef double size = max(fabs(z), SMALLEST_RESIDUAL)
        cdef double* knot = self.knot(size)
        return (knot[2] + (size - knot[0]) * knot[3]) / size

    cpdef double curvature(self, double z, double weight, double radius):
        return self.knot(fabs(z))[3]


cdef class TwoSided(Loss):
    """One even loss below the residual `best`, and another above it."""

    cdef Loss below, above
    cdef double best

    def __init__(self, Loss below, Loss above, double best):
        self.below, self.above, self.best = below, above, best

    def __reduce__(self):
        return TwoSided, (self.below, self.above, self.best)

    cdef Loss side(self, double z):
        return self.below if z < self.best else self.above

    cpdef double value(self, double z, double radius):
        return self.side(z).value(z - self.best, radius)

    cpdef double weight(self, double z, double radius):
        return self.side(z).weight(z - self.best, radius)

    cpdef double curvature(self, double z, double weight, double radius):
        return self.side(z).curvature(z - self.best, weight, radius)

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        return self.best + self.side(point).prox(point - self.best, tau, radius)

    cdef double expand(self, Residuals* r):
        cdef double total = Loss.expand(self, r)
        for i in range(r.count):
            r.slopes[i] -= r.weights[i] * self.best
        return total
