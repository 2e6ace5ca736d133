"""The algebra of an interacting multiple model filter (Blom and Bar-Shalom, 1988)."""

from libc.math cimport INFINITY, exp, expm1, fabs, hypot, log, sqrt

from robust_toa_ros.core.kernel.linear cimport (
    BLOCK, Unshared, add_scaled, combine, copy, fill, invert, numbers, rotate, simd_void,
)

import numpy as np

cdef object empty = np.empty


cdef class Filter:
    """A Gaussian for each motion mode, in rows 1 on of `means` and `covariances`.

    Row 0 is their `mixture`, as a mean and a covariance, which has the `position`.
    `responsibilities` has, for each link, the chance that its last range
    came from each component of the noise. `widest_prediction` is the largest variance of a
    predicted position, since the caller last cleared it.
    """

    def __init__(self, means, covariances, probabilities, responsibilities):
        self.means, self.covariances = means, covariances
        self.probabilities, self.responsibilities = probabilities, responsibilities
        self.modes, self.size = len(probabilities), means.shape[1]
        if self.size < BLOCK:
            raise ValueError(f"a filter needs {BLOCK} states at least")
        self.mixture, self.position = (means[0], covariances[0]), means[0, :3]
        self.work = empty(self.size + self.modes)
        self.mean = numbers(means, (self.modes + 1) * self.size)
        self.covariance = numbers(covariances, (self.modes + 1) * self.size * self.size)
        self.probability = numbers(probabilities, self.modes)
        self.gain = numbers(self.work, self.size)

    def __reduce__(self):
        arrays = self.means, self.covariances, self.probabilities, self.responsibilities
        return Filter, arrays, (self.widest_prediction, self.pending)

    def __setstate__(self, state):
        self.widest_prediction = state[0]
        self.pending = state[1]

    def copy(self):
        arrays = self.means, self.covariances, self.probabilities, self.responsibilities
        return Filter(*[array.copy() for array in arrays])

    cpdef predict(self, Transition transition):
        """Mix the modes, each of which may have given way to any other, and move them."""
        if transition.size != self.size or transition.modes != self.modes:
            raise ValueError("the transition is of another size than the filter")
        cdef int n = self.size
        cdef double switched = -expm1(-transition.switching_rate * transition.duration)
        cdef double share, spread
        cdef double* weights = self.gain + n
        cdef double* mean
        cdef double* covariance
        transition.plan(self.mean)
        for mode in range(self.modes):
            share = switched * transition.shares[mode]
            self.probability[mode] = (1 - switched) * self.probability[mode] + share
            share /= self.probability[mode]
            mean, covariance = self.mean + n * (mode + 1), self.covariance + n * n * (mode + 1)
            for i in range(n):
                self.gain[i] = self.mean[i] - mean[i]
            add_scaled(mean, share, self.gain, n)
            blend(covariance, 1 - share, self.covariance, share, self.gain, share * (1 - share), n)
            fill(weights, 0, self.modes)
            weights[mode] = 1
            transition.propagate(mean, covariance, weights)
        transition.propagate(self.mean, self.covariance, self.probability)  # mixing leaves it
        spread = self.covariance[0] + self.covariance[n + 1]
        if self.covariance[(n + 1) * (transition.velocity + 2)]:  # else the height is a constant
            spread += self.covariance[2 * n + 2]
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

    def reweigh(self, indices, olds, news, double centre=0):
        """Replace the variances of some states' priors about a centre, by measuring the states."""
        cdef int n = self.size, index
        cdef double old, new, variance
        cdef double* covariance
        cdef Row row
        row.count, row.coefficients[0] = 1, 1
        for index, old, new in zip(indices, olds, news):
            if not 0 <= index < n:
                raise IndexError(index)
            row.indices[0], row.innovation = index, centre - self.mean[index]
            for mode in range(1, self.modes + 1):
                covariance = self.covariance + n * n * mode
                variance = max(old, covariance[n * index + index])
                if variance != new:
                    row.variance = 1 / (1 / new - 1 / variance)
                    self.measure(mode, &row)
        self.merge()

    def constrain(self, indices, coefficients, double innovation, double variance):
        """Measure a linear function of the state, given its innovation at the mixture's mean."""
        cdef Row row = read_row((indices, coefficients, innovation, variance), self.size)
        for mode in range(1, self.modes + 1):
            self.measure(mode, &row)
        self.merge()

    def update(self, rows):
        """Take rows like the arguments of `constrain`, and also weigh the modes by them."""
        storage, origin = self.read_rows(rows), self.means[0].copy()
        gains = np.empty(room_for_gains(self.size, len(rows)))
        self.correct(<Row*>numbers(storage, 0), len(rows), numbers(origin, 0), numbers(gains, 0))

    def leave_each_out(self, rows):
        """Return each row's residual given all the others, and the variance of what they say."""
        cdef int n = self.size, count = len(rows)
        storage, mean = self.read_rows(rows), self.means[0].copy()
        room, results = np.empty(room_for_gains(n, count)), np.empty((count, 2))
        cdef Row* first = <Row*>numbers(storage, 0)
        cdef double* fitted = numbers(mean, n)
        cdef double* gains = numbers(room, 0)
        innovate(fitted, self.covariance, n, first, count, self.mean, gains)
        for r in range(count):
            leave_out(
                first + r, fitted, self.covariance, n, self.mean, gains, count,
                numbers(results, 0) + 2 * r,
            )
        return results

    def transport(self, Shear shear):
        """Apply a `Shear`, given as a dict, to each covariance."""
        if not (0 <= shear.velocity <= self.size - 3 and 0 <= shear.scale < self.size):
            raise IndexError(shear)
        self.shear(&shear)

    def read_rows(self, rows):
        storage = np.zeros(len(rows) * sizeof(Row), np.uint8)
        cdef Row* first = <Row*>numbers(storage, 0)
        for r in range(len(rows)):
            first[r] = read_row(rows[r], self.size)
        return storage

    cpdef bint is_sound(self):
        """Tell whether all states are finite, and the position's covariance positive definite."""
        cdef double[9] block, inverse
        cdef double size = 0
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

    cdef void shear(self, Shear* shear):
        for mode in range(self.modes + 1):
            shear_both_sides(self.covariance + self.size * self.size * mode, self.size, shear)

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

    cdef void follow_circle(self, int heading, double* origin, double limit):
        """Make the correction of a heading a turn: along a tangent, its length would grow.

        This is for a heading whose variance, over its squared length, is below the limit.
        """
        cdef int n = self.size, C = heading, S = heading + 1
        cdef double c = origin[C], s = origin[S]
        cdef double cosine = c * self.mean[C] + s * self.mean[S]
        cdef double sine = c * self.mean[S] - s * self.mean[C], size = hypot(cosine, sine)
        cdef double spread = self.covariance[(n + 1) * C] + self.covariance[(n + 1) * S]
        cdef double* covariance
        if not (cosine > 0 and spread < limit * (c * c + s * s)):
            return
        cosine, sine = cosine / size, sine / size
        for mode in range(self.modes + 1):
            self.mean[n * mode + C] *= cosine
            self.mean[n * mode + S] *= cosine
            covariance = self.covariance + n * n * mode
            for i in range(n):
                rotate(covariance + n * i + C, 1, cosine, sine)
            for i in range(n):
                rotate(covariance + n * C + i, n, cosine, sine)


cdef Row read_row(given, int size) except *:
    cdef Row row
    indices, coefficients, row.innovation, row.variance = given
    row.count = len(indices)
    if row.count > ROW_SIZE:
        raise ValueError("a row involves too many states")
    for i in range(row.count):
        row.indices[i], row.coefficients[i] = range(size)[indices[i]], coefficients[i]
    return row


def summarise(mean, covariance, int velocity, added):
    """Return a Gaussian's position and velocity, each with its covariance.

    The position's is widened by what is `added`.
    """
    cdef int n = len(mean)
    cdef double* state = numbers(mean, velocity + 3)
    cdef double* spread = numbers(covariance, n * n)
    cdef double* extra = numbers(added, 9)
    place, speed, first, second = empty(3), empty(3), empty((3, 3)), empty((3, 3))
    copy(state, numbers(place, 3), 3)
    copy(state + velocity, numbers(speed, 3), 3)
    cdef double* places = numbers(first, 9)
    cdef double* speeds = numbers(second, 9)
    for i in range(3):
        for j in range(3):
            places[3 * i + j] = spread[n * i + j] + extra[3 * i + j]
            speeds[3 * i + j] = spread[n * (velocity + i) + velocity + j]
    return place, first, speed, second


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


cdef void leave_out(
    Row* row, double* mean, double* covariance, int size, double* origin, double* gains, int count,
    double* result,
):
    """Divide a row out of what `innovate` found, and give its residual and its model's variance."""
    cdef double fitted = project_covariance(row, covariance, size, 0), gain
    for r in range(count):
        gain = along(row, gains + size * r)
        fitted -= gain * gain
    fitted = max(fitted, 0.0)
    gain = row.variance / max(row.variance - fitted, 1e-9 * row.variance)
    result[0], result[1] = gain * (row.innovation - project(row, mean, origin)), gain * fitted


cdef simd_void find_gains(
    double* covariance, int size, Row* rows, int count, double* gains, double* totals
):
    """Find each row's innovation variance, given the earlier rows, and its gain times the root."""
    cdef double over
    cdef double* factors = totals + count
    cdef double** vectors = <double**>(factors + count + ROW_SIZE)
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


cdef simd_void shear_both_sides(double* covariance, int size, Shear* shear):
    """Map the rows of position and velocity, and then their columns."""
    cdef double[6][7] factors
    cdef double[6][BLOCK] mapped
    cdef double* vectors[7]
    cdef int[7] states
    cdef int start, done = 0
    fill(factors[0], 0, 6 * 7)
    for i in range(3):
        add_scaled(factors[i], -1, shear.bend + 3 * i, 3)
        add_scaled(factors[3 + i], -1, shear.twist + 3 * i, 3)
        add_scaled(factors[3 + i] + 3, -1, shear.bend + 3 * i, 3)
        factors[i][6], factors[3 + i][6] = -shear.move[i], -shear.boost[i]
        states[i], states[3 + i] = i, shear.velocity + i
    states[6] = shear.scale
    for i in range(7):
        vectors[i] = covariance + size * states[i]
    for i in range(6):
        factors[i][i] += 1
    while done < size:
        start = min(done, size - BLOCK)
        for i in range(6):
            combine(mapped[i], factors[i], vectors, start, 7)
        for i in range(6):
            copy(mapped[i] + done - start, vectors[i] + done, start + BLOCK - done)
        done = start + BLOCK
    for i in range(6):
        for j in range(6):
            mapped[i][j] = 0
            for k in range(7):
                mapped[i][j] += vectors[i][states[k]] * factors[j][k]
    for i in range(6):
        for j in range(size):
            covariance[size * j + states[i]] = vectors[i][j]
    for i in range(6):
        for j in range(6):
            vectors[i][states[j]] = (mapped[i][j] + mapped[j][i]) / 2
