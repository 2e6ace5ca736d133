"""A mixture of Gaussians as a loss, and the sums from which it is learned."""

from libc.math cimport fabs, log, sqrt

from robust_toa_ros.core.kernel.linear cimport (
    Unshared, bells, copy, fill, logf, numbers, powf, simd_void,
)

import numpy as np

COMPONENTS, SAMPLE_SIZE = K, SAMPLE


cdef class Mixture(Loss):
    """-2 log Σ wₖ N(z; μₖ, σₖ²), with `means` and `variances` in metres.

    Each range has its own weights and added variance, which `shape` sets.
    """

    def configure(self, weights, means, variances, double tilt, double usual_range):
        self.weights, self.means, self.variances = weights, means, variances
        self.tilt, self.usual_range = tilt, usual_range

    def __reduce__(self):
        return Mixture, (), (self.weights, self.means, self.variances, self.tilt, self.usual_range)

    def __setstate__(self, state):
        self.configure(*state)

    cpdef double value(self, double z, double radius):
        """The scalar methods take the mixture as it stands, in units of its first component."""
        self.reserve(1)
        self.shape(0, self.weights, 0)
        self.trial.z[0] = z
        return self.expand(&self.trial)

    cpdef double prox(self, double point, double tau, double radius, double guess=0.0):
        cdef Residuals one
        one.count, one.z = 1, &point
        self.reserve(1)
        self.shape(0, self.weights, 0)
        self.prox_each(&one, &tau, &guess)
        return guess

    def expect(self, samples, double persistence):
        """Return the sums of an expectation step, over samples as `Ranging` records them.

        Five have an entry for each component: its prior chances, its responsibilities, those as
        far as it and not the track sets the residual's size, and these times the residual and
        times its squared departure. The rest are the gross errors that went on from the last
        range, the outliers that did, all that could have, and the tilt's slope and curvature.
        """
        cdef int count = len(samples)
        cdef double* sample = numbers(samples, SAMPLE * count)
        cdef double[K] chances, overs, squares, parts, stayed, shares
        cdef double[5][K] sums
        cdef double[5] totals
        cdef double over, informed, was_outlier, lever, gross
        fill(sums[0], 0, 5 * K)
        fill(totals, 0, 5)
        for _ in range(count):
            self.weigh(sample[2], chances)
            for k in range(K):
                overs[k] = 1 / (self.variances[k] + sample[1])
                squares[k] = min(
                    (sample[0] - self.means[k]) * (sample[0] - self.means[k]) * overs[k], 100.0
                )
            copy(squares, parts, K)
            bells(parts, K)
            for k in range(K):
                parts[k] *= sqrt(overs[k])
                stayed[k] = persistence * sample[3 + k] * parts[k]
                shares[k] = stayed[k] + (1 - persistence) * chances[k] * parts[k]
            over = 1 / (shares[0] + shares[1] + shares[2] + shares[3])
            for k in range(K):
                informed = over * shares[k] * self.variances[k] * overs[k]
                sums[0][k] += chances[k]
                sums[1][k] += over * shares[k]
                sums[2][k] += informed
                sums[3][k] += informed * sample[0]
                sums[4][k] += informed * squares[k] * self.variances[k]
            was_outlier, gross = 1 - sample[3], chances[2] + chances[3]
            lever = logf(max(sample[2], 0.1) / self.usual_range) if sample[2] > 0 else 0
            totals[0] += over * (stayed[2] + stayed[3])
            totals[1] += over * (stayed[0] + stayed[1] + stayed[2] + stayed[3]) * was_outlier
            totals[2] += was_outlier
            totals[3] += (over * (shares[2] + shares[3]) - gross) * lever
            totals[4] += gross * (1 - gross) * lever * lever
            sample += SAMPLE
        return [sums[i] for i in range(5)] + [totals[i] for i in range(5)]

    cdef int reserve(self, int count) except -1:
        if count > self.capacity:
            self.storage, self.capacity = np.zeros((4 * K + 6) * count), count
        if count != self.count:
            self.count = self.trial.count = count
            self.densities = numbers(self.storage, 0)
            self.costs, self.trial.z = self.densities + count, self.densities + 2 * count
            self.trial.slopes = self.trial.z + count
            self.trial.weights = self.trial.slopes + count
            self.trial.curvatures = self.trial.weights + count
            self.centres = self.trial.curvatures + count
            self.precisions = self.centres + K * count
            self.heights = self.precisions + K * count
            self.parts = self.heights + K * count
        return 0

    cdef void weigh(self, double measured, double* weights):
        """The odds of the last two components grow as the range to the power of `tilt`."""
        cdef double factor = 1
        if self.tilt and measured > 0:
            factor = powf(max(measured, 0.1) / self.usual_range, self.tilt)
        cdef double over = 1 / (1 + (factor - 1) * (self.weights[2] + self.weights[3]))
        for k in range(K):
            weights[k] = self.weights[k] * over * (factor if k >= 2 else 1)

    cdef double shape(self, int index, double* weights, double added):
        """Set one range's mixture, and return its precision: one over the unit of its residual."""
        cdef double unit = sqrt(self.variances[0] + added)
        cdef double[K] overs
        for k in range(K):
            overs[k] = 1 / sqrt(self.variances[k] + added)
        for k in range(K):
            self.centres[k * self.count + index] = self.means[k] * overs[0]
            self.precisions[k * self.count + index] = unit * overs[k] * unit * overs[k]
            self.heights[k * self.count + index] = weights[k] * unit * overs[k]
        return overs[0]

    cdef double total(self, Residuals* r):
        return self.expand(r)

    cdef double expand(self, Residuals* r):
        cdef double result = 0, product = 1
        self.evaluate(r)
        for i in range(r.count):
            product *= self.densities[i]
            if product < 1e-150:  # a logarithm for each range would double the time
                result, product = result + log(product), 1
        return -2 * (result + log(product))

    cdef void evaluate(self, Residuals* r):
        """Fill in the densities, and the derivatives of the loss."""
        find_parts(r.count, r.z, self.centres, self.precisions, self.parts)
        sum_parts(self, r.z, self.densities, r.slopes, r.weights, r.curvatures)

    cdef void prox_each(self, Residuals* r, double* taus, double* errors):
        """Follow the guesses and, if a step is long enough to reach them, each component's prox."""
        cdef double* roots = self.trial.z
        cdef double stiffness, cost
        cdef bint is_long = False
        for i in range(r.count):
            is_long |= fabs(r.z[i] - errors[i]) > 1 + 4 * taus[i] or taus[i] > 0.5
        if not is_long:
            copy(errors, roots, r.count)
            self.descend(r.z, taus)
            copy(roots, errors, r.count)
            return
        for k in range(K):
            for i in range(r.count):
                stiffness = 2 * taus[i] * self.precisions[k * r.count + i]
                roots[i] = (r.z[i] + stiffness * self.centres[k * r.count + i]) / (1 + stiffness)
            self.descend(r.z, taus)
            for i in range(r.count):
                cost = (roots[i] - r.z[i]) * (roots[i] - r.z[i]) - 4 * taus[i] * log(
                    self.densities[i]
                )
                if k == 0 or cost < self.costs[i]:
                    errors[i], self.costs[i] = roots[i], cost

    cdef void descend(self, double* points, double* taus):
        """Move each trial a to where a + τ f'(a) = point, by Newton's steps or by reweighting."""
        cdef Residuals* trial = &self.trial
        cdef double excess, bend, squares
        for _ in range(30):
            self.evaluate(trial)
            squares = 0
            for i in range(trial.count):
                excess = trial.z[i] + 2 * taus[i] * trial.slopes[i] - points[i]
                bend = max(1 + 2 * taus[i] * trial.curvatures[i], 0.5 + taus[i] * trial.weights[i])
                trial.z[i] -= excess / bend
                squares += excess * excess
            if squares < 1e-7:  # the step just taken has squared the error
                break


cdef simd_void find_parts(
    int count, double* z, double* centres, double* precisions, Unshared parts
):
    cdef double away
    for k in range(K):
        for i in range(count):
            away = z[i] - centres[k * count + i]
            parts[k * count + i] = away * away * precisions[k * count + i]
    bells(parts, K * count)


cdef simd_void sum_parts(
    Mixture mixture, double* z,
    Unshared densities, Unshared slopes, Unshared weights, Unshared curvatures,
):
    cdef int count = mixture.count, entry
    cdef double total, slope, weight, square, pull, part
    for i in range(count):
        total, slope, weight, square = 1e-30, 0, 1e-42, 0
        for k in range(K):
            entry = k * count + i
            pull = (z[i] - mixture.centres[entry]) * mixture.precisions[entry]
            part = mixture.heights[entry] * mixture.parts[entry]
            total += part
            slope += part * pull
            weight += part * mixture.precisions[entry]
            square += part * pull * pull
        part = 1 / total
        densities[i], slopes[i], weights[i] = total, slope * part, weight * part
        curvatures[i] = (weight - square + slope * slope * part) * part
