"""Exponents through crossings, sliding and resets, against finite differences of the flow."""

import hard_models as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor

STATES = "xyz"
# A self-excited oscillator with a slow third state. It meets a curved switch and a wall.
OSCILLATOR = hard.model(
    {
        "x": "y - drag*beyond",
        "y": "0.3*(1 - x^2)*y - x + 0.4*z - kick*beyond",
        "z": "-0.1*z + 0.1*x*y - 0.2*beyond",
    },
    {"x": 0.5, "y": 0, "z": 0},
    parameters={"drag": 0, "kick": 0, "band": 0, "wall": 100},
    switches={"beyond": {"on": "x + 0.2*z^2 > 1", "hysteresis": "band"}},
    resets={"hit": {"when": "x < -wall", "set": {"y": "-0.9*y", "z": "z + 0.1*y^2"}}},
)
CASES = {
    "crossing": ({"kick": 0.5}, "cycle", {"on", "off"}),
    "relay": ({"kick": -0.3, "band": 0.2}, "cycle", {"on", "off"}),
    "sliding": ({"drag": 3}, "sliding_cycle", {"slide_start", "slide_end"}),
    "reset": ({"wall": 1, "kick": 0.2}, "cycle", {"on", "off", "reset"}),
}


def flow(parameters, start, duration):
    initial = dict(zip(STATES, start, strict=True))
    orbit = fp.simulate(OSCILLATOR, duration, parameters=parameters, initial=initial, rtol=1e-13, atol=1e-14)
    return np.array([orbit[state][-1] for state in STATES]), orbit


@pytest.mark.parametrize("case", CASES)
def test_multipliers_are_those_of_the_flow(case):
    parameters, kind, events = CASES[case]
    found = fp.classify(OSCILLATOR, parameters)
    assert Attractor(int(found.attractor)).name == kind
    period, (_, settled) = float(found.period), flow(parameters, (0.5, 0, 0), 600)
    clear = np.flatnonzero(abs(settled["x"]) < 0.3)[-1]  # of every surface
    point = np.array([settled[state][clear] for state in STATES])
    end, lap = flow(parameters, point, period)
    assert_allclose(end, point, atol=1e-6)
    assert {event.kind for event in lap.events} == events
    columns = [
        (flow(parameters, point + step, period)[0] - flow(parameters, point - step, period)[0]) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    multipliers = np.sort(abs(np.linalg.eigvals(np.transpose(columns))))[::-1]
    assert_allclose(np.exp(found.lyapunov * period), multipliers, atol=1e-6)
