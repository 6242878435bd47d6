"""Models that switch: a hysteresis cycle's refuge time, and a sliding cycle's period.

The peers have their modes coded by hand. They compute that one number, from the model's own start,
and stop as soon as two laps agree on it. We compute every variable.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from harness import OURS, SAMPLE, Entry, Plane, Solve, Workload, race, tolerances
from scipy.integrate import solve_ivp

import filippov as fp

TARGET = 1e-6
RELAY_PLANE = Plane(("L", "sigma"), np.linspace(0.42, 0.49, 192), np.linspace(0.005, 0.04, 192))
SLIDING_PLANE = Plane(("h", "R_c"), np.linspace(0.05, 0.5, 192), np.linspace(0.05, 0.35, 192))


def relay_field(x: Any, y: Any, refuge: Any) -> tuple[Any, Any]:
    eaten = 0.22 * (1.0 - refuge / (1.0 + x)) * x * y
    return 0.49 * x * (1.0 - x / 2.8) - eaten, 0.5 * eaten - y * (0.25 * y + 0.1)


def flight_field(resource: Any, consumer: Any, h: Any) -> tuple[Any, Any]:
    eaten = consumer * resource / (1.0 + h * resource)
    return resource - eaten, 0.5 * eaten - 0.2 * consumer


compiled_relay_field = numba.njit(relay_field, fastmath=True, inline="always")


def ours(model: str, plane: Plane, variable: str) -> Solve:
    order = plane.order[:SAMPLE]
    return lambda _, tol: fp.scan(model, plane.axes, rtol=tol, threads=1)[variable].values.ravel()[order]


def until_laps_agree(lap: Callable[[], float], tolerance: float) -> float:
    before, value = math.inf, lap()
    while abs(value - before) > tolerance * value:
        before, value = value, lap()
    return value


def agreement(tolerance: float) -> float:
    """No closer than the target needs, or than the solver's noise allows."""
    return max(0.3 * TARGET, tolerance) if tolerance > 1e-12 else 1e-11


def relay_heyoka() -> Solve:
    import heyoka as hy

    @functools.cache
    def integrator(tolerance: float) -> Any:
        x, y = hy.make_vars("x", "y")
        system = list(zip((x, y), relay_field(x, y, hy.par[0]), strict=True))
        events = [hy.t_event(y - hy.par[1], cooldown=0.0)]
        return hy.taylor_adaptive(system, [2.0, 0.2], tol=tolerance, fast_math=True, t_events=events)

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        solver, found, enough = integrator(tolerance), [], agreement(tolerance)
        state, p, propagate = solver.state, solver.pars, solver.propagate_until
        for level, band in cells.tolist():
            solver.time, state[0], state[1], before, stay = 0.0, 2.0, 0.2, math.inf, 0.0
            while abs(stay - before) > enough * stay:
                p[0], p[1] = 0.0, level + band
                propagate(1e4)
                entered, p[0], p[1] = solver.time, 1.0, level - band
                propagate(1e4)
                before, stay = stay, solver.time - entered
            found.append(stay)
        return np.array(found)

    return solve


def scipy_leg(slope: Callable[..., Any], start: Any, stop: Callable[[Any], float], tolerance: float) -> Any:
    """The duration and the end of an orbit up to where ``stop`` falls through 0."""

    def event(t: float, y: np.ndarray) -> float:
        return stop(y)

    event.terminal, event.direction = True, -1  # type: ignore[attr-defined]
    found = solve_ivp(
        lambda t, y: slope(*y.tolist()),
        (0, 1e4),
        start,
        "DOP853",
        events=event,
        rtol=tolerance,
        atol=1e-3 * tolerance,
    )
    return found.t[-1], found.y[:, -1]


def relay_scipy() -> Solve:
    def one(level: float, band: float, tolerance: float) -> float:
        state = [2.0, 0.2]

        def lap() -> float:
            _, state[:] = scipy_leg(
                lambda x, y: relay_field(x, y, 0), state, lambda y: level + band - y[1], tolerance
            )
            stay, state[:] = scipy_leg(
                lambda x, y: relay_field(x, y, 1), state, lambda y: y[1] - level + band, tolerance
            )
            return stay

        return until_laps_agree(lap, agreement(tolerance))

    return lambda cells, tolerance: np.array([one(*cell, tolerance) for cell in cells.tolist()])


@numba.njit(fastmath=True, inline="always")
def rk4_step(x: float, y: float, refuge: float, h: float) -> tuple[float, float, float]:
    a = compiled_relay_field(x, y, refuge)
    b = compiled_relay_field(x + h / 2 * a[0], y + h / 2 * a[1], refuge)
    c = compiled_relay_field(x + h / 2 * b[0], y + h / 2 * b[1], refuge)
    d = compiled_relay_field(x + h * c[0], y + h * c[1], refuge)
    return x + h / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0]), y + h / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1]), d[1]


@numba.njit(fastmath=True)
def relay_rk4(cells: np.ndarray, h: float) -> np.ndarray:
    """The step that passes a threshold is cut to it by Newton's method."""
    found = np.empty(len(cells))
    for k in range(len(cells)):
        x, y, before, stay = 2.0, 0.2, 1e9, 0.0
        while abs(stay - before) > 0.3 * TARGET * stay:
            before = stay
            for refuge in (0.0, 1.0):
                direction, stay = 1.0 - 2.0 * refuge, 0.0
                threshold = cells[k, 0] + direction * cells[k, 1]
                x_next, y_next, speed = rk4_step(x, y, refuge, h)
                while direction * (y_next - threshold) < 0.0:
                    x, y, stay = x_next, y_next, stay + h
                    x_next, y_next, speed = rk4_step(x, y, refuge, h)
                cut = h * (threshold - y) / (y_next - y)
                for _ in range(2):
                    x_next, y_next, speed = rk4_step(x, y, refuge, cut)
                    cut -= (y_next - threshold) / speed
                x, y, stay = x_next, threshold, stay + cut
        found[k] = stay
    return found


def sliding_heyoka(knows_the_cycle: bool) -> Solve:
    """One who knows the cycle flies once from the tangent point, and slides back in closed form."""
    import heyoka as hy

    @functools.cache
    def integrators(tolerance: float) -> tuple[Any, Any]:
        r, c = hy.make_vars("R", "C")
        options, falling = {"tol": tolerance, "fast_math": True}, hy.event_direction.negative
        system = list(zip((r, c), flight_field(r, c, hy.par[0]), strict=True))
        flight = hy.taylor_adaptive(
            system,
            [1.0, 1.0],
            t_events=[hy.t_event(r - hy.par[1], direction=falling, cooldown=0.0)],
            **options,
        )
        leaves = hy.t_event(c - hy.par[1], direction=falling, cooldown=0.0)
        return flight, hy.taylor_adaptive([(c, hy.par[0] - 0.2 * c)], [1.0], t_events=[leaves], **options)

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        (flight, slide), found, enough = integrators(tolerance), [], agreement(tolerance)
        flying, sliding, flight_p, slide_p = flight.state, slide.state, flight.pars, slide.pars
        for h, refuge in cells.tolist():
            tangent, before, period = 1.0 + h * refuge, math.inf, 0.0
            flight_p[0], flight_p[1] = h, refuge * (1.0 - 1e-13)
            if not knows_the_cycle:
                slide_p[0], slide_p[1], sliding[0], slide.time = 0.5 * refuge, tangent, 2.0 * tangent, 0.0
                slide.propagate_until(1e4)
            while abs(period - before) > enough * period:
                flying[0], flying[1], flight.time = refuge, tangent, 0.0
                flight.propagate_until(1e4)
                if knows_the_cycle:
                    period = flight.time + 5.0 * math.log(
                        (flying[1] - 2.5 * refuge) / (tangent - 2.5 * refuge)
                    )
                    break
                sliding[0], slide.time = flying[1], flight.time
                slide.propagate_until(1e4)
                before, period = period, slide.time
            found.append(period)
        return np.array(found)

    return solve


def sliding_scipy() -> Solve:
    def one(h: float, refuge: float, tolerance: float) -> float:
        tangent = 1.0 + h * refuge

        def slide(consumer: float) -> float:
            return scipy_leg(
                lambda c: [0.5 * refuge - 0.2 * c], [consumer], lambda y: y[0] - tangent, tolerance
            )[0]

        def lap() -> float:
            duration, (_, consumer) = scipy_leg(
                lambda r, c: flight_field(r, c, h), [refuge, tangent], lambda y: y[0] - refuge, tolerance
            )
            return duration + slide(consumer)

        slide(2.0 * tangent)
        return until_laps_agree(lap, agreement(tolerance))

    return lambda cells, tolerance: np.array([one(*cell, tolerance) for cell in cells.tolist()])


def _raced(title: str, entries: list[Entry], plane: Plane, reference: Solve) -> Workload:
    exact = reference(plane.cells[:SAMPLE], 1e-13)
    race(entries, plane, lambda solve, cells: float(abs(solve(cells)[:SAMPLE] / exact - 1).max()))
    return Workload(title, "largest relative error", TARGET, entries)


def relay_workload() -> Workload:
    entries = [
        Entry(OURS, lambda: ours("predator_threshold", RELAY_PLANE, "refuge_time"), tolerances(6, 10)),
        Entry("heyoka", relay_heyoka, tolerances(4, 10), 1024),
        Entry("Numba RK4", lambda: relay_rk4, [1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12], 8192),
        Entry("SciPy", relay_scipy, tolerances(6, 8), SAMPLE),
    ]
    return _raced("predator_threshold: refuge time of hysteresis cycles", entries, RELAY_PLANE, relay_scipy())


def sliding_workload() -> Workload:
    entries = [
        Entry(OURS, lambda: ours("gause", SLIDING_PLANE, "period"), tolerances(6, 10)),
        Entry("heyoka", lambda: sliding_heyoka(False), tolerances(4, 10), 2048),
        Entry("heyoka, told the cycle's shape", lambda: sliding_heyoka(True), tolerances(4, 10), 2048),
        Entry("SciPy", sliding_scipy, tolerances(6, 8), SAMPLE),
    ]
    return _raced("gause: period of sliding cycles", entries, SLIDING_PLANE, sliding_scipy())
