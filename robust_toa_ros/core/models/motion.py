"""Constant velocity: the motion of a tag, or of a rig, that has no sensor of its own moves."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Coasting, Process, Steering, Transition
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.modes import Modes


class ConstantVelocity:
    """The other motion models build on this one. `transition` describes the next step.

    `carried` is the tag's velocity beyond that in the state: forward and left.
    """

    dead_reckons = False  # whether it follows the tag without ranges
    carried = 0.0, 0.0
    latency_sigma = 0.0  # s, at first, if the model shows the ranges' latency
    latency = 0.0  # s, of the ranges

    def __init__(self, state: State, dimensions: int, tuning: Tuning) -> None:
        self.state, self.dimensions, self.tuning = state, dimensions, tuning
        self.drag, self.turning_drag = tuning.drag, 0.0
        self.vertical_drag, self.turn_rate_sigma = tuning.vertical_drag, tuning.drift_sigma
        self.slack = tuning.odometry_scale_sigma  # of the heading's length, which takes that up
        rows = [(q, q * tuning.climbing) for q in tuning.accelerations]
        if dimensions == 3:  # a drone climbs as briskly as it flies
            rows.append((2 * rows[1][0],) * 2)
        self.forces, self.turns = np.array(rows), np.zeros((len(rows), 4))
        self.modes = Modes(len(rows), tuning.switching_rate, tuning.least_share, tuning.memory)

    @property
    def heading(self) -> Heading | None:
        return Heading(self.state) if self.state.find("heading") else None

    def restart(self) -> None:
        """Forget the last step."""

    def advance(self, t: float) -> bool:
        """Take the input up to an epoch, and tell whether it covers the step from the last."""
        return True

    def add_states(self) -> None:
        """Add the blocks that this model needs, once it is first used."""

    def describe(self) -> Array:
        """Make the transition for the present states, and return their means and variances."""
        state, modes, heading = self.state, self.modes, self.heading
        state.velocity.process.time_rate = self.drag
        state.climb.process.time_rate = self.vertical_drag
        if heading:
            heading.rate.process.time_rate = self.turning_drag
        rows = state.processes()
        self.transition = Transition(
            self.processes(), state.velocity.first, modes.shares, modes.switching_rate, *rows[1:]
        )
        return rows[:2]

    def processes(self) -> list[Process]:
        forces = self.forces * (1, self.dimensions == 3)
        processes: list[Process] = [Coasting(self.state.velocity.first, forces)]
        if heading := self.heading:
            self.steering = Steering(heading.pair.first, self.turns)
            processes.append(self.steering)
        return processes

    def plan(self, duration: float) -> None:
        """Set the transition to the step that `advance` took."""
        self.transition.duration = duration

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        """Predict a filter to a time between epochs."""
        self.plan(duration)
        filter.predict(self.transition)

    def start(self, filter: Filter, position: Array, variance: float, velocity: Array) -> None:
        """Put a filter at a place, with a rough velocity and no heading."""
        first, speed = self.state.velocity.first, self.tuning.first_speed
        for axis, share in enumerate((1, 1, self.tuning.climbing / 2)[: self.dimensions]):
            filter.reset(axis, position[axis], variance)
            filter.reset(first + axis, velocity[axis], share * speed**2)
        self.forget_heading(filter)

    def allow_speed(self, filter: Filter, speed: float) -> None:
        """Let the liveliest mode of a new filter have a velocity as large as this."""
        if speed > self.tuning.first_speed and not self.dead_reckons:
            level = self.state.velocity.states
            filter.covariances[1 + self.forces[:, 0].argmax(), level, level] = speed**2
            filter.merge()

    def inherit(self, filter: Filter, best: Filter) -> None:
        """Give a new filter what the best one knows that holds at any place."""

    def doubt(self, filter: Filter) -> float:
        """Return the chance that the tag has just moved in a way that loses its heading."""
        return 0.0

    def regrip(self, filter: Filter) -> None:
        """Have a filter explain its next moves by a new heading, in the usual modes."""
        filter.means[1:], filter.covariances[1:] = filter.means[0], filter.covariances[0]
        filter.probabilities[:] = self.modes.shares
        self.take_over(filter)
        self.forget_heading(filter)

    def take_over(self, filter: Filter) -> None:
        """Restart the rates, which meant something else under the last model."""
        for state in self.state.velocity.states:
            filter.reset(state, 0.0, self.tuning.first_speed**2)

    def forget_heading(self, filter: Filter) -> None:
        if heading := self.heading:
            heading.forget(filter, self.turn_rate_sigma)

    def set_heading(self, filter: Filter, yaw: float, variance: float) -> None:
        Heading(self.state).set(filter, yaw, variance, self.slack, self.turn_rate_sigma)

    def constrain(self, filter: Filter) -> None:
        """Apply what the model knows of its states beyond their motion."""
        if heading := self.heading:
            limit = self.tuning.known_heading
            heading.keep_on_circle(
                filter, limit, self.slack, self.turn_rate_sigma, self.dead_reckons
            )

    def complete(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        """Add what the model knows to an estimate, and tell whether it follows the heading."""
        return False


class FreeBody(ConstantVelocity):
    """A rig, which turns whichever way it moves."""

    def __init__(self, state: State, dimensions: int, tuning: Tuning) -> None:
        super().__init__(state, dimensions, tuning)
        self.turning_drag, self.turn_rate_sigma = tuning.vertical_drag, tuning.first_speed
        self.turns[:, 0] = self.forces[:, 0]  # as fast as a point 1 m from its centre

    def add_states(self) -> None:
        Heading(self.state)

    def take_over(self, filter: Filter) -> None:
        super().take_over(filter)
        Heading(self.state).forget_rate(filter, self.turn_rate_sigma)

    def complete(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        return True
