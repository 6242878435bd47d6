"""The largest exponent of the pendulum's and Rössler's planes, against heyoka with one tangent vector.

The error is the median miss, over the chaotic cells, of a run ten times as long as ours. heyoka's horizon
is varied until it meets our own error; it cannot stop a cell early.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import OURS, Entry, Plane, Solve, Workload, race
from planes import scan_file
from spectrum import in_batches

import filippov as fp
from filippov.analysis.sizes import own_start
from filippov.analysis.variables import Attractor
from filippov.scans.files import adjusted, load_scan

_TRANSIENT = 0.05  # share of the horizon
_BETWEEN = 1000.0  # time between two rescalings of the vector, which grows by less than e^300 in it
_HORIZONS = [2500.0, 5000.0, 10_000.0, 20_000.0]
_BATCH = 16  # 8 is within a tenth of it
_PEER_CELLS = 1024  # with fewer, the scatter of a median moves the peer's time by a factor of 2
_ASIDE = 1e-6  # of the reference's start, so that it shares none of our errors


def _pendulum(hy: Any) -> tuple[list[tuple[Any, Any]], list[float]]:
    th, w, a, b = hy.make_vars("th", "w", "a", "b")
    pull = hy.par[0] * hy.cos(2 / 3 * hy.time) - hy.sin(th) - hy.par[1] * w
    return [(th, w), (w, pull), (a, b), (b, -hy.cos(th) * a - hy.par[1] * b)], [0.2, 0, 0.6, 0.8]


def _rossler(hy: Any) -> tuple[list[tuple[Any, Any]], list[float]]:
    x, y, z, u, v, w = hy.make_vars("x", "y", "z", "u", "v", "w")
    a, lift = hy.par[0], x - hy.par[1]
    field = [(x, -y - z), (y, x + a * y), (z, 0.2 + z * lift)]
    return [*field, (u, -v - w), (v, u + a * v), (w, z * u + lift * w)], [1, 1, 0.1, 0.6, 0.8, 0]


_SYSTEMS: dict[str, tuple[Callable[..., Any], Callable[[np.ndarray], np.ndarray]]] = {
    "pendulum": (_pendulum, lambda cells: np.stack([cells[:, 0], 1 / cells[:, 1]])),
    "rossler": (_rossler, lambda cells: cells.T),
}


def heyoka(name: str, size: int, tolerance: float, escapes: set[tuple[float, ...]]) -> Solve:
    """It is spared the cells that escape, on which it would never finish."""
    import heyoka as hy

    (system, start), parameters = _SYSTEMS[name][0](hy), _SYSTEMS[name][1]
    integrator = hy.taylor_adaptive_batch(system, np.ones((len(start), size)), tol=tolerance, fast_math=True)
    vector = integrator.state[len(start) // 2 :]

    def solve(cells: np.ndarray, horizon: float) -> np.ndarray:
        growth, begin = np.zeros(len(cells)), _TRANSIENT * horizon
        stops = np.linspace(begin, horizon, 1 + int(np.ceil(horizon / _BETWEEN)))
        for first in range(0, len(cells), size):
            integrator.set_time(0.0)
            integrator.state[:] = np.array(start)[:, None]
            integrator.pars[:] = parameters(cells[first : first + size])
            for stop in stops:
                integrator.propagate_until(stop)
                length = np.maximum(abs(vector).max(axis=0), 1e-300)
                vector[:] /= length
                growth[first : first + size] += np.log(length) if stop > begin else 0
        return growth / (horizon - begin)

    def bounded_only(cells: np.ndarray, horizon: float) -> np.ndarray:
        kept, found = np.array([tuple(cell) not in escapes for cell in cells]), np.full(len(cells), np.nan)
        found[kept] = in_batches(solve, size)(cells[kept], horizon)
        return found

    return bounded_only


def workload(name: str, side: int = 32) -> Workload:
    plan = adjusted(load_scan(scan_file(name)), side)
    plane = Plane((plan.axes[0].name, plan.axes[1].name), *(axis.values for axis in plan.axes))
    cells = plane.cells[:_PEER_CELLS]
    plan.cells.measure.run_length = 10
    aside = {plan.model.states[0]: np.full(len(cells), own_start(plan.model)[0] + _ASIDE)}
    long = plan.solve(dict(zip(plane.names, cells.T, strict=True)) | aside)
    chaotic, exact = long["attractor"] == Attractor.chaos, long["lyapunov"][:, 0]
    escapes = set(map(tuple, cells[long["attractor"] >= Attractor.unbounded]))

    def ours(_: np.ndarray, __: float) -> np.ndarray:
        return fp.run(scan_file(name), grid=side, threads=1).lyapunov.values[..., 0].ravel()[plane.order]

    def error(solve: Callable[[np.ndarray], np.ndarray], given: np.ndarray) -> float:
        return float(np.nanmedian(abs(solve(given)[: len(cells)] - exact)[chaotic]))

    entries = [
        Entry(OURS, lambda: ours, [0.0]),
        Entry(
            f"heyoka, batches of {_BATCH}, tolerance 1e-6",
            functools.partial(heyoka, name, _BATCH, 1e-6, escapes),
            _HORIZONS,
            len(cells),
            0.3,
        ),
    ]
    race(entries, plane, error)
    return Workload(f"{name}: the largest exponent", "median error in chaos", entries[0].errors[0.0], entries)


if __name__ == "__main__":
    from report import table

    for plane_name in _SYSTEMS:
        print(table(workload(plane_name, *map(int, sys.argv[1:]))), end="\n\n", flush=True)
