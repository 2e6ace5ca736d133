"""Strapdown inertial navigation, in a levelled frame whose yaw is arbitrary.

Horizontal vectors are complex numbers. With the heading h as one too, and the frame's small tilt τ
taken along the map's axes, the map's acceleration is h f + τ f_z + bias, for a levelled specific
force f. That is linear in the states, so the heading needs no first guess.
"""

from libc.math cimport atan2, cos, sin, sqrt

from robust_toa_ros.core.kernel.linear cimport add_scaled, copy, cross, distance, dot, fill, numbers
from robust_toa_ros.core.kernel.processes cimport Process

import numpy as np

ctypedef double complex Planar


cdef struct Moment:
    double t
    double[3] force, rate  # as measured, on the body's axes
    double[4] attitude  # a quaternion x, y, z, w from the body to the levelled frame
    double[3] velocity, position  # the integrals of the acceleration in that frame
    double[2] lean  # the sum of the tilts that levelling has taken from it


cdef struct Step:
    # From one moment to another, along the body's heading at the first.
    double[3] boost, move, lean
    double turn, tip  # the angles about the vertical, and about a horizontal axis


cdef struct Averages:
    double force, rate  # the lengths of the two readings
    double upward, levelled  # the force along the body's z axis, and along the frame's


cdef class Strapdown:
    """Integrates samples as they come, and keeps the latest moments, since ranges may come late.

    Gravity levels the frame within `levelling_time`. `lever` leads from the IMU to the tag.
    """

    cdef readonly object history, marked
    cdef public int count
    cdef public double began
    cdef public double[3] lever
    cdef public Step step
    cdef public Averages averages
    cdef double gravity, levelling_time, averaging_time
    cdef double[4] mounting
    cdef Moment* moments
    cdef Moment* mark
    cdef int room, newest

    def __init__(
        self, mounting, double gravity, double levelling_time, double averaging_time, int room
    ):
        self.mounting, self.gravity, self.room = mounting, gravity, room
        self.levelling_time, self.averaging_time = levelling_time, averaging_time
        self.history = np.zeros((room, sizeof(Moment) // sizeof(double)))
        self.marked = self.history[0].copy()
        self.moments = <Moment*>numbers(self.history, 0)
        self.mark = <Moment*>numbers(self.marked, 0)

    def __reduce__(self):
        names = "count began lever step averages".split()
        state = self.history, self.marked, self.newest, {n: getattr(self, n) for n in names}
        times = self.levelling_time, self.averaging_time
        return Strapdown, (self.mounting, self.gravity, *times, self.room), state

    def __setstate__(self, state):
        self.history[:], self.marked[:], self.newest, named = state
        for name, value in named.items():
            setattr(self, name, value)

    def add(self, double t, tuple readings):
        """Take a sample that is later than the last. With a `count` of 0, begin anew."""
        cdef double[3] force, rate, level
        force[0], force[1], force[2], rate[0], rate[1], rate[2] = readings
        cdef Moment* last = self.moments + self.newest
        cdef double share = 1, duration = t - last.t
        self.newest = (self.newest + 1) % self.room
        cdef Moment* now = self.moments + self.newest
        rotate(self.mounting, force, force)
        rotate(self.mounting, rate, rate)
        if self.count:
            self.integrate(last, t, force, rate, now)
            share = duration / (t - self.began + duration)
            self.level(now, min(max(share, duration / self.levelling_time), 1.0))
        else:
            self.begin(t, force, rate, now)
        self.count = min(self.count + 1, self.room)
        share = min(max(share, duration / self.averaging_time), 1.0)
        rotate(now.attitude, force, level)
        self.averages.force += share * (sqrt(dot(force, force)) - self.averages.force)
        self.averages.rate += share * (sqrt(dot(rate, rate)) - self.averages.rate)
        self.averages.upward += share * (force[2] - self.averages.upward)
        self.averages.levelled += share * (level[2] - self.averages.levelled)

    def age(self, double t):
        """Return how long before a time the last sample was: negative if none kept is so early."""
        return t - self.before(t).t

    def measure(self, double t, bint is_marked):
        """Find the `step` from the marked moment to a time, and mark that one if asked to."""
        cdef Moment now
        cdef Moment* then = self.mark
        cdef double[3] arm, old_arm, up, old_up
        cdef Step* step = &self.step
        self.at(t, &now)
        rotate(now.attitude, self.lever, arm)
        rotate(then.attitude, self.lever, old_arm)
        for i in range(3):
            step.boost[i] = now.velocity[i] - then.velocity[i]
            step.move[i] = now.position[i] - then.position[i] - (t - then.t) * then.velocity[i]
            step.move[i] += arm[i] - old_arm[i]
        put(step.lean, 1, planar(now.lean, 1) - planar(then.lean, 1))
        cdef double yaw = yaw_of(then.attitude)
        cdef Planar back = unit(-yaw)
        put(step.boost, 1, back * planar(step.boost, 1))
        put(step.move, 1, back * planar(step.move, 1))
        put(step.lean, 1, back * planar(step.lean, 1))
        vertical(now.attitude, up)
        vertical(then.attitude, old_up)
        cdef Planar turn = back * unit(yaw_of(now.attitude))
        step.turn, step.tip = atan2(turn.imag, turn.real), distance(up, old_up)
        if is_marked:
            then[0] = now
        return step.turn

    def attitude(self, double t, double yaw, Planar tilt):
        """Return the body's quaternion, given its yaw, and the frame's tilt along that heading."""
        cdef Moment now
        cdef double[3] upright = [0, 0, 0]
        self.at(t, &now)
        upright[2] = yaw - yaw_of(now.attitude)
        turn_by(upright, now.attitude, False)
        tip(now.attitude, tilt * unit(yaw))
        return now.attitude[0], now.attitude[1], now.attitude[2], now.attitude[3]

    cdef Moment* before(self, double t):
        cdef int row = self.newest
        for _ in range(self.count - 1):
            if self.moments[row].t <= t:
                break
            row = (row + self.room - 1) % self.room
        return self.moments + row

    cdef void at(self, double t, Moment* result):
        """Hold the last sample before a time, so that later ones make no difference."""
        cdef Moment* last = self.before(t)
        self.integrate(last, t, last.force, last.rate, result)

    cdef void begin(self, double t, double* force, double* rate, Moment* now):
        cdef Planar sideways = planar(force, 1)
        cdef double length = sqrt(square(sideways)) + 1e-12
        fill(<double*>now, 0, sizeof(Moment) // sizeof(double))
        now.t, now.attitude[3], self.began = t, 1, t
        copy(force, now.force, 3)
        copy(rate, now.rate, 3)
        tip(now.attitude, sideways * (-atan2(length, force[2]) / length))

    cdef void integrate(self, Moment* last, double t, double* force, double* rate, Moment* now):
        """Go on from a moment by the trapezoidal rule."""
        cdef double duration = t - last.t, boost
        cdef double[3] angle, before, after
        now[0] = last[0]
        now.t = t
        for i in range(3):
            now.force[i], now.rate[i] = force[i], rate[i]
            angle[i] = duration * (last.rate[i] + rate[i]) / 2
        turn_by(angle, now.attitude, True)
        rotate(last.attitude, last.force, before)
        rotate(now.attitude, force, after)
        for i in range(3):
            boost = duration * ((before[i] + after[i]) / 2 - self.gravity * (i == 2))
            now.position[i] += duration * (now.velocity[i] + boost / 2)
            now.velocity[i] += boost

    cdef void level(self, Moment* now, double share):
        cdef double[3] force
        rotate(now.attitude, now.force, force)
        cdef Planar lean = planar(force, 1) * (share / self.gravity)
        tip(now.attitude, -lean)
        put(now.lean, 1, planar(now.lean, 1) + lean)


cdef enum:  # the states of `Inertia`, from its first: three pairs, and the vertical force's bias
    TILT = 0
    DRIFT = 2
    BIAS = 4
    LIFT = 6

cdef enum:  # the columns of its densities
    TILT_WALK, TILT_TURN, DRIFT_TIP, BIAS_TIP

INERTIAL_STATES = LIFT + 1


cdef class Inertia(Process):
    """Adds the `Strapdown`'s step to the position and the velocity, with the IMU's errors.

    Those are the frame's tilt, the drift of that tilt, and the force's bias. The last two turn with
    the body. The densities are the tilt's walk in time and with each radian of turn, and the walks
    of the other two with each radian by which the body tips.
    """

    cdef Strapdown source
    cdef int velocity, heading, first, dimensions
    cdef double duration, rise  # the latter is the integral of the upward force
    cdef Planar boost, shift, lean, turn

    def __init__(
        self, Strapdown source, int velocity, int heading, int first, int dimensions, densities
    ):
        super().__init__(densities, 4, max(first + LIFT + 1, heading + 2))
        self.source, self.dimensions = source, dimensions
        self.velocity, self.heading, self.first = velocity, heading, first

    def __reduce__(self):
        places = self.velocity, self.heading, self.first, self.dimensions
        return Inertia, (self.source, *places, self.densities)

    def tilt(self, mean, covariance):
        """Return the frame's tilt along the body's heading, and the variance of either angle.

        It is the regression of the tilt on the heading, which holds while that is unknown too.
        """
        cdef int n = len(mean), H = self.heading, T = self.first + TILT
        cdef double* state = numbers(mean, self.reach)
        cdef double* spread = numbers(covariance, n * n)
        cdef Planar heading = planar(state + H, 1), tilt = planar(state + T, 1)
        cdef Planar shared = planar(spread + n * H + T, 1) - 1j * planar(spread + n * H + n + T, 1)
        cdef double of_heading = spread[(n + 1) * H] + spread[(n + 1) * (H + 1)]
        cdef double of_tilt = spread[(n + 1) * T] + spread[(n + 1) * (T + 1)]
        cdef double power = square(heading) + of_heading + 1e-12
        cdef Planar result = (tilt * heading.conjugate() + shared) * (1 / power)
        return result, max(square(tilt) + of_tilt - square(result) * power, 0.0) / 2

    cdef void plan(self, double duration, double* decays):
        cdef Step* step = &self.source.step
        self.duration, self.rise = duration, step.boost[2] + self.source.gravity * duration
        self.lean, self.turn = planar(step.lean, 1), unit(step.turn)
        self.boost, self.shift = planar(step.boost, 1), planar(step.move, 1)

    cdef void move(self, double* mean):
        cdef Step* step = &self.source.step
        cdef Planar push = planar(mean + self.heading, 1) * self.boost
        cdef double lost = along(planar(mean + self.first + TILT, 1), push)
        self.differentiate(mean, mean, 1, 1, 0)
        if self.dimensions == 3:  # that took the product of the tilt and the push off twice
            mean[2] += step.move[2] + lost * self.duration / 2
            mean[self.velocity + 2] += step.boost[2] + lost

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        cdef Planar push = planar(mean + self.heading, 1) * self.boost
        cdef Planar mean_tilt = planar(mean + self.first + TILT, 1)
        cdef Planar heading, tilt, drift, bias, tipped, steady
        cdef double dt = self.duration, lift
        cdef double* change
        cdef double* own
        cdef double* speed
        for i in range(count):
            change = changes + i * gap
            own, speed = change + self.first * stride, change + self.velocity * stride
            heading = planar(change + self.heading * stride, stride)
            tilt, drift = planar(own, stride), planar(own + DRIFT * stride, stride)
            bias = planar(own + BIAS * stride, stride)
            tipped, steady = heading * self.lean + dt * drift, self.rise * tilt + dt * bias
            add(change, stride, heading * self.shift + dt / 2 * (steady + self.rise / 3 * tipped))
            add(speed, stride, heading * self.boost + steady + self.rise / 2 * tipped)
            put(own, stride, tilt + tipped)
            put(own + DRIFT * stride, stride, self.turn * drift)
            put(own + BIAS * stride, stride, self.turn * bias)
            if self.dimensions == 3:
                lift = dt * own[LIFT * stride] - along(tilt, push)
                lift -= along(mean_tilt, heading * self.boost)
                change[2 * stride] += dt / 2 * lift
                speed[2 * stride] += lift

    cdef void disturb(self, double* mean, double* covariance, int size, double* weights):
        cdef Step* step = &self.source.step
        cdef double dt = self.duration, g = self.source.gravity
        cdef double walk = self.density(weights, TILT_WALK) * dt
        cdef double[3] factors = [1, g * dt, g * dt * dt / 2]
        cdef int[3] states = [self.first + TILT, self.velocity, 0]
        walk += self.density(weights, TILT_TURN) * (step.tip + abs(step.turn))
        for i in range(3):  # the tilt's walk, and its first two integrals
            for j in range(3):
                for axis in range(2):
                    covariance[size * (states[i] + axis) + states[j] + axis] += (
                        walk * factors[i] * factors[j] / (i + j + 1)
                    )
        for i in range(DRIFT, LIFT + 1):
            covariance[(size + 1) * (self.first + i)] += step.tip * self.density(
                weights, DRIFT_TIP if i < BIAS else BIAS_TIP
            )


cdef inline Planar planar(double* pair, int stride):
    cdef Planar result = 0
    result.real, result.imag = pair[0], pair[stride]
    return result


cdef inline void put(double* pair, int stride, Planar value):
    pair[0], pair[stride] = value.real, value.imag


cdef inline void add(double* pair, int stride, Planar value):
    put(pair, stride, planar(pair, stride) + value)


cdef inline double along(Planar first, Planar second):
    return first.real * second.real + first.imag * second.imag


cdef inline double square(Planar value):
    return along(value, value)


cdef inline Planar unit(double angle):
    cdef double[2] pair = [cos(angle), sin(angle)]
    return planar(pair, 1)


cdef inline double yaw_of(double* q):
    return atan2(q[3] * q[2] + q[0] * q[1], 0.5 - q[1] * q[1] - q[2] * q[2])


cdef inline void vertical(double* q, double* up):
    """Find the frame's z axis on the body's axes."""
    up[0], up[1] = 2 * (q[0] * q[2] - q[3] * q[1]), 2 * (q[1] * q[2] + q[3] * q[0])
    up[2] = 1 - 2 * (q[0] * q[0] + q[1] * q[1])


cdef void rotate(double* q, double* vector, double* result):
    cdef double[3] once, twice
    cross(q, vector, once)
    cross(q, once, twice)
    for i in range(3):
        result[i] = vector[i] + 2 * (q[3] * once[i] + twice[i])


cdef void turn_by(double* angle, double* q, bint is_on_body):
    """Turn a quaternion by a rotation vector, which is on the body's axes or on the frame's."""
    cdef double size = sqrt(dot(angle, angle)) + 1e-30
    cdef double sine = sin(size / 2) / size, cosine = cos(size / 2)
    cdef double[3] across
    cdef double[4] result = [0, 0, 0, cosine * q[3] - sine * dot(angle, q)]
    cross(q, angle, across)
    add_scaled(result, cosine, q, 3)
    add_scaled(result, sine * q[3], angle, 3)
    add_scaled(result, sine if is_on_body else -sine, across, 3)
    fill(q, 0, 4)
    add_scaled(q, 1 / sqrt(dot(result, result) + result[3] * result[3]), result, 4)


cdef void tip(double* q, Planar toward):
    """Tip the frame's z axis by an angle, toward a direction."""
    cdef double[3] angle = [-toward.imag, toward.real, 0]
    turn_by(angle, q, False)
