"""The one place that withholds an estimate, or widens its covariance beyond the models' own."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter import explanations as why
from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.filter.hypothesis import ACCEPTANCE, SAME_PLACE, Hypothesis
from robust_toa_ros.core.filter.mirror import FOLD_SIGMA, Mirror
from robust_toa_ros.core.kernel.geometry import add_spread, dilution
from robust_toa_ros.core.models.noise import OUTLIER_SIGMAS
from robust_toa_ros.core.monitors.layout import LayoutMonitor
from robust_toa_ros.core.settings import TrackerSettings

BLIND_HEIGHT = 1.0  # m: within this of a mirror, a linear model says too much of the height
NEAR = 1.0  # m, within which an alternative only widens the covariance
TEMPERING = 9.0  # of the alternatives' log odds, times the share of the ranges that stay blocked
FAULT_FADING = 0.85  # in each review, of the memory that outliers have used up the redundancy

# The size of the errors that look like a move.
HIDDEN_MULTIPATH = 17.0  # times its variance, and its squared share of the noise
HIDDEN_BLOCKED = 25.0  # times the white noise's variance, and the share that stays blocked
HIDDEN_BIAS = 0.4  # times the variance of the anchors' mean residuals
HIDDEN_OFFSET = 4.0  # the deviation that all ranges share, over that of each


def vet(
    estimate: Estimate | None,
    layout: LayoutMonitor,
    settings: TrackerSettings,
    anchor_ids: Sequence[str] | None,
) -> str:
    """Apply the layout's faults and the user's limits to any estimator's pose, or say why not."""
    if layout.swap and (layout.swap.is_fatal or not estimate):
        return layout.describe(anchor_ids)
    if not estimate:
        return ""
    if not 0 < estimate.covariance.item(0, 0) < math.inf:
        return why.ABSURD
    if not layout.is_content:
        estimate.covariance[[0, 1], [0, 1]] += layout.variance
        if layout.doubts_heading:
            estimate.yaw, estimate.yaw_variance = None, math.pi**2 / 3
    if 0 < (limit := settings.max_dead_reckoning) < estimate.dead_reckoned:
        return f"no usable ranges for more than max_dead_reckoning, {limit:g} m"
    if (most := settings.max_uncertainty) and estimate.covariance[:2, :2].trace() > most**2:
        return f"the position's deviation is above max_uncertainty, {most:g} m"
    return ""


class Integrity:
    """Judges the best hypothesis when all are compared. That verdict holds until the next."""

    def __init__(self, bank: Bank) -> None:
        self._bank, self._errors, self._links = bank, bank.errors, bank.errors.links
        self.hidden = np.zeros((3, 3))  # the covariance of the errors that look like a move
        self._faults = 0.0  # the share of the redundancy that outliers have lately used up

    def clear_verdict(self) -> None:
        self.trouble = ""  # why there is no pose
        self.has_twin = False  # a mirror image, which no range can tell from the best hypothesis
        self.kept_side: tuple[Mirror, int] | None = None  # to which each pose is folded
        self.alternatives: list[tuple[float, Hypothesis]] = []  # each with its probability

    def judge(self, evidence: Evidence, search_trouble: str) -> None:
        self.clear_verdict()
        if not (best := self._bank.best):
            self.trouble = search_trouble or why.NO_PLACE
            if evidence.redundancy < 0:
                self.trouble = why.too_few(evidence, self._links.site)
            return
        sides, mirror = self._bank.sides, self._bank.sides.mirror
        has_side = bool(mirror and (sides.given or mirror.is_lasting))
        is_side_decided = has_side or self._errors.solver.is_bounded or bool(evidence.clued_axes)
        self.trouble = self._shortage(best, evidence, is_side_decided)
        if not self.trouble:
            self.trouble, self.alternatives = self._contest(best), self._tempered(best)
        if has_side and mirror and mirror.has_twin(best.position):
            self.has_twin = (2 if mirror.is_level else 0) not in evidence.clued_axes
            side = sides.kept_side(best.position)
            self.kept_side = (mirror, side) if side and self.has_twin else None

    def reason_to_withhold(self, range_count: int) -> str:
        return self.trouble if range_count else why.ALL_BARRED

    def reason_to_withhold_prediction(self, estimate: Estimate | None, silence: float) -> str:
        """A robot may have driven off with neither a heading nor ranges to say where."""
        if not estimate:
            return why.BLIND
        is_overdue = silence > self._links.window or estimate.dead_reckoned > 1
        is_blind = estimate.yaw is None and estimate.dead_reckoned > SAME_PLACE
        return why.BLIND if is_overdue and is_blind else ""

    def allow_for_hidden_errors(self, evidence: Evidence) -> None:
        """Of the ranges' correlated errors, the residuals show only the part that no move explains.

        The rest is taken to be as large, with a variance s². It moves the position by s² (HᵀWH)⁻¹,
        where H has the directions to the anchors, and W discounts those that are no help.
        """
        best, errors, noise = self._bank.best, self._errors, self._errors.noise
        needed_redundancy = 1 if len(evidence.rows) < len(self._links.site) else 0
        if not best or evidence.redundancy < needed_redundancy:  # then the last allowance stays
            return
        # Outliers use up the redundancy that would show further faults, unless odometry does that.
        outliers = min(best.score.outliers, evidence.redundancy - evidence.agreeing_redundancy)
        faults = min(outliers / max(evidence.redundancy, 1), 1)
        faults = 0 if self._bank.motion.measured_axes else faults
        self._faults = max(faults, self._faults * FAULT_FADING)
        weights, long_share, bias_variance = _weigh_links(evidence.links, errors.sigma)
        blocked_share = max(noise.persistent_share, long_share / 2, 1 / 2 if faults >= 1 / 2 else 0)
        multipath = errors.biases.multipath_variance
        variance = (
            self._bank.motion.hidden_sigma**2
            + HIDDEN_MULTIPATH * multipath * (multipath / (multipath + noise.variance)) ** 2
            + HIDDEN_BLOCKED * blocked_share * noise.variance
            + HIDDEN_BIAS * bias_variance
        )
        fix = best.position, evidence.links["anchor"], weights
        sizes = variance, HIDDEN_OFFSET**-2, self._links.mean_square_range
        self.hidden = dilution(*fix, evidence.dimensions, *sizes)
        if evidence.dimensions == 2 and (prior := errors.state.height.process.variance):
            self.hidden[2, 2] = min(dilution(*fix, 3, *sizes).item(2, 2), prior)
        if (rig := self._links.rig) is not None:  # whose tags share multipath, unlike their states
            self.hidden += (len(rig) - 1) * best.covariance

    def confine(self, estimate: Estimate) -> None:
        """Keep a pose on its side of a mirror, and in the workspace."""
        if self.kept_side:
            _fold(estimate, *self.kept_side)
        if self._errors.solver.is_bounded:
            estimate.position = self._errors.solver.inside(estimate.position)

    def widen(self, covariance: Array) -> None:
        """Add the spread of the alternatives, and of a twin that the bank does not have yet."""
        mirror, cost = self._bank.sides.mirror, self._bank.sides.crossing_cost
        if mirror and cost < ACCEPTANCE and not self._bank.sides.given:
            apart = 2 * mirror.plane.height(self._bank.hypotheses[0].position) * mirror.plane.normal
            add_spread(covariance, 1 / (1 + math.exp(cost)), apart)
        for probability, other in self.alternatives:
            add_spread(covariance, probability, other.position - self._bank.hypotheses[0].position)

    def widened_heading(self, mean: Array, covariance: Array) -> tuple[Array, Array] | None:
        """Return a Gaussian's cosine and sine, with a covariance that covers other headings."""
        if not ((block := self._errors.state.heading) and block.first < len(mean)):
            return None
        heading, spread = mean[block.span], covariance[block.span, block.span]
        for probability, other in self.alternatives:
            is_pair = other.is_turned or self._bank.hypotheses[0].is_turned
            if is_pair and (its := other.heading):
                apart = its[0] - heading
                spread = spread + probability * (its[1] + apart * apart[:, None])
        return heading, spread

    def _shortage(self, best: Hypothesis, evidence: Evidence, is_side_decided: bool) -> str:
        """Say so if too few anchors answer to follow a settled track, or to confirm a new one.

        A new one needs two redundant ranges that agree with it, and one for each that does not.
        Fewer will do if all agree, and either no more can come or something else decides the side.
        """
        site, redundancy, outliers = self._links.site, evidence.redundancy, best.score.outliers
        is_move_measured = bool(self._bank.motion.measured_axes)
        if self._bank.straying.is_settled:
            is_enough = redundancy >= 0 or is_move_measured
        elif redundancy - outliers >= max(2, outliers):
            is_enough = True
        elif outliers:
            return why.UNCONFIRMED
        elif is_side_decided or len(site) in (evidence.anchor_count(), len(evidence.rows)):
            is_enough = redundancy >= 0
        else:
            is_enough = redundancy >= 1 and is_move_measured
        return "" if is_enough else why.too_few(evidence, site)

    def _contest(self, best: Hypothesis) -> str:
        """Say so if a distant alternative is not far less likely."""
        sides = self._bank.sides
        variances = (best.covariance + self.hidden).diagonal()[: self._links.dimensions]
        limit = max(NEAR, OUTLIER_SIGMAS * math.sqrt(variances.sum()))
        for other in self._bank.hypotheses[1:]:
            distance = math.dist(other.position, best.position)
            is_twin = sides.are_twins(best, other.position, other.covariance)
            is_far = distance > (NEAR if is_twin else limit)
            if is_twin and sides.home:  # x and y hold for both, and z's variance says the rest
                is_far = math.dist(other.position[:2], best.position[:2]) > limit
            if is_far and best.log_weight - other.log_weight < ACCEPTANCE:
                return why.contested(distance, is_twin)
        return ""

    def _tempered(self, best: Hypothesis) -> list[tuple[float, Hypothesis]]:
        """Blocked paths can fit a wrong place for long, the more so if few ranges can tell."""
        others = self._bank.hypotheses[1:]
        temperature = 1 + TEMPERING * max(self._errors.noise.persistent_share, self._faults)
        odds = [math.exp((each.log_weight - best.log_weight) / temperature) for each in others]
        return [(its / (1 + sum(odds)), each) for its, each in zip(odds, others, strict=True)]


def _weigh_links(links: np.ndarray, sigma: float) -> tuple[Array, float, float]:
    """Return how much each link helps a fix, the share that read long, and their biases' variance.

    One that is blocked is little help, nor is one whose mean residual, its bias, stands out.
    The last two leave out the links that the site says are blocked, which are no sign of more.
    """
    chances, biases = links["blocked"].tolist(), links["bias"].tolist()
    most = max(1 / 2, min(chances))
    in_sight = [n for n, chance in enumerate(chances) if chance <= most]
    limit, usual = (OUTLIER_SIGMAS * sigma) ** 2, statistics.median([biases[n] for n in in_sight])
    by_bias = [max(1e-6, limit / (limit + (bias - usual) ** 2)) for bias in biases]  # Cauchy's
    parts = zip(by_bias, chances, links["excess_variance"].tolist(), strict=True)
    weights = [each * (1 - chance) * limit / (limit + 4 * added) for each, chance, added in parts]
    # A rough link whose residuals are small may be one whose excess has moved the track.
    is_long = ((links["excess"] > 2 * links["jitter"]) | (links["rough"] > 1 / 2)).tolist()
    long_share = len([n for n in in_sight if is_long[n]]) / len(in_sight)
    mean_weight = sum([by_bias[n] for n in in_sight]) / len(in_sight)
    return np.array(weights), long_share, limit * (1 / mean_weight - 1)


def _fold(estimate: Estimate, mirror: Mirror, side: int) -> None:
    """Move an estimate to the mean of a Gaussian about it, folded over to one side."""
    height, normal = mirror.plane.height(estimate.position), mirror.plane.normal
    width = math.sqrt(2) * FOLD_SIGMA
    ratio = height / width
    folded = height * math.erf(ratio) + width * math.exp(-ratio * ratio) / math.sqrt(math.pi)
    estimate.position += (side * folded - height) * normal
    if abs(height) < 2 * BLIND_HEIGHT:
        blindness = math.exp(-((height / BLIND_HEIGHT) ** 2))
        add_spread(estimate.covariance, (2 * FOLD_SIGMA) ** 2 * blindness, normal)
    if side * height < 0:
        flip = np.eye(3) - 2 * np.outer(normal, normal)
        estimate.velocity = flip @ estimate.velocity
        estimate.covariance = flip @ estimate.covariance @ flip
