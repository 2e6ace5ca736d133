"""An epoch's ranges, and running statistics of each link between a tag and an anchor."""

from libc.math cimport INFINITY, NAN, fabs, sqrt

from robust_toa_ros.core.kernel.linear cimport numbers

import numpy as np

cdef object ndarray = np.ndarray

LINK = np.dtype(
    [(name, float, 3) for name in ("anchor", "lever", "states")]
    + [("place", float, 2)]
    + [(name, float) for name in "time value variance interval period barred".split()]
    + [(name, float) for name in "count repeats repeat_share mean spread resolution".split()]
    + [(name, float) for name in "judged residual trust bias outlier_share gross_error".split()]
    + [(name, float) for name in "step jitter jitter_count jump jump_count excess excess_variance".split()]
    + [(name, float) for name in "rough pull blocked".split()]
)


def listed_between(values, type kind, int count, double low, double high):
    """Return a new list of so many numbers of exactly that kind, inside the bounds, or None."""
    if type(values) is list:
        values = (<list>values)[:]
    elif type(values) is ndarray:
        values = values.tolist()
    if type(values) is not list or len(<list>values) != count:
        return None
    try:
        for value in <list>values:
            if type(value) is not kind or not low < <double>value < high:
                return None
    except OverflowError:
        return None
    return values


cdef class Readings:
    """The ranges in hand, each with its row in the table of `links`."""

    def __init__(self, links, Averaging averaging):
        self.averaging = averaging
        self.bind(links)

    def __reduce__(self):
        return Readings, (self.links, self.averaging)

    cpdef bind(self, links):
        self.links, self.link_count, self.count = links, len(links), 0
        self.table = <Link*>numbers(links, len(links) * (sizeof(Link) // sizeof(double)))

    def hear(self, double t, list rows, values, times, sigmas):
        """Take new ranges, and leave out any that equals its link's `barred` value."""
        cdef Link* link
        cdef double value, time, sigma, step, share
        self.reserve(len(rows))
        self.time, self.longest_silence, self.most_repeats = t, 0, 0
        for i in range(len(rows)):
            link, value = self.link(rows[i]), values[i]
            time = t if times is None else times[i]
            sigma = 0 if sigmas is None else sigmas[i]
            link.count += 1
            share = 1 / min(link.count, self.averaging.count)
            step = fabs(value - link.value)
            link.repeats = link.repeats + 1 if step == 0 else 0
            link.repeat_share += share * ((step == 0) - link.repeat_share)
            if 0 < step < link.resolution:
                link.resolution = step
            step = value - link.mean
            link.mean += share * step
            link.spread += share * ((1 - share) * step * step - link.spread)
            self.follow_jitter(link, value - link.value, fabs(time - link.time) + 1e-6)
            link.interval = fabs(time - link.time) + 1e-6
            if link.interval < INFINITY:  # the period is a fading peak, since links may pair up
                step = self.averaging.growth * link.period if link.period else INFINITY
                link.period -= link.period / self.averaging.count
                link.period = max(link.period, min(step, link.interval))
            link.time, link.value, link.variance = time, value, sigma * sigma
            if value != link.barred:
                self.longest_silence = max(self.longest_silence, link.interval)
                self.most_repeats = max(self.most_repeats, link.repeats * (value != 0))
                self.readings[self.count] = Reading(
                    rows[i], value, t - time, link.variance, link.interval
                )
                self.count += 1

    def recall(self, list rows, list values, list ages):
        """Take ranges that were heard before."""
        cdef Link* link
        self.reserve(len(rows))
        for i in range(len(rows)):
            link = self.link(rows[i])
            self.readings[i] = Reading(rows[i], values[i], ages[i], link.variance, link.interval)
        self.time, self.count = INFINITY, len(rows)

    def unexplained(self, double since):
        """Return each link's residual, or NaN if it is older, or long as a blocked path's is."""
        result = np.empty(self.link_count)
        cdef double* residuals = numbers(result, 0)
        for row in range(self.link_count):
            link = self.table + row
            is_explained = link.blocked > 0.5 and link.residual > 0
            residuals[row] = link.residual if link.time > since and not is_explained else NAN
        return result

    def rows(self):
        return [self.readings[i].row for i in range(self.count)]

    cpdef judge(self, int row, double residual, double trust):
        """Record how a link's last range fitted."""
        cdef Link* link = self.link(row)
        cdef double share, surprise
        is_steady = link.jitter_count > self.averaging.count
        was_spike = link.residual > 1.5 * link.jump  # the step down from which may end at the jump
        is_back = link.step < -link.jump / 2 and (residual < link.jump / 2 or not was_spike)
        if link.jump and not (is_back or link.jump_count < 3 and residual < link.jump / 2):
            link.jump_count += 1
            share = 1 / link.jump_count  # so that one that fades away is followed, slowly
            link.jump = max(link.jump + share * (residual - link.jump), 0.0)
        elif trust < 0.5 < link.trust and link.step > 0.75 * residual > 0 and is_steady:
            link.jump, link.jump_count = residual, 1
        else:
            link.jump = link.jump_count = 0
        link.residual, link.trust = residual, trust
        link.judged += 1
        cdef Averaging* over = &self.averaging
        cdef double count = max(over.time / link.interval, over.count)
        share, surprise = 1 / min(link.judged, count), residual - link.bias
        link.outlier_share += share * ((fabs(residual) > over.outlier) - link.outlier_share)
        if link.outlier_share < 0.5 or link.judged < over.count / 2:  # a spike is no bias
            surprise = min(max(surprise, -over.outlier), over.outlier)
        link.bias += share * surprise
        if fabs(residual) > over.gross:
            link.gross_error = residual

    cdef void follow_jitter(self, Link* link, double step, double interval):
        """Average how far each value is off the line through its two neighbours, spikes clipped."""
        cdef double share = link.interval / (link.interval + interval)
        cdef double bend = fabs((1 - share) * link.step - share * step)
        bend /= sqrt(1 + share * share + (1 - share) * (1 - share))
        # A young jitter has no scale by which to clip an outlier, so it leaves that out.
        cdef bint is_spike = max(fabs(step), fabs(link.step)) > self.averaging.spike
        is_spike &= link.count < 3 * self.averaging.count
        link.step = step
        if interval > self.averaging.count * link.period:  # the tag may be anywhere by now
            link.step = NAN
            link.jitter = link.jitter_count = link.jump = link.judged = 0
        elif bend > 1e-6 and not is_spike:  # neither a repeat, nor one of the first two values
            link.jitter_count += 1
            if link.jitter_count > 2:
                bend = min(bend, self.averaging.growth * link.jitter)
            link.jitter += (bend - link.jitter) / min(link.jitter_count, 2 * self.averaging.count)

    cdef Link* link(self, int row) except NULL:
        if not 0 <= row < self.link_count:
            raise IndexError(row)
        return self.table + row

    cdef int reserve(self, int count) except -1:
        if count > self.capacity:
            self.storage, self.capacity = np.zeros(count * sizeof(Reading), np.uint8), count
            self.readings = <Reading*>numbers(self.storage, 0)
        self.count = 0
        return 0
