"""The reference solver against closed forms."""

import math

import pytest
from small_models import model_of

from filippov.analysis.reference.attractor import answers, final_state
from filippov.analysis.reference.equations import Equations
from filippov.analysis.reference.orbit import Orbit

FIRING = math.log(2)  # from 0 to 1 under v' = 2 - v


def orbit_of(equations, **keys):
    model = model_of(equations, **keys)
    return Orbit(Equations(model, dict(model.parameters)), {})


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
