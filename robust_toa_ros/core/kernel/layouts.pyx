"""Closed-form places under many trial layouts of the anchors."""

from libc.math cimport exp, log, sqrt

from robust_toa_ros.core.kernel.linear cimport add_scaled, distance, dot, fill, numbers

import numpy as np

cdef enum:
    MOST = 5  # unknowns: x, y, z, their sum of squares, and the offset of differences


def linear_places(layouts, ranges, bint has_offset, double height_weight):
    """Fit rᵢ² − ‖aᵢ‖² = −2 aᵢᵀx + q − 2 rᵢ b, for P×L×3 layouts and S×L ranges with NaN for none.

    Return P×S×5 unknowns: x, q and b. The `height_weight` draws z to 0.
    """
    cdef int trials = len(layouts), places = len(ranges), count = ranges.shape[1]
    cdef int size = MOST if has_offset else MOST - 1
    result = np.zeros((trials, places, MOST))
    cdef double* anchors = numbers(layouts, 3 * trials * count)
    cdef double* measured = numbers(ranges, places * count)
    cdef double* solution = numbers(result, trials * places * MOST)
    cdef double[MOST][MOST + 1] normal  # with the right-hand side in the last column
    cdef double[MOST + 1] row
    for trial in range(trials):
        for place in range(places):
            fill(normal[0], 0, MOST * (MOST + 1))
            for i in range(count):
                anchor, value = anchors + 3 * (trial * count + i), measured[place * count + i]
                if value == value:
                    fill(row, 0, 3)
                    add_scaled(row, -2, anchor, 3)
                    row[3], row[4], row[5] = 1, -2 * value, value * value - dot(anchor, anchor)
                    for j in range(size):
                        add_scaled(normal[j], row[j], row, MOST + 1)
            for j in range(size):
                normal[j][j] += height_weight if j == 2 else 1e-3
            for j in range(size):  # by Gauss and Jordan, which needs no pivots here
                for k in range(size):
                    if k != j:
                        add_scaled(normal[k], -normal[k][j] / normal[j][j], normal[j], MOST + 1)
            for j in range(size):
                solution[j] = normal[j][<int>MOST] / normal[j][j]
            solution += MOST
    return result


def typical_misfits(layouts, ranges, solutions, excesses, double least):
    """Return each layout's geometric mean, over the places, of the ranges' RMS error.

    Each squared distance has its layout's excess added, and each error the `least`.
    """
    cdef int trials = len(layouts), places = len(ranges), count = ranges.shape[1], heard
    result = np.zeros(trials)
    cdef double* anchors = numbers(layouts, 3 * trials * count)
    cdef double* measured = numbers(ranges, places * count)
    cdef double* solution = numbers(solutions, trials * places * MOST)
    cdef double* excess = numbers(excesses, trials)
    cdef double* misfits = numbers(result, trials)
    cdef double squares, logs, length, error
    for trial in range(trials):
        logs = 0
        for place in range(places):
            squares, heard = 0, 0
            for i in range(count):
                length = distance(solution, anchors + 3 * (trial * count + i))
                error = measured[place * count + i] + solution[4]
                if error == error:
                    error -= sqrt(max(length * length + excess[trial], 0.0))
                    squares, heard = squares + error * error, heard + 1
            logs += log(squares / heard + least * least)
            solution += MOST
        misfits[trial] = exp(logs / places / 2)
    return result
