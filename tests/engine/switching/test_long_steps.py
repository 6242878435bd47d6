"""Where the solution is a polynomial, steps grow without limit. Events must not depend on their length."""

import hard_models as hard
import numpy as np
import pytest
from known_cases import case
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import filippov as fp

# x never falls, so it passes each edge once. The second band's surface is curved.
BANDS = hard.model(
    {
        "x": "1 + c*y^2 + d*z^2",
        "y": "r*(e0 < x < e1) + s*((x - e2)*(x - e3) < 0)",
        "z": "y*(x < e3)",
    },
    {"x": 0, "y": 0, "z": 0},
    parameters=dict.fromkeys(["c", "d", "r", "s", "e0", "e1", "e2", "e3"], 1),
)


@pytest.mark.parametrize("t_end", [10, 20, 100, 1e9])
def test_a_narrow_band(t_end):
    """In the band x - 1 = s + 16 s^4, with y = 4 s."""
    expected = 4 * brentq(lambda s: s + 16 * s**4 - 0.5, 0, 1, xtol=1e-16)
    assert fp.simulate(case("narrow_band"), t_end)["y"][-1] == pytest.approx(expected, rel=1e-10)


def exact_times_and_states(p):
    t, x, y, z, found = 0.0, 0.0, 0.0, 0.0, []
    for rate, edge in zip([0, p["r"], 0, p["s"]], [p["e0"], p["e1"], p["e2"], p["e3"]], strict=True):
        y_of = Polynomial([y, rate])
        z_of = y_of.integ(k=z)
        gain = (1 + p["c"] * y_of**2 + p["d"] * z_of**2).integ()
        wait = brentq(gain - (edge - x), 0, 1.001 * (edge - x), xtol=1e-300, rtol=1e-15, maxiter=500)
        t, x, y, z = t + wait, edge, y_of(wait), z_of(wait)
        found.append((t, y, z))
    return np.array(found)


@pytest.mark.parametrize("seed", range(25))
def test_no_setting_changes_a_piecewise_polynomial_orbit(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(10 ** rng.uniform([-1, -2, -1, -2], [3, 1, 3, 1]))
    p = dict(zip(["e0", "e1", "e2", "e3"], edges, strict=True))
    p |= dict(zip("cdrs", 10 ** rng.uniform(-2, 2, 4) * [1, rng.integers(2), 1, 1], strict=True))
    expected = exact_times_and_states(p)
    last = expected[-1, 0]
    for t_end, settings in [
        (1.01 * last, {}),
        (rng.uniform(2, 100) * last, {}),
        (1e9 * last, {}),
        (5 * last, {"t_eval": np.sort(rng.uniform(0, 5 * last, 7))}),
        (3 * last, {"dt": rng.uniform(0.01, 1) * last}),
    ]:
        events = fp.simulate(BANDS, t_end, parameters=p, **settings).events
        found = {event.t: (event.t, event.state["y"], event.state["z"]) for event in events}
        assert_allclose(list(found.values()), expected, rtol=1e-7, err_msg=f"{t_end=} {settings=}")
