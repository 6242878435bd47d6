"""The food chain's plane with attractor types and Lyapunov spectra.

We stop each cell once it is decided. The peers cannot, and run to t = 20,000. Errors are those of the
largest exponent at the food chain's reference points.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from food_chain import START, field, heyoka_batches, heyoka_system
from harness import OURS, Entry, Plane, Solve, Workload, race

import filippov as fp
from filippov.engine.lanes.cpu import width_for

HORIZON = 20_000.0
PLANE = Plane(("m1", "m2"), np.linspace(0, 0.8, 192), np.linspace(0, 0.3, 192))
_ROWS = json.loads((Path(__file__).parents[1] / "tests/analysis/verdict/reference.json").read_text())
_ROWS = [row for row in _ROWS if row["model"] == "food_chain"]
POINTS = np.array([[row["params"]["m1"], row["params"]["m2"]] for row in _ROWS], float)
EXPONENTS = np.array([row["expect"]["lyapunov"][0] for row in _ROWS])


def ours() -> Solve:
    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        if len(cells) < len(PLANE.order):
            return np.array([fp.classify("food_chain", {"m1": a, "m2": b}).lyapunov[0] for a, b in cells])
        return fp.scan("food_chain", PLANE.axes, threads=1).lyapunov.values[..., 0].ravel()

    return solve


def in_batches(solve: Callable[[np.ndarray, float], np.ndarray], size: int) -> Solve:
    """Whole batches of neighbours, since a batch waits for its slowest lane."""

    def batched(cells: np.ndarray, tolerance: float) -> np.ndarray:
        order = np.lexsort(cells.T[::-1])
        padded = cells[np.resize(order, len(cells) + -len(cells) % size)]
        return solve(padded, tolerance)[: len(cells)][np.argsort(order)]

    return batched


def ours_to_the_horizon() -> Solve:
    from fixed_horizon import largest_exponents

    return in_batches(lambda cells, rtol: largest_exponents(cells, rtol, HORIZON), width_for(3))


def heyoka(size: int) -> Solve:
    """Its tangent vectors are never made orthogonal, so it gets the largest exponent alone, for less."""
    import heyoka as hy

    @functools.cache
    def integrator(tolerance: float) -> object:
        system = hy.var_ode_sys(heyoka_system(), hy.var_args.vars)
        return hy.taylor_adaptive_batch(
            system, np.ones((3, size)), tol=tolerance, fast_math=True, compact_mode=False
        )

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        return np.log(abs(heyoka_batches(integrator(tolerance), cells, HORIZON)[:, 3:]).max(axis=1)) / HORIZON

    return in_batches(solve, size)


def pynamicalsys() -> Solve:
    from pynamicalsys import ContinuousDynamicalSystem

    compiled = numba.njit(field, fastmath=True)

    @numba.njit(fastmath=True)
    def slope(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return np.array(compiled(y[0], y[1], y[2], p[0], p[1]))

    @numba.njit(fastmath=True)
    def jacobian(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        u, v, w = y
        c, d = 1.0 / (1.0 + 3.0 * p[0] * u), 1.0 / (1.0 + 2.0 * p[1] * v)
        a, da, b, db = 5.0 * p[0] * u * c, 5.0 * p[0] * c * c, 0.1 * p[1] * v * d, 0.1 * p[1] * d * d
        return np.array(
            ((1.0 - 2.0 * u - da * v, -a, 0.0), (da * v, a - 0.4 - db * w, -b), (0.0, db * w, b - 0.01))
        )

    system = ContinuousDynamicalSystem(
        equations_of_motion=slope, jacobian=jacobian, system_dimension=3, number_of_parameters=2
    )

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        system.integrator("rk45", rtol=tolerance, atol=1e-3 * tolerance)
        return np.array([np.max(system.lyapunov(START, HORIZON, parameters=1.0 - cell)) for cell in cells])

    return solve


def workload() -> Workload:
    entries = [
        Entry(OURS, ours, [1e-9], patience=12),
        Entry(f"{OURS} to t = 20,000, tolerance 1e-7", ours_to_the_horizon, [1e-7], 256, 3),
        *(
            Entry(
                f"heyoka, batches of {size}, tolerance 1e-{power}",
                functools.partial(heyoka, size),
                [10.0**-power],
                256,
                5,
            )
            for size, power in ((4, 9), (4, 7), (8, 9), (8, 7))
        ),
        Entry("pynamicalsys, tolerance 1e-7", pynamicalsys, [1e-7], 4),
    ]
    race(entries, PLANE, lambda solve, _: float(abs(solve(POINTS) - EXPONENTS).max()))
    return Workload(
        "food_chain: type and Lyapunov spectrum", "largest error of the first exponent", None, entries
    )
