"""Least squares on the ranges that agree, when neither they nor their noise are known.

A range is clear, with normal noise σ, or an outlier. Every decade of σ and of an outlier's size e
is as likely as the next. With the position and σ integrated out, a set of clear ranges that has
ν to spare, the sum of squares S and the information A has the evidence

    Γ(ν/2) (πS)^(-ν/2) |A|^(-1/2) Π c/|e|,

where the product is over the outliers, and c is less for one that reads short. The fix is that of
the likeliest set. Its covariance is averaged over all the sets that were met, by their evidence.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, lgamma, log, pow, sqrt

from robust_toa_ros.core.kernel.fixes cimport Epochs, Locator
from robust_toa_ros.core.kernel.linear cimport (
    add_identity, add_outer, add_scaled, copy, cross, dot, fill, invert, multiply, numbers,
    quadratic_form, simd_void, subtract,
)
from robust_toa_ros.core.kernel.problem cimport Problem
from robust_toa_ros.core.kernel.starts cimport ROOM, Minimum, insert

import numpy as np

cdef double LONG = 0.025, SHORT = 0.005  # c
cdef double SIGMA_SPAN = 5  # the natural logarithm of the ratio of the worst σ to the best
cdef double FINEST = 0.01  # m: on a large site too, a radio may be this good
cdef double FINEST_SHARE = 3e-4, USUAL_SHARE = 0.01, COARSEST_SHARE = 0.1  # σ over the site's size
cdef double PRUNING = 6  # a start that scores this much worse than the best is not followed
cdef double STATED_TRUST = 0.95  # the chance that a `range_sigma` is right
# The problem has Huber's loss, which with these radii counts a range fully or not at all.
cdef double CLEAR = 1e30, OUTLIER = 1e-30


cdef struct Sums:
    # Over the clear ranges.
    int count
    double squares
    double[3] descent
    double[9] information


cdef struct Noise:
    double likelihood  # its logarithm
    double sigma
    double variance  # with which a normal 95% region is as large as Student's


cdef struct Explanation:
    double sigma
    int spare
    double[9] covariance


cdef class Consensus(Locator):
    """A minimum's cost is -2 log of its evidence. Lengths are in units of the ranges' sigmas."""

    cdef double size, finest, precision, trust, best_score
    cdef Explanation[ROOM] explanations
    cdef object storage
    cdef double* sets  # the radii of each explanation
    cdef double* log_gammas  # by ν
    cdef double* widenings  # from S to the variance: the F distribution's 95% point over χ²'s

    cdef int read(self, Epochs* epochs, tuple given, tuple results, double* scalars) except -1:
        Locator.read(self, epochs, given, results, scalars)
        cdef int room = self.problem.capacity
        if self.storage is None or len(self.storage) < (2 + ROOM) * room:
            self.storage = np.empty((2 + ROOM) * room)
            self.log_gammas = numbers(self.storage, 0)
            self.widenings, self.sets = self.log_gammas + room, self.log_gammas + 2 * room
            for spare in range(1, room):
                self.log_gammas[spare] = lgamma(spare / 2.0) - log(2 * SIGMA_SPAN)
                self.widenings[spare] = (pow(20, 2.0 / spare) - 1) / (2 * log(20))
        return 0

    cdef void estimate(self, double* start, double sigma) nogil:
        cdef double[4] point
        self.begin(NULL)
        self.set_scales(sigma)
        self.best_score = INFINITY
        if start:
            copy(start, point, 4)
            self.problem.clamp(point)
            self.follow(point)
        if not (self.found.count and self.is_convincing(self.found.entries)):
            self.follow_intersections(0)
        self.follow_mirror_image()
        if not self.found.count:
            Locator.estimate(self, start, sigma)
            return
        cdef Minimum* best = self.found.entries
        cdef Minimum* rival
        for rank in range(1, self.found.count):
            rival = self.found.entries + rank
            if self.is_rival(rival, best) and self.are_mirrored(rival, best):
                if self.is_preferred(rival, best, start):
                    best = rival
                break
        self.average(best, start or self.rules.side)
        copy(self.set_of(best), self.problem.residuals.radii, self.problem.count)
        self.settle(best.point)
        self.problem.cost(self.point)

    cdef bint is_stated(self) nogil:
        return False

    cdef void set_scales(self, double sigma) nogil:
        """The site's size is the anchors' width and the shortest range, which no outlier grows."""
        cdef double size = INFINITY
        for i in range(self.problem.count):
            size = min(size, fabs(self.problem.ranges[i]))
        size += 2 * self.radius + 1e-9
        self.trust = STATED_TRUST if self.is_stated() else 0
        if not self.trust:
            sigma = USUAL_SHARE * size
            fill(self.problem.precisions, 1 / sigma, self.problem.count)
        self.precision, self.size = 1 / sigma, size / sigma
        self.finest = min(FINEST, FINEST_SHARE * size) / sigma

    cdef bint is_convincing(self, Minimum* minimum) nogil:
        cdef Explanation* explanation = self.explanations + minimum.index
        return explanation.spare > 2 and explanation.sigma < 2 * USUAL_SHARE * self.size

    cdef double score(self, double* start) nogil:
        """Return Σ log |e|, which favours no size of noise."""
        cdef double result
        log_misfit(self.problem, start, 3 * self.finest, &result)
        return result

    cdef void follow(self, double* start) nogil:
        """Fit the set that is likeliest at the start, then add or drop ranges while that gains."""
        cdef Minimum end
        cdef double* radii = self.problem.residuals.radii
        cdef double score = self.score(start)
        cdef int change
        self.best_score = min(self.best_score, score)
        if score > self.best_score + PRUNING or self.is_explained(start):
            return
        copy(start, end.point, 4)
        end.is_warm, end.index = False, self.found.count
        self.take_the_closest(end.point)
        for attempt in range(self.steps):
            if self.is_known(end.point):
                return
            if self.admm.accelerate:
                self.problem.polish(end.point, 0.1 * self.finest * self.finest, 2 * self.steps)
            else:
                self.admm.run(end.point)
                self.problem.expand(end.point)
            change = self.weigh(&end)
            if change < 0 or attempt == self.steps - 1:
                break
            radii[change] = OUTLIER if radii[change] == CLEAR else CLEAR
        if not self.is_known(end.point):
            copy(radii, self.set_of(&end), self.problem.count)
            insert(&self.found, &end, -1)

    cdef bint is_explained(self, double* start) nogil:
        """Whether a start is as near the best place as a fit of the fewest ranges would be."""
        cdef Minimum* best = self.found.entries
        if not self.found.count or not self.is_convincing(best):
            return False
        return self.squared_deviations(start, best) < 10 * self.explanations[best.index].spare

    cdef double squared_deviations(self, double* point, Minimum* minimum) nogil:
        cdef double[9] inverse
        cdef double[3] away
        cdef double* covariance = self.explanations[minimum.index].covariance
        if not invert(covariance, self.problem.dimensions, inverse):
            return 0
        subtract(point, minimum.point, away)
        return quadratic_form(inverse, away)

    cdef double* set_of(self, Minimum* minimum) nogil:
        return self.sets + minimum.index * self.problem.count

    cdef bint is_known(self, double* point) nogil:
        """Whether the same ranges were fitted before, with no ridge between there and here."""
        cdef double[4] middle
        cdef double cost
        cdef Minimum* known
        for rank in range(self.found.count):
            known = self.found.entries + rank
            if are_equal(self.set_of(known), self.problem.residuals.radii, self.problem.count):
                for axis in range(4):
                    middle[axis] = (point[axis] + known.point[axis]) / 2
                cost = max(self.problem.cost(point), self.problem.cost(known.point))
                if self.problem.cost(middle) <= cost + 0.1 * self.finest * self.finest:
                    return True
        return False

    cdef void take_the_closest(self, double* point) nogil:
        """Call the ranges clear up to the misfit at which a linear fit has the most evidence."""
        cdef double* radii = self.problem.residuals.radii
        cdef double* z = self.problem.residuals.z
        cdef double[9] inverse
        cdef double most = -INFINITY, limit, best_limit = INFINITY, nearest = 0, evidence, squares
        cdef Sums sums
        cdef Noise noise
        fill(radii, OUTLIER, self.problem.count)
        self.problem.expand(point)
        reset(&sums)
        while nearest < INFINITY:
            limit, nearest = 1.5 * nearest + self.finest, INFINITY
            for i in range(self.problem.count):
                if fabs(z[i]) > limit:
                    nearest = min(nearest, fabs(z[i]))
                elif radii[i] == OUTLIER:
                    radii[i] = CLEAR
                    add_range(&sums, self.problem, i)
            if sums.count >= self.problem.dimensions:
                evidence = self.log_volume(&sums, inverse)
                squares = max(sums.squares - quadratic_form(inverse, sums.descent), 0.0)
                noise = self.noise(squares, sums.count)
                evidence += noise.likelihood + log_outliers(self.problem, noise.sigma)
                if evidence > most:
                    most, best_limit = evidence, limit
        for i in range(self.problem.count):
            radii[i] = OUTLIER if fabs(z[i]) > best_limit else CLEAR

    cdef int weigh(self, Minimum* minimum) nogil:
        """Find the cost and the covariance of the fitted set, with those that differ by one range.

        Return the range that makes the likeliest of them, or -1 if none is likelier than this.
        """
        cdef Explanation* explanation = self.explanations + minimum.index
        cdef Sums sums
        cdef Noise noise, other
        cdef double[9] inverse, scatter
        cdef double[3] row, shift
        cdef double total = 1, most = 1, odds, share, z, evidence, deviations, variance
        cdef int change = -1, sign
        reset(&sums)
        for i in range(self.problem.count):
            if self.problem.residuals.radii[i] == CLEAR:
                add_range(&sums, self.problem, i)
        noise = self.noise(sums.squares, sums.count)
        evidence = self.log_volume(&sums, inverse) + log_outliers(self.problem, noise.sigma)
        explanation.sigma, explanation.spare = noise.sigma, sums.count - self.problem.dimensions
        deviations = sqrt(noise.variance)
        fill(scatter, 0, 9)
        for i in range(self.problem.count):
            sign = -1 if self.problem.residuals.radii[i] == CLEAR else 1
            z = self.problem.residuals.z[i]
            if explanation.spare + sign < 0 or is_settled(z / noise.sigma, explanation.spare):
                continue
            row_of(self.problem, i, row)
            multiply(inverse, row, shift)
            share = 1 + sign * dot(row, shift)  # by which |A| changes
            other = self.noise(max(sums.squares + sign * z * z / share, 0.0), sums.count + sign)
            odds = exp(min(other.likelihood - noise.likelihood, 300.0)) / sqrt(share)
            if sign < 0:
                odds /= rarity(z / share, other.sigma)
                # What counts as an outlier bounds the noise, where few ranges are left to show it.
                other.variance = min(other.variance, noise.variance + z * z / (share * share))
            else:
                odds *= rarity(z, noise.sigma)
            total += odds
            deviations += odds * sqrt(other.variance)
            add_outer(scatter, odds * z * z / (share * share), shift)
            if odds > most:
                most, change = odds, i
        minimum.cost = -2 * (evidence + noise.likelihood + log(total))
        variance = pow(deviations / total, 2)
        # A direction that no range constrains is still known to within ten times the site's size.
        add_identity(sums.information, variance * pow(self.precision / (10 * self.size), 2))
        if not invert(sums.information, self.problem.dimensions, inverse):
            fill(inverse, INFINITY, 9)
        for i in range(9):
            explanation.covariance[i] = variance * inverse[i] + scatter[i] / total
        return change

    cdef void average(self, Minimum* best, bint knows_side) nogil:
        """Find the mean square error of the best place, over all the explanations."""
        cdef double across = quadratic_form(self.explanations[best.index].covariance, self.normal)
        cdef Minimum* other
        cdef double[3] away
        cdef double odds, total = 0
        cdef bint is_mirrored
        self.ambiguous = self.is_in_plane(best.point, 2 * sqrt(across))
        fill(self.covariance, 0, 9)
        for rank in range(self.found.count):
            other = self.found.entries + rank
            is_mirrored = self.are_mirrored(other, best)
            if self.is_rival(other, best):
                self.ambiguous |= is_mirrored or self.squared_deviations(other.point, best) > 9
            if not (is_mirrored and knows_side):
                odds = exp((best.cost - other.cost) / 2)
                total += odds
                subtract(other.point, best.point, away)
                add_scaled(self.covariance, odds, self.explanations[other.index].covariance, 9)
                add_outer(self.covariance, odds, away)
        for i in range(9):
            self.covariance[i] /= total

    cdef bint is_rival(self, Minimum* other, Minimum* best) nogil:
        return other.cost - best.cost < 2 * log(self.rules.odds)

    cdef bint are_mirrored(self, Minimum* one, Minimum* other) nogil:
        cdef bint is_flat = self.thickness <= self.rules.flatness
        return is_flat and self.height(one.point) * self.height(other.point) < 0

    cdef double log_volume(self, Sums* sums, double* inverse) nogil:
        """Return -log |A| / 2. The spheres' curvature bounds a direction that A leaves free."""
        cdef double[9] bounded
        cdef double[3] across
        copy(sums.information, bounded, 9)
        add_identity(bounded, USUAL_SHARE * self.precision * self.precision)
        invert(bounded, self.problem.dimensions, inverse)
        cross(bounded, bounded + 3, across)
        return -log(across[2] if self.problem.dimensions == 2 else dot(across, bounded + 6)) / 2

    cdef Noise noise(self, double squares, int count) nogil:
        """Integrate σ out of the likelihood of so many clear ranges."""
        cdef int spare = count - self.problem.dimensions
        cdef double coarsest = COARSEST_SHARE * self.size, usual = USUAL_SHARE * self.size
        cdef double floored = squares + self.finest * self.finest, stated, share
        cdef Noise noise
        noise.sigma = sqrt(floored / max(spare, 1))
        if spare:
            noise.likelihood = self.log_gammas[spare] - spare / 2.0 * log(M_PI * floored)
            noise.likelihood -= 4 * log(noise.sigma / coarsest) if noise.sigma > coarsest else 0
            noise.variance = min(
                floored * self.widenings[spare], floored / spare + coarsest * coarsest
            )
        else:  # the ranges show nothing of σ, unless their spheres miss each other
            noise.likelihood = -log(1 + squares / (usual * usual))
            noise.variance = floored + coarsest * coarsest / 4
        if self.trust:
            stated = log(self.trust) - spare / 2.0 * log(2 * M_PI) - squares / 2
            noise.likelihood += log(1 - self.trust)
            share = 1 / (1 + exp(noise.likelihood - stated))
            noise.likelihood = max(stated, noise.likelihood) - log(max(share, 1 - share))
            noise.variance = pow(noise.variance, 1 - share)
        return noise


cdef class StatedConsensus(Consensus):
    """The ranges' sigmas are taken to be right, unless the ranges show otherwise."""

    cdef bint is_stated(self) nogil:
        return True


cdef inline double rarity(double z, double sigma) nogil:
    """Return one over an outlier's density, which levels off within the noise."""
    return (fabs(z) + 3 * sigma) * (1 / LONG if z > 0 else 1 / SHORT)


cdef inline bint is_settled(double deviations, int spare) nogil:
    """Among many ranges, nothing hangs on one that is well inside the noise or far outside it."""
    return spare > 12 and not 2 < fabs(deviations) < 8


cdef double log_outliers(Problem problem, double sigma) nogil:
    cdef double* factors = problem.spare + problem.count
    cdef double factor
    for i in range(problem.count):
        factor = rarity(problem.residuals.z[i], sigma)
        factors[i] = factor if problem.residuals.radii[i] == OUTLIER else 1
    return -log_product(factors, problem.count)


cdef simd_void log_misfit(Problem problem, double* point, double least, double* result) nogil:
    cdef double* factors = problem.spare + problem.count
    cdef double x = point[0], y = point[1], z = point[2], tilt = LONG / SHORT, dx, dy, dz, error
    for i in range(problem.count):
        dx, dy, dz = x - problem.anchors[0][i], y - problem.anchors[1][i], z - problem.anchors[2][i]
        error = (problem.ranges[i] - sqrt(dx * dx + dy * dy + dz * dz)) * problem.precisions[i]
        factors[i] = least + max(error, -tilt * error)
    result[0] = log_product(factors, problem.count)


cdef inline double log_product(double* factors, int count) nogil:
    """Take a logarithm only as often as the product might overflow."""
    cdef double result = 0, product = 1
    cdef int first, i
    for first in range(0, count - 7, 8):
        for i in range(first, first + 8):
            product *= factors[i]
        if not 1e-100 < product < 1e100:
            result, product = result + log(product), 1
    for i in range(count - count % 8, count):
        product *= factors[i]
    return result + log(product)


cdef inline void reset(Sums* sums) nogil:
    sums.count, sums.squares = 0, 0
    fill(sums.descent, 0, 3)
    fill(sums.information, 0, 9)


cdef inline void add_range(Sums* sums, Problem problem, int index) nogil:
    cdef double[3] row
    cdef double z = problem.residuals.z[index]
    row_of(problem, index, row)
    sums.count, sums.squares = sums.count + 1, sums.squares + z * z
    add_scaled(sums.descent, z, row, 3)
    add_outer(sums.information, 1, row)


cdef inline void row_of(Problem problem, int index, double* row) nogil:
    for axis in range(3):
        row[axis] = problem.directions[axis][index] * problem.precisions[index]


cdef inline bint are_equal(double* first, double* second, int count) nogil:
    for i in range(count):
        if first[i] != second[i]:
            return False
    return True
