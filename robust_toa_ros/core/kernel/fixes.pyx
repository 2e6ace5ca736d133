"""A fix for each epoch: the choice among the minima, and whether another is about as good."""

from libc.math cimport INFINITY, NAN, fabs, log, pow

from robust_toa_ros.core.kernel.admm cimport Admm
from robust_toa_ros.core.kernel.linear cimport copy, distance, fill, numbers

import numpy as np

cdef object empty = np.empty

cdef enum:
    SOLVED, TOO_FEW, OUT_OF_BOUNDS


cdef class Locator(Search):
    """`one` and `many` are `given` the anchors, ranges, sigmas, radii, starts and longest length.

    Those are arrays of doubles, but a float serves as every sigma or radius, and None as no start.
    Both return None if a number is out of bounds. A range beyond the longest is missing.
    """

    def __init__(
        self, Admm admm, int subsets, int followed, int steps, double tolerance, Rules rules
    ):
        super().__init__(admm, subsets, followed, steps, tolerance)
        self.rules = rules

    def __reduce__(self):
        return type(self), (*super().__reduce__()[1], self.rules)

    def solve(self, start, offsets, double sigma):
        """Solve the problem as it stands."""
        cdef double[4] place
        if start is not None:
            place[0], place[1], place[2], place[3] = start
        self.explore(start, offsets)
        self.choose(NULL if start is None else &place[0], sigma)
        return tuple(self.point), self.iterations, self.converged, self.ambiguous

    def one(self, tuple given):
        """Return the attributes of a `Fix`, or None also for too few ranges."""
        cdef Epochs epochs
        cdef double[2] scalars
        count, width = given[0].shape
        results = empty(width), empty((width, width)), empty(count)
        self.read(&epochs, given, results, scalars)
        if self.fix(&epochs, 0) != SOLVED:
            return None
        return results + (self.iterations, self.converged, self.ambiguous)

    def many(self, tuple given):
        """Return them with a first axis for the epochs. Other threads run meanwhile."""
        cdef Epochs epochs
        cdef double[2] scalars
        cdef Py_ssize_t row, rows = len(given[1])
        cdef int outcome = SOLVED
        count, width = given[0].shape
        results = empty((rows, width)), empty((rows, width, width)), empty((rows, count))
        states = empty((3, rows))
        cdef double* state = numbers(states, 3 * rows)
        self.read(&epochs, given, results, scalars)
        with nogil:
            for row in range(rows):
                outcome = self.fix(&epochs, row)
                if outcome == OUT_OF_BOUNDS:
                    break
                state[row], state[rows + row] = self.iterations, self.converged
                state[2 * rows + row] = self.ambiguous
        if outcome == OUT_OF_BOUNDS:
            return None
        return results + (states[0].astype(int), states[1] > 0, states[2] > 0)

    cdef int read(self, Epochs* epochs, tuple given, tuple results, double* scalars) except -1:
        anchors, ranges, sigmas, radii, starts, epochs.farthest = given
        epochs.count, epochs.width = anchors.shape
        epochs.anchors = numbers(anchors, epochs.count * epochs.width)
        point_to(&epochs.ranges, ranges, epochs.count, NULL)
        point_to(&epochs.sigmas, sigmas, epochs.count, scalars)
        point_to(&epochs.radii, radii, epochs.count, scalars + 1)
        epochs.starts.first = NULL
        if starts is not None:
            epochs.coordinates = starts.shape[starts.ndim - 1]
            point_to(&epochs.starts, starts, epochs.coordinates, NULL)
        epochs.positions, epochs.covariances = numbers(results[0], 0), numbers(results[1], 0)
        epochs.residuals = numbers(results[2], 0)
        return self.problem.clear(max(epochs.count, 1))

    cdef int fix(self, Epochs* epochs, Py_ssize_t row) nogil:
        """Load an epoch, solve it and write its results."""
        cdef int count = epochs.count, width = epochs.width, heard = 0
        cdef double farthest = epochs.farthest, least_sigma = INFINITY, sigma, radius
        cdef double* ranges = epochs.ranges.first + row * epochs.ranges.row
        cdef double* residuals = epochs.residuals + row * count
        cdef double* covariance = epochs.covariances + row * width * width
        cdef double[3] anchor
        cdef double[4] start
        fill(anchor, 0, 3)
        fill(start, 0, 4)
        self.problem.count = self.problem.residuals.count = 0
        for i in range(count):
            for axis in range(width):
                anchor[axis] = epochs.anchors[width * i + axis]
                if not fabs(anchor[axis]) < farthest:
                    return OUT_OF_BOUNDS
            sigma, radius = entry(&epochs.sigmas, row, i), entry(&epochs.radii, row, i)
            if fabs(ranges[i]) < farthest:
                if not (1 / farthest < sigma < farthest and 1 / farthest < radius < farthest):
                    return OUT_OF_BOUNDS
                self.problem.add(anchor, ranges[i], 1 / sigma, radius)
            if sigma < least_sigma:
                least_sigma = sigma
        fill(residuals, NAN, count)
        if self.problem.count < self.problem.dimensions:
            fill(epochs.positions + row * width, NAN, width)
            fill(covariance, NAN, width * width)
            self.iterations, self.converged, self.ambiguous = 0, False, False
            return TOO_FEW

        if epochs.starts.first:
            copy(epochs.starts.first + row * epochs.starts.row, start, epochs.coordinates)
        if epochs.starts.first and fabs(start[0]) + fabs(start[1]) + fabs(start[2]) < farthest:
            self.estimate(start, least_sigma)
        else:
            self.estimate(NULL, least_sigma)

        copy(self.point, epochs.positions + row * width, width)
        for axis in range(width):
            copy(self.covariance + 3 * axis, covariance + axis * width, width)
        for i in range(count):
            if fabs(ranges[i]) < farthest:
                residuals[i] = ranges[i] - self.problem.lengths[heard]
                heard += 1
        return SOLVED

    cdef void estimate(self, double* start, double sigma) nogil:
        """Find the `point` and its `covariance`, and leave the problem expanded there."""
        self.begin(start)
        if not start:
            self.follow_intersections(0)
        self.follow_mirror_image()
        self.choose(start, sigma)
        self.problem.expand(self.point)
        self.problem.spread(self.covariance, False)

    cdef void choose(self, double* start, double sigma) nogil:
        cdef Minimum* best = self.found.entries
        if not self.found.count:
            copy(self.centre, best.point, 3)
            best.point[3], best.is_warm = 0, False
        self.ambiguous = self.found.count > 1 and self.is_close_call(best.cost, best[1].cost)
        if self.ambiguous and self.is_preferred(best + 1, best, start):
            best += 1
        self.ambiguous |= self.is_in_plane(best.point, 0.1 * sigma)
        if best.is_warm:
            copy(best.point, self.point, 4)
        else:
            self.settle(best.point)

    cdef bint is_close_call(self, double cost, double other) nogil:
        """Compare two minima, both under the stated noise and under the noise that they show."""
        cdef int spare = self.problem.count - self.problem.dimensions
        if other - cost > 2 * log(self.rules.odds):
            return False
        return spare <= 0 or other <= (cost + 1e-6) * pow(self.rules.odds, 2.0 / spare)

    cdef bint is_preferred(self, Minimum* rival, Minimum* best, double* start) nogil:
        """Settle a close call by the side of the anchors, or by the start."""
        cdef int side = self.rules.side
        if self.thickness <= self.rules.flatness and (side or not start):
            side = side or side_of(self.centre[2], self.normal[2], self.rules.usual_height)
            return side * self.height(rival.point) > 0 >= side * self.height(best.point)
        if not start or best.is_warm or rival.is_warm:
            return rival.is_warm
        return distance(rival.point, start) < distance(best.point, start)

    cdef bint is_in_plane(self, double* point, double margin) nogil:
        """In the plane of the anchors, a place and its mirror image have merged."""
        return self.thickness <= self.rules.flatness and fabs(self.height(point)) < margin

    cdef void settle(self, double* point) nogil:
        copy(point, self.point, 4)
        self.admm.run(self.point)
        self.iterations, self.converged = self.admm.iterations, self.admm.converged


cpdef int side_of(double centre_z, double normal_z, double usual_height) nogil:
    """Return -1 for the lower side of anchors on a ceiling, and otherwise 1."""
    return -1 if fabs(normal_z) > 0.7 and centre_z > usual_height else 1


cdef int point_to(Table* table, values, int columns, double* scalar) except -1:
    if type(values) is float:
        scalar[0] = values
        table.first, table.row, table.column = scalar, 0, 0
    else:
        table.first, table.column = numbers(values, 0), 1
        table.row = columns if values.ndim == 2 else 0
    return 0


cdef inline double entry(Table* table, Py_ssize_t row, int column) nogil:
    return table.first[row * table.row + column * table.column]
