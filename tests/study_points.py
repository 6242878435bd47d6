"""For each study, a point of each kind at which an attractor bifurcates: by closed forms or SciPy."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar


def _flow(field, start, span, *parameters, event=None):
    orbit = solve_ivp(
        field, (0, span), start, "DOP853", args=parameters, events=event, rtol=1e-10, atol=1e-12
    )
    return orbit.t[-1], orbit.y[:, -1]


def _threshold(t, state, refuge):
    x, y = state
    eaten = 0.22 * (1 - refuge / (1 + x)) * x * y
    return [0.49 * x * (1 - x / 2.8) - eaten, 0.5 * eaten - 0.25 * y * y - 0.1 * y]


def _height_in_the_open(delta):
    return (0.11 * 2.8 - delta) / (0.25 + 0.11 * 2.8 * 0.22 / 0.49)


def _fold_of_hysteresis_cycles(bottom):
    """The cycle that rises for a given time has one upper threshold. The greatest of those is a fold."""

    def falls(t, state, refuge):
        return state[1] - bottom

    falls.terminal = True

    def cycle(rise):
        start = [2.4, bottom]
        for _ in range(6):
            top = _flow(_threshold, start, rise, 0)[1]
            fall, start = _flow(_threshold, top, 100, 1, event=falls)
        return top, rise + fall

    top, period = cycle(minimize_scalar(lambda rise: -cycle(rise)[0][1], bounds=(10, 25)).x)
    assert _threshold(0, top, 0)[1] > 0, "it still crosses the threshold, so only its unstable twin grazes"
    return {"L": (top[1] + bottom) / 2, "sigma": (top[1] - bottom) / 2, "period": period}


def _chain(t, state, m1, m2):
    u, v, w = state
    a, b = 5 * (1 - m1) * u / (1 + 3 * (1 - m1) * u), 0.1 * (1 - m2) * v / (1 + 2 * (1 - m2) * v)
    return np.array([u * (1 - u) - a * v, (a - 0.4) * v - b * w, (b - 0.01) * w])


def _hopf_of_the_chain(m1):
    def growth(m2):
        state = fsolve(lambda state: _chain(0, state, m1, m2) / state, [0.8, 0.14, 10], xtol=1e-12)
        return np.linalg.eigvals([_chain(0, state + 1e-20j * e, m1, m2).imag for e in np.eye(3)]).real.max()

    return {"m1": m1, "m2": brentq(growth, 0.15, 0.3)}


def _fold_of_the_chain(m1):
    """Cycles from their peak of w, by their period. Along them m2 has a least value."""
    guess = [0.76, 11.2, 0.13]

    def gap(unknowns, period):
        u, w, m2 = unknowns
        start = [u, 0.125 / (1 - m2), w]
        return _flow(_chain, start, period, m1, m2)[1] - start

    periods, values = (85.0, 85.1, 85.2), []
    for period in periods:
        guess = fsolve(gap, guess, (period,), xtol=1e-9)
        values.append(guess[2])
    parabola = np.polynomial.Polynomial.fit(periods, values, 2)
    (period,) = parabola.deriv().roots()
    assert periods[0] < period < periods[-1]
    return {"m1": m1, "m2": parabola(period), "period": period}


def _hopf_of_constant_refuge(h):
    def trace(refuge):
        s = 1.06 / (0.45 * (0.215 - 1.06 * h))
        x = refuge + s
        return 1 - 2 * x / 900 - x * (900 - x) / (900 * s * (1 + 0.45 * h * s))

    return {"x_c": brentq(trace, 100, 400), "h": h}


POINTS = {
    "xc-h": lambda: {
        "hopf": _hopf_of_constant_refuge(0.17),
        "branch_point": {"x_c": 500, "h": 0.215 / 1.06 - 1 / (0.45 * 400)},
    },
    "delta-L": lambda: {
        "boundary_equilibrium": {"delta": 0.1, "L": _height_in_the_open(0.1)},
        "branch_point": {"delta": 0.11 * 2.8, "L": 0.5},
    },
    "L-sigma": lambda: {
        "boundary_equilibrium": {"L": _height_in_the_open(0.1) - 0.05, "sigma": 0.05},
        "cycle_fold": _fold_of_hysteresis_cycles(0.44),
    },
    "h-Rc": lambda: {"boundary_equilibrium": {"h": 0.5, "R_c": 0.2 / (0.5 - 0.2 * 0.5)}},
    "m1-m2": lambda: {
        "hopf": _hopf_of_the_chain(0.3),
        "cycle_fold": _fold_of_the_chain(0.03),
        "period_doubling": {"m1": 0.170475662, "m2": 0, "period": 116.63837},
    },
}
