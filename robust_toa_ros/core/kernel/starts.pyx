"""The local minima of a problem: from where range spheres meet, and from mirror images."""

from libc.math cimport INFINITY, fabs, sqrt

from robust_toa_ros.core.kernel.linear cimport (
    add_identity, add_outer, add_scaled, copy, cross, distance, dot, fill, invert, multiply,
    normalise, quadratic_form, subtract,
)


cdef class Search:
    """Tries at most `subsets` pairs of ranges (triples in 3-D), and follows the best downhill.

    After `minima`, `centre` and `normal` give the plane (in 2-D, the line) nearest the anchors,
    and `thickness` their spread across it, over their whole spread, which is `radius`.
    """

    def __init__(self, Admm admm, int subsets, int followed, int steps, double tolerance):
        self.admm, self.problem = admm, admm.problem
        self.subsets, self.followed = min(subsets, MOST_SUBSETS), min(followed, ROOM)
        self.steps, self.tolerance = steps, tolerance

    def __reduce__(self):
        return Search, (self.admm, self.subsets, self.followed, self.steps, self.tolerance)

    def minima(self, start, offsets):
        """Return (cost, point, height above the plane, is_warm) for each valley, cheapest first.

        ADMM runs from the `start`, if there is one, and its result is warm. The spheres are
        intersected once for each guess of the common offset in `offsets`.
        """
        cdef Minimum minimum
        self.explore(start, offsets)
        result = []
        for rank in range(self.found.count):
            minimum = self.found.entries[rank]
            point = minimum.point[0], minimum.point[1], minimum.point[2], minimum.point[3]
            result.append((minimum.cost, point, self.height(minimum.point), minimum.is_warm))
        return result

    cdef int explore(self, start, offsets) except -1:
        cdef double[4] point
        if start is not None:
            point[0], point[1], point[2], point[3] = start
        self.begin(NULL if start is None else &point[0])
        for offset in offsets:
            self.follow_intersections(offset)
        self.follow_mirror_image()
        return 0

    cdef void begin(self, double* start) nogil:
        cdef Minimum warm
        self.found.count, self.found.capacity = 0, ROOM
        self.fit_plane()
        if start:
            copy(start, warm.point, 4)
            warm.cost, warm.is_warm = self.admm.run(warm.point), True
            self.iterations, self.converged = self.admm.iterations, self.admm.converged
            insert(&self.found, &warm, -1)

    cdef void follow_intersections(self, double offset) nogil:
        """Each step has a loop of its own, in which the processor overlaps the rounds."""
        self.starts.count, self.starts.capacity, self.met = 0, self.followed, 0
        self.intersect_all(offset)
        for i in range(self.met):
            self.meetings[i].cost = self.score(self.meetings[i].point)
        for i in range(self.met):
            self.offer(self.meetings + i)
        for rank in range(self.starts.count):
            self.follow(self.starts.entries[rank].point)

    cdef double score(self, double* start) nogil:
        return self.problem.cost(start)

    cdef double height(self, double* point) nogil:
        cdef double[3] away
        subtract(point, self.centre, away)
        return dot(away, self.normal)

    cdef void fit_plane(self) nogil:
        """The normal points up the axis that it is nearest to."""
        cdef double[9] scatter, inverse
        cdef double[3] away
        cdef double spread
        cdef int steepest = 0
        fill(self.centre, 0, 3)
        fill(scatter, 0, 9)
        for i in range(self.problem.count):
            self.problem.anchor(i, away)
            add_scaled(self.centre, 1.0 / self.problem.count, away, 3)
        for i in range(self.problem.count):
            self.problem.anchor(i, away)
            subtract(away, self.centre, away)
            add_outer(scatter, 1, away)
        spread = scatter[0] + scatter[4] + (scatter[8] if self.problem.dimensions == 3 else 0)
        add_identity(scatter, 1e-9 * spread + 1e-18)
        fill(inverse, 0, 9)
        invert(scatter, self.problem.dimensions, inverse)
        for axis in range(3):
            if inverse[4 * axis] >= inverse[4 * steepest]:
                steepest = axis
        copy(inverse + 3 * steepest, self.normal, 3)
        for _ in range(3):  # inverse iteration finds the direction of least spread
            multiply(inverse, self.normal, away)
            copy(away, self.normal, 3)
        normalise(self.normal)
        self.radius = sqrt(spread / self.problem.count)
        self.thickness = sqrt(quadratic_form(scatter, self.normal) / (spread + 1e-12))

    cdef void follow_mirror_image(self) nogil:
        if not self.found.count:
            return
        cdef double[4] image
        cdef double* point = self.found.entries[0].point
        cdef double height = self.height(point), nudge = 0.3 / self.problem.precisions[0]
        copy(point, image, 4)
        # No gradient leads off the anchors' plane, even where it is a ridge.
        add_scaled(image, nudge if fabs(height) < 0.01 * nudge else -2 * height, self.normal, 3)
        self.problem.clamp(image)
        self.follow(image)

    cdef void follow(self, double* start) nogil:
        """Go downhill, and rank the end. Points with no ridge between them share a valley."""
        cdef Minimum end
        cdef Minimum* known
        cdef double[4] middle
        copy(start, end.point, 4)
        end.is_warm = False
        if self.admm.accelerate:
            end.cost = self.problem.polish(end.point, self.tolerance, self.steps)
        else:
            end.cost = self.admm.run(end.point)
        for rank in range(self.found.count):
            known = self.found.entries + rank
            for axis in range(4):
                middle[axis] = (end.point[axis] + known.point[axis]) / 2
            if self.problem.cost(middle) <= max(end.cost, known.cost) + 1e-12:
                if end.cost < known.cost - self.tolerance and (self.converged or not known.is_warm):
                    insert(&self.found, &end, rank)
                return
        insert(&self.found, &end, -1)

    cdef void intersect_all(self, double offset) nogil:
        """Try every subset, or a fixed sample if there are too many."""
        cdef int count = self.problem.count, first, second, third
        cdef bint solid = self.problem.dimensions == 3
        if count * (count - 1.0) / 2 * ((count - 2.0) / 3 if solid else 1) > self.subsets:
            for draw in range(self.subsets):
                # Steps of these irrational sizes spread evenly over the cube of all triples.
                first = <int>(count * (draw * 0.8191725133961645)) % count
                second = <int>(count * (draw * 0.6710436067037893)) % count
                third = <int>(count * (draw * 0.5497004779019703)) % count
                self.intersect(first, second, third, offset)
            return
        for first in range(count):
            for second in range(first + 1, count):
                for third in range(second + 1, count if solid else second + 2):
                    self.intersect(first, second, third, offset)

    cdef void intersect(self, int first, int second, int third, double offset) nogil:
        """Keep the two points where three spheres meet, or two spheres and the tag's height."""
        cdef double[3] origin, along, across, normal
        cdef Minimum* start
        cdef double radius = max(self.problem.ranges[first] - offset, 0.0), square = radius * radius
        cdef double other = max(self.problem.ranges[second] - offset, 0.0)
        cdef double span, along_level, level, shared, width, across_level, height
        self.problem.anchor(first, origin)

        # Each further constraint is a plane: direction · (x - origin) = level.
        self.problem.anchor(second, along)
        subtract(along, origin, along)
        span = normalise(along) + 1e-12
        along_level = (square - other * other + span * span) / (2 * span)
        along_level = min(max(along_level, -radius), span + other)
        if self.problem.dimensions == 3:
            self.problem.anchor(third, across)
            subtract(across, origin, across)
            other = max(self.problem.ranges[third] - offset, 0.0)
            level = (square - other * other + dot(across, across)) / 2
        else:
            across[0], across[1], across[2] = 0, 0, 1
            level = self.problem.lower[2] - origin[2]
        shared = dot(across, along)
        add_scaled(across, -shared, along, 3)
        width = normalise(across)
        across_level = (level - shared * along_level) / width
        if width < 1e-9:  # anchors in a line: any direction across it will do
            normal[0], normal[1], normal[2] = along[2], 0.5 * along[0], 0.7 * along[1]
            cross(along, normal, across)
            normalise(across)
            across_level = 0

        cross(along, across, normal)
        # Spheres that just miss would start on the saddle between the two mirror solutions.
        height = sqrt(
            max(square - along_level * along_level - across_level * across_level, 1e-6 * square)
        )
        for side in range(-1, 2, 2):
            start = self.meetings + self.met
            self.met += 1
            copy(origin, start.point, 3)
            add_scaled(start.point, along_level, along, 3)
            add_scaled(start.point, across_level, across, 3)
            add_scaled(start.point, side * height, normal, 3)
            start.point[3] = offset
            self.problem.clamp(start.point)

    cdef void offer(self, Minimum* start) nogil:
        """Of two starts that are within the noise of each other, keep the cheaper."""
        cdef Minimum* known
        cdef int count = self.starts.count
        if count == self.starts.capacity and start.cost >= self.starts.entries[count - 1].cost:
            return
        for rank in range(count):
            known = self.starts.entries + rank
            if distance(start.point, known.point) * self.problem.precisions[0] < 1:
                if start.cost < known.cost:
                    insert(&self.starts, start, rank)
                return
        insert(&self.starts, start, -1)


cdef void insert(Ranking* ranking, Minimum* entry, int slot) nogil:
    """Rank an entry in place of a dearer one at `slot`, or at -1 in place of none."""
    if not entry.cost < INFINITY:
        return
    if slot < 0:
        if ranking.count < ranking.capacity:
            ranking.count += 1
        elif entry.cost >= ranking.entries[ranking.count - 1].cost:
            return
        slot = ranking.count - 1
    while slot > 0 and ranking.entries[slot - 1].cost > entry.cost:
        ranking.entries[slot] = ranking.entries[slot - 1]
        slot -= 1
    ranking.entries[slot] = entry[0]
