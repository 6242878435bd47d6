"""With no atol a state's error is relative. States that start at 0, or are all rounding, must not stall."""

import math

import hard_models as hard
import pytest
from scipy.stats import gamma

import filippov as fp

AT_ZERO = hard.model(
    {
        "x": "1",
        "noise": "sin(t) + sin(t + 2*pi/3) + sin(t + 4*pi/3)",
        "late": "max(x - 1, 0)^n",
        "rest": "1 - rest",
        "flux": "0.1*3*rest - 0.3*rest",
    },
    {"x": 0, "noise": 0, "late": 0, "rest": 0, "flux": 0},
    parameters={"n": 1},
)


@pytest.mark.parametrize("n", [0.5, 1.5, 9])
def test_growth_from_nothing_and_states_that_are_all_rounding(n):
    orbit = fp.simulate(AT_ZERO, 30, parameters={"n": n})
    assert orbit["late"][-1] == pytest.approx(29 ** (n + 1) / (n + 1), rel=1e-8)
    assert abs(orbit["noise"]).max() < 1e-12 and len(orbit.t) < 3000


def test_a_long_chain_that_starts_empty():
    equations = {"x0": "-x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 14)}
    orbit = fp.simulate(hard.model(equations, dict.fromkeys(equations, 0) | {"x0": 1}), 0.5)
    assert orbit["x13"][-1] == pytest.approx(gamma.pdf(0.5, 14), rel=1e-7, abs=0)


def test_a_given_atol_keeps_its_meaning():
    """The tiny constant takes x past 0 in the end, so it does not keep its sign."""
    relative, absolute = (
        fp.simulate(hard.SCALAR, 100, parameters={"d": -1e-80}, atol=atol, method="dop853")
        for atol in (None, 1e-12)
    )
    assert relative["x"][-1] == pytest.approx(math.exp(-100), rel=1e-6, abs=0)
    assert abs(absolute["x"][-1]) < 1e-11 and len(absolute.t) < len(relative.t) / 2
