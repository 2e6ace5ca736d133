"""What one epoch asks of the solver, and Newton's steps on it."""

from libc.math cimport INFINITY, NAN, fabs, sqrt

from robust_toa_ros.core.kernel.linear cimport (
    add_identity, add_outer, add_scaled, copy, dot, fill, invert, multiply, numbers,
    quadratic_form, simd_void, subtract, trace,
)

import numpy as np

cdef object empty = np.empty
cdef double PINNED = 1e12  # how much stiffer a coordinate is made once it meets a bound


cdef class Problem:
    """Minimise Σ f((rᵢ - ‖x - aᵢ‖ - b) / σᵢ) + (x - m)ᵀ Λ (x - m) over the x inside a box.

    A point is x, y, z and the common offset b, which stays 0 unless the problem has one.
    In two dimensions the box has no height.
    """

    def __init__(self, Loss loss, int dimensions, lower, upper):
        self.loss, self.dimensions, self.lower, self.upper = loss, dimensions, lower, upper

    def __reduce__(self):
        return Problem, (self.loss, self.dimensions, self.lower, self.upper)

    def report(self, place, int width):
        """Return a point's position and covariance, and the residuals of the ranges in metres."""
        cdef double[4] point
        cdef double[9] covariance
        point[0], point[1], point[2], point[3] = place
        self.expand(point)
        self.spread(covariance, False)
        position, block, residuals = empty(width), empty((width, width)), empty(self.count)
        copy(point, numbers(position, width), width)
        cdef double* target = numbers(block, width * width)
        for row in range(width):
            copy(covariance + 3 * row, target + width * row, width)
        target = numbers(residuals, self.count)
        for i in range(self.count):
            target[i] = self.ranges[i] - self.lengths[i] - point[3]
        return position, block, residuals

    def weights(self):
        """Return how much each range counts at the point that was last reported or costed."""
        return [min(self.residuals.weights[i], 1.0) for i in range(self.count)]

    def set_prior(self, mean, double variance):
        self.prior_mean = mean
        fill(self.prior_information, 0, 9)
        add_identity(self.prior_information, 1 / variance)

    def set_coordinate(self, int axis, double value, double variance):
        """Replace what a prior without correlations says of one axis."""
        if not 0 <= axis < 3:
            raise IndexError(axis)
        self.prior_mean[axis], self.prior_information[4 * axis] = value, 1 / variance

    cdef int clear(self, int capacity) except -1:
        """Remove the ranges and the prior, and make room."""
        cdef double* first
        if capacity > self.capacity:
            self.capacity = capacity
            self.storage = np.zeros((15 + SPARE_ARRAYS) * capacity)
            first = numbers(self.storage, 0)
            for axis in range(3):
                self.anchors[axis] = first + axis * capacity
                self.directions[axis] = first + (3 + axis) * capacity
            self.lengths, self.ranges = first + 6 * capacity, first + 7 * capacity
            self.precisions, self.residuals.z = first + 8 * capacity, first + 9 * capacity
            self.residuals.radii = first + 10 * capacity
            self.residuals.slopes = first + 11 * capacity
            self.residuals.weights = first + 12 * capacity
            self.residuals.curvatures = first + 13 * capacity
            self.pulls, self.spare = first + 14 * capacity, first + 15 * capacity
        self.count = self.residuals.count = 0
        self.has_offset = False
        fill(self.prior_information, 0, 9)
        fill(self.prior_mean, 0, 3)
        return 0

    cdef void add(self, double* anchor, double measured, double precision, double radius) nogil:
        cdef int i = self.count
        for axis in range(3):
            self.anchors[axis][i] = anchor[axis]
        self.ranges[i], self.precisions[i], self.residuals.radii[i] = measured, precision, radius
        self.pulls[i] = 0
        self.count = self.residuals.count = i + 1

    cdef void anchor(self, int index, double* position) nogil:
        for axis in range(3):
            position[axis] = self.anchors[axis][index]

    cdef void clamp(self, double* point) nogil:
        for axis in range(3):
            point[axis] = min(max(point[axis], self.lower[axis]), self.upper[axis])

    cdef double prior_cost(self, double* point) nogil:
        cdef double[3] away
        subtract(point, self.prior_mean, away)
        return quadratic_form(self.prior_information, away)

    cdef void add_prior(self, double* point, double* matrix, double* pull) nogil:
        """Add the prior's half Hessian to the matrix, and its half descent to the pull."""
        cdef double[3] away, gradient
        subtract(point, self.prior_mean, away)
        multiply(self.prior_information, away, gradient)
        add_scaled(pull, -1, gradient, 3)
        add_scaled(matrix, 1, self.prior_information, 9)

    cdef double cost(self, double* point) nogil:
        measure(self, point)
        return self.prior_cost(point) + self.loss.sum_values(&self.residuals)

    cdef double expand(self, double* point) nogil:
        """Return the cost, and keep the directions and the loss's derivatives at the point."""
        measure(self, point)
        find_directions(self, point)
        return self.prior_cost(point) + self.loss.differentiate(&self.residuals)

    cdef bint step(self, double* point, double* matrix, double* pull, double* move) nogil:
        """Solve matrix · move = pull, holding any coordinate that would leave the box.

        Overwrites the matrix and the pull. Fails if the matrix is not positive definite.
        """
        cdef double[9] inverse
        cdef bint[3] held
        cdef bint inside
        cdef double allowed
        held[0] = held[1] = held[2] = False
        while invert(matrix, self.dimensions, inverse):
            multiply(inverse, pull, move)
            inside = True
            for axis in range(self.dimensions):
                allowed = min(
                    max(move[axis], self.lower[axis] - point[axis]), self.upper[axis] - point[axis]
                )
                if allowed != move[axis] and not held[axis]:
                    held[axis], inside = True, False
                    pull[axis] += PINNED * matrix[4 * axis] * allowed
                    matrix[4 * axis] *= 1 + PINNED
                move[axis] = allowed
            if inside:
                return True
        return False

    cdef double propose(self, double* point, bint is_newton, double* move) nogil:
        """Find Newton's move from the expanded point, or that of reweighted least squares.

        Return the gain that it promises, or NaN where the cost is not convex.
        """
        cdef double[9] matrix
        cdef double[4] descent, coupling
        cdef double[3] pull
        normal_equations(self, is_newton, matrix, descent, coupling)
        self.add_prior(point, matrix, descent)
        if not is_newton:
            add_identity(matrix, 1e-12 * trace(matrix))
        copy(descent, pull, 3)
        if self.has_offset:  # eliminated by its Schur complement
            add_outer(matrix, -1 / coupling[3], coupling)
            add_scaled(pull, -descent[3] / coupling[3], coupling, 3)
        if self.has_offset and not coupling[3] > 0 or not self.step(point, matrix, pull, move):
            fill(move, 0, 4)
            return NAN
        move[3] = (descent[3] - dot(coupling, move)) / coupling[3] if self.has_offset else 0
        return dot(descent, move) + descent[3] * move[3]

    cdef double polish(self, double* point, double tolerance, int steps) nogil:
        """Take damped Newton steps until one promises less than the tolerance.

        Return the new cost, and leave the problem expanded at the point.
        """
        cdef double[4] move, end
        cdef double cost = self.expand(point), promise, reached, trial, length, factor
        for _ in range(steps):
            promise = self.propose(point, True, move)
            if promise != promise:
                promise = self.propose(point, False, move)
            if not promise > tolerance:
                break
            reached = self.expand(along(self, point, move, 1, end))
            if not 0.5 * promise < cost - reached < 1.5 * promise:  # a multiple may do better
                length, factor = 1, 2 if cost - reached > promise else 0.5
                for _ in range(30):
                    trial = self.cost(along(self, point, move, length * factor, end))
                    if trial >= reached and reached < cost:
                        break
                    length, reached = length * factor, trial
                if not reached < cost:
                    return self.expand(point)
                self.expand(along(self, point, move, length, end))
            copy(end, point, 4)
            cost = reached
        return cost

    cdef void spread(self, double* covariance, bint with_prior) nogil:
        """Invert the information at the expanded point. An outlier counts by its weight."""
        cdef double[9] information
        cdef double[4] descent, coupling
        cdef double reach = 0
        for i in range(self.count):
            self.residuals.weights[i] = min(self.residuals.weights[i], 1.0)
            reach = max(reach, self.lengths[i] + 1 / self.precisions[i])
        normal_equations(self, False, information, descent, coupling)
        if self.has_offset:
            add_outer(information, -1 / coupling[3], coupling)
        if with_prior:
            add_scaled(information, 1, self.prior_information, 9)
        # A direction that no range constrains is still known to within the ranges' reach.
        add_identity(information, 0.01 / (reach * reach) + 1e-14 * coupling[3])
        if not invert(information, self.dimensions, covariance):
            fill(covariance, INFINITY, 9)


cdef simd_void measure(Problem problem, double* point) nogil:
    """Find the distances and the residuals."""
    cdef double x = point[0], y = point[1], z = point[2], offset = point[3], dx, dy, dz
    cdef double* lengths = problem.lengths
    cdef double* residuals = problem.residuals.z
    for i in range(problem.count):
        dx, dy, dz = x - problem.anchors[0][i], y - problem.anchors[1][i], z - problem.anchors[2][i]
        lengths[i] = sqrt(dx * dx + dy * dy + dz * dz)
    for i in range(problem.count):
        residuals[i] = (problem.ranges[i] - lengths[i] - offset) * problem.precisions[i]


cdef simd_void find_directions(Problem problem, double* point) nogil:
    cdef double* inverses = problem.spare
    cdef double coordinate
    for i in range(problem.count):
        inverses[i] = 1 / (problem.lengths[i] + 1e-100)
    for axis in range(3):
        coordinate = point[axis]
        for i in range(problem.count):
            problem.directions[axis][i] = (coordinate - problem.anchors[axis][i]) * inverses[i]


cdef inline double* along(
    Problem problem, double* point, double* move, double length, double* end
) nogil:
    copy(point, end, 4)
    add_scaled(end, length, move, 4)
    problem.clamp(end)
    return end


cdef simd_void normal_equations(
    Problem problem, bint is_newton, double* matrix, double* descent, double* coupling
) nogil:
    """Sum the ranges' half Hessian and half descent. `coupling` is the offset's column."""
    cdef double* bends = problem.residuals.curvatures if is_newton else problem.residuals.weights
    cdef double* inverses = problem.spare
    cdef double xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0, sideways = 0
    cdef double gx = 0, gy = 0, gz = 0, gb = 0, bx = 0, by = 0, bz = 0, bb = 0
    cdef double x, y, z, force, bend, across, outer, second_order = is_newton
    for i in range(problem.count):
        x, y, z = problem.directions[0][i], problem.directions[1][i], problem.directions[2][i]
        force = problem.residuals.slopes[i] * problem.precisions[i]
        bend = bends[i] * problem.precisions[i] * problem.precisions[i]
        across = -second_order * force * inverses[i]
        outer = bend - across
        sideways += across
        xx, xy, xz = xx + outer * x * x, xy + outer * x * y, xz + outer * x * z
        yy, yz, zz = yy + outer * y * y, yz + outer * y * z, zz + outer * z * z
        gx, gy, gz, gb = gx + force * x, gy + force * y, gz + force * z, gb + force
        bx, by, bz, bb = bx + bend * x, by + bend * y, bz + bend * z, bb + bend
    matrix[0], matrix[4], matrix[8] = xx + sideways, yy + sideways, zz + sideways
    matrix[1] = matrix[3] = xy
    matrix[2] = matrix[6] = xz
    matrix[5] = matrix[7] = yz
    descent[0], descent[1], descent[2], descent[3] = gx, gy, gz, gb
    coupling[0], coupling[1], coupling[2], coupling[3] = bx, by, bz, bb
