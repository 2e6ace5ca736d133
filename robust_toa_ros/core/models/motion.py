"""The one interface of the motion models, and the model that the others build on:

    ẋ = v,    v̇ = −drag × v + white noise,

with several levels of noise as the modes of an interacting multiple model filter.
"""

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.hypothesis import Hypothesis, Place
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Coasting, Process, Steering, Transition
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.odometry import Frame

ACCELERATIONS = 1e-3, 0.1, 3.5  # m²/s³, the noise of each mode
CLIMBING = 0.15  # the vertical noise, over the horizontal
USUAL_SPEED = 1.0  # m/s, of a tag of which nothing is known
CROSSING_TIME = 20.0  # s, in which a new track's liveliest mode may cross the site
MODE_MEMORY = 100.0  # s, over which the modes' shares are learned


class Modes:
    """`shares` has the part of the time in which each mode has been the likely one."""

    def __init__(self, shares: Array, switching_rate: float, least_share: float = 0.015) -> None:
        self.shares, self.switching_rate, self._least = shares, switching_rate, least_share
        self._usual, self._time = shares.copy(), float(len(shares))

    def learn(self, probabilities: Array, duration: float) -> None:
        duration = min(duration, 2)
        self._time = min(self._time + duration, MODE_MEMORY)
        self._usual += duration / self._time * (probabilities - self._usual)
        self.shares[:] = (self._usual + self._least) / (1 + self._least * len(self._usual))


class Motion:
    """A tag with no sensor of its own moves. `transition` describes the next step."""

    drag, vertical_drag = 0.05, 0.15  # 1/s
    measured_axes: tuple[int, ...] = ()  # along which it follows the tag without ranges
    hidden_sigma = 0.0  # m, of the anchors' own errors, where all else averages away
    follows_heading = False
    least_heading_power = 0.0  # the mean square of the cosine and sine, below which they are lost
    latency_sigma = 0.0  # s, at first, if the model shows the ranges' latency
    senses_velocity = False  # whether it shows that through the state's own velocity
    carried = 0.0, 0.0  # m/s: the tag's velocity beyond that in the state, forward and left

    def __init__(self, state: State, links: Links, body: Body) -> None:
        self.state, self.links, self.body, self.heading = state, links, body, Heading(state)
        forces = [(noise, CLIMBING * noise) for noise in ACCELERATIONS]
        if state.dimensions == 3:  # a drone climbs as briskly as it flies
            forces.append((2 * ACCELERATIONS[1], 2 * ACCELERATIONS[1]))
        # The densities of `Coasting` and of `Steering`, with a row for each mode.
        self.forces, self.turns = np.array(forces), np.zeros((len(forces), 4))
        self.modes = Modes(np.full(len(forces), 1 / len(forces)), switching_rate=0.35)

    def restart(self) -> None:
        """Forget the last step."""

    def advance(self, t: float) -> bool:
        """Take the input up to an epoch, and tell whether it covers the step from the last."""
        return True

    def add_states(self) -> None:
        """Add the blocks that this model needs, once it is first used."""
        if self.follows_heading:
            self.heading.add_states()

    def make_transition(self) -> None:
        state, modes = self.state, self.modes
        state.velocity.process.time_rate = self.drag
        state.climb.process.time_rate = self.vertical_drag
        if state.turn_rate:
            state.turn_rate.process.time_rate = self.heading.rate_drag
        state.tabulate()
        fading = state.variances, state.time_rates, state.distance_rates
        self.transition = Transition(
            self.processes(), state.velocity.first, modes.shares, modes.switching_rate, *fading
        )

    def processes(self) -> list[Process]:
        forces = self.forces if self.state.dimensions == 3 else self.forces * (1, 0)
        coasting = Coasting(self.state.velocity.first, forces)
        if not self.state.heading:
            return [coasting]
        self.steering = Steering(self.state.heading.first, self.turns)
        return [coasting, self.steering]

    def plan(self, duration: float) -> Transition:
        """Return the transition for the step that `advance` took."""
        self.transition.duration = duration
        return self.transition

    def look_ahead(self, filter: Filter, t: float, duration: float) -> None:
        """Predict a filter to a time between epochs."""
        filter.predict(self.plan(duration))

    def start(
        self, new: Hypothesis, place: Array, variance: float, best: Hypothesis | None
    ) -> None:
        """Put a hypothesis at a place, with what the best one knows that still holds there."""
        self.put(new.filter, place, variance, best.velocity / 2 if best else np.zeros(3))
        rounds = min(max(self.links.window, 1), CROSSING_TIME)
        top_speed = self.links.site.extent / CROSSING_TIME / rounds
        if top_speed > USUAL_SPEED:
            level, liveliest = self.state.velocity.states, 1 + self.forces[:, 0].argmax()
            new.filter.covariances[liveliest, level, level] = top_speed**2
            new.filter.merge()

    def put(self, filter: Filter, place: Array, variance: float, velocity: Array) -> None:
        """Give a filter a place, a rough velocity and no heading."""
        for axis, share in enumerate((1, 1, CLIMBING / 2)[: self.state.dimensions]):
            filter.reset(axis, place[axis], variance)
            filter.reset(self.state.velocity.first + axis, velocity[axis], share * USUAL_SPEED**2)
        self.heading.forget(filter)

    def take_over(self, filter: Filter) -> None:
        """Restart the rates, which meant something else under the last model."""
        for index in self.state.velocity.states:
            filter.reset(index, 0.0, USUAL_SPEED**2)

    def regrip(self, filter: Filter) -> None:
        """Have a filter explain its next moves by a new heading, in the usual modes."""
        filter.means[1:], filter.covariances[1:] = filter.means[0], filter.covariances[0]
        filter.probabilities[:] = self.modes.shares
        self.take_over(filter)
        self.heading.forget(filter)

    def pause(self, t: float, best: Hypothesis | None) -> None:
        """Give way to another model, after the epoch at `t`."""

    def resume(self, t: float) -> Place | None:
        """Take over again, and return where the tag has gone since the pause, if that is known."""
        return None

    def learn(self, hypotheses: list[Hypothesis]) -> None:
        """Apply what the model knows of its states beyond their motion."""
        for each in hypotheses:
            self.heading.keep_on_circle(each.filter, self.least_heading_power)

    def way_back(self, t: float, earlier: float) -> Frame:
        """Return the move from the tag to where the robot was, beyond the state's velocity."""
        return self.body.mount.to(Frame()) if self.follows_heading else Frame()

    def slip_chance(self, hypothesis: Hypothesis) -> float:
        """Return the chance that the tag has just moved in a way that loses its heading."""
        return 0.0

    def course(self, hypothesis: Hypothesis) -> Array | None:
        """Return the direction along which alone the tag can move, if there is one."""
        return None

    def add_velocity(self, estimate: Estimate, heading: Array, spread: Array) -> bool:
        """Add any velocity that the model measures. Tell whether it now follows the heading."""
        return self.follows_heading

    def complete(self, estimate: Estimate, mean: Array, covariance: Array) -> None:
        """Add what else the model knows to an estimate that has its final position."""

    def troubles(self) -> dict[str, str]:
        """Return why each of its sensors that was heard is of no use, or an empty text."""
        return {}


class FreeBody(Motion):
    """A rig, which turns whichever way it moves: as fast as a point 1 m from its centre does."""

    follows_heading = True

    def __init__(self, state: State, links: Links, body: Body) -> None:
        super().__init__(state, links, body)
        self.heading = Heading(state, rate_sigma=1.0, rate_drag=0.15)
        self.turns[:, 0] = self.forces[:, 0]

    def take_over(self, filter: Filter) -> None:
        super().take_over(filter)
        self.heading.forget_rate(filter)
