"""Algorithm 1 of Xiong, Schindelhauer and So, "Robust time-of-arrival localization via ADMM".

Each range i keeps its own copy βᵢdᵢ of the vector from its anchor to the tag, and a multiplier
λᵢ/ρ that grows until the copies agree on one position. A common offset is a fourth coordinate.
"""

from libc.math cimport fabs, pow, sqrt

from robust_toa_ros.core.kernel.linear cimport add_identity, add_scaled, copy, fill

cdef int NEWTON_STEPS = 20
# The d-step is convex with this penalty, since f'' >= -2, and the multipliers still move briskly.
cdef double SAFE_PENALTY = 5
cdef int RHO_ITERATIONS = 4  # of an accelerated solve, after which that penalty replaces ρ
cdef int STALLED_ITERATIONS = 128


cdef class Admm:
    """Solves a Problem from a starting point, to the nearest minimum.

    To `accelerate` is to take Newton's steps after iterations 1, 2, 4 and so on, which carry ADMM
    along the flat valleys where it would crawl.
    """

    def __init__(
        self, Problem problem, double rho, double delta, int max_iterations, bint accelerate
    ):
        self.problem, self.rho, self.delta = problem, rho, delta
        self.max_iterations, self.accelerate = max_iterations, accelerate

    def __reduce__(self):
        return Admm, (self.problem, self.rho, self.delta, self.max_iterations, self.accelerate)

    def solve(self, start):
        """Return the point where the iterations end."""
        cdef double[4] point = start
        self.run(point)
        return point[0], point[1], point[2], point[3]

    cdef double run(self, double* point) nogil:
        """Move the point to the minimum, and return its cost."""
        cdef double[4] best, move
        cdef int next_newton = 1
        cdef double cost, least
        cdef bint is_fresh
        self.problem.clamp(point)
        copy(point, best, 4)
        least = self.problem.expand(point)
        fill(move, 0, 4)
        self.penalty = self.rho
        self.seed(self.problem, point, move)
        self.iterations = 0
        while self.iterations < self.max_iterations:
            self.iterations += 1
            self.update_position(self.problem, point)
            self.update_ranges(self.problem, point)
            self.converged = self.primal_residual < self.delta and self.dual_residual < self.delta
            if not self.accelerate:
                if self.converged:
                    break
                continue
            if not (self.converged or self.iterations in (next_newton, self.max_iterations)):
                continue
            cost = self.problem.cost(point)
            if self.converged and cost <= least + self.delta * self.problem.count:
                return cost
            self.converged = False  # or at a worse minimum than one already seen
            if cost < least:
                copy(point, best, 4)
                least = cost
            if self.iterations == next_newton and self.iterations < self.max_iterations:
                next_newton *= 2
                is_fresh = self.iterations == 2
                if self.iterations == RHO_ITERATIONS and self.penalty != SAFE_PENALTY:
                    self.penalty, is_fresh = SAFE_PENALTY, True
                if self.iterations == STALLED_ITERATIONS and self.problem.loss.has_kink:
                    self.slide_along_kinks(best)
                    is_fresh = True
                cost = self.problem.polish(best, 1e-3 * self.delta * self.delta, NEWTON_STEPS)
                if cost < least or is_fresh:
                    least = cost
                    copy(best, point, 4)
                    if self.iterations > 1:  # at a kink, a slope is whatever balances the others
                        self.problem.propose(point, False, move)
                    self.seed(self.problem, point, move)
        if self.accelerate:
            copy(best, point, 4)
        return self.problem.cost(point)

    cdef void slide_along_kinks(self, double* point) nogil:
        """Newton's steps stall in a sharp valley that curves, so round it, by less and less."""
        for decade in range(2, 10):
            self.problem.residuals.rounding = pow(10, -decade)
            self.problem.polish(point, 1e-3 * self.delta * self.delta, 5 * NEWTON_STEPS)
        self.problem.residuals.rounding = 0

    cdef simd_void seed(self, Problem problem, double* point, double* move) nogil:
        """Start the copies at the expanded point, and the multipliers where the last epoch left them.

        With acceleration, the multipliers are those that the point would have after a `move`.
        """
        cdef int count = problem.count
        cdef double slope, change, factor, coordinate
        cdef double* sizes = problem.spare + 12 * count
        for axis in range(4):
            self.copies[axis] = problem.spare + (1 + axis) * count
            self.multipliers[axis] = problem.spare + (5 + axis) * count
        self.penalties, self.taus = problem.spare + 9 * count, problem.spare + 10 * count
        self.errors = problem.spare + 11 * count
        copy(problem.residuals.z, self.errors, count)
        fill(self.penalties, self.penalty, count)
        fill(self.copies[3], point[3], count)
        for i in range(count):
            sizes[i] = -2 * problem.pulls[i] / self.penalty
        for i in range(count if self.accelerate else 0):
            change = move[3]
            for axis in range(3):
                change += problem.directions[axis][i] * move[axis]
            change *= problem.precisions[i] * problem.residuals.weights[i]
            slope = 2 * (problem.residuals.slopes[i] - change)
            # A multiplier as long as the distance would turn βᵢ around, and ADMM would cycle.
            factor = 3 * fabs(slope) / (problem.lengths[i] * problem.precisions[i] + 1e-3)
            self.penalties[i] = max(self.penalty, factor)
            sizes[i] = -slope / (self.penalties[i] * problem.precisions[i])
        factor = 2 if problem.has_offset else 1  # the distance and the offset share a correction
        for i in range(count):
            self.taus[i] = factor / self.penalties[i]
        copy(sizes, self.multipliers[3], count)
        for axis in range(3):
            coordinate = point[axis]
            for i in range(count):
                self.copies[axis][i] = coordinate - problem.anchors[axis][i]
                self.multipliers[axis][i] = sizes[i] * problem.directions[axis][i]

    cdef simd_void update_position(self, Problem problem, double* point) nogil:
        """The x-step: the mean of the ranges' votes wᵢ, drawn toward the prior."""
        cdef double[9] matrix
        cdef double[4] pull, move
        cdef double* stiffness = problem.spare
        cdef double total = 0, votes, coordinate
        for i in range(problem.count):
            stiffness[i] = 0.5 * self.penalties[i] * problem.precisions[i] * problem.precisions[i]
            total += stiffness[i]
        for axis in range(3):
            votes, coordinate = 0, point[axis]
            for i in range(problem.count):
                votes += stiffness[i] * (
                    problem.anchors[axis][i] - coordinate
                    + self.copies[axis][i] - self.multipliers[axis][i]
                )
            pull[axis] = votes
        fill(matrix, 0, 9)
        add_identity(matrix, total)
        problem.add_prior(point, matrix, pull)
        if problem.step(point, matrix, pull, move):
            add_scaled(point, 1, move, 3)
        if problem.has_offset:
            votes = 0
            for i in range(problem.count):
                votes += stiffness[i] * (self.copies[3][i] - self.multipliers[3][i])
            point[3] = votes / total

    cdef simd_void update_ranges(self, Problem problem, double* point) nogil:
        """The (β, d)-step and the λ-step, and the two residuals that they leave."""
        cdef int count = problem.count
        cdef double* lengths = problem.lengths
        cdef double* misfits = problem.residuals.z
        cdef double* shares = problem.spare
        cdef double* primal = problem.spare + 12 * count
        cdef double* dual = problem.spare + 13 * count
        cdef double* targets
        cdef double coordinate, target, gap, moved, offset = problem.has_offset
        for axis in range(3):
            targets, coordinate = problem.directions[axis], point[axis]
            for i in range(count):
                targets[i] = coordinate - problem.anchors[axis][i] + self.multipliers[axis][i]
        for i in range(count):
            lengths[i] = sqrt(
                problem.directions[0][i] * problem.directions[0][i]
                + problem.directions[1][i] * problem.directions[1][i]
                + problem.directions[2][i] * problem.directions[2][i]
            )
        coordinate = point[3]
        for i in range(count):
            target = lengths[i] + offset * (coordinate + self.multipliers[3][i])
            misfits[i] = (problem.ranges[i] - target) * problem.precisions[i]
        problem.loss.shrink(&problem.residuals, self.taus, self.errors)
        for i in range(count):
            shares[i] = (misfits[i] - self.errors[i]) / ((1 + offset) * problem.precisions[i])
        fill(primal, 0, 2 * count)
        for i in range(count * problem.has_offset):
            target = coordinate + self.multipliers[3][i] + shares[i]
            gap, moved = coordinate - target, target - self.copies[3][i]
            primal[i], dual[i] = gap * gap, moved * moved
            self.multipliers[3][i] += gap
            self.copies[3][i] = target
        for i in range(count):
            if lengths[i] == 0:  # on the anchor, any direction will do
                problem.directions[0][i] = lengths[i] = 1e-100
        for i in range(count):
            shares[i] = max(lengths[i] + shares[i], 0.0) / lengths[i]
        for axis in range(3):
            move_copies(
                count,
                problem.directions[axis],
                shares,
                self.copies[axis],
                self.multipliers[axis],
                primal,
                dual,
            )
        gap = moved = 0
        for i in range(count):
            gap += problem.precisions[i] * sqrt(primal[i])
            moved += problem.precisions[i] * self.penalties[i] * sqrt(dual[i])
        self.primal_residual, self.dual_residual = gap, moved


cdef inline void move_copies(
    int count, double* targets, double* factors, double* copies, double* multipliers,
    double* primal, double* dual,
) nogil:
    """Scale the targets along one axis, and add the squares of what changes."""
    cdef double change
    for i in range(count):
        change = factors[i] * targets[i] - copies[i]
        copies[i] += change
        dual[i] += change * change
    for i in range(count):
        change = targets[i] - copies[i] - multipliers[i]
        multipliers[i] += change
        primal[i] += change * change
