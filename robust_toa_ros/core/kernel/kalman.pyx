"""The algebra of an interacting multiple model filter (Blom and Bar-Shalom, 1988)."""

from libc.math cimport INFINITY, cos, exp, expm1, fabs, hypot, log, sin, sqrt

from robust_toa_ros.core.kernel.linear cimport add_outer, add_scaled, copy, dot, fill, invert, numbers

import numpy as np

cdef object empty = np.empty

globals().update(  # the layout of a state, for Python
    VELOCITY=VELOCITY, COSINE=COSINE, SINE=SINE, TURN_RATE=TURN_RATE, OFFSET=OFFSET, SCALE=SCALE, CORE=CORE
)

cdef enum:  # the columns of a mode's noise densities
    HORIZONTAL, VERTICAL, ANGULAR, HEADING, SLIP, VEER, DENSITIES


cdef class Dynamics:
    """One step of `duration`, in which odometry moves the tag `forward` and `left`, and turns it.

    Each state also decays with time and with distance, toward zero and its stationary variance.
    """

    def configure(self, densities, shares, variances, time_rates, distance_rates):
        """Take arrays with a row for each mode, and then with an entry for each state."""
        self.modes, self.size = len(shares), len(variances)
        decays = np.ones(self.size)
        self.arrays = densities, shares, variances, time_rates, distance_rates, decays
        self.densities = numbers(densities, DENSITIES * self.modes)
        self.shares = numbers(shares, self.modes)
        self.variances = numbers(variances, self.size)
        self.time_rates = numbers(time_rates, self.size)
        self.distance_rates = numbers(distance_rates, self.size)
        self.decays = numbers(decays, self.size)

    def jacobian(self, mean):
        """Return the derivative of the predicted state by the present one."""
        matrix = np.eye(self.size)
        cdef double* state = numbers(mean, self.size)
        self.plan(state)
        self.differentiate(state, numbers(matrix, self.size * self.size), self.size, self.size, 1)
        return matrix * self.arrays[5][:, None]

    cdef void plan(self, double* mean):
        cdef double travelled = self.duration * sqrt(dot(mean + VELOCITY, mean + VELOCITY))
        travelled += hypot(self.forward, self.left)
        for i in range(self.size):
            self.decays[i] = exp(-self.time_rates[i] * self.duration - self.distance_rates[i] * travelled)

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        """Move `count` small changes of the state, `gap` apart, whose entries are `stride` apart."""
        cdef double span, angle, cosine, sine, turned_c, turned_s, c, s, rate
        cdef double* change
        for axis in range(3):
            span = self.duration * (1 + self.decays[VELOCITY + axis]) / 2
            for i in range(count):
                changes[i * gap + axis * stride] += span * changes[i * gap + (VELOCITY + axis) * stride]
        if not self.has_heading:
            return
        angle = self.turn + self.duration * mean[TURN_RATE]
        cosine, sine = cos(angle), sin(angle)
        turned_c = cosine * mean[COSINE] - sine * mean[SINE]
        turned_s = sine * mean[COSINE] + cosine * mean[SINE]
        for i in range(count):
            change = changes + i * gap
            c, s = change[COSINE * stride], change[SINE * stride]
            rate = self.duration * change[TURN_RATE * stride]
            change[0] += self.forward * c - self.left * s
            change[stride] += self.left * c + self.forward * s
            change[COSINE * stride] = cosine * c - sine * s - turned_s * rate
            change[SINE * stride] = sine * c + cosine * s + turned_c * rate

    cdef void propagate(self, double* mean, double* covariance, int mode):
        cdef int n = self.size, speed, C = COSINE, S = SINE, W = TURN_RATE
        cdef double* density = self.densities + DENSITIES * mode
        cdef double dt = self.duration, q, decay, rate = mean[W], veer, cc, cs, ss
        cdef double[12] before
        copy(mean, before, CORE)
        self.differentiate(before, covariance, n, n, 1)
        self.differentiate(before, covariance, 1, n, n)
        mean[W] = 0  # the move is linear in all else
        self.differentiate(before, mean, 1, 1, 0)
        mean[W] = rate
        for i in range(n):
            decay = self.decays[i]
            mean[i] *= decay
            for j in range(n):
                covariance[n * i + j] *= decay * self.decays[j]
            covariance[n * i + i] += self.variances[i] * (1 - decay * decay)
        for axis in range(3):
            q, speed = density[VERTICAL] if axis == 2 else density[HORIZONTAL], VELOCITY + axis
            covariance[n * axis + axis] += q * dt * dt * dt / 3 + (axis < 2) * density[SLIP] * self.path
            covariance[n * axis + speed] += q * dt * dt / 2
            covariance[n * speed + axis] += q * dt * dt / 2
            covariance[n * speed + speed] += q * dt
        if self.has_heading:
            q = density[ANGULAR]
            veer = q * dt * dt * dt / 3 + density[HEADING] * dt + density[VEER] * self.path
            cc = mean[C] * mean[C] + covariance[n * C + C]
            cs = mean[C] * mean[S] + covariance[n * C + S]
            ss = mean[S] * mean[S] + covariance[n * S + S]
            veer = min(veer, 1.0) / (cc + ss)
            covariance[n * C + C] += veer * ss
            covariance[n * S + S] += veer * cc
            covariance[n * C + S] -= veer * cs
            covariance[n * S + C] -= veer * cs
            covariance[n * W + W] += q * dt


cdef class Filter:
    """A Gaussian for each motion mode, in rows 1 on of `means` and `covariances`.

    Row 0 is their mixture. `responsibilities` has, for each link, the chance that its last range
    came from each component of the noise. `log_likelihood` and `widest_prediction`, the largest
    variance of a predicted position, accumulate until the caller clears them.
    """

    def __init__(self, means, covariances, probabilities, responsibilities):
        self.means, self.covariances = means, covariances
        self.probabilities, self.responsibilities = probabilities, responsibilities
        self.modes, self.size = len(probabilities), means.shape[1]
        self.work = np.empty(self.size + self.modes)
        self.mean = numbers(means, (self.modes + 1) * self.size)
        self.covariance = numbers(covariances, (self.modes + 1) * self.size * self.size)
        self.probability = numbers(probabilities, self.modes)
        self.gain = numbers(self.work, self.size)

    def copy(self):
        arrays = self.means, self.covariances, self.probabilities, self.responsibilities
        return Filter(*[array.copy() for array in arrays])

    cpdef predict(self, Dynamics dynamics):
        """Mix the modes, each of which may have given way to any other, and move them."""
        if dynamics.size != self.size or dynamics.modes != self.modes:
            raise ValueError("the dynamics are of another size than the filter")
        cdef int n = self.size
        cdef double switched = -expm1(-dynamics.switching_rate * dynamics.duration), share, spread
        cdef double* mean
        cdef double* line
        dynamics.plan(self.mean)
        for mode in range(self.modes):
            share = switched * dynamics.shares[mode]
            self.probability[mode] = (1 - switched) * self.probability[mode] + share
            share /= self.probability[mode]
            mean = self.mean + n * (mode + 1)
            for i in range(n):
                self.gain[i] = self.mean[i] - mean[i]
            add_scaled(mean, share, self.gain, n)
            for i in range(n):
                line, spread = self.covariance + n * (n * (mode + 1) + i), share * (1 - share) * self.gain[i]
                if self.covariance[n * i + i] > 0:
                    for j in range(n):
                        line[j] += share * (self.covariance[n * i + j] - line[j]) + spread * self.gain[j]
            dynamics.propagate(mean, self.covariance + n * n * (mode + 1), mode)
        self.merge()
        spread = self.covariance[0] + self.covariance[n + 1] + self.covariance[2 * n + 2]
        if not spread <= self.widest_prediction:
            self.widest_prediction = spread

    cpdef merge(self):
        cdef int n = self.size
        cdef double weight, spread
        cdef double* line
        copy(self.mean + n, self.mean, n)
        for mode in range(1, self.modes):
            for i in range(n):  # as departures from the first, so that equal means stay exact
                self.mean[i] += self.probability[mode] * (self.mean[n * (mode + 1) + i] - self.mean[n + i])
        fill(self.covariance, 0, n * n)
        for mode in range(self.modes):
            weight = self.probability[mode]
            for i in range(n):
                self.gain[i] = self.mean[n * (mode + 1) + i] - self.mean[i]
            for i in range(n):
                line, spread = self.covariance + n * (n * (mode + 1) + i), weight * self.gain[i]
                if line[i] != 0:
                    for j in range(n):
                        self.covariance[n * i + j] += weight * line[j] + spread * self.gain[j]

    cpdef reset(self, int index, double value, double variance):
        """Forget one state."""
        cdef int n = self.size
        cdef double* covariance
        if not 0 <= index < n:
            raise IndexError(index)
        for mode in range(self.modes + 1):
            self.mean[n * mode + index], covariance = value, self.covariance + n * n * mode
            for j in range(n):
                covariance[n * index + j] = covariance[n * j + index] = 0
            covariance[n * index + index] = variance

    def reweigh(self, indices, olds, news):
        """Replace the variances of some states' zero-mean priors, by measuring those states."""
        cdef int n = self.size, index
        cdef double old, new, variance
        cdef double* covariance
        cdef Row row
        row.count, row.coefficients[0] = 1, 1
        for index, old, new in zip(indices, olds, news):
            if not 0 <= index < n:
                raise IndexError(index)
            row.indices[0], row.innovation = index, -self.mean[index]
            for mode in range(1, self.modes + 1):
                covariance = self.covariance + n * n * mode
                variance = max(old, covariance[n * index + index])
                if variance != new:
                    row.variance = 1 / (1 / new - 1 / variance)
                    self.measure(mode, &row)
        self.merge()

    def constrain(self, indices, coefficients, double innovation, double variance):
        """Measure a linear function of the state, given its innovation at the mixture's mean."""
        cdef Row row
        row.count, row.innovation, row.variance = min(len(indices), 15), innovation, variance
        for i in range(row.count):
            row.indices[i], row.coefficients[i] = range(self.size)[indices[i]], coefficients[i]
        for mode in range(1, self.modes + 1):
            self.measure(mode, &row)
        self.merge()

    cpdef bint is_sound(self):
        """Tell whether all states are finite, and the position's covariance positive definite."""
        cdef double[9] block, inverse
        cdef double size = fabs(self.log_likelihood)
        for axis in range(3):
            copy(self.covariance + self.size * axis, block + 3 * axis, 3)
        for i in range(self.size):
            size += fabs(self.mean[i]) + sqrt(self.covariance[(self.size + 1) * i] + 1e-12)
        return size < 1e12 and invert(block, 2 if block[8] == 0 else 3, inverse)

    cdef void measure(self, int mode, Row* row):
        """Update one mode by a row, whose variance may be negative, linearised at the mixture."""
        cdef int n = self.size
        cdef double* covariance = self.covariance + n * n * mode
        fill(self.gain, 0, n)
        for i in range(row.count):
            add_scaled(self.gain, row.coefficients[i], covariance + n * row.indices[i], n)
        cdef double over = 1 / (row.variance + along(row, self.gain))
        cdef double innovation = row.innovation - project(row, self.mean + n * mode, self.mean)
        add_scaled(self.mean + n * mode, innovation * over, self.gain, n)
        for i in range(n):
            add_scaled(covariance + n * i, -self.gain[i] * over, self.gain, n)

    cdef void shear(self, double* bend, double* twist, double* move, double* boost):
        """Map errors: δx -= bend δx + move δk, and δv -= bend δv + twist δx + boost δk.

        k is the scale, and the map is applied to the rows and the columns of each covariance.
        """
        cdef int n = self.size
        cdef double* covariance
        for mode in range(self.modes + 1):
            covariance = self.covariance + n * n * mode
            for i in range(n):
                shear(covariance + n * i, 1, bend, twist, move, boost)
            for i in range(6):
                shear(covariance + i, n, bend, twist, move, boost)
            for i in range(6):
                for j in range(i + 1, n):
                    covariance[n * i + j] = covariance[n * j + i]

    cdef void correct(self, Row* rows, int count, double* origin, double* gains):
        """Update each mode, and weigh it by its likelihood. `gains` has room for 3 more rows."""
        cdef int n = self.size
        cdef double* scores = self.gain + n
        cdef double* covariance
        cdef double best = -INFINITY, total = 0
        for mode in range(self.modes):
            covariance = self.covariance + n * n * (mode + 1)
            scores[mode] = innovate(self.mean + n * (mode + 1), covariance, n, rows, count, origin, gains)
            downdate(covariance, n, gains, count)
            best = max(best, scores[mode])
        for mode in range(self.modes):
            self.probability[mode] = self.probability[mode] * exp(scores[mode] - best) + 1e-30
            total += self.probability[mode]
        for mode in range(self.modes):
            self.probability[mode] /= total
        self.merge()
        self.follow_circle(origin)

    cdef void follow_circle(self, double* origin):
        """Make the correction of a known heading a turn: along a tangent, its length would grow."""
        cdef int n = self.size
        cdef double c = origin[COSINE], s = origin[SINE], square = c * c + s * s
        cdef double cosine = c * self.mean[COSINE] + s * self.mean[SINE]
        cdef double sine = c * self.mean[SINE] - s * self.mean[COSINE], size = hypot(cosine, sine)
        cdef double* covariance
        if not (cosine > 0 and self.covariance[(n + 1) * COSINE] + self.covariance[(n + 1) * SINE] < 0.1 * square):
            return
        cosine, sine = cosine / size, sine / size
        for mode in range(self.modes + 1):
            self.mean[n * mode + COSINE] *= cosine
            self.mean[n * mode + SINE] *= cosine
            covariance = self.covariance + n * n * mode
            for i in range(n):
                rotate(covariance + n * i + COSINE, 1, cosine, sine)
            for i in range(n):
                rotate(covariance + n * COSINE + i, n, cosine, sine)


def summarise(mean, covariance, double inflation, double latency, added):
    """Return the position, its covariance, the velocity and its covariance, of a first Gaussian.

    The position's is inflated, and widened by what is `added` and by the move in a latency.
    """
    cdef int n = mean.shape[mean.ndim - 1]
    cdef double* state = numbers(mean, CORE)
    cdef double* spread = numbers(covariance, n * n)
    cdef double* extra = numbers(added, 9)
    position, velocity, first, second = empty(3), empty(3), empty((3, 3)), empty((3, 3))
    copy(state, numbers(position, 3), 3)
    copy(state + VELOCITY, numbers(velocity, 3), 3)
    cdef double* places = numbers(first, 9)
    cdef double* speeds = numbers(second, 9)
    for i in range(3):
        for j in range(3):
            places[3 * i + j] = inflation * spread[n * i + j] + extra[3 * i + j]
            speeds[3 * i + j] = spread[n * (VELOCITY + i) + VELOCITY + j]
    add_outer(places, latency * latency, state + VELOCITY)
    return position, first, velocity, second


cdef double innovate(
    double* mean, double* covariance, int size, Row* rows, int count, double* origin, double* gains
):
    """Update the mean by the rows, one by one, and return their log likelihood, up to a constant.

    The covariance stays. It is to lose the outer product of each of the `gains`.
    """
    cdef double squares = 0, product = 1, innovation, total, over
    cdef double* gain
    cdef double* vectors[4]
    cdef double[4] factors
    cdef int terms
    cdef Row* row
    for r in range(count):
        row, gain = rows + r, gains + size * r
        fill(gain, 0, size)
        terms = 0
        for i in range(row.count + r):  # the covariance's rows, less the earlier gains
            if i < row.count:
                vectors[terms], factors[terms] = covariance + size * row.indices[i], row.coefficients[i]
            else:
                vectors[terms] = gains + size * (i - row.count)
                factors[terms] = -along(row, vectors[terms])
            terms += 1
            if terms == 4 or i == row.count + r - 1:
                add_four(gain, factors, vectors, terms, size)
                terms = 0
        total = row.variance + along(row, gain)
        over = 1 / sqrt(total)
        for i in range(size):
            gain[i] *= over
        innovation = (row.innovation - project(row, mean, origin)) * over
        add_scaled(mean, innovation, gain, size)
        squares += innovation * innovation
        product *= total / row.variance
        if product > 1e150:
            squares, product = squares + log(product), 1
    return -0.5 * (squares + log(product))


cdef inline void add_four(double* target, double* factors, double** vectors, int count, int size):
    """Add up to four scaled vectors in one pass."""
    for i in range(count, 4):
        factors[i], vectors[i] = 0, vectors[0]
    cdef double a = factors[0], b = factors[1], c = factors[2], d = factors[3]
    for j in range(size):
        target[j] += a * vectors[0][j] + b * vectors[1][j] + c * vectors[2][j] + d * vectors[3][j]


cdef void downdate(double* covariance, int size, double* gains, int count):
    """Subtract the gains' outer products from the upper triangle, four at a time, and mirror it."""
    cdef double a, b, c, d
    cdef double* line
    cdef double* gain
    fill(gains + size * count, 0, 3 * size)
    for i in range(size):
        line = covariance + size * i
        if line[i] == 0:  # a state that is not in use
            continue
        for r in range(0, count, 4):
            gain = gains + size * r
            a, b, c, d = gain[i], gain[size + i], gain[2 * size + i], gain[3 * size + i]
            for j in range(i, size):
                line[j] -= a * gain[j] + b * gain[size + j] + c * gain[2 * size + j] + d * gain[3 * size + j]
        for j in range(i + 1, size):
            covariance[size * j + i] = line[j]


cdef inline void rotate(double* pair, int stride, double cosine, double sine):
    pair[0], pair[stride] = cosine * pair[0] - sine * pair[stride], sine * pair[0] + cosine * pair[stride]


cdef inline void shear(double* error, int stride, double* bend, double* twist, double* move, double* boost):
    cdef double[3] place = [error[0], error[stride], error[2 * stride]]
    cdef double[3] speed = [error[3 * stride], error[4 * stride], error[5 * stride]]
    cdef double scale = error[SCALE * stride]
    for axis in range(3):
        error[axis * stride] -= dot(bend + 3 * axis, place) + move[axis] * scale
        error[(VELOCITY + axis) * stride] -= dot(bend + 3 * axis, speed) + dot(twist + 3 * axis, place) + boost[axis] * scale
