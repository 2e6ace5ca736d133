"""How errors of the ranges turn into errors of the position."""

from robust_toa_ros.core.kernel.linear cimport (
    add_identity, add_outer, add_scaled, distance, fill, invert, normalise, numbers, quadratic_form,
    subtract, trace,
)

import numpy as np


def add_spread(covariance, double share, vector):
    """Add share × vector vectorᵀ to a 3×3 covariance."""
    add_outer(numbers(covariance, 9), share, numbers(vector, 3))


def dilution(
    position, anchors, weights, int dimensions, double variance, double offset_weight, double most
):
    """Return the 3×3 covariance of a weighted fit to ranges whose errors have this variance.

    The fit has an offset too, which is known as well as from `offset_weight` ranges. No direction's
    variance exceeds the `most`.
    """
    cdef int count = len(weights)
    anchors, result = np.ascontiguousarray(anchors), np.zeros((3, 3))
    cdef double* place = numbers(position, 3)
    cdef double* each = numbers(anchors, 3 * count)
    cdef double* weight = numbers(weights, count)
    cdef double* covariance = numbers(result, 9)
    cdef double[9] information
    cdef double[3] toward, coupling
    fill(information, 0, 9)
    fill(coupling, 0, 3)
    for i in range(count):
        subtract(place, each + 3 * i, toward)
        normalise(toward)
        add_outer(information, weight[i], toward)
        add_scaled(coupling, weight[i], toward, 3)
        offset_weight += weight[i]
    add_outer(information, -1 / offset_weight, coupling)
    add_identity(information, variance / most + 1e-9 * trace(information))
    if invert(information, dimensions, covariance):
        result *= variance
    return result


def mimicked_shares(position, anchors, int dimensions, double variance):
    """Return the shares of an offset's and of a scale's effect on the ranges that a move has too.

    Each is bᵀA⁻¹b / c, where A, b and c are the blocks of the information matrix for the position
    and that unknown. A move of more than about 1 m does not count.
    """
    anchors = np.ascontiguousarray(anchors)
    cdef int count = len(anchors)
    cdef double* place = numbers(position, 3)
    cdef double* each = numbers(anchors, 3 * count)
    cdef double[9] information, inverse
    cdef double[3] toward, with_offset, with_scale
    cdef double length, squares = 1e-18
    fill(information, 0, 9)
    fill(with_offset, 0, 3)
    fill(with_scale, 0, 3)
    for i in range(count):
        subtract(place, each + 3 * i, toward)
        length = normalise(toward)
        add_outer(information, 1, toward)
        add_scaled(with_offset, 1, toward, 3)
        add_scaled(with_scale, length, toward, 3)
        squares += length * length
    add_identity(information, variance)
    if not invert(information, dimensions, inverse):
        return 0.0, 0.0
    return quadratic_form(inverse, with_offset) / count, quadratic_form(inverse, with_scale) / squares


def mean_square_distance(position, anchors):
    anchors = np.ascontiguousarray(anchors)
    cdef int count = len(anchors)
    cdef double* place = numbers(position, 3)
    cdef double* each = numbers(anchors, 3 * count)
    cdef double total = 0
    for i in range(count):
        total += distance(place, each + 3 * i) ** 2
    return total / count
