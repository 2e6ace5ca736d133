"""Wheel odometry moves the tag. With (c, s) for the heading, and its move (forward, left):

    x += c × forward − s × left,    y += s × forward + c × left.

The velocity in the state then only stands for slip.
"""

import math
from collections import deque

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.hypothesis import SAME_PLACE, Hypothesis, Place
from robust_toa_ros.core.filter.learned import gaussian_of
from robust_toa_ros.core.filter.state import Block, State
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Transition
from robust_toa_ros.core.models.body import LEFT_ALONE, Body
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.motion import ACCELERATIONS, USUAL_SPEED, Modes, Motion
from robust_toa_ros.core.models.odometry import SHORTEST_SPAN, Frame

SLIPS = 2e-5, 7.5e-4, 1e-2  # m²/m, for each mode in which the wheels grip
VEER = 0.6  # rad²/m² of that, for the heading
TURN_RADIUS = 0.1  # m: odometry errs over a radian as it does over this distance
FIRST_SLIP = 0.1  # m/s, when odometry takes over
STANDING = 0.1  # m/s, below which the wheels have stopped
NEARBY = 0.8  # m, within which a new hypothesis only corrects the track


class Wheels(Motion):
    """Remembers the odometry's pose at the last epoch, so that a late sample loses no distance."""

    drag, measured_axes, hidden_sigma, latency_sigma = 1.0, (0, 1), 0.02, 0.15
    follows_heading = True
    least_heading_power = 1 / 3  # wheels that spin teach a length of 0, which is no heading

    def __init__(self, state: State, links: Links, body: Body) -> None:
        super().__init__(state, links, body)
        self._odometry, self._is_in_doubt = body.odometry, False
        self._latencies = deque([(0.0, self.latency_sigma**2)], maxlen=2)  # at the last reviews
        # In a last, rare mode, the wheels do not grip.
        self.forces = np.array([(1e-6, ACCELERATIONS[0])] * len(SLIPS) + [(USUAL_SPEED**2,) * 2])
        self.turns = np.array([(1e-10, 0.0, slip, VEER * slip) for slip in (*SLIPS, SLIPS[-1])])
        shares = np.array([1 / len(SLIPS)] * len(SLIPS) + [0.0])
        self.modes = Modes(shares, switching_rate=0.005)
        self.modes.learn(shares, 0.0)  # which gives that one the least share

    def restart(self) -> None:
        self._last: Frame | None = None
        self._is_last_current, self._step = False, Frame()
        self._paused: tuple[Frame, Frame, float, float] | None = None

    def advance(self, t: float) -> bool:
        odometry, mount = self._odometry, self.body.mount
        if not odometry.times:
            return False
        move = self._move(t)
        self._is_last_current = odometry.covers(t)
        if self._is_last_current:
            self._last = odometry.at(t)
        if move is None:
            return False
        forward, left, turn = odometry.twist(t)
        self._step, self.carried = move, (forward - turn * mount.y, left + turn * mount.x)
        if (latency := self._latencies[-1][0]) > SHORTEST_SPAN:  # the path may have bent since
            back = self._tag_at(t).to(self._tag_at(t - latency))
            self.carried = -back.x / latency, -back.y / latency
        return True

    def plan(self, duration: float) -> Transition:
        return self._steer(self._step, duration)

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        move = self._move(t)
        filter.predict(self._steer(move or Frame(), duration))
        if move is None:  # the odometry has stopped
            filter.covariances[0, [0, 1], [0, 1]] += (USUAL_SPEED * duration) ** 2

    def start(
        self, new: Hypothesis, place: Array, variance: float, best: Hypothesis | None
    ) -> None:
        self.put(new.filter, place, variance, np.zeros(3))
        is_correction = best and math.dist(new.position, best.position) < NEARBY
        if best and is_correction and self.slip_chance(best) <= 1 / 2 and (yaw := best.yaw):
            self.heading.set(new.filter, *yaw)
        if best and (block := self.state.latency) and block.process.variance:
            # The track may have strayed, and so have learned a false latency, since that review.
            new.filter.reset(block.first, *self._latencies[0])

    def take_over(self, filter: Filter) -> None:
        for index in self.state.velocity.states:
            filter.reset(index, 0.0, FIRST_SLIP**2)
        if self.body.is_rig:
            self.heading.forget_rate(filter)

    def pause(self, t: float, best: Hypothesis | None) -> None:
        self._paused = None
        if best and (yaw := best.yaw):
            pose = Frame(best.position.item(0), best.position.item(1), yaw[0])
            self._paused = pose, self._tag_at(t), best.covariance[:2, :2].trace(), yaw[1] + SLIPS[1]

    def resume(self, t: float) -> Place | None:
        """Odometry that resumes in the same frame says where the tag has gone meanwhile."""
        if not self._paused:
            return None
        pose, by_odometry, variance, yaw_variance = self._paused
        move = by_odometry.to(self._tag_at(t))
        variance += yaw_variance * (move.x**2 + move.y**2) + SAME_PLACE**2
        return Place(*pose.then(move)[:2], variance, LEFT_ALONE)

    def learn(self, hypotheses: list[Hypothesis]) -> None:
        super().learn(hypotheses)
        is_standing = math.hypot(*self.carried) < STANDING
        if self.state.latency:
            self._hold_latency(hypotheses, self.state.latency, is_standing)
        for each in hypotheses:
            # Without a heading any drive passes for a slip, which would go on teaching none.
            if not (is_standing or each.yaw) and self.slip_chance(each) > 1 / 2:
                self.regrip(each.filter)

    def way_back(self, t: float, earlier: float) -> Frame:
        return self._tag_at(t).to(self._odometry.at(earlier))

    def slip_chance(self, hypothesis: Hypothesis) -> float:
        return hypothesis.filter.probabilities.item(-1)

    def course(self, hypothesis: Hypothesis) -> Array | None:
        return hypothesis.heading[0] if hypothesis.heading and hypothesis.yaw else None

    def add_velocity(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        if not self._odometry.covers(estimate.t):
            return False
        forward, left, _ = self._odometry.twist(estimate.t)
        turn = np.array([[forward, -left], [left, forward], [0.0, 0.0]])
        estimate.velocity += turn.dot(heading)
        estimate.velocity_covariance += turn.dot(spread).dot(turn.T)
        return True

    def complete(self, estimate: Estimate, mean: Array, covariance: Array) -> None:
        if self._odometry.times:
            self.body.add_odometry_frame(estimate)

    def _hold_latency(self, hypotheses: list[Hypothesis], block: Block, is_standing: bool) -> None:
        """A robot that is moved as it stops would teach a latency, and excuse a wrong heading.

        So the latency is held until the heading is certain again, at its value of before the last
        review, when the move may have begun. While the wheels turn, a slip may be a latency indeed.
        """
        best, was_in_doubt = hypotheses[0], self._is_in_doubt
        has_slipped = self.slip_chance(best) > 1 / 2 or any(each.is_turned for each in hypotheses)
        if was_in_doubt:
            self._is_in_doubt = has_slipped or not best.yaw
        elif has_slipped and is_standing:
            self._is_in_doubt = True
            self._latencies.append(self._latencies[0])
        else:
            self._latencies.append(gaussian_of(best.filter, block.first))
            return
        if block.process.variance:  # else the user has given it
            mean, variance = self._latencies[-1]
            for each in hypotheses:
                each.filter.reset(block.first, mean, 1e-6 if self._is_in_doubt else variance)

    def _tag_at(self, t: float) -> Frame:
        return self._odometry.at(t).then(self.body.mount)

    def _move(self, t: float) -> Frame | None:
        """Return the tag's move since the last epoch, in the robot's frame, if odometry has it."""
        if self._last is None or not self._odometry.covers(t):
            return None
        mount = self.body.mount
        move = mount.to(self._last.to(self._odometry.at(t)).then(mount))
        # While odometry was away, the ranges followed the position, but not the heading.
        return move if self._is_last_current else Frame(yaw=move.yaw)

    def _steer(self, move: Frame, duration: float) -> Transition:
        steering, transition = self.steering, self.transition
        steering.forward, steering.left, steering.turn = move
        transition.duration, transition.distance = duration, math.hypot(move.x, move.y)
        steering.path = transition.distance + TURN_RADIUS * abs(move.yaw)
        return transition
