"""Delay equations against JiTCDDE: final states of a predator and its prey, and Mackey-Glass's exponent.

JiTCDDE is compiled once, with control parameters. It is timed with adaptive steps, with the fixed steps of
`integrate_blindly`, and with its compiled core stepped directly, which is quickest but is not documented.
"""

from __future__ import annotations

import contextlib
import functools
import math
import tempfile
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from harness import OURS, SAMPLE, Entry, Plane, Solve, Workload, race, tolerances

import filippov as fp

Advance = Callable[[Any, float, float, float], np.ndarray]  # an integrator, its lag, an end and a setting

# Rosenzweig and MacArthur's model, with predators that breed on what they ate one lag ago.
PREDATION = fp.Model(
    parameters={"tau": 1, "K": 3},
    initial={"x": 1, "y": 0.5},
    definitions={"eaten": "x*y/(1 + x)"},
    equations={"x": "x*(1 - x/K) - eaten", "y": "eaten(t - tau) - 0.4*y"},
)
PREDATION_PLANE = Plane(("tau", "K"), np.linspace(0.5, 4, 64), np.linspace(2, 4, 64))
T_END = 200.0
_TIGHT_STEP = 5e-4  # of the reference, which is then good to about 3e-11

MACKEY_GLASS = fp.Model(
    parameters={"tau": 17, "beta": 0.2},
    initial={"x": 0.5},
    equations={"x": "beta*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"},
)
MACKEY_GLASS_PLANE = Plane(("tau", "beta"), np.linspace(15, 35, 64), np.linspace(0.17, 0.25, 64))
# Our lyapunov_tol, and the lengths of the peer's run that may meet its error.
_HORIZONS = {1e-3: [25e3, 50e3, 100e3, 200e3], 5e-4: [100e3, 200e3, 400e3, 800e3]}
_TRANSIENT = 500.0
_BETWEEN = 2000.0  # time between two rescalings; from here on they cost nothing
_JUDGED_CELLS = 512  # with fewer, the scatter of a median moves the peer's time by more than a fifth
_TIMED_CELLS = 8  # the peer's fixed steps cost about the same in all
_LONG_RUN = 200_000  # lags, in the reference, which is then good to about 2e-5
_STEPS_A_LAG = 32  # of the reference; twice as many give the same within its scatter
_CHAOS = 1e-3  # the least exponent of a cell whose error counts
_KINK = 1e-9  # the time in which JiTCDDE's past turns from constant to the first slope


def _adaptive(dde: Any, lag: float, end: float, tolerance: float) -> np.ndarray:
    from jitcdde import jitcdde

    if dde.t == 0:
        dde.set_integration_parameters(rtol=tolerance, atol=tolerance, first_step=0.1, max_step=lag)
    return jitcdde.integrate(dde, end)


def _blind(dde: Any, lag: float, end: float, step: float) -> np.ndarray:
    """By the base class: that for exponents would rescale after every step, at several times the cost."""
    from jitcdde import jitcdde

    step = lag / math.ceil(lag / step)  # so that it lands on the kinks
    if count := int((end - dde.t) / step):
        jitcdde.integrate_blindly(dde, dde.t + count * step, step)
    return jitcdde.integrate_blindly(dde, max(end, dde.t + _KINK), step)


def _direct(dde: Any, lag: float, end: float, step: float) -> np.ndarray:
    """The steps of `_blind`, with less of Python between them."""
    core = dde.DDE
    try_step = core.get_next_step
    accept = core.accept_step
    step = lag / math.ceil(lag / step)
    for _ in range(int((end - dde.t) / step)):
        try_step(step)
        accept()
    try_step(max(end - dde.t, _KINK))
    accept()
    core.forget(lag)
    return core.get_current_state().copy()


def _compiled(dde: Any) -> Any:
    """In an empty folder, since setuptools would take our pyproject.toml for that of the module."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        dde.compile_C(simplify=False)
    return dde


def _restart(dde: Any, cell: list[float], start: list[float], slope: list[float]) -> None:
    """Anchors of our own mark the kink at the start, more cheaply and more exactly than `adjust_diff`."""
    flat = [0.0] * len(start)
    dde.purge_past()
    dde.add_past_points([(-cell[0], start, flat), (-_KINK, start, flat), (0.0, start, slope)])
    dde.max_delay = cell[0]
    dde.set_parameters(*cell)
    dde.initial_discontinuities_handled = True


@functools.cache
def _compiled_predation() -> Any:
    from jitcdde import jitcdde, t, y
    from symengine import symbols

    tau, capacity = symbols("tau K")
    eaten, earlier = (y(0, time) * y(1, time) / (1 + y(0, time)) for time in (t, t - tau))
    field = [y(0) * (1 - y(0) / capacity) - eaten, earlier - 0.4 * y(1)]
    dde = jitcdde(
        field, control_pars=[tau, capacity], delays=[tau], automatic_anchor_helpers=True, verbose=False
    )
    return _compiled(dde)


def peer_finals(advance: Advance) -> Solve:
    dde = _compiled_predation()

    def final(cell: list[float], setting: float) -> np.ndarray:
        _restart(dde, cell, [1.0, 0.5], [0.75 - 1 / cell[1], 0.05])
        return advance(dde, cell[0], T_END, setting)

    return lambda cells, setting: np.array([final(cell, setting) for cell in cells.tolist()])


def _our_finals(_: np.ndarray, tolerance: float) -> np.ndarray:
    found = fp.scan(PREDATION, PREDATION_PLANE.axes, measure="final", t_end=T_END, rtol=tolerance, threads=1)
    return np.stack([found[f"{state}_final"].values.ravel()[PREDATION_PLANE.order] for state in "xy"], -1)


def finals_workload() -> Workload:
    steps = [0.04, 0.02, 0.01]
    entries = [
        Entry(OURS, lambda: _our_finals, tolerances(4, 9)),
        Entry("JiTCDDE, adaptive", functools.partial(peer_finals, _adaptive), tolerances(7, 9), SAMPLE),
        Entry("JiTCDDE, fixed steps", functools.partial(peer_finals, _blind), steps, SAMPLE),
        Entry("JiTCDDE, its core", functools.partial(peer_finals, _direct), steps, SAMPLE),
    ]
    exact = peer_finals(_direct)(PREDATION_PLANE.cells[:SAMPLE], _TIGHT_STEP)

    def error(solve: Callable[[np.ndarray], np.ndarray], cells: np.ndarray) -> float:
        return float(np.median(abs(solve(cells)[:SAMPLE] - exact).max(axis=1)))

    race(entries, PREDATION_PLANE, error)
    return Workload("A delayed predator to t = 200", "median error of the final state", 1e-6, entries)


@functools.cache
def _compiled_mackey_glass() -> Any:
    from jitcdde import jitcdde_lyap, t, y
    from symengine import symbols

    tau, beta = symbols("tau beta")
    field = [beta * y(0, t - tau) / (1 + y(0, t - tau) ** 10) - 0.1 * y(0)]
    lags = [0, tau]  # the tangent equation has a term for each that is listed
    dde = jitcdde_lyap(
        field, n_lyap=1, control_pars=[tau, beta], delays=lags, max_delay=1, simplify=False, verbose=False
    )
    return _compiled(dde)


def peer_exponents(advance: Advance, setting: float) -> Solve:
    """Its run has one length in every cell, since it cannot tell when to stop."""
    dde = _compiled_mackey_glass()

    def exponent(cell: list[float], horizon: float) -> float:
        _restart(dde, cell, [0.5, 1.0], [cell[1] * 0.5 / (1 + 0.5**10) - 0.05, 0.0])
        times = []
        growths = []
        for end in np.linspace(_TRANSIENT, horizon, 1 + math.ceil(horizon / _BETWEEN)).tolist():
            advance(dde, cell[0], end, setting)
            times.append(dde.t)
            growths.append(math.log(dde.DDE.orthonormalise(1, cell[0])[0]))
        return sum(growths[1:]) / (times[-1] - times[0])

    return lambda cells, horizon: np.array([exponent(cell, horizon) for cell in cells.tolist()])


@numba.njit(fastmath=True, inline="always")
def _births(x: float, vector: float, beta: float) -> tuple[float, float]:
    power = x**10
    share = 1 / (1 + power)
    return beta * x * share, beta * (1 - 9 * power) * share * share * vector


@numba.njit(fastmath=True, inline="always")
def _rk4(x: float, h: float, first: float, middle: float, last: float) -> tuple[float, float]:
    """A step of x' = births - 0.1 x, given the births along it. The value at its middle, and at its end."""
    a = first - 0.1 * x
    b = middle - 0.1 * (x + h / 2 * a)
    c = middle - 0.1 * (x + h / 2 * b)
    end = x + h / 6 * (a + 2 * (b + c) + last - 0.1 * (x + h * c))
    return (x + end) / 2 + h / 8 * (a - last + 0.1 * end), end


@numba.njit(fastmath=True, error_model="numpy")
def long_runs(tau: np.ndarray, beta: np.ndarray, lags: int) -> np.ndarray:
    """The reference for exponents, which shares no code with either side: RK4 by the method of steps."""
    past = np.ones((2, 2 * _STEPS_A_LAG + 1, len(tau)))  # x and a tangent vector, at every half step
    past[0] *= 0.5
    births = np.empty_like(past)
    growth = np.zeros(len(tau))
    settled = lags // 100
    for lap in range(lags):
        size = np.abs(past[1, 0]) + np.abs(past[1, _STEPS_A_LAG]) + np.abs(past[1, -1])
        scale = 1 / size
        growth += np.log(size) * (lap >= settled)
        for i in range(past.shape[1]):
            for k in range(len(tau)):
                births[0, i, k], births[1, i, k] = _births(past[0, i, k], past[1, i, k] * scale[k], beta[k])
        past[0, 0] = past[0, -1]
        past[1, 0] = past[1, -1] * scale
        for part in range(2):
            for i in range(0, 2 * _STEPS_A_LAG, 2):
                first, middle, last = births[part, i], births[part, i + 1], births[part, i + 2]
                before, halfway, after = past[part, i], past[part, i + 1], past[part, i + 2]
                for k in range(len(tau)):
                    h = tau[k] / _STEPS_A_LAG
                    halfway[k], after[k] = _rk4(before[k], h, first[k], middle[k], last[k])
    return growth / ((lags - settled) * tau)


@functools.cache
def _exact_exponents() -> np.ndarray:
    return long_runs(*MACKEY_GLASS_PLANE.cells[:_JUDGED_CELLS].T.copy(), _LONG_RUN)


def _our_exponents(cells: np.ndarray, tolerance: float) -> np.ndarray:
    found = fp.scan(MACKEY_GLASS, MACKEY_GLASS_PLANE.axes, exponents=1, lyapunov_tol=tolerance, threads=1)
    rows, columns = map(np.searchsorted, MACKEY_GLASS_PLANE.axes.values(), cells.T)
    return found.lyapunov.values[rows, columns, 0]


def exponent_workload(tolerance: float) -> Workload:
    """The peer's run is lengthened until it meets our error.

    Steps of 4 gain it nothing. Adaptive ones take three times as long as fixed ones, and are left out.
    """
    judged = MACKEY_GLASS_PLANE.cells[:_JUDGED_CELLS]
    exact = _exact_exponents()
    chaotic = exact > _CHAOS

    def error(solve: Callable[[np.ndarray], np.ndarray], _: np.ndarray) -> float:
        misses = abs(solve(judged[chaotic]) - exact[chaotic])
        return float(np.median(np.nan_to_num(misses, nan=np.inf)))

    def peer(name: str, advance: Advance, step: float) -> Entry:
        build = functools.partial(peer_exponents, advance, step)
        return Entry(
            f"JiTCDDE, {name} of up to {step}", build, _HORIZONS[tolerance], _TIMED_CELLS, patience=0.5
        )

    entries = [
        Entry(OURS, lambda: _our_exponents, [tolerance]),
        *(peer("fixed steps", _blind, step) for step in (3, 2)),
        *(peer("its core, steps", _direct, step) for step in (3, 2)),
    ]
    race(entries, MACKEY_GLASS_PLANE, error)
    ours = entries[0].errors[tolerance]
    return Workload("Mackey-Glass: the largest exponent", "median error in chaos", ours, entries)


WORKLOADS = (finals_workload, *(functools.partial(exponent_workload, tol) for tol in _HORIZONS))

if __name__ == "__main__":
    from report import table

    for workload in WORKLOADS:
        print(table(workload()), end="\n\n", flush=True)
