"""One epoch for a bank of filters: ADMM with each one's prior, and then its Kalman update.

A range reads (1 + scale) × distance + offset + its link's error states + noise. Each
range enters the update as the Gaussian that matches the noise's mixture, given all the other
ranges: a step of expectation propagation (Minka, 2001).
"""

cimport cython
from libc.math cimport INFINITY, exp, hypot, log, sqrt

from robust_toa_ros.core.kernel.admm cimport Admm
from robust_toa_ros.core.kernel.kalman cimport (
    ROW_SIZE, Filter, Row, Shear, innovate, leave_out, project, project_covariance, room_for_gains,
)
from robust_toa_ros.core.kernel.linear cimport (
    add_identity, add_product, add_scaled, bells, copy, distance, dot, fill, invert, normalise,
    numbers, quadratic_form, simd_void, subtract, trace,
)
from robust_toa_ros.core.kernel.links cimport Link, Reading, Readings
from robust_toa_ros.core.kernel.mixture cimport K, SAMPLE, Mixture
from robust_toa_ros.core.kernel.problem cimport Problem

import numpy as np


cdef struct Layout:
    # The states on which a range depends. A heading or a latency is 0 if there is none.
    int velocity, heading, latency, scale, offset
    bint senses_velocity  # whether an IMU does, so that the state's velocity shows the latency
    double fresh_variance  # if it is not 0, the offset is new in each epoch, and ADMM solves for it


cdef struct Errors:
    double persistence  # the chance that a range is of the same component as its link's last
    double[K] repeats  # how many more ranges an error of each component counts as one with
    double[K] trusts  # how far a range of each component counts as agreeing
    double correlated_variance, correlation_time  # for a link that has no states


cdef struct Curvature:
    double memory  # s, for which a link shapes the metric
    double damping  # of a bend that is too large for a first-order step
    double known_heading  # the limit for `Filter.follow_circle`


cdef struct Prior:
    # What is known of a link at a place, as `core.models.trust` describes it.
    double blocked, variance, lasting_variance


cdef struct Term:
    # What is worked out for one range.
    double[K] weights
    double[K] responsibilities
    double[3] anchor  # shifted so that the range is one from the state's position, now
    double[2] lever  # where the tag then was, on the body as it is now
    double age  # s, with the latency
    double innovation  # at the predicted state
    double own_variance, state_variance  # beyond the noise: of this range alone, and of the errors
    double lasting_variance  # the part of its own that the link's next ranges share
    double left_out, left_out_variance  # its residual, had it been left out
    double blocked  # the chance of that, by its prior
    bint has_states


@cython.final
cdef class Ranging:
    """`samples` collects the first filter's left-out residuals, for learning the noise.

    `look_up` is None, or returns each link's `Prior` at x, y and z.
    """

    cdef Admm admm
    cdef Problem problem
    cdef Mixture mixture
    cdef object storage
    cdef int capacity, size
    cdef Term* terms
    cdef Row* rows
    cdef Row* packed
    cdef double* origin
    cdef double* mean
    cdef double* gains
    cdef double radius
    cdef double widening  # the cost of the variances that the posed problem's priors add
    cdef object priors
    cdef public object look_up
    cdef public double thin_wall  # m, that a slightly blocked path adds
    cdef double[3] sensed_velocity  # what odometry says, in the anchors' frame
    cdef public Layout layout
    cdef public Errors errors
    cdef public Curvature curvature
    cdef public double[2] carried  # odometry's velocity: forward and left
    cdef public int sample_count, iterations
    cdef public bint converged
    cdef public double agreement, leap  # the length of the first filter's correction, on the floor
    cdef public double agreement_in_sight  # without the ranges that are blocked as expected
    cdef readonly object samples

    def __init__(self, Admm admm, Mixture mixture, double radius, samples):
        self.radius, self.samples = radius, samples
        self.admm, self.problem, self.mixture = admm, admm.problem, mixture

    def __reduce__(self):
        names = "layout errors curvature carried sample_count iterations converged agreement leap"
        names += " agreement_in_sight look_up thin_wall"
        state = {name: getattr(self, name) for name in names.split()}
        return Ranging, (self.admm, self.mixture, self.radius, self.samples), (None, state)

    def update(self, filters, Readings epoch, bint is_first):
        """Correct each filter by the epoch. With `is_first`, record how it fitted the first."""
        cdef Filter each
        for each in filters:
            self.reserve(epoch.count, each.size)
            self.correct(
                each, epoch, numbers(each.responsibilities, K * len(epoch.links)), is_first
            )
            is_first = False

    def linearised(self, Filter filter, Readings epoch):
        """Return each range's residual at the filter's mean, and the Jacobian of its model."""
        self.reserve(epoch.count, filter.size)
        self.load(filter, epoch, numbers(filter.responsibilities, K * len(epoch.links)))
        residuals, jacobian = np.zeros(epoch.count), np.zeros((epoch.count, filter.size))
        for i in range(epoch.count):
            length = distance(self.origin, self.terms[i].anchor)
            residuals[i] = self.terms[i].innovation - (1 + self.origin[self.layout.scale]) * length
            for j in range(self.rows[i].count):
                jacobian[i, self.rows[i].indices[j]] = self.rows[i].coefficients[j]
        return residuals, jacobian

    def pose(self, mean, Readings epoch, variances, bint is_placed):
        """Load the problem with ranges as a state has them, without its link errors or any prior.

        They have these variances beyond the noise. The site has its say if the state `is_placed`.
        """
        cdef double* state = numbers(mean, len(mean))
        cdef double* added = numbers(variances, epoch.count)
        cdef Prior* known = self.priors_at(state, epoch) if is_placed else NULL
        cdef double[K] weights
        cdef double extra = 0, measured
        cdef Term term
        self.reserve(epoch.count, len(mean))
        self.widening = 0
        self.hold_height(state[2])
        for i in range(epoch.count):
            row = epoch.readings[i].row
            measured = self.locate_anchor(state, epoch.table + row, epoch.readings + i, &term)
            measured /= 1 + state[self.layout.scale]
            self.mixture.weigh(0 if self.problem.has_offset else measured, weights)
            if known:
                expect_blocking(weights, known[row].blocked)
                extra = known[row].variance + known[row].lasting_variance
                self.widening += log(1 + extra / (self.mixture.variances[0] + added[i]))
            self.problem.add(
                term.anchor, measured, self.mixture.shape(i, weights, added[i] + extra), self.radius
            )
            self.problem.pulls[i] = epoch.table[row].pull

    def cost(self, position):
        """Return the loaded problem's cost at a position, with the offset that suits it."""
        cdef double[4] point = [position[0], position[1], position[2], 0]
        if self.problem.has_offset:
            self.choose_offset(point)
        return self.problem.expand(point) + self.widening

    def weights(self):
        """Return how much each range counts at the position that was last costed."""
        return [self.weight(i) for i in range(self.problem.count)]

    cdef double weight(self, int index):
        """A loss that is flat around 0 has no weight there, though such a range fits."""
        cdef double z = self.problem.residuals.z[index]
        return min(max(self.problem.residuals.weights[index], exp(-z * z / 2)), 1.0)

    cdef Prior* priors_at(self, double* position, Readings epoch) except? NULL:
        if self.look_up is None:
            return NULL
        self.priors = self.look_up(position[0], position[1], position[2])
        return <Prior*>numbers(self.priors, 3 * epoch.link_count)

    cdef double locate_anchor(self, double* mean, Link* link, Reading* reading, Term* term):
        """Shift an anchor by the tag's lever and by its move since the range was taken.

        Return the range without the offset, and without what a blocked path is known to add.
        """
        cdef double c = mean[self.layout.heading] if self.layout.heading else 0
        cdef double s = mean[self.layout.heading + 1] if self.layout.heading else 0
        term.age = reading.age + (mean[self.layout.latency] if self.layout.latency else 0)
        cdef double forward = link.lever[0] - term.age * self.carried[0]
        cdef double left = link.lever[1] - term.age * self.carried[1]
        term.lever[0], term.lever[1] = forward, left
        term.anchor[0] = link.anchor[0] - c * forward + s * left
        term.anchor[1] = link.anchor[1] - s * forward - c * left
        term.anchor[2] = link.anchor[2] - link.lever[2]
        add_scaled(term.anchor, term.age, mean + self.layout.velocity, 3)
        return reading.value - link.excess - mean[self.layout.offset]

    cdef void hold_height(self, double height):
        """In two dimensions the height is no variable of ADMM, though it is a state."""
        if self.problem.dimensions == 2:
            self.problem.lower[2] = self.problem.upper[2] = height

    cdef void choose_offset(self, double* point):
        """Take the offset with which one range fits exactly, and the others best."""
        cdef Problem problem = self.problem
        cdef double[3] anchor
        cdef double least = INFINITY, best = 0, cost
        for i in range(min(problem.count, 6)):
            problem.anchor(i, anchor)
            point[3] = problem.ranges[i] - distance(point, anchor)
            cost = problem.cost(point)
            if cost < least:
                least, best = cost, point[3]
        point[3] = best

    cdef int reserve(self, int count, int size) except -1:
        cdef Layout* at = &self.layout
        if max(at.velocity + 2, at.heading + 1, at.latency, at.scale, at.offset) >= size:
            raise ValueError("the layout does not fit the filter")
        self.problem.clear(count)
        self.problem.has_offset = at.fresh_variance != 0
        self.mixture.reserve(count)
        if count <= self.capacity and size <= self.size:
            return 0
        self.capacity, self.size = max(count, self.capacity), max(size, self.size)
        count, size = self.capacity + ROW_SIZE, self.size
        self.storage = [
            np.zeros(count * sizeof(Term), np.uint8),
            np.zeros(2 * count * sizeof(Row), np.uint8),
            np.zeros(2 * size + room_for_gains(size, count)),
        ]
        self.terms = <Term*>numbers(self.storage[0], 0)
        self.rows = <Row*>numbers(self.storage[1], 0)
        self.packed, self.origin = self.rows + count, numbers(self.storage[2], 0)
        self.mean, self.gains = self.origin + size, self.origin + 2 * size
        return 0

    cdef int correct(
        self, Filter filter, Readings epoch, double* responsibilities, bint is_first
    ) except -1:
        cdef int n = filter.size, velocity = self.layout.velocity
        cdef double[4] point
        self.load(filter, epoch, responsibilities)
        copy(filter.mean, point, 3)
        point[3] = 0
        if self.problem.has_offset:
            self.choose_offset(point)
        self.admm.run(point)
        self.transport(filter, epoch, point)
        if self.problem.has_offset:
            filter.reset(self.layout.offset, 0, self.layout.fresh_variance)
        self.linearise(filter, epoch, point)
        copy(self.origin, self.mean, n)
        pooled = self.pool(epoch)
        packed = self.pack(epoch, pooled)
        innovate(self.mean, filter.covariance, n, self.packed, packed, self.origin, self.gains)
        self.leave_each_out(filter, epoch, packed)
        filter.correct(self.packed, self.pack(epoch, pooled), self.origin, self.gains)
        if self.layout.heading:
            filter.follow_circle(self.layout.heading, self.origin, self.curvature.known_heading)
        if is_first:
            self.iterations, self.converged = self.admm.iterations, self.admm.converged
            self.leap = hypot(filter.mean[0] - self.origin[0], filter.mean[1] - self.origin[1])
            self.record(filter, epoch, responsibilities)
        for i in range(epoch.count):
            copy(self.terms[i].responsibilities, responsibilities + K * epoch.readings[i].row, K)
        if self.problem.has_offset:
            filter.reset(self.layout.offset, 0, 0)
        subtract(filter.mean, point, filter.pending)
        subtract(filter.mean + velocity, self.origin + velocity, filter.pending + 3)
        return 0

    cdef simd_void transport(self, Filter filter, Readings epoch, double* point):
        """Carry the covariance along with the correction, so that it means the same for the ranges.

        Otherwise the filter takes its own corrections for moves that it knew of, and learns from
        them a calibration that makes the tag seem calmer. A move m turns the direction uᵢ to each
        anchor by δuᵢ = (m − uᵢ uᵢᵀm) / distance. An error e becomes e − B e, where the bend
        B = (Σ wᵢ uᵢ uᵢᵀ)⁻¹ Σ wᵢ uᵢ δuᵢᵀ keeps each uᵢᵀe as it was, in the least-squares sense.
        """
        cdef Shear shear
        cdef double* move = shear.move
        cdef double* boost = shear.boost
        cdef double* bend = shear.bend
        cdef double* twist = shear.twist
        cdef double[3] toward, mean_toward, mean_turn, mean_spin, turn, spin
        cdef double[9] metric, inverse, turns, spins
        cdef double length, weight, count = 0, size = 0
        cdef Link* link
        subtract(point, self.origin, move)
        add_scaled(move, 1, filter.pending, 3)
        copy(filter.pending + 3, boost, 3)
        fill(metric, 0, 9)
        fill(turns, 0, 9)
        fill(spins, 0, 9)
        fill(mean_toward, 0, 3)
        fill(mean_turn, 0, 3)
        fill(mean_spin, 0, 3)
        for row in range(epoch.link_count):
            link = epoch.table + row
            if link.time < epoch.time - self.curvature.memory or link.states[0] == 0:
                continue
            subtract(point, link.anchor, toward)
            length = normalise(toward) + sqrt(self.mixture.variances[0])
            for axis in range(3):
                turn[axis] = (move[axis] - toward[axis] * dot(toward, move)) / length
                spin[axis] = (boost[axis] - toward[axis] * dot(toward, boost)) / length
            weight = link.trust + 1e-3 if link.judged else 1
            add_product(metric, weight, toward, toward)
            add_product(turns, weight, toward, turn)
            add_product(spins, weight, toward, spin)
            add_scaled(mean_toward, weight, toward, 3)
            add_scaled(mean_turn, weight, turn, 3)
            add_scaled(mean_spin, weight, spin, 3)
            count += weight
        if self.problem.has_offset and count:
            add_product(metric, -1 / count, mean_toward, mean_toward)
            add_product(turns, -1 / count, mean_toward, mean_turn)
            add_product(spins, -1 / count, mean_toward, mean_spin)
        add_identity(metric, 1e-5 * trace(metric))
        fill(bend, 0, 9)
        fill(twist, 0, 9)
        if invert(metric, self.problem.dimensions, inverse):
            for i in range(3):
                for j in range(3):
                    add_scaled(
                        bend + 3 * i, inverse[3 * i + j], turns + 3 * j, self.problem.dimensions
                    )
                    add_scaled(
                        twist + 3 * i, inverse[3 * i + j], spins + 3 * j, self.problem.dimensions
                    )
        for i in range(9):
            size += bend[i] * bend[i]
        size = 1 / (1 + self.curvature.damping * size)
        for i in range(9):
            bend[i], twist[i] = size * bend[i], size * twist[i]
        shear.velocity, shear.scale = self.layout.velocity, self.layout.scale
        filter.shear(&shear)

    cdef simd_void load(self, Filter filter, Readings epoch, double* responsibilities):
        """Pose the problem in the position alone, with the other states at their means."""
        cdef Problem problem = self.problem
        cdef double* mean = self.origin
        cdef double c = 0, s = 0, measured, added
        cdef double[9] block
        cdef Term* term
        cdef Reading* reading
        cdef Link* link
        cdef Prior* known = self.priors_at(filter.mean, epoch)
        copy(filter.mean, mean, filter.size)
        if self.layout.heading:
            c, s = mean[self.layout.heading], mean[self.layout.heading + 1]
        self.sensed_velocity[0] = c * self.carried[0] - s * self.carried[1]
        self.sensed_velocity[1] = s * self.carried[0] + c * self.carried[1]
        self.sensed_velocity[2] = 0
        add_scaled(self.sensed_velocity, self.layout.senses_velocity, mean + self.layout.velocity, 3)
        for axis in range(3):
            copy(filter.covariance + filter.size * axis, block + 3 * axis, 3)
        copy(mean, problem.prior_mean, 3)
        self.hold_height(mean[2])
        invert(block, problem.dimensions, problem.prior_information)
        for i in range(epoch.count):
            term, reading = self.terms + i, epoch.readings + i
            link = epoch.table + reading.row
            term.blocked = known[reading.row].blocked if known else 0
            measured = self.locate_anchor(mean, link, reading, term)
            for j in range(3):
                if link.states[j] > 0:
                    measured -= mean[<int>link.states[j]]
            term.innovation, term.has_states = measured, link.states[0] > 0
            term.own_variance = max(reading.variance - self.mixture.variances[0], 0.0)
            term.lasting_variance = link.excess_variance
            if not term.has_states:
                term.lasting_variance += self.errors.correlated_variance
            if term.blocked and link.residual > sqrt(self.mixture.variances[0]):
                # It may be too little to pass for blocked.
                term.lasting_variance += term.blocked * min(2 * link.residual, self.thin_wall) ** 2
            if known:
                term.own_variance += known[reading.row].variance
                term.lasting_variance += known[reading.row].lasting_variance
            term.own_variance += term.lasting_variance
            self.differentiate(link, term, mean, self.rows + i)
            term.state_variance = project_covariance(
                self.rows + i, filter.covariance, filter.size, problem.dimensions
            )
            self.mixture.weigh(0 if self.problem.has_offset else reading.value, term.weights)
            for k in range(K):
                term.weights[k] += self.errors.persistence * (
                    responsibilities[K * reading.row + k] - term.weights[k]
                )
            expect_blocking(term.weights, term.blocked)
            added = term.own_variance + term.state_variance
            problem.add(
                term.anchor,
                measured / (1 + mean[self.layout.scale]),
                self.mixture.shape(i, term.weights, added),
                self.radius,
            )
            problem.pulls[i] = link.pull

    cdef void differentiate(self, Link* link, Term* term, double* point, Row* row):
        """Fill in the row's coefficients at a point, the position's first."""
        cdef double[3] toward
        cdef double gain = 1 + self.origin[self.layout.scale]
        subtract(point, term.anchor, toward)
        cdef double length = normalise(toward)
        cdef int heading = self.layout.heading
        row.count = 0
        for axis in range(3):
            append(row, axis, gain * toward[axis])
        if term.age != 0:
            for axis in range(self.problem.dimensions):
                append(row, self.layout.velocity + axis, -term.age * toward[axis])
        if self.layout.latency:
            append(row, self.layout.latency, -dot(toward, self.sensed_velocity))
        if heading and (term.lever[0] != 0 or term.lever[1] != 0):
            append(row, heading, toward[0] * term.lever[0] + toward[1] * term.lever[1])
            append(row, heading + 1, toward[1] * term.lever[0] - toward[0] * term.lever[1])
        append(row, self.layout.scale, length)
        append(row, self.layout.offset, 1)
        for j in range(3):
            if link.states[j] > 0:
                append(row, <int>link.states[j], 1)

    cdef simd_void linearise(self, Filter filter, Readings epoch, double* point):
        """Linearise at ADMM's solution, and weigh each range by its residual there."""
        cdef Problem problem = self.problem
        cdef double[9] spread
        cdef double[3] toward
        cdef double length, residual, bend, weight
        cdef Term* term
        cdef Row* row
        problem.expand(point)
        for i in range(epoch.count if problem.loss is not self.mixture else 0):
            problem.residuals.weights[i] = self.weight(i)
        problem.spread(spread, True)
        for i in range(epoch.count):
            term, row = self.terms + i, self.rows + i
            subtract(point, term.anchor, toward)
            length = normalise(toward)
            self.differentiate(epoch.table + epoch.readings[i].row, term, point, row)
            residual = term.innovation - (1 + self.origin[self.layout.scale]) * length - point[3]
            term.innovation = residual
            for axis in range(problem.dimensions):
                term.innovation += row.coefficients[axis] * (point[axis] - self.origin[axis])
            # The sphere curves away from its tangent, over the spread of the position.
            bend = max(trace(spread) - quadratic_form(spread, toward), 0.0)
            term.own_variance += bend * bend / (length * length + trace(spread))
            self.match(term, row, epoch.readings[i].interval, residual, term.state_variance)
            if problem.loss is not self.mixture:
                weight = max(problem.residuals.weights[i], 1e-12)
                row.innovation = term.innovation
                row.variance = (
                    self.mixture.variances[0] + term.own_variance + term.state_variance
                ) / weight - term.state_variance

    cdef void match(self, Term* term, Row* row, double interval, double residual, double variance):
        """Find each component's responsibility for a residual, and the Gaussian that they make."""
        cdef double precision = 1e-60, pull = 0, total = 1e-30, over, part
        cdef double[K] aways, spreads, overs, parts
        for k in range(K):
            spreads[k] = variance + term.own_variance + self.mixture.variances[k]
            aways[k], overs[k] = residual - self.mixture.means[k], 1 / spreads[k]
            parts[k] = aways[k] * aways[k] * overs[k]
        bells(parts, K)
        for k in range(K):
            part = term.responsibilities[k] = term.weights[k] * parts[k] * sqrt(overs[k])
            over = 1 / (spreads[k] + self.errors.repeats[k] * self.mixture.variances[k])
            total += part
            precision += part * over
            pull += part * aways[k] * over
        term.responsibilities[K - 1] += 1e-30
        over = 1 / total
        for k in range(K):
            term.responsibilities[k] *= over
        term.left_out, term.left_out_variance = residual, variance
        if self.problem.loss is self.mixture:
            row.innovation = term.innovation - residual + pull / precision
            row.variance = max(total / precision - variance, self.mixture.variances[0])
            row.variance += term.lasting_variance * max(  # which would be averaged away
                2 * self.errors.correlation_time / interval - 1, 0.0
            )

    cdef simd_void leave_each_out(self, Filter filter, Readings epoch, int packed):
        """Divide each range's Gaussian out of the trial posterior, and match it anew."""
        cdef double[2] without
        cdef Term* term
        cdef Row* row
        for i in range(epoch.count):
            term, row = self.terms + i, self.rows + i
            if term.has_states:  # else it counts too little to move the posterior
                leave_out(
                    row, self.mean, filter.covariance, filter.size, self.origin, self.gains, packed,
                    without,
                )
                without[0] += term.innovation - row.innovation
                self.match(term, row, epoch.readings[i].interval, without[0], without[1])

    cdef int pack(self, Readings epoch, int count):
        """Put the rows that have error states after the `count` that were pooled."""
        for i in range(epoch.count):
            if self.terms[i].has_states:
                self.packed[count] = self.rows[i]
                count += 1
        return count

    cdef int pool(self, Readings epoch):
        """Compress the rows that have no error states, by L D Lᵀ, into a few."""
        cdef double[ROW_SIZE][ROW_SIZE + 1] information  # and the pull, in the last column
        cdef double[ROW_SIZE] diagonal
        cdef int[ROW_SIZE] states, places
        cdef double weight, pivot
        cdef int count = 0, size = 0, place
        cdef Row* row
        for r in range(epoch.count):
            row = self.rows + r
            if self.terms[r].has_states:
                continue
            if not size:
                fill(information[0], 0, ROW_SIZE * (ROW_SIZE + 1))
            for i in range(row.count):
                place = i if i < size and states[i] == row.indices[i] else 0
                while place < size and states[place] != row.indices[i]:
                    place += 1
                states[place], places[i], size = row.indices[i], place, max(size, place + 1)
            for i in range(row.count):
                weight = row.coefficients[i] / row.variance
                information[places[i]][<int>ROW_SIZE] += weight * row.innovation
                for j in range(row.count):
                    information[places[i]][places[j]] += weight * row.coefficients[j]
        for i in range(size):
            diagonal[i] = information[i][i]
        for i in range(size):
            pivot, row = information[i][i], self.packed + count
            if pivot > 1e-10 * diagonal[i]:
                row.count, row.variance = 0, 1 / pivot
                row.innovation = information[i][<int>ROW_SIZE] / pivot
                append(row, states[i], 1)
                for j in range(i + 1, size):
                    weight = information[i][j] / pivot
                    append(row, states[j], weight)
                    add_scaled(information[j], -weight, information[i], ROW_SIZE + 1)
                count += 1
        return count

    cdef int record(self, Filter filter, Readings epoch, double* responsibilities) except -1:
        """Keep the samples, the share of ranges that agree, and how each link fitted."""
        cdef int room = len(self.samples), index
        cdef double* samples = numbers(self.samples, room * SAMPLE)
        cdef double* sample
        cdef double residual, trust, in_sight = 0
        cdef Term* term
        cdef Link* link
        self.agreement = 0
        for i in range(epoch.count):
            term, index = self.terms + i, epoch.readings[i].row
            link = epoch.table + index
            if term.has_states and self.sample_count < room:
                sample = samples + SAMPLE * self.sample_count
                sample[0], sample[1] = term.left_out, term.left_out_variance + term.own_variance
                sample[2] = 0 if self.problem.has_offset else epoch.readings[i].value
                copy(responsibilities + K * index, sample + 3, K)
                self.sample_count += 1
            trust = 0
            for k in range(K):
                trust += self.errors.trusts[k] * term.responsibilities[k]
            if self.problem.loss is not self.mixture:
                trust = self.problem.residuals.weights[i]
            self.agreement += trust / epoch.count
            in_sight += 1 - term.responsibilities[2] if term.blocked > 0.5 else 1
            residual = term.innovation - project(self.rows + i, filter.mean, self.origin)
            residual += link.excess
            for j in range(2):
                if link.states[j] > 0:
                    residual += filter.mean[<int>link.states[j]]
            epoch.judge(index, residual, trust)
            if link.blocked > 0.5 > term.blocked:  # in sight again, so its past says nothing
                link.jitter_count = link.jump = link.jump_count = 0
                link.excess = link.excess_variance = 0
            link.blocked = term.blocked
            link.pull = self.problem.residuals.slopes[i] / self.problem.precisions[i]
        self.agreement_in_sight = self.agreement * (epoch.count / max(in_sight, 1.0))
        return 0


cdef inline void expect_blocking(double* weights, double chance):
    """Move a share of the weights to the component of blocked paths."""
    for k in range(K):
        weights[k] *= 1 - chance
    weights[2] += chance


cdef inline void append(Row* row, int index, double coefficient):
    row.indices[row.count], row.coefficients[row.count] = index, coefficient
    row.count += 1
