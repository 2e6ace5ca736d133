"""The algebra of an interacting multiple model filter (Blom and Bar-Shalom, 1988)."""

from libc.math cimport INFINITY, cos, exp, expm1, fabs, hypot, log, sin, sqrt

from robust_toa_ros.core.kernel.linear cimport (
    BLOCK, Unshared, add_outer, add_scaled, combine, copy, dot, fill, invert, numbers, simd_void,
)

import numpy as np

cdef object empty = np.empty

globals().update(  # the layout of a state, for Python
    VELOCITY=VELOCITY, COSINE=COSINE, SINE=SINE, TURN_RATE=TURN_RATE,
    OFFSET=OFFSET, SCALE=SCALE, CORE=CORE,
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
            exponent = self.time_rates[i] * self.duration + self.distance_rates[i] * travelled
            self.decays[i] = exp(-exponent) if exponent else 1

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        """Move `count` small changes of the state, `gap` apart, with entries `stride` apart."""
        cdef double span, angle, cosine, sine, turned_c, turned_s, c, s, rate
        cdef double* change
        for axis in range(3):
            span = self.duration * (1 + self.decays[VELOCITY + axis]) / 2
            for i in range(count):
                changes[i * gap + axis * stride] += (
                    span * changes[i * gap + (VELOCITY + axis) * stride]
                )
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

    cdef void propagate(self, double* mean, double* covariance, double* density):
        cdef int n = self.size, speed, C = COSINE, S = SINE, W = TURN_RATE
        cdef double dt = self.duration, q, decay, rate = mean[W], veer, cc, cs, ss
        cdef double[12] before
        copy(mean, before, CORE)
        self.differentiate(before, covariance, n, n, 1)
        self.differentiate(before, covariance, 1, n, n)
        mean[W] = 0  # the move is linear in all else
        self.differentiate(before, mean, 1, 1, 0)
        mean[W] = rate
        scale_both_sides(covariance, self.decays, n)
        for i in range(n):
            decay = self.decays[i]
            mean[i] *= decay
            covariance[n * i + i] += self.variances[i] * (1 - decay * decay)
        for axis in range(3):
            q, speed = density[VERTICAL] if axis == 2 else density[HORIZONTAL], VELOCITY + axis
            covariance[n * axis + axis] += (
                q * dt * dt * dt / 3 + (axis < 2) * density[SLIP] * self.path
            )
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
        cdef double* covariance
        cdef double[DENSITIES] densities
        dynamics.plan(self.mean)
        fill(densities, 0, DENSITIES)
        for mode in range(self.modes):
            share = switched * dynamics.shares[mode]
            self.probability[mode] = (1 - switched) * self.probability[mode] + share
            share /= self.probability[mode]
            mean, covariance = self.mean + n * (mode + 1), self.covariance + n * n * (mode + 1)
            for i in range(n):
                self.gain[i] = self.mean[i] - mean[i]
            add_scaled(mean, share, self.gain, n)
            blend(covariance, 1 - share, self.covariance, share, self.gain, share * (1 - share), n)
            dynamics.propagate(mean, covariance, dynamics.densities + DENSITIES * mode)
            add_scaled(
                densities, self.probability[mode], dynamics.densities + DENSITIES * mode, DENSITIES
            )
        dynamics.propagate(self.mean, self.covariance, densities)  # mixing leaves the mixture
        spread = self.covariance[0] + self.covariance[n + 1] + self.covariance[2 * n + 2]
        if not spread <= self.widest_prediction:
            self.widest_prediction = spread

    cpdef merge(self):
        cdef int n = self.size
        cdef double weight
        copy(self.mean + n, self.mean, n)
        for mode in range(1, self.modes):
            for i in range(n):  # as departures from the first, so that equal means stay exact
                self.mean[i] += self.probability[mode] * (
                    self.mean[n * (mode + 1) + i] - self.mean[n + i]
                )
        fill(self.covariance, 0, n * n)
        for mode in range(self.modes):
            weight = self.probability[mode]
            for i in range(n):
                self.gain[i] = self.mean[n * (mode + 1) + i] - self.mean[i]
            blend(
                self.covariance,
                1,
                self.covariance + n * n * (mode + 1),
                weight,
                self.gain,
                weight,
                n,
            )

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
            shear(covariance, n, bend, twist, move, boost)

    cdef void correct(self, Row* rows, int count, double* origin, double* gains):
        """Update each mode, and weigh it by its likelihood."""
        cdef int n = self.size
        cdef double* scores = self.gain + n
        cdef double* covariance
        cdef double best = -INFINITY, total = 0
        for mode in range(self.modes):
            covariance = self.covariance + n * n * (mode + 1)
            scores[mode] = innovate(
                self.mean + n * (mode + 1), covariance, n, rows, count, origin, gains
            )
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
        if not (
            cosine > 0
            and self.covariance[(n + 1) * COSINE] + self.covariance[(n + 1) * SINE] < 0.1 * square
        ):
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


def summarise(means, covariances, double inflation, double latency, added):
    """Return the first Gaussian's position and velocity with their covariances, offset and scale.

    The position's is inflated, and widened by what is `added` and by the move in a latency.
    """
    cdef int n = means.size // len(means)
    cdef double* state = numbers(means, CORE)
    cdef double* spread = numbers(covariances, n * n)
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
    return position, first, velocity, second, state[OFFSET], 1 + state[SCALE]


cdef double innovate(
    double* mean, double* covariance, int size, Row* rows, int count, double* origin, double* gains
):
    """Update the mean by the rows, one by one, and return their log likelihood, up to a constant.

    The covariance stays. It is to lose the outer product of each of the `gains`.
    """
    cdef double squares = 0, product = 1, innovation
    cdef double* totals = gains + size * count
    find_gains(covariance, size, rows, count, gains, totals)
    for r in range(count):
        innovation = (rows[r].innovation - project(rows + r, mean, origin)) / sqrt(totals[r])
        add_scaled(mean, innovation, gains + size * r, size)
        squares += innovation * innovation
        product *= totals[r] / rows[r].variance
        if product > 1e150:
            squares, product = squares + log(product), 1
    return -0.5 * (squares + log(product))


cdef simd_void find_gains(
    double* covariance, int size, Row* rows, int count, double* gains, double* totals
):
    """Find each row's innovation variance, given the earlier rows, and its gain times the root."""
    cdef double over
    cdef double* factors = totals + count
    cdef double** vectors = <double**>(factors + count + 15)
    cdef double* gain
    cdef Row* row
    cdef int start
    for r in range(count):
        row, gain = rows + r, gains + size * r
        for earlier in range(r):
            factors[earlier] = -along(row, vectors[earlier])
        for i in range(row.count):
            factors[r + i], vectors[r + i] = row.coefficients[i], covariance + size * row.indices[i]
        for block in range((size + BLOCK - 1) // BLOCK):
            start = min(BLOCK * block, size - BLOCK)
            combine(gain + start, factors, vectors, start, r + row.count)
        vectors[r] = gain
        totals[r] = row.variance + along(row, gain)
        over = 1 / sqrt(totals[r])
        for i in range(size):
            gain[i] *= over


cdef simd_void downdate(double* covariance, int size, double* gains, int count):
    """Subtract the gains' outer products from the lower triangle, and mirror it."""
    cdef double* sums = gains + size * count
    cdef double* factors = sums + 2 * size
    cdef double** vectors = <double**>(factors + count)
    cdef double* line
    for r in range(count):
        vectors[r] = gains + size * r
    for i in range(size if count else 0):
        line = covariance + size * i
        if line[i] == 0:  # a state that is not in use
            continue
        for r in range(count):
            factors[r] = gains[size * r + i]
        for block in range(i // BLOCK + 1):
            combine(sums + BLOCK * block, factors, vectors, BLOCK * block, count)
        for j in range(i + 1):
            line[j] = covariance[size * j + i] = line[j] - sums[j]


cdef inline void rotate(double* pair, int stride, double cosine, double sine):
    pair[0], pair[stride] = (
        cosine * pair[0] - sine * pair[stride],
        sine * pair[0] + cosine * pair[stride],
    )


cdef simd_void blend(
    Unshared target, double keep, double* source, double weight, double* apart, double spread,
    int size,
):
    """Set a covariance to keep × itself + weight × source + spread × apart apartᵀ."""
    for i in range(size):
        if source[(size + 1) * i] != 0:  # else the state is not in use
            for j in range(size):
                target[size * i + j] = (
                    keep * target[size * i + j]
                    + weight * source[size * i + j]
                    + spread * apart[i] * apart[j]
                )


cdef simd_void scale_both_sides(Unshared covariance, double* factors, int size):
    for i in range(size):
        if covariance[(size + 1) * i] != 0:
            for j in range(size):
                covariance[size * i + j] *= factors[i] * factors[j]


cdef simd_void shear(
    double* covariance, int size, double* bend, double* twist, double* move, double* boost
):
    """Map the rows of position and velocity, and then their columns."""
    cdef double[6][7] factors
    cdef double[6][BLOCK] mapped
    cdef double* vectors[7]
    cdef int width
    fill(factors[0], 0, 6 * 7)
    for i in range(3):
        add_scaled(factors[i], -1, bend + 3 * i, 3)
        add_scaled(factors[VELOCITY + i], -1, twist + 3 * i, 3)
        add_scaled(factors[VELOCITY + i] + VELOCITY, -1, bend + 3 * i, 3)
        factors[i][6], factors[VELOCITY + i][6] = -move[i], -boost[i]
    for i in range(6):
        vectors[i] = covariance + size * i
        factors[i][i] += 1
    vectors[6] = covariance + size * SCALE
    for block in range((size + BLOCK - 1) // BLOCK):
        width = min(<int>BLOCK, size - BLOCK * block)
        for i in range(6):
            combine(mapped[i], factors[i], vectors, BLOCK * block, 7)
        for i in range(6):
            copy(mapped[i], vectors[i] + BLOCK * block, width)
    for i in range(6):
        for j in range(6, size):
            covariance[size * j + i] = vectors[i][j]
        for j in range(6):
            mapped[i][j] = vectors[i][SCALE] * factors[j][6]
            for k in range(6):
                mapped[i][j] += vectors[i][k] * factors[j][k]
    for i in range(6):
        for j in range(6):
            vectors[i][j] = (mapped[i][j] + mapped[j][i]) / 2
