from robust_toa_ros.core.kernel.admm cimport Admm
from robust_toa_ros.core.kernel.problem cimport Problem

cdef enum:
    ROOM = 16
    MOST_SUBSETS = 64


cdef struct Minimum:
    double[4] point
    double cost
    bint is_warm
    int index  # where a `Consensus` keeps its explanation


cdef struct Ranking:
    # Cheapest first.
    int count, capacity
    Minimum[ROOM] entries


cdef class Search:
    cdef Admm admm
    cdef Problem problem
    cdef int subsets, followed, steps
    cdef double tolerance, radius
    cdef Ranking starts, found
    cdef Minimum[2 * MOST_SUBSETS] meetings
    cdef int met
    cdef readonly double[3] centre, normal
    cdef readonly double thickness
    cdef readonly int iterations
    cdef readonly bint converged

    cdef int explore(self, start, offsets) except -1
    cdef void begin(self, double* start) nogil
    cdef void follow_intersections(self, double offset) nogil
    cdef double score(self, double* start) nogil
    cdef double height(self, double* point) nogil
    cdef void fit_plane(self) nogil
    cdef void follow_mirror_image(self) nogil
    cdef void follow(self, double* start) nogil
    cdef void intersect_all(self, double offset) nogil
    cdef void intersect(self, int first, int second, int third, double offset) nogil
    cdef void offer(self, Minimum* start) nogil


cdef void insert(Ranking* ranking, Minimum* entry, int slot) nogil
