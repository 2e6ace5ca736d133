"""Symmetric α-stable noise, whose characteristic function is exp(−|γt|^α)."""

from __future__ import annotations

import functools

import numpy as np
from scipy import optimize, special

GRID_POINTS, GRID_STEP = 2**18, 0.05  # on which the density is found


def sample(rng: np.random.Generator, alpha: float, count: int) -> np.ndarray:
    """Draw noise with γ = 1, by the method of Chambers, Mallows and Stuck.

    SciPy's `levy_stable` takes longer for a draw than `locate` does for a fix.
    """
    angle = rng.uniform(-np.pi / 2, np.pi / 2, count)
    exponential = rng.exponential(size=count)
    tail = (np.cos((1 - alpha) * angle) / exponential) ** ((1 - alpha) / alpha)
    return np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * tail


def scale_at(gsnr: float, alpha: float, distances: np.ndarray) -> float:
    """Return the γ that gives this generalised signal-to-noise ratio, in dB."""
    return float((np.mean(distances**2) / 10 ** (gsnr / 10)) ** (1 / alpha))


@functools.cache
def fisher_information(alpha: float) -> float:
    """Return what one sample with γ = 1 tells about its location, for 1 ≤ α ≤ 2.

    That is ∫ f′²/f, where the density f is the Fourier transform of the characteristic function.
    """
    t = 2 * np.pi * np.fft.rfftfreq(GRID_POINTS, GRID_STEP)
    spectrum = np.exp(-(t**alpha)) / GRID_STEP
    density, slope = np.fft.irfft(spectrum), np.fft.irfft(1j * t * spectrum)
    is_resolved = density > 1e-13  # below that is rounding error
    return float(GRID_STEP * np.sum(slope[is_resolved] ** 2 / density[is_resolved]))


@functools.cache
def best_exponent(alpha: float) -> float:
    """Return the p whose ℓp fit has the least asymptotic variance in this noise.

    That variance is E|z|^(2p−2) / ((p − 1) E|z|^(p−2))², which is finite for p < 1 + α/2.
    """

    def variance(p: float) -> float:
        return _moment(2 * p - 2, alpha) / ((p - 1) * _moment(p - 2, alpha)) ** 2

    return float(optimize.minimize_scalar(variance, bounds=(1, 1 + alpha / 2), method="bounded").x)


def _moment(order: float, alpha: float) -> float:
    """Return E|z|^order, for −1 < order < α."""
    gammas = special.gamma([(1 + order) / 2, 1 - order / alpha, 1 - order / 2])
    return 2**order * gammas[0] * gammas[1] / (np.sqrt(np.pi) * gammas[2])
