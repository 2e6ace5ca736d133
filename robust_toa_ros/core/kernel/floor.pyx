"""Straight lines over a grid of cells."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from robust_toa_ros.core.kernel.linear cimport numbers

import numpy as np

cdef enum:
    BLOCK = 8  # cells along the side of a square, which a line crosses in one step if it is empty
    UNSEEN = 0
    EMPTY = 1
    WALLED = 2

cdef double NUDGE = 1e-6  # cells, which take a line over a border


@cython.final
cdef class Floor:
    """It looks at cells only when a line comes by, so that a large map is of use at once.

    Python's points and lengths are in metres.
    """

    cdef const unsigned char[:, :] occupied, free
    cdef unsigned char[:, ::1] blocks
    cdef int height, width
    cdef double resolution
    cdef double[2] origin

    def __init__(self, occupied, free, double resolution, origin):
        if occupied.shape != free.shape:
            raise ValueError("the masks differ in shape")
        self.occupied, self.free = occupied.view(np.uint8), free.view(np.uint8)
        self.height, self.width = occupied.shape
        self.resolution, self.origin = resolution, origin
        self.blocks = np.zeros((self.height // BLOCK + 1, self.width // BLOCK + 1), np.uint8)

    def __reduce__(self):
        masks = np.asarray(self.occupied), np.asarray(self.free)
        return Floor, (*masks, self.resolution, self.origin)

    def are_walls(self, points):
        """Tell which of N×2 points are in a wall."""
        cdef double* first = numbers(points, 2 * len(points))
        cdef double[2] point
        result = np.zeros(len(points), bool)
        cdef unsigned char[::1] marks = result.view(np.uint8)
        for i in range(marks.shape[0]):
            self.enter(first + 2 * i, 0, point)
            marks[i] = self.is_in_wall(point)
        return result

    def count_walls(self, starts, ends, int most, double reach):
        """Count the walls between each of N×2 starts and its end, up to the most."""
        cdef int count = len(ends)
        cdef double* firsts = numbers(starts, 2 * count)
        cdef double* lasts = numbers(ends, 2 * count)
        cdef double[2] start, end
        result = np.empty(count)
        cdef double* counts = numbers(result, count)
        for i in range(count):
            self.enter(firsts + 2 * i, reach, start)
            self.enter(lasts + 2 * i, reach, end)
            counts[i] = self.trace(start, end, most, 0)
        return result

    def view(self, point, ends, double margin, double reach):
        """Return a point's distance from free space, and for each of N×3 ends, 1 if it is hidden."""
        cdef int count = len(ends)
        cdef double* lasts = numbers(ends, 3 * count)
        cdef double[2] start, end
        self.enter(numbers(point, 2), 0, start)
        cdef double distance = self.resolution * self.move_to_free(start, reach)
        result = np.empty(count)
        cdef double* hidden = numbers(result, count)
        for i in range(count):
            self.enter(lasts + 3 * i, reach, end)
            hidden[i] = self.trace(start, end, 1, margin / self.resolution)
        return distance, result

    cdef void enter(self, double* metres, double reach, double* point):
        """Find a column and a row, with fractions. From a wall, go to a free cell within reach."""
        for axis in range(2):
            point[axis] = (metres[axis] - self.origin[axis]) / self.resolution
        if reach and self.is_in_wall(point):
            self.move_to_free(point, reach)

    cdef bint is_in_wall(self, double* point):
        return self.contains(point) and self.is_wall(<int>point[1], <int>point[0])

    cdef bint is_free(self, int row, int column):
        return self.free[row, column] and not self.is_wall(row, column)

    cdef bint contains(self, double* point):
        return 0 <= point[0] < self.width and 0 <= point[1] < self.height

    cdef double move_to_free(self, double* point, double metres):
        """Search ever larger squares, and return the distance in cells, or infinity."""
        cdef double x = point[0], y = point[1], least = INFINITY, square
        cdef int radius = 0, reach = <int>min(metres / self.resolution + 1, 255.0), row, column
        if self.contains(point) and self.is_free(<int>y, <int>x):
            return 0
        if not (-reach < x < self.width + reach and -reach < y < self.height + reach):
            return INFINITY
        while radius < reach and least > radius * radius:
            radius = min(2 * radius + 1, reach)
            for row in range(max(<int>y - radius, 0), min(<int>y + radius + 1, self.height)):
                for column in range(max(<int>x - radius, 0), min(<int>x + radius + 1, self.width)):
                    square = squared(column + 0.5 - x, row + 0.5 - y)
                    if square < least and self.is_free(row, column):
                        least, point[0], point[1] = square, column + 0.5, row + 0.5
        return sqrt(least)

    cdef int trace(self, double* start, double* end, int most, double margin):
        """Count walls up to a margin short of the end, border by border (Amanatides and Woo, 1987)."""
        cdef double[2] heading, slowness, here
        cdef double[2] sides = [self.width, self.height]
        cdef int[2] cell
        cdef double length = sqrt(squared(end[0] - start[0], end[1] - start[1]))
        cdef double gone = 0, last = length - margin, near, far
        cdef int count = 0, size, border
        cdef bint was_wall = False, is_wall
        if not 0 < length < 1e9:  # beyond which a nudge is lost in rounding
            return 0
        for axis in range(2):  # Keep to the part that is on the map.
            heading[axis] = (end[axis] - start[axis]) / length
            slowness[axis] = 1 / heading[axis] if fabs(heading[axis]) > 1e-30 else 1e30
            near, far = -start[axis] * slowness[axis], (sides[axis] - start[axis]) * slowness[axis]
            gone, last = max(gone, min(near, far)), min(last, max(near, far))
        gone += NUDGE
        while gone < last and count < most:
            for axis in range(2):
                here[axis] = start[axis] + gone * heading[axis]
                cell[axis] = <int>min(max(here[axis], 0.0), sides[axis] - 1)
            size = 1 if self.has_walls(cell[1], cell[0]) else BLOCK
            is_wall = size == 1 and self.is_wall(cell[1], cell[0])
            if is_wall and not was_wall:
                count += 1
            was_wall, near = is_wall, INFINITY
            for axis in range(2):
                border = (cell[axis] & -size) + (size if slowness[axis] > 0 else 0)
                near = min(near, (border - start[axis]) * slowness[axis])
            gone = max(near, gone) + NUDGE
        return count

    cdef inline bint is_wall(self, int row, int column):
        """A cell between two that touch by their corners is one too, so that the wall is tight."""
        if self.occupied[row, column]:
            return True
        if row == 0 or not self.occupied[row - 1, column]:
            return False
        for side in range(max(column - 1, 0), min(column + 2, self.width)):
            if self.occupied[row, side] and not self.occupied[row - 1, side]:
                return True
        return False

    cdef inline bint has_walls(self, int row, int column):
        """Tell whether the block around a cell has any."""
        cdef unsigned char* block = &self.blocks[row // BLOCK, column // BLOCK]
        cdef int low = row & -BLOCK, left = column & -BLOCK
        if block[0] == UNSEEN:
            block[0] = EMPTY
            for row in range(low, min(low + BLOCK, self.height)):
                for column in range(left, min(left + BLOCK, self.width)):
                    if self.is_wall(row, column):
                        block[0] = WALLED
        return block[0] == WALLED


cdef inline double squared(double x, double y):
    return x * x + y * y
