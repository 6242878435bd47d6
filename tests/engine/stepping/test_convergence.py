"""Each method's order, fitted through each kind of event against a closed form."""

import math

import hard_models as hard
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import filippov as fp

# Above the line y = 0 the orbit turns about (c, 0). Below it, about (d, 0), at the speed w.
ROTORS = hard.model(
    {"x": "(-y if up else -w*y) + drift*(1 + x)", "y": "x - c if up else w*(x - d)"},
    {"x": 1, "y": 0.5},
    parameters={"c": 0, "d": 0, "w": 2, "drift": 0, "band": 0},
    switches={"up": {"on": "y > 0", "hysteresis": "band"}},
)


def exact(p, start, legs, t_end):
    """``legs`` has each leg's mode, the state and value that end it, and a time by which they do."""
    up = [[p["drift"], -1, p["drift"]], [1, 0, -p["c"]], [0, 0, 0]]
    down = [[p["drift"], -p["w"], p["drift"]], [p["w"], 0, -p["w"] * p["d"]], [0, 0, 0]]
    sliding = [[p["drift"], 0, p["drift"]], [0, 0, 0], [0, 0, 0]]
    fields, z = {"up": np.array(up), "down": np.array(down), "sliding": np.array(sliding)}, [*start, 1]
    for mode, state, value, latest in legs[:-1]:
        t = brentq(
            lambda t, a, z, i, v: (expm(a * t) @ z)[i] - v,
            0.05,
            latest,
            (fields[mode], z, state, value),
            1e-16,
        )
        z, t_end = expm(fields[mode] * t) @ z, t_end - t
    return (expm(fields[legs[-1]] * t_end) @ z)[:2]


PASSAGES = {
    "crossing": ({}, (1, 0.5), [("up", 1, 0, 3), ("down", 1, 0, 2), "up"], 6, ["off", "on"]),
    "relay": ({"band": 0.3}, (1, 0.5), [("up", 1, -0.3, 3.5), ("down", 1, 0.3, 2), "up"], 6, ["off", "on"]),
    "sliding": (
        {"c": 1, "d": -3, "drift": 0.4},
        (0.5, 0.2),
        [("up", 1, 0, 1), ("sliding", 0, 1, 3), "up"],
        4,
        ["slide_start", "slide_end"],
    ),
}
STEPS = {
    "rk4": (4, np.geomspace(0.004, 0.06, 40)),
    "dop853": (8, np.geomspace(0.09, 0.4, 40)),
    "stiff": (6, np.geomspace(0.05, 0.3, 40)),
}


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("passage", PASSAGES)
def test_order(passage, method):
    changes, start, legs, t_end, kinds = PASSAGES[passage]
    parameters, (order, steps) = ROTORS.parameters | changes, STEPS[method]
    wanted, errors = exact(parameters, start, legs, t_end), []
    for dt in steps:  # at so loose a tolerance, dt alone limits the adaptive steps
        initial = dict(zip("xy", start, strict=True))
        orbit = fp.simulate(
            ROTORS, t_end, parameters=parameters, initial=initial, method=method, dt=dt, rtol=0.1, atol=0.1
        )
        assert [event.kind for event in orbit.events] == kinds
        errors.append(math.dist((orbit["x"][-1], orbit["y"][-1]), wanted))
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.12 * order)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("method", ["dop853", "stiff"])
@pytest.mark.parametrize("passage", PASSAGES)
def test_the_error_follows_the_tolerance(passage, method, rtol):
    changes, start, legs, t_end, _ = PASSAGES[passage]
    parameters, initial = ROTORS.parameters | changes, dict(zip("xy", start, strict=True))
    orbit = fp.simulate(
        ROTORS, t_end, parameters=parameters, initial=initial, method=method, rtol=rtol, atol=rtol
    )
    assert math.dist((orbit["x"][-1], orbit["y"][-1]), exact(parameters, start, legs, t_end)) < 30 * rtol


@pytest.mark.parametrize("depth", [1e-3, 1e-7, -1e-7])
def test_a_graze_is_an_event_only_if_it_goes_through(depth):
    """The unit circle dips this far past the relay's lower threshold."""
    orbit = fp.simulate(ROTORS, 4.72, parameters={"band": 1 - depth}, initial={"x": 1, "y": 0, "up": True})
    expected = [math.pi + math.asin(1 - depth)] if depth > 0 else []
    assert [event.t for event in orbit.events] == pytest.approx(expected, abs=1e-9 / abs(depth) ** 0.5)
