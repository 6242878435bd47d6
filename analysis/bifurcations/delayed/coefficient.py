"""The first Lyapunov coefficient with delays.

It is Kuznetsov's formula, with the characteristic matrix in place of the resolvent, and each lagged value
as a variable of its own. The higher derivatives are differences of exact slopes, as in ``hopf.py``.
"""

from __future__ import annotations

import math

import numpy as np

from filippov.analysis.bifurcations.continuation import Point
from filippov.analysis.bifurcations.delayed.rest import rest_of
from filippov.analysis.bifurcations.hopf import STEPS, extrapolated

_SIMPLE = 1e-8  # share of the greatest singular value that the last but one must have


def delayed_coefficient(point: Point, frequency: float) -> tuple[float, float]:
    """With its error, or NaN at a double pair. <q, q> = <p, Delta' q> = 1, in the model's own units."""
    problem = rest_of(point)
    motion = problem.finder.fields.motion
    n = motion.n
    centre, mode = problem.in_motion(point.u[None])
    equation = motion.linearised(centre, mode)[1]
    units = np.append(np.maximum(problem.scale, np.abs(centre[0, :n])), np.ones(centre.shape[1] - n))
    s = 1j * frequency
    still, critical, overtone = (equation.matrix(np.array([k * s]))[0] for k in range(3))
    slope = equation.matrix(np.array([s]), 1)[0]
    widths = ((np.abs(equation.terms[0]).sum(axis=0) + frequency * equation.mass) * units).max(axis=1)
    try:
        left, values, right = np.linalg.svd(critical * units / widths[:, None])
        responses = np.linalg.inv(np.array([still, overtone]))
    except np.linalg.LinAlgError:
        return math.nan, math.inf
    if (values[:-1] < _SIMPLE).any():
        return math.nan, math.inf
    q = right[-1].conj() * units
    p = left[:, -1].conj() / widths
    p /= p @ slope @ q
    lags = equation.lags[0]
    present = problem.free[:n] & problem.finder.fields.system.positive & (centre[0, :n] > 0)
    steps = STEPS / np.abs(q[:n] / centre[0, :n])[present].max(initial=1.0)
    wave = np.append(q, q[motion.read] * np.exp(-s * lags[1 + motion.lag_of]))
    ways = np.array([wave.real, -wave.real, wave.imag, -wave.imag])
    moved = np.append(centre, centre[0, motion.read]) + (ways[:, None] * steps[:, None]).reshape(
        -1, len(wave)
    )
    terms = motion.linearised(moved[:, : len(q)], mode[np.zeros(len(moved), int)], moved[:, len(q) :])[
        1
    ].terms
    ahead, behind, up, down = terms.reshape(4, len(steps), *terms.shape[1:])

    def on_wave(slopes: np.ndarray, exponent: complex) -> np.ndarray:
        return np.einsum("hkij,k->hij", slopes, np.exp(-exponent * lags))

    second = (ahead - behind + 1j * (up - down)) / (2 * steps[:, None, None, None])  # B(q, .)
    third = on_wave(ahead + behind + up + down - 4 * equation.terms, s) @ q @ p / steps**2  # C(q, q, conj q)
    mean = on_wave(second, -s) @ q.conj() @ responses[0].T
    double = on_wave(second, s) @ q @ responses[1].T
    parts = [
        third,
        2 * (p @ on_wave(second, 0.0) * mean).sum(axis=1),
        (p @ on_wave(second.conj(), 2 * s) * double).sum(axis=1),
    ]
    size = np.abs(p) @ np.abs(equation.terms[0]).sum(axis=0) @ units
    value, error = extrapolated(np.array(parts), steps, size)
    scaling = 2 * frequency * np.linalg.norm(q[:n]) ** 2
    return float(value / scaling), float(error / scaling)
