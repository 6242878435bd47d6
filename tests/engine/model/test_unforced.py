"""Forcing that has no effect. The unforced cycle is the unit circle, with the exponents 0 and -2."""

import math

import pytest
from known_cases import verdict
from pytest import approx
from scanning import types
from small_models import model_of

import filippov as fp


def circle(forcing="0", **keys):
    equations = {"x": f"x*(1 - x^2 - y^2) - y + {forcing}", "y": "y*(1 - x^2 - y^2) + x"}
    return model_of(equations, parameters={"a": 0, "b": 0}, **keys)


def test_a_cycle_is_no_torus_where_the_seasons_have_no_effect():
    wave = {"x": [0, 0.5], "y": [-1, 1], "period": 1}
    model = circle("a*wave(t) + (b if sin(2*pi*t) > 0.3 else -b)", tables={"wave": wave})
    result = fp.scan(model, {"a": [0, 0.1], "b": [0, 0.1]})
    assert list(types(result).ravel()) == ["cycle", *["quasiperiodic"] * 3]
    assert result.period[0, 0] == approx(2 * math.pi) and result.lyapunov[0, 0].values == approx([0, -2])


def test_a_named_season_and_a_pulse_keep_their_events_and_their_statistics():
    model = circle(
        "(a if summer else b)*x - x/2",
        switches={"summer": "t % 1 < 0.3"},
        outputs={"warmth": "cos(2*pi*t)", "height": "2*y"},
        resets={"cull": {"every": 1.3, "set": {"x": "2*a*x"}}},
    )
    found = verdict(model, "cycle", {"a": 0.5, "b": 0.5})
    assert [found.period, found.height_max] == approx([2 * math.pi, 2])
    assert [found.summer_fraction, found.summer_time, found.warmth_min] == approx([0.3, 0.3, -1], rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"forcing": "(t % 2 < 0.5 and floor(t/2) < 10) + exp(-t)*(sin(3*t) > 0)"},
        {"resets": {"dose": {"every": 1.3, "set": {"x": "x + (t < 10)", "y": "y + (floor(t/1.3) < 20)"}}}},
    ],
)
def test_pulses_that_end(keys):
    found = verdict(circle(**keys), "cycle")
    assert found.period == approx(2 * math.pi) and found.t_decided > 20


def test_one_of_two_forcings_is_off():
    model = model_of({"x": "a*sin(t) + (sin(sqrt(2)*t) > 0) - x"}, parameters={"a": 0})
    found = verdict(model, "cycle")
    period = math.sqrt(2) * math.pi
    assert [found.period, found.x_max] == approx([period, 1 / (1 + math.exp(-period / 2))])


def test_a_hopf_point_is_found_where_the_seasons_are_off():
    equations = {"x": "x*(m - x^2 - y^2) - y + a*(t % 1 < 0.3)", "y": "y*(m - x^2 - y^2) + x"}
    found = fp.bifurcations(model_of(equations, parameters={"a": 0, "m": 1}), {"m": (-1, 1)})
    assert [(point.kind, point.parameters["m"]) for point in found.points] == [("hopf", approx(0, abs=1e-6))]


def test_a_season_that_the_cycle_does_not_feel():
    """The season acts above a threshold, and on a species that grows in it but dies out over the year."""
    model = model_of(
        {"x": "x*(1 - x^2 - y^2) - y - 0.01*(x > L and summer)", "y": "y*(1 - x^2 - y^2) + x + z"}
        | {"z": "z*(0.2 - 2*summer)"},
        parameters={"L": 3},
        positive=["z"],
        switches={"summer": "t % 1 < 0.3"},
    )
    found = fp.scan(model, {"L": [3, 0.5]})
    assert list(types(found)) == ["cycle", "quasiperiodic"] and found.period[0] == approx(2 * math.pi)
    assert found.lyapunov[0].values == approx([0, -0.4, -2], abs=0.01) and found.z_extinct[0] == 1
    assert found.summer_fraction[0] == approx(0.3, rel=0.01)


def test_a_rectified_wave_has_half_its_period():
    model = model_of({"x": "a*abs(sin(t)) - x"}, parameters={"a": 1})
    assert verdict(model, "cycle").period == approx(math.pi)
    (branch,) = fp.bifurcations(model, {"a": (1, 2)}).branches
    assert branch["x_mean"] == approx(2 / math.pi * branch["a"], rel=1e-5)
