"""Strapdown inertial navigation, in a levelled frame whose yaw is arbitrary.

Horizontal vectors are complex numbers. With the heading h as one too, and the frame's small tilt τ
taken along the map's axes, the map's acceleration is h f + τ f_z + bias, for a levelled specific
force f. That is linear in the states, so the heading needs no first guess.
"""

cimport cython
from libc.math cimport atan2, cos, sin, sqrt

from robust_toa_ros.core.kernel.linear cimport add_scaled, copy, cross, dot, fill, numbers, subtract
from robust_toa_ros.core.kernel.processes cimport Process

import numpy as np

ctypedef double complex Planar


cdef struct Moment:
    double t
    double[3] force, rate  # as measured, on the body's axes
    double[4] attitude  # a quaternion x, y, z, w from the body to the levelled frame
    double[3] velocity, position  # the integrals of the acceleration in that frame
    double[2] lean  # the sum of the tilts that levelling has taken from it
    double[3] trim  # what is added to each rate, against the bias that levelling has shown
    double[2] noise  # the densities of the force's and of the rate's, as white noise


cdef struct Step:
    # From one moment to another, along the body's heading at the first.
    double[3] boost, move, lean, trim
    double[4] rotation  # of the body, as a quaternion
    double turn  # the change of its yaw
    double[2] noise


cdef struct Averages:
    double force, rate  # the lengths of the two readings
    double upward, levelled  # the force along the body's z axis, and along the frame's


cdef struct Times:
    double levelling, trimming, averaging
    double block  # over which vibration averages out, before the noise is measured


cdef struct Blocks:
    # The six readings' sums over the present block, and their means over the two before.
    double[6] sums, last, former
    double span, count


cdef class Strapdown:
    """Integrates samples as they come, and keeps the latest moments, since ranges may come late.

    Gravity levels the frame within one of the `times`, and trims the rates within another
    (Mahony and others, 2008). `lever` leads from the IMU to the tag.
    """

    cdef readonly object history, marked
    cdef public int count
    cdef public double began
    cdef public double[3] lever
    cdef public Step step
    cdef public Averages averages
    cdef public Blocks blocks
    cdef double gravity
    cdef Times times
    cdef double[4] mounting
    cdef Moment* moments
    cdef Moment* mark
    cdef int room, newest

    def __init__(self, mounting, double gravity, Times times, int room):
        self.mounting, self.gravity, self.times, self.room = mounting, gravity, times, room
        self.history = np.zeros((room, sizeof(Moment) // sizeof(double)))
        self.marked = self.history[0].copy()
        self.moments = <Moment*>numbers(self.history, 0)
        self.mark = <Moment*>numbers(self.marked, 0)

    def __reduce__(self):
        names = "count began lever step averages blocks".split()
        state = self.history, self.marked, self.newest, {n: getattr(self, n) for n in names}
        return Strapdown, (self.mounting, self.gravity, self.times, self.room), state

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
            self.measure_noise(now, duration)
            share = duration / (t - self.began + duration)
            self.level(now, min(max(share, duration / self.times.levelling), 1.0))
        else:
            self.begin(t, force, rate, now)
        self.count = min(self.count + 1, self.room)
        share = min(max(share, duration / self.times.averaging), 1.0)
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
        cdef double[3] arm, old_arm
        cdef Step* step = &self.step
        self.at(t, &now)
        rotate(now.attitude, self.lever, arm)
        rotate(then.attitude, self.lever, old_arm)
        for i in range(3):
            step.boost[i] = now.velocity[i] - then.velocity[i]
            step.move[i] = now.position[i] - then.position[i] - (t - then.t) * then.velocity[i]
            step.move[i] += arm[i] - old_arm[i]
        subtract(now.trim, then.trim, step.trim)
        rotate(now.attitude, step.trim, step.trim)
        put(step.lean, 1, planar(now.lean, 1) - planar(then.lean, 1))
        cdef Planar leaning = planar(then.lean, 1) * (self.gravity * (t - then.t))
        add(step.boost, 1, -leaning)
        add(step.move, 1, -leaning * ((t - then.t) / 2))
        divide(now.attitude, then.attitude, step.rotation)
        cdef double yaw = yaw_of(then.attitude)
        cdef Planar back = unit(-yaw)
        put(step.boost, 1, back * planar(step.boost, 1))
        put(step.move, 1, back * planar(step.move, 1))
        put(step.lean, 1, back * planar(step.lean, 1))
        put(step.trim, 1, back * planar(step.trim, 1))
        put(step.rotation, 1, back * planar(step.rotation, 1))
        cdef Planar turn = back * unit(yaw_of(now.attitude))
        step.turn = atan2(turn.imag, turn.real)
        copy(now.noise, step.noise, 2)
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

    def turning(self, double t, attitude):
        """Return the body's angular velocity on the map's axes, given its quaternion."""
        cdef double[4] turn = attitude
        cdef double[3] rate
        rotate(turn, self.before(t).rate, rate)
        return rate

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
        fill(<double*>&self.blocks, 0, sizeof(Blocks) // sizeof(double))
        now.t, now.attitude[3], self.began = t, 1, t
        copy(force, now.force, 3)
        copy(rate, now.rate, 3)
        tip(now.attitude, sideways * (-atan2(length, force[2]) / length))

    cdef void integrate(self, Moment* last, double t, double* force, double* rate, Moment* now):
        """Go on from a moment by the trapezoidal rule."""
        cdef double duration = t - last.t, boost, weight
        cdef double[3] angle, before, after
        now[0] = last[0]
        now.t = t
        for i in range(3):
            now.force[i], now.rate[i] = force[i], rate[i]
            angle[i] = duration * ((last.rate[i] + rate[i]) / 2 + last.trim[i])
        turn_by(angle, now.attitude, True)
        rotate(last.attitude, last.force, before)
        rotate(now.attitude, force, after)
        for i in range(3):
            weight = self.gravity * (last.lean[i] if i < 2 else -1)  # as if it was never levelled
            boost = duration * ((before[i] + after[i]) / 2 + weight)
            now.position[i] += duration * (now.velocity[i] + boost / 2)
            now.velocity[i] += boost

    cdef void measure_noise(self, Moment* now, double duration):
        """Take the Hadamard variance: the second difference of the means over blocks."""
        cdef Blocks* blocks = &self.blocks
        cdef double[6] bends
        add_scaled(blocks.sums, duration, now.force, 3)
        add_scaled(blocks.sums + 3, duration, now.rate, 3)
        blocks.span += duration
        if blocks.span < self.times.block:
            return
        blocks.count += 1
        for i in range(6):
            bends[i] = blocks.sums[i] / blocks.span - 2 * blocks.last[i] + blocks.former[i]
            blocks.former[i], blocks.last[i] = blocks.last[i], blocks.sums[i] / blocks.span
        for i in range(2 if blocks.count > 2 else 0):
            share = min(max(1 / (blocks.count - 2), blocks.span / self.times.averaging), 1.0)
            density = dot(bends + 3 * i, bends + 3 * i) / 3 * blocks.span / 6
            now.noise[i] += share * (density - now.noise[i])
        fill(blocks.sums, 0, 6)
        blocks.span = 0

    cdef void level(self, Moment* now, double share):
        cdef double[3] force
        rotate(now.attitude, now.force, force)
        cdef Planar lean = planar(force, 1) * (share / self.gravity)
        tip(now.attitude, -lean)
        add(now.lean, 1, lean)
        cdef double[3] angle = [lean.imag, -lean.real, 0]
        cdef double[4] back = [now.attitude[0], now.attitude[1], now.attitude[2], -now.attitude[3]]
        rotate(back, angle, angle)
        if now.t > self.began + self.times.averaging:  # at first, the frame itself is off
            add_scaled(now.trim, 1 / self.times.trimming, angle, 3)


cdef enum:  # the states of `Inertia`, from its first: three pairs, and the vertical force's bias
    TILT = 0
    DRIFT = 2
    BIAS = 4
    LIFT = 6

cdef enum:  # the columns of its densities
    WALK, WALK_IN_TURNS, DRIFT_TIP, BIAS_TIP

INERTIAL_STATES = LIFT + 1


cdef struct Errors:
    Planar tilt, drift, bias
    double lift, rate  # the vertical parts of the two biases


@cython.final
cdef class Inertia(Process):
    """Adds the `Strapdown`'s step to the position and the velocity, with the IMU's errors.

    Those are the frame's tilt, the drift of that tilt, and the force's bias. The last two turn with
    the body, as does the bias of the heading's rate. The densities are the attitude's walk in time
    and with each radian of turn, beyond the noise that the samples show, and the other two's with
    each radian that the body tips in an unknown direction.
    """

    cdef Strapdown source
    cdef int velocity, heading, first, dimensions
    cdef double duration, rise  # the latter is the integral of the upward force
    cdef Planar boost, shift, lean, trim
    # The blocks of the matrix of the step's rotation: within the plane, out of it, and into it.
    cdef Planar level, up, down
    cdef double upright

    def __init__(
        self, Strapdown source, int velocity, int heading, int first, int dimensions, densities
    ):
        super().__init__(densities, 4, max(first + LIFT + 1, heading + 3))
        self.source, self.dimensions = source, dimensions
        self.velocity, self.heading, self.first = velocity, heading, first

    def __reduce__(self):
        places = [self.velocity, self.heading, self.first, self.dimensions]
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
        cdef Planar axis = planar(step.rotation, 1)
        cdef Planar twist = step.rotation[3] + 1j * step.rotation[2]
        self.duration, self.rise = duration, step.boost[2] + self.source.gravity * duration
        self.boost, self.shift = planar(step.boost, 1), planar(step.move, 1)
        self.lean, self.trim = planar(step.lean, 1), 1j * planar(step.trim, 1)
        self.level, self.upright = twist * twist, 1 - 2 * square(axis)
        self.down, self.up = -2j * axis * twist, 2j * axis * twist.conjugate()

    cdef void move(self, double* mean):
        cdef Step* step = &self.source.step
        cdef Planar heading = planar(mean + self.heading, 1)
        self.spin(mean, 1, unit(self.duration * mean[self.heading + 2]))
        self.accelerate(mean, 1, 0, -self.rise / 2 * square(self.errors_in(mean, 1).tilt))
        self.carry(mean, 1, heading)
        self.push(mean, 1, heading)
        mean[self.heading + 2] -= step.trim[2]
        if self.dimensions == 3:
            mean[2] += step.move[2]
            mean[self.velocity + 2] += step.boost[2]

    cdef void differentiate(self, double* mean, double* changes, int stride, int count, int gap):
        cdef Planar heading = planar(mean + self.heading, 1), turned
        cdef Errors errors = self.errors_in(mean, 1)
        cdef Planar spin = unit(self.duration * errors.rate), more
        cdef double* change
        errors.tilt, errors.drift = spin * errors.tilt, spin * errors.drift
        errors.bias = spin * errors.bias
        for i in range(count):
            change = changes + i * gap
            self.spin(change, stride, spin)
            more = 1j * (self.duration * change[(self.heading + 2) * stride])
            add(change + (self.first + TILT) * stride, stride, more * errors.tilt)
            add(change + (self.first + DRIFT) * stride, stride, more * errors.drift)
            add(change + (self.first + BIAS) * stride, stride, more * errors.bias)
            lost = along(errors.tilt, self.errors_in(change, stride).tilt)
            self.accelerate(change, stride, 0, -self.rise * lost)
            turned = planar(change + self.heading * stride, stride)
            self.carry(change, stride, heading)
            self.push(change, stride, turned)
            self.mix(change, stride, turned, errors)

    cdef inline Errors errors_in(self, double* state, int stride):
        cdef double* own = state + self.first * stride
        cdef Errors errors
        errors.tilt = planar(own + TILT * stride, stride)
        errors.drift = planar(own + DRIFT * stride, stride)
        errors.bias = planar(own + BIAS * stride, stride)
        errors.lift, errors.rate = own[LIFT * stride], state[(self.heading + 2) * stride]
        return errors

    cdef inline void spin(self, double* state, int stride, Planar turn):
        """Turn the errors by as much as the body has turned beyond what the IMU says."""
        for pair in range(self.first, self.first + LIFT, 2):
            put(state + pair * stride, stride, turn * planar(state + pair * stride, stride))

    cdef inline void carry(self, double* state, int stride, Planar heading):
        """Apply all that is linear in the errors, for a given heading."""
        cdef Errors old = self.errors_in(state, stride)
        cdef double* own = state + self.first * stride
        cdef double dt = self.duration
        self.accelerate(state, stride, self.rise * old.tilt + dt * old.bias, dt * old.lift)
        add(state, stride, self.rise * dt * dt / 6 * old.drift)
        add(state + self.velocity * stride, stride, self.rise * dt / 2 * old.drift)
        add(own + TILT * stride, stride, dt * old.drift)
        put(own + DRIFT * stride, stride, self.level * old.drift)
        put(own + BIAS * stride, stride, self.level * old.bias)
        own[LIFT * stride] *= self.upright
        state[(self.heading + 2) * stride] *= self.upright
        self.mix(state, stride, heading, old)

    cdef inline void push(self, double* state, int stride, Planar heading):
        """Apply all that is linear in the heading alone."""
        add(state, stride, heading * self.shift)
        add(state + self.velocity * stride, stride, heading * self.boost)
        add(state + (self.first + TILT) * stride, stride, heading * self.lean)
        add(state + (self.first + DRIFT) * stride, stride, heading * self.trim)

    cdef inline void mix(self, double* state, int stride, Planar heading, Errors errors):
        """Apply the products of the two, which pass between horizontal and vertical parts."""
        cdef double* own = state + self.first * stride
        cdef Planar down = heading * self.down, up = heading * self.up
        self.accelerate(state, stride, 0, -along(errors.tilt, heading * self.boost))
        add(own + DRIFT * stride, stride, -1j * down * errors.rate)
        add(own + BIAS * stride, stride, down * errors.lift)
        own[LIFT * stride] += along(up, errors.bias)
        state[(self.heading + 2) * stride] += along(up, 1j * errors.drift)

    cdef inline void accelerate(self, double* state, int stride, Planar boost, double climb):
        """Change the velocity evenly over the step."""
        add(state, stride, self.duration / 2 * boost)
        add(state + self.velocity * stride, stride, boost)
        if self.dimensions == 3:
            state[2 * stride] += self.duration / 2 * climb
            state[(self.velocity + 2) * stride] += climb

    cdef void disturb(self, double* mean, double* covariance, int size, double* weights):
        cdef double* noise = self.source.step.noise
        cdef double dt = self.duration, g = self.source.gravity, tip = sqrt(square(self.up))
        cdef double walk = (noise[1] + self.density(weights, WALK)) * dt
        cdef int H = self.heading
        walk += self.density(weights, WALK_IN_TURNS) * (tip + abs(self.source.step.turn))
        for axis in range(self.dimensions):
            add_walk(covariance, size, noise[0] * dt, [self.velocity + axis, axis], [1, dt], 2)
        for axis in range(2):
            add_walk(
                covariance, size, walk, [self.first + TILT + axis, self.velocity + axis, axis],
                [1, g * dt, g * dt * dt / 2], 3,
            )
        covariance[(size + 1) * H] += walk * mean[H + 1] * mean[H + 1]
        covariance[(size + 1) * (H + 1)] += walk * mean[H] * mean[H]
        covariance[(size + 1) * H + 1] -= walk * mean[H] * mean[H + 1]
        covariance[(size + 1) * H + size] -= walk * mean[H] * mean[H + 1]
        tip *= covariance[(size + 1) * H] + covariance[(size + 1) * (H + 1)]
        for i in range(DRIFT, LIFT + 1):
            covariance[(size + 1) * (self.first + i)] += tip * self.density(
                weights, DRIFT_TIP if i < BIAS else BIAS_TIP
            )


cdef inline void add_walk(
    double* covariance, int size, double variance, int* states, double* factors, int count
):
    """Add a random walk to the first of the states, and its integrals to the others."""
    for i in range(count):
        for j in range(count):
            covariance[size * states[i] + states[j]] += (
                variance * factors[i] * factors[j] / (i + j + 1)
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


cdef void divide(double* new, double* old, double* result):
    """Find the turn, on the frame's axes, that leads from one quaternion to another."""
    cross(old, new, result)
    add_scaled(result, old[3], new, 3)
    add_scaled(result, -new[3], old, 3)
    result[3] = dot(new, old) + new[3] * old[3]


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
