"""The reference solver against closed forms."""

import math

import numpy as np
import pytest
from small_models import model_of

from filippov.analysis.reference.answer import Stretch
from filippov.analysis.reference.attractor import answers, final_state
from filippov.analysis.reference.cycles import returns
from filippov.analysis.reference.equations import Equations
from filippov.analysis.reference.orbit import PileUp, ReferenceOrbit

FIRING = math.log(2)  # from 0 to 1 under v' = 2 - v


def orbit_of(equations, **keys):
    model = model_of(equations, **keys)
    return ReferenceOrbit(Equations(model, dict(model.parameters)), {})


@pytest.mark.parametrize(
    ("equations", "keys", "kind", "values", "exponent"),
    [
        ({"x": "x*(2 - x)"}, {}, "equilibrium", {"x_max": 2}, -2),
        (
            {"x": "2*heat - x"},
            {"switches": {"heat": {"on": "x < 1", "hysteresis": 0.25}}},
            "cycle",
            {"period": 2 * math.log(5 / 3), "heat_time": math.log(5 / 3), "x_min": 0.75},
            0,
        ),
        (
            {"x": "3*feed - 1", "y": "feed - y"},
            {"switches": {"feed": "x < 0.5"}},
            "pseudo_equilibrium",
            {"x_max": 0.5, "y_max": 1 / 3, "feed_fraction": 1 / 3},
            -1,
        ),
        (
            {"v": "2 - v"},
            {"initial": {"v": 0}, "resets": {"spike": {"when": "v > 1", "set": {"v": "0"}}}},
            "cycle",
            {"period": FIRING, "v_mean": 2 - 1 / FIRING},
            0,
        ),
        ({"x": "cos(t) - x"}, {}, "cycle", {"period": 2 * math.pi, "x_max": 0.5**0.5}, -1),
        (
            {"x": "-x"},
            {"resets": {"dose": {"every": 2, "offset": 0.5, "set": {"x": "x + 1"}}}},
            "cycle",
            {"period": 2, "x_max": 1 / (1 - math.exp(-2))},
            -1,
        ),
    ],
)
def test_attractors(equations, keys, kind, values, exponent):
    answer = next(answers(orbit_of(equations, **keys), 0.0))
    assert answer.kind == kind
    assert {name: answer.values[name] for name in values} == pytest.approx(values, rel=1e-5)
    assert answer.exponent == pytest.approx((exponent, exponent), abs=1e-2)


def test_a_table_is_integrated():
    orbit = orbit_of({"x": "rain(t)"}, tables={"rain": {"x": [0, 1, 3], "y": [0, 2, 0]}})
    assert final_state(orbit, 3.0).values["x_final"] == pytest.approx(4, rel=1e-6)


def test_a_ball_stays_above_the_floor_through_many_bounces():
    bounce = {"when": "x < 0", "set": {"v": "-v"}}
    orbit = orbit_of({"x": "v", "v": "-2"}, initial={"x": 1, "v": 0}, resets={"bounce": bounce})
    assert final_state(orbit, 400.5).values["x_final"] == pytest.approx(0.75, rel=1e-6)


def test_a_start_at_zero_in_small_units_of_time():
    heat = {"on": "x < 1", "hysteresis": 0.25}
    orbit = orbit_of({"x": "1e6*(2*heat - x)"}, initial={"x": 0}, switches={"heat": heat})
    orbit.most_work = 5000
    assert next(answers(orbit, 0.0)).values["period"] == pytest.approx(2e-6 * math.log(5 / 3), rel=1e-5)


def test_a_state_that_comes_back_with_its_relay_turned_has_not_returned():
    """x passes 1 every 0.75, on the way up and down in turn."""
    orbit = orbit_of({"x": "1.5*heat - 0.5"}, switches={"heat": {"on": "x < 1", "hysteresis": 0.25}})
    pieces = []
    orbit.advance(orbit.start, 1.6, pieces)
    found = dict(returns(orbit, Stretch(pieces), orbit.start, np.ones(1), 0.75))
    assert found == pytest.approx({0.75: math.inf, 1.5: 0}, abs=1e-9)


@pytest.mark.parametrize("push", [0, 0.3])
def test_twisting_comes_to_rest_unless_forcing_may_free_it(push):
    orbit = orbit_of({"x": "v", "v": f"-3*sign(x) - sign(v) + {push}*sin(t)"})
    if push:
        with pytest.raises(PileUp):
            next(answers(orbit, 0.0))
    else:
        assert next(answers(orbit, 0.0)).exponent == (-math.inf, -math.inf)


def test_a_sign_that_was_guessed_wrongly_is_given_up():
    """From a start at 0, no trial point has y large enough to turn the heat off."""
    heat = {"on": "y < 1e9", "hysteresis": 1}
    orbit = orbit_of({"x": "2*heat - 1", "y": "1e9"}, initial={"x": 0, "y": 0}, switches={"heat": heat})
    assert orbit.sign[0] == 1
    assert final_state(orbit, 5.0).values["x_final"] == pytest.approx(-3)
