cdef struct Link:
    # A row of the table, as LINK describes it to NumPy.
    double[3] anchor, lever, states
    double[2] place  # numbers that anchors at one place share: on the floor, and in space
    double time, value, variance, interval, period, barred
    double count, repeats, repeat_share, mean, spread, resolution
    double judged, residual, trust, bias, outlier_share, gross_error
    double step  # m, by which the value last changed
    double jitter, jitter_count  # m, of the changes that no smooth move explains, and how many
    double jump, jump_count  # m, by which it alone has jumped and stayed long, and for how many ranges
    double excess, excess_variance  # of the length that a blocked path is known to add
    double rough  # the chance that it jitters as a blocked path does
    double pull  # m: its last residual times its weight, from which ADMM's multiplier starts
    double blocked  # the chance of that by the site, where the best track had its last range


cdef struct Reading:
    int row
    double value, age, variance, interval


cdef struct Averaging:
    double count  # ranges, over which repeats and spread are averaged, and residuals at least
    double time  # s, over which residuals are
    double growth  # the most by which one interval lengthens a link's period
    double spike  # m: a step that is an outlier, and no jitter
    double outlier, gross  # m: residuals that count as these


cdef class Readings:
    cdef readonly object links
    cdef readonly int count
    cdef public Averaging averaging
    cdef readonly double longest_silence, most_repeats
    cdef Link* table
    cdef object storage
    cdef int capacity, link_count
    cdef double time
    cdef Reading* readings

    cpdef bind(self, links)
    cdef int reserve(self, int count) except -1
    cdef Link* link(self, int row) except NULL
    cdef void follow_jitter(self, Link* link, double step, double interval)
    cpdef judge(self, int row, double residual, double trust)
