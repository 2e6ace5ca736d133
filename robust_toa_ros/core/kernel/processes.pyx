"""How states move between epochs. A motion model is a few processes, applied in turn."""

from libc.math cimport cos, exp, log, sin, sqrt

from robust_toa_ros.core.kernel.linear cimport Unshared, dot, numbers, rotate, simd_void

import numpy as np


cdef class Process:
    """Moves some states below the index `reach`. `densities` has a row of noise for each mode."""

    def __init__(self, densities, int width, int reach):
        self.densities, self.modes, self.width, self.reach = densities, len(densities), width, reach
        self.table = numbers(densities, self.modes * width)

    cdef double density(self, double* weights, int column):
        cdef double total = 0
        for mode in range(self.modes):
            total += weights[mode] * self.table[self.width * mode + column]
        return total

    cdef void plan(self, double duration, double* decays):
        """Prepare for a step, in which each state also decays by its factor."""

    cdef void move(self, double* mean):
        """A linear process moves the mean as it does a change."""
        self.differentiate(mean, mean, 1, 1, 0)

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        """Move `count` small changes of the state, `gap` apart, with entries `stride` apart."""

    cdef void disturb(self, double* mean, double* covariance, int size, double* weights):
        """Add the step's noise, with these weights of the modes."""


cdef class Coasting(Process):
    """The position follows the velocity. The densities are of horizontal and vertical forces."""

    cdef int velocity
    cdef double[3] spans, places, crosses, speeds  # the last three: covariances for a unit force

    def __init__(self, int velocity, densities):
        super().__init__(densities, 2, velocity + 3)
        self.velocity = velocity

    def __reduce__(self):
        return Coasting, (self.velocity, self.densities)

    cdef void plan(self, double duration, double* decays):
        """Integrate the velocity as it decays, so that a long step is as exact as a short one."""
        cdef double decay, x, t = duration
        for axis in range(3):
            decay = decays[self.velocity + axis]
            x = -log(decay + 1e-300)
            if x < 1e-3:  # by the series, since the differences below would lose their digits
                self.spans[axis], self.places[axis] = t * (1 - x / 2), t * t * t * (1.0 / 3 - x / 4)
            else:
                self.spans[axis] = t * (1 - decay) / x
                self.places[axis] = t * t * (t - self.spans[axis] * (3 - decay) / 2) / (x * x)
            self.crosses[axis] = self.spans[axis] * self.spans[axis] / 2
            self.speeds[axis] = self.spans[axis] * (1 + decay) / 2

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        cdef double span
        cdef double* places
        cdef double* speeds
        for axis in range(3):
            span, places = self.spans[axis], changes + axis * stride
            speeds = places + self.velocity * stride
            for i in range(count):
                places[i * gap] += span * speeds[i * gap]

    cdef void disturb(self, double* mean, double* covariance, int size, double* weights):
        cdef double q
        cdef int speed
        for axis in range(3):
            q, speed = self.density(weights, axis // 2), self.velocity + axis
            covariance[size * axis + axis] += q * self.places[axis]
            covariance[size * axis + speed] += q * self.crosses[axis]
            covariance[size * speed + axis] += q * self.crosses[axis]
            covariance[size * speed + speed] += q * self.speeds[axis]


cdef enum:  # the columns of the densities of `Steering`
    ANGULAR, WANDER, SLIP, VEER


cdef class Steering(Process):
    """A body goes `forward` and `left` in its own frame, and turns by `turn` and by its own rate.

    The states from `heading` on are its cosine and sine, and that rate. The densities are the
    angular acceleration, the heading's walk in time, and the position's and the heading's walk
    along the `path`.
    """

    cdef public double forward, left, turn, path
    cdef int heading
    cdef double[2] across  # the last move, turned left by a right angle
    cdef double duration

    def __init__(self, int heading, densities):
        super().__init__(densities, 4, heading + 3)
        self.heading = heading

    def __reduce__(self):
        return Steering, (self.heading, self.densities)

    cdef void plan(self, double duration, double* decays):
        self.duration = duration

    cdef void move(self, double* mean):
        cdef double* heading = mean + self.heading
        cdef double[2] step
        cdef double angle = self.turn + self.duration * heading[2]
        self.find_step(heading[2], step)
        rotate(step, 1, heading[0], heading[1])
        mean[0], mean[1] = mean[0] + step[0], mean[1] + step[1]
        self.across[0], self.across[1] = -step[1], step[0]
        rotate(heading, 1, cos(angle), sin(angle))

    cdef void find_step(self, double rate, double* step):
        """On average, the step is off by half of what the rate adds to the turn."""
        step[0], step[1] = self.forward, self.left
        rotate(step, 1, cos(self.duration * rate / 2), sin(self.duration * rate / 2))

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        cdef double* heading = mean + self.heading
        cdef double angle = self.turn + self.duration * heading[2]
        cdef double cosine = cos(angle), sine = sin(angle), c, s, turn
        cdef double[2] step
        cdef double* change
        cdef double* pair
        self.find_step(heading[2], step)
        for i in range(count):
            change = changes + i * gap
            pair = change + self.heading * stride
            turn = self.duration * pair[2 * stride]
            c, s = pair[0] - heading[1] * turn / 2, pair[stride] + heading[0] * turn / 2
            change[0] += step[0] * c - step[1] * s
            change[stride] += step[1] * c + step[0] * s
            pair[0] -= heading[1] * turn
            pair[stride] += heading[0] * turn
            rotate(pair, stride, cosine, sine)

    cdef void disturb(self, double* mean, double* covariance, int size, double* weights):
        cdef int C = self.heading, S = C + 1, W = C + 2, n = size
        cdef double dt = self.duration, q = self.density(weights, ANGULAR)
        cdef double cc = mean[C] * mean[C] + covariance[n * C + C]
        cdef double cs = mean[C] * mean[S] + covariance[n * C + S]
        cdef double ss = mean[S] * mean[S] + covariance[n * S + S]
        cdef double veer = q * dt * dt * dt / 3 + self.density(weights, VEER) * self.path
        cdef double[2] turned = [-mean[S], mean[C]]
        veer = min(veer + self.density(weights, WANDER) * dt, 1.0) / (cc + ss)
        covariance[n * C + C] += veer * ss
        covariance[n * S + S] += veer * cc
        covariance[n * C + S] -= veer * cs
        covariance[n * S + C] -= veer * cs
        covariance[n * W + W] += q * dt
        for i in range(2):  # a heading that wanders on the way also moves the end sideways
            covariance[n * i + i] += self.density(weights, SLIP) * self.path
            for j in range(2):
                covariance[n * i + j] += veer / 3 * self.across[i] * self.across[j]
                covariance[n * i + C + j] += veer / 2 * self.across[i] * turned[j]
                covariance[n * (C + j) + i] += veer / 2 * self.across[i] * turned[j]


cdef class Transition:
    """One step of `duration`, in which the tag goes a `distance` beyond what its velocity says.

    The modes give way to each other at `switching_rate`, by their `shares`. After the processes,
    each state decays with time and with distance, toward zero and its stationary variance.
    """

    def __init__(
        self, processes, int velocity, shares, double switching_rate,
        variances, time_rates, distance_rates,
    ):
        cdef Process process
        self.processes, self.modes, self.size = tuple(processes), len(shares), len(variances)
        for process in self.processes:
            if process.modes != self.modes or max(process.reach, velocity + 3) > self.size:
                raise ValueError("a process does not fit the modes or the state")
        self.velocity, self.switching_rate = velocity, switching_rate
        self.arrays, self.work = (variances, time_rates, distance_rates, shares), np.ones(self.size)
        self.shares = numbers(shares, self.modes)
        self.variances = numbers(variances, self.size)
        self.time_rates = numbers(time_rates, self.size)
        self.distance_rates = numbers(distance_rates, self.size)
        self.decays = numbers(self.work, self.size)

    def __reduce__(self):
        modes = self.arrays[3], self.switching_rate
        return Transition, (self.processes, self.velocity, *modes, *self.arrays[:3])

    def jacobian(self, mean):
        """Return the derivative of the predicted state by the present one."""
        cdef Process process
        matrix, moved = np.eye(self.size), np.array(mean, float)
        cdef double* state = numbers(moved, self.size)
        self.plan(state)
        for process in self.processes:
            process.differentiate(state, numbers(matrix, 0), self.size, self.size, 1)
            process.move(state)
        return matrix * self.work[:, None]

    cdef void plan(self, double* mean):
        cdef double* velocity = mean + self.velocity
        cdef double travelled = self.distance + self.duration * sqrt(dot(velocity, velocity))
        cdef double exponent
        for i in range(self.size):
            exponent = self.time_rates[i] * self.duration + self.distance_rates[i] * travelled
            self.decays[i] = exp(-exponent) if exponent else 1
        for process in self.processes:
            (<Process>process).plan(self.duration, self.decays)

    cdef void propagate(self, double* mean, double* covariance, double* weights):
        cdef int n = self.size
        cdef double decay
        for process in self.processes:
            (<Process>process).differentiate(mean, covariance, n, n, 1)
            (<Process>process).differentiate(mean, covariance, 1, n, n)
            (<Process>process).move(mean)
        scale_both_sides(covariance, self.decays, n)
        for i in range(n):
            decay = self.decays[i]
            mean[i] *= decay
            covariance[n * i + i] += self.variances[i] * (1 - decay * decay)
        for process in self.processes:
            (<Process>process).disturb(mean, covariance, n, weights)


cdef simd_void scale_both_sides(Unshared covariance, double* factors, int size):
    for i in range(size):
        if covariance[(size + 1) * i] != 0:
            for j in range(size):
                covariance[size * i + j] *= factors[i] * factors[j]
