"""ℓ1-LPNN: a Lagrange programming neural network, run to its equilibrium.

It minimises Σ log cosh(ν(rᵢ − dᵢ))/ν subject to dᵢ = ‖x − xᵢ‖. The neurons x and d descend the
augmented Lagrangian, and the multipliers climb it.
"""

from __future__ import annotations

import numpy as np
from scipy import integrate

from robust_toa_ros.study.estimators.problem import Solution, Trial

SMOOTHING = 0.1  # the paper's ν
_PENALTY = 5.0
_DURATION = 1e5  # a stiff solver's steps grow near the equilibrium, so the excess is cheap
_ACCURACY = {"rtol": 1e-3, "atol": 1e-6}  # the defaults of ode15s, which the paper used
_ROUNDING = 1e-3  # m; blunts the distance's cusp, since the equilibrium can be on an anchor


def l1_lpnn(problem: Trial) -> Solution:
    distances = problem.ranges - problem.residuals(problem.start)
    neurons = np.concatenate([problem.start, distances, np.zeros_like(distances)])
    history, report = integrate.odeint(  # LSODA, which takes BDF steps where the system is stiff
        _rates, neurons, [0, _DURATION], (problem,), mxstep=10_000, full_output=True, **_ACCURACY
    )
    return Solution(history[-1, :2], int(report["nst"][-1]))


def _rates(neurons: np.ndarray, _time: float, problem: Trial) -> np.ndarray:
    offsets = neurons[:2] - problem.anchors
    distances, multipliers = neurons[2:].reshape(2, -1)
    norms = np.hypot(np.hypot(offsets[:, 0], offsets[:, 1]), _ROUNDING)
    violations = norms - distances
    forces = multipliers + _PENALTY * violations
    pulls = np.tanh(SMOOTHING * (problem.ranges - distances))
    return np.concatenate([-(forces / norms) @ offsets, pulls + forces, violations])
