"""Filters that have the present states, modes and links."""

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.range_errors import RangeErrors


def catch_up(hypotheses: list[Hypothesis], motion: Motion, errors: RangeErrors) -> None:
    """Follow a state that is stale."""
    state, links = errors.state, errors.links
    motion.make_transition()
    errors.kernel.layout = errors.layout(motion)
    for each in hypotheses:
        each.filter = resized(each.filter, motion, errors)
        for row in links.new_rows:
            each.filter.responsibilities[row] = errors.noise.weights
        for index in state.to_reset:
            each.filter.reset(index, state.means[index], state.variances[index])
            each.prior_variances.pop(index, None)
        each.prior_variances = errors.calibration.first_variances | each.prior_variances
        errors.biases.recall(each.filter, state.to_reset)
    state.were_reset.update(state.to_reset)
    state.to_reset, links.new_rows, state.is_stale = [], [], False


def resized(filter: Filter, motion: Motion, errors: RangeErrors) -> Filter:
    shares = motion.modes.shares
    means, covariances, probabilities = filter.means, filter.covariances, filter.probabilities
    added = len(errors.state) - means.shape[1]
    new_links = len(errors.links.keys) - len(filter.responsibilities)
    if not added and not new_links and len(probabilities) == len(shares):
        return filter
    if len(probabilities) != len(shares):
        means, covariances = (each[[0] * (len(shares) + 1)] for each in (means, covariances))
        probabilities = shares.copy()
    result = Filter(
        np.pad(means, ((0, 0), (0, added))),
        np.pad(covariances, ((0, 0), (0, added), (0, added))),
        probabilities,
        np.vstack([filter.responsibilities, *[errors.noise.weights] * new_links]),
    )
    result.widest_prediction = filter.widest_prediction
    return result


def filter_at(mean: Array, covariance: Array, probabilities: Array, errors: RangeErrors) -> Filter:
    """Return a filter whose modes all have this Gaussian."""
    count = len(probabilities) + 1
    responsibilities = np.tile(errors.noise.weights, (len(errors.links.keys), 1))
    means, covariances = np.array([mean] * count), np.array([covariance] * count)
    return Filter(means, covariances, probabilities.copy(), responsibilities)


def new_hypothesis(parent: Hypothesis | None, motion: Motion, errors: RangeErrors) -> Hypothesis:
    """Return one with a parent's calibration and biases, or with none. It has no place yet."""
    state, shares = errors.state, motion.modes.shares
    if not parent:
        filter = filter_at(state.means, np.diag(state.variances), shares, errors)
        return Hypothesis(filter, state, dict(errors.calibration.first_variances))
    filter = filter_at(parent.filter.means[0], parent.filter.covariances[0], shares, errors)
    for index in errors.biases.multipath.states:
        filter.reset(index, 0.0, state.variances[index])
    return Hypothesis(filter, state, dict(parent.prior_variances))


def renumber(hypotheses: list[Hypothesis], rows: dict[int, int], errors: RangeErrors) -> None:
    """Follow anchors that have new rows. One that was wrong has spoilt the calibration."""
    errors.biases.renumber(rows)
    errors.state.is_stale = True
    for each in hypotheses:
        old = each.filter
        each.filter = Filter(
            old.means, old.covariances, old.probabilities, old.responsibilities[:0]
        )
        values = {index: (old.means.item(0, index), math.inf) for index in each.prior_variances}
        each.prior_variances |= errors.calibration.first_variances
        errors.calibration.recall(each, values)
        each.filter.covariances[:, [0, 1], [0, 1]] += 1.0
