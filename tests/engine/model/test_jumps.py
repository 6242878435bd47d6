"""Orbits through floor, ceil, mod and atan2, against closed forms."""

import math

import numpy as np
import pytest
from small_models import model_of

import filippov as fp

# Each state integrates one function of t or of a steady motion z, so that one compilation serves all.
INTEGRALS = model_of(
    {
        "z": "speed",
        "floors": "floor(z)",
        "ceilings": "ceil(t/T)",
        "saw": "mod(t - shift, T)",
        "root": "sqrt(mod(t, T)/T)",
        "weekday": "floor(mod(t/T, days))",
        "angle": "atan2(sin(t), cos(t))",
    },
    parameters={"speed": 1, "T": 1, "shift": 0, "days": 7},
    initial=dict.fromkeys(["z", "floors", "ceilings", "saw", "root", "weekday", "angle"], 0),
)


def floor_integral(x):
    n = math.floor(x)
    return n * (n - 1) / 2 + n * (x - n)


def repeated(integral, period, x):
    return x // period * integral(period) + integral(x % period)


@pytest.mark.parametrize("seed", [*range(40), 86, 111, 187, 1094])
def test_integrals_of_jumping_functions(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:  # on the jumps, at the start and at the end
        speed, T, shift, z = rng.choice([-2, -1, 1, 3]), rng.choice([0.1, 1, 3]), 3, rng.integers(-3, 4)
        start, end = T * rng.integers(-8, 8), T * rng.integers(20, 40)
    else:
        speed, T, shift, z, start, end = rng.uniform([-3, 0.1, -5, -4, -9, 10], [3, 3, 5, 4, 9, 60])
    days = rng.choice([2, 5, 7])
    parameters = {"speed": speed, "T": T, "shift": shift, "days": days}
    orbit = fp.simulate(INTEGRALS, end, t_start=start, parameters=parameters, initial={"z": z})
    antiderivatives = {
        "floors": lambda t: floor_integral(z + speed * (t - start)) / speed,
        "ceilings": lambda t: T * floor_integral(t / T) + t,
        "saw": lambda t: repeated(lambda s: s * s / 2, T, t - shift),
        "root": lambda t: T * repeated(lambda s: s**1.5 / 1.5, 1, t / T),
        "weekday": lambda t: T * repeated(floor_integral, days, t / T),
        "angle": lambda t: ((t + math.pi) % (2 * math.pi) - math.pi) ** 2 / 2,
    }
    assert orbit.status == "done"
    for name, antiderivative in antiderivatives.items():
        tolerance = 2e-5 if name == "root" else 1e-9  # its slope is infinite after each jump
        assert orbit[name][-1] == pytest.approx(antiderivative(end) - antiderivative(start), tolerance, 1e-8)


def test_each_jump_is_one_event():
    orbit = fp.simulate(INTEGRALS, 10.0, parameters={"T": 3, "shift": 1})
    times = [event.t for event in orbit.events if event.name == "mod(t - shift, T)" and event.t < 9.9]
    assert times == pytest.approx([1, 4, 7], abs=1e-12)


STAIRS = model_of(
    {"x": "a - b*floor(x + c)", "n": "0", "even": "mod(n, 2) == 0"},
    parameters={"a": 2.5, "b": 1, "c": 0},
    initial={"x": 0, "n": 0, "even": 0},
    outputs={"whole": "floor(x + c)"},
    resets={
        "count": {"every": 1, "set": {"n": "n + 1"}},
        "note": {"when": "floor(t) >= 3", "set": {"n": "n"}},
    },
)


def test_an_orbit_slides_on_a_jump():
    orbit = fp.simulate(STAIRS, 7.5)
    arrival = next(event.t for event in orbit.events if event.kind == "slide_start")
    assert [event.t for event in orbit.events if event.name == "note"] == pytest.approx([3])
    assert arrival == pytest.approx(1 / 2.5 + 1 / 1.5 + 1 / 0.5)
    assert (orbit["x"][-1], orbit["whole"][-1], orbit["even"][-1]) == pytest.approx((3, 2.5, 4))


@pytest.mark.parametrize(("x", "c"), [(0, 0), (1, 0), (2, 0), (-3, 0), (0, 1), (0.5, 0.5), (1, 1000)])
def test_a_state_that_rests_on_a_jump_has_the_value_there(x, c):
    orbit = fp.simulate(STAIRS, 2.5, parameters={"a": 0, "b": 0, "c": c}, initial={"x": x})
    assert set(orbit["whole"]) == {x + c}


def test_infusions_make_a_cycle_of_their_period():
    model = model_of(
        {"A": "(dose/tinf if t % tau < tinf else 0) - k*A"},
        parameters={"dose": 100, "tau": 24, "tinf": 0.5, "k": 0.05},
        initial={"A": 0},
    )
    result = fp.scan(model, {"tau": [12, 24, 37.3], "tinf": [1e-4, 0.5, 6, 11]})
    tau, tinf = result.tau, result.tinf
    peak = 100 / (0.05 * tinf) * np.expm1(-0.05 * tinf) / np.expm1(-0.05 * tau)
    assert abs(result.period - tau).max(skipna=False) < 1e-9
    assert abs(result.A_max / peak - 1).max(skipna=False) < 1e-7
    assert result.A_max.sel(tau=24, tinf=0.5) == pytest.approx(141.3273238, rel=1e-8)


@pytest.mark.parametrize("start", [0, 6, -12])
def test_a_start_on_a_jump_and_on_a_kink_is_in_the_new_season(start):
    model = model_of({"x": "1 + summer", "y": "abs(x)"}, switches={"summer": "t % 6 < 2"})
    orbit = fp.simulate(model, start + 1, t_start=start, initial={"x": 0, "y": 0})
    assert set(orbit["summer"]) == {1} and not orbit.events
    assert orbit["y"][-1] == pytest.approx(1)
