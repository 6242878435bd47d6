"""Plain integration: the food chain to t = 500. Run it alone to compare with heyoka only."""

from __future__ import annotations

import functools

import numba
import numpy as np
from food_chain import START, field, heyoka_batches, heyoka_system
from harness import OURS, SAMPLE, Entry, Plane, Solve, Workload, race, tolerances
from scipy.integrate import solve_ivp

import filippov as fp

T_END = 500.0
PLANE = Plane(("m1", "m2"), np.linspace(0, 0.8, 128), np.linspace(0, 0.3, 128))
compiled_field = numba.njit(field, fastmath=True, inline="always")


def ours() -> Solve:
    order = PLANE.order[:SAMPLE]

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        found = fp.scan("food_chain", PLANE.axes, measure="final", t_end=T_END, rtol=tolerance, threads=1)
        return np.stack([found[f"{state}_final"].values.ravel()[order] for state in "uvw"], -1)

    return solve


def heyoka(size: int) -> Solve:
    import heyoka as hy

    @functools.cache
    def integrator(tolerance: float) -> object:
        return hy.taylor_adaptive_batch(heyoka_system(), np.ones((3, size)), tol=tolerance, fast_math=True)

    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        order = np.lexsort(cells.T)  # a batch waits for its slowest lane, so neighbours go together
        return heyoka_batches(integrator(tolerance), cells[order], T_END)[np.argsort(order)]

    return solve


def numbalsoda() -> Solve:
    from numbalsoda import dop853, lsoda_sig

    @numba.cfunc(lsoda_sig, fastmath=True)
    def slope(t, y, out, p):  # type: ignore[no-untyped-def]
        out[0], out[1], out[2] = compiled_field(y[0], y[1], y[2], p[0], p[1])

    address, times = slope.address, np.array([0.0, T_END])

    @numba.njit
    def solve(cells: np.ndarray, tolerance: float) -> np.ndarray:
        finals = np.empty((len(cells), 3))
        for k in range(len(cells)):
            found = dop853(
                address, START.copy(), times.copy(), 1.0 - cells[k], tolerance, tolerance * 1e-3, 10**6
            )
            finals[k] = found[0][-1]
        return finals

    return solve


def diffrax() -> Solve:
    import diffrax as dx
    import jax

    jax.config.update("jax_enable_x64", True)
    term = dx.ODETerm(lambda t, y, p: jax.numpy.stack(field(*y, *p)))

    def one(p: jax.Array, tolerance: float) -> jax.Array:
        control = dx.PIDController(rtol=tolerance, atol=1e-3 * tolerance)
        return dx.diffeqsolve(term, dx.Dopri8(), 0.0, T_END, 0.1, START, p, stepsize_controller=control).ys[0]

    batched = jax.jit(jax.vmap(one, (0, None)))
    return lambda cells, tolerance: np.asarray(batched(1.0 - cells, tolerance))


def scipy() -> Solve:
    def one(p: list[float], tolerance: float) -> np.ndarray:
        found = solve_ivp(
            lambda t, y: field(*y.tolist(), *p),
            (0, T_END),
            START,
            "DOP853",
            rtol=tolerance,
            atol=1e-3 * tolerance,
        )
        return found.y[:, -1]

    return lambda cells, tolerance: np.array([one(p, tolerance) for p in (1.0 - cells).tolist()])


@numba.njit(fastmath=True)
def rk4(cells: np.ndarray, h: float) -> np.ndarray:
    finals = np.empty((len(cells), 3))
    for k in range(len(cells)):
        (u, v, w), p, q = START, 1.0 - cells[k, 0], 1.0 - cells[k, 1]
        for _ in range(round(T_END / h)):
            a = compiled_field(u, v, w, p, q)
            b = compiled_field(u + h / 2 * a[0], v + h / 2 * a[1], w + h / 2 * a[2], p, q)
            c = compiled_field(u + h / 2 * b[0], v + h / 2 * b[1], w + h / 2 * b[2], p, q)
            d = compiled_field(u + h * c[0], v + h * c[1], w + h * c[2], p, q)
            u += h / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0])
            v += h / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1])
            w += h / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2])
        finals[k, 0], finals[k, 1], finals[k, 2] = u, v, w
    return finals


def workload(only: tuple[str, ...] = ("",)) -> Workload:
    entries = [
        Entry(OURS, ours, tolerances(6, 11)),
        *(
            Entry(f"heyoka, batches of {size}", functools.partial(heyoka, size), tolerances(6, 11), 4096)
            for size in (4, 8, 16)
        ),
        Entry("numbalsoda", numbalsoda, tolerances(6, 11), 1024),
        Entry("diffrax", diffrax, tolerances(6, 11), 256),
        Entry("Numba RK4", lambda: rk4, [0.5, 0.25, 0.125, 0.0625, 0.03125], 256),
        Entry("SciPy", scipy, tolerances(7, 9), SAMPLE),
    ]
    entries = [entry for entry in entries if entry.name.startswith(only)]
    exact = scipy()(PLANE.cells[:SAMPLE], 3e-14)
    race(
        entries, PLANE, lambda solve, cells: float(np.median(abs(solve(cells)[:SAMPLE] - exact).max(axis=1)))
    )
    return Workload("food_chain to t = 500", "median error of the final state", 1e-8, entries)


if __name__ == "__main__":
    from report import table

    print(table(workload((OURS, "heyoka"))))
