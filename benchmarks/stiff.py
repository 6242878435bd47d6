"""Stiff scans to a fixed time, against LSODA in a compiled loop. Give a grid size to try it small."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from harness import OURS, Entry, Plane, Solve, Workload, race, tolerances
from scipy.integrate import odeint

import filippov as fp

TARGET = 1e-7
_JUDGED = 24  # cells on which errors are measured
_PATIENCE = 0.4  # seconds for each setting


@dataclass(frozen=True)
class Problem:
    title: str
    equations: dict[str, str]
    field: Callable[..., tuple[float, ...]]  # the same, of the states and the two parameters
    start: tuple[float, ...]
    ranges: dict[str, tuple[float, float]]
    t_end: float
    least: float  # size of a state that matters, for the absolute tolerance of LSODA

    def plane(self, size: int) -> Plane:
        first, second = self.ranges
        return Plane((first, second), *(np.geomspace(*ends, size) for ends in self.ranges.values()))


PROBLEMS = [
    Problem(
        "Robertson",
        {"a": "-k1*a + k3*b*c", "b": "k1*a - 3e7*b^2 - k3*b*c", "c": "3e7*b^2"},
        lambda a, b, c, k1, k3: (-k1 * a + k3 * b * c, k1 * a - 3e7 * b * b - k3 * b * c, 3e7 * b * b),
        (1.0, 0.0, 0.0),
        {"k1": (0.01, 0.16), "k3": (2.5e3, 4e4)},
        1e5,
        1e-5,
    ),
    Problem(
        "van der Pol",
        {"x": "v", "v": "mu*(1 - x^2)*v - k*x"},
        lambda x, v, mu, k: (v, mu * (1 - x * x) * v - k * x),
        (2.0, 0.0),
        {"mu": (500.0, 2000.0), "k": (0.5, 2.0)},
        3000.0,
        1e-3,
    ),
    Problem(
        "Oregonator",
        {"x": "s*(y + x*(1 - 8.375e-6*x - y))", "y": "(z - (1 + x)*y)/s", "z": "w*(x - z)"},
        lambda x, y, z, s, w: (s * (y + x * (1 - 8.375e-6 * x - y)), (z - (1 + x) * y) / s, w * (x - z)),
        (1.0, 2.0, 3.0),
        {"s": (50.0, 120.0), "w": (0.1, 0.25)},
        360.0,
        1e-2,
    ),
]


def ours(problem: Problem, plane: Plane, method: str) -> Solve:
    states, order = list(problem.equations), plane.order[:_JUDGED]
    model = fp.Model(
        equations=problem.equations,
        initial=dict(zip(states, problem.start, strict=True)),
        parameters=dict.fromkeys(problem.ranges, 1.0),
    )

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        found = fp.scan(
            model, plane.axes, measure="final", t_end=problem.t_end, method=method, rtol=tolerance, threads=1
        )
        return np.stack([found[f"{state}_final"].values.ravel()[order] for state in states], -1)

    return solve


def lsoda(problem: Problem) -> Solve:
    from numbalsoda import lsoda, lsoda_sig

    field = numba.njit(problem.field, fastmath=True, inline="always")

    def of_two(t, y, out, p):  # type: ignore[no-untyped-def]
        out[0], out[1] = field(y[0], y[1], p[0], p[1])

    def of_three(t, y, out, p):  # type: ignore[no-untyped-def]
        out[0], out[1], out[2] = field(y[0], y[1], y[2], p[0], p[1])

    slope = numba.cfunc(lsoda_sig, fastmath=True)(of_two if len(problem.start) == 2 else of_three)
    address, start, times = slope.address, np.array(problem.start), np.array([0.0, problem.t_end])

    @numba.njit
    def loop(cells: np.ndarray, rtol: float, atol: float) -> np.ndarray:
        finals = np.empty((len(cells), len(start)))
        for k in range(len(cells)):
            finals[k] = lsoda(address, start.copy(), times.copy(), cells[k], rtol, atol, 10**6)[0][-1]
        return finals

    return lambda cells, tolerance, alive=slope: loop(cells, tolerance, tolerance * problem.least)


def reference(problem: Problem, cells: np.ndarray) -> np.ndarray:
    def slope(y: np.ndarray, t: float, *p: float) -> tuple[float, ...]:
        return problem.field(*y.tolist(), *p)

    times, atol = [0.0, problem.t_end], 1e-13 * problem.least
    return np.array(
        [
            odeint(slope, problem.start, times, tuple(p), rtol=1e-13, atol=atol, mxstep=10**6)[-1]
            for p in cells
        ]
    )


def workload(problem: Problem, size: int = 64) -> Workload:
    """The better of the two methods is "stiff" on each: "dop853" needs 100,000 steps a cell and more."""
    plane = problem.plane(size)
    entries = [
        *(
            Entry(name, functools.partial(ours, problem, plane, method), tolerances(3, 8), None, _PATIENCE)
            for name, method in ((OURS, "auto"), (f'{OURS}, method = "stiff"', "stiff"))
        ),
        Entry("numbalsoda", functools.partial(lsoda, problem), tolerances(6, 11), 128, _PATIENCE),
    ]
    exact = reference(problem, plane.cells[:_JUDGED].tolist())
    race(
        entries, plane, lambda solve, cells: float(np.median(abs(solve(cells)[:_JUDGED] / exact - 1).max(1)))
    )
    title = f"{problem.title} to t = {problem.t_end:g}"
    return Workload(title, "median relative error of the final state", TARGET, entries)


if __name__ == "__main__":
    from report import table

    for problem in PROBLEMS:
        print(table(workload(problem, *map(int, sys.argv[1:]))), end="\n\n", flush=True)
