"""The food chain as each peer wants it written."""

from __future__ import annotations

from typing import Any

import numpy as np

START = np.array([0.8, 0.2, 8.0])


def field(u: Any, v: Any, w: Any, open1: Any, open2: Any) -> tuple[Any, Any, Any]:
    """``open1`` and ``open2`` are 1 - m1 and 1 - m2."""
    a = 5.0 * open1 * u / (1.0 + 3.0 * open1 * u)
    b = 0.1 * open2 * v / (1.0 + 2.0 * open2 * v)
    return u * (1.0 - u) - a * v, (a - 0.4) * v - b * w, (b - 0.01) * w


def heyoka_system() -> list[tuple[Any, Any]]:
    """With products of parameters made beforehand, which saves heyoka operations."""
    import heyoka as hy

    u, v, w = hy.make_vars("u", "v", "w")
    a, b = u / (hy.par[0] + 0.6 * u), v / (hy.par[1] + 20.0 * v)
    return [(u, u * (1.0 - u) - a * v), (v, (a - 0.4) * v - b * w), (w, (b - 0.01) * w)]


def heyoka_batches(integrator: Any, cells: np.ndarray, t_end: float) -> np.ndarray:
    """The final states, variational ones included, of a batch integrator of ``heyoka_system``."""
    size, state, parameters = integrator.batch_size, integrator.state, integrator.pars
    start = np.concatenate([START, np.eye(3).ravel()])[: len(state), None]
    values, finals = (np.array([0.2, 10.0]) / (1.0 - cells)).T.copy(), np.empty((len(state), len(cells)))
    for first in range(0, len(cells), size):
        integrator.set_time(0.0)
        state[:], parameters[:] = start, values[:, first : first + size]
        integrator.propagate_until(t_end)
        finals[:, first : first + size] = state
    return finals.T
