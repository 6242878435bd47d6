import math

import pytest
from small_models import model_of

import filippov as fp


def test_a_cycle_is_no_torus_where_the_seasons_have_no_effect():
    seasons = "e*wave(t) + (f if t % 1 < 0.3 else -f)"
    model = model_of(
        {"x": f"x*(1 - x^2 - y^2) - y + {seasons}", "y": "y*(1 - x^2 - y^2) + x"},
        parameters={"e": 0, "f": 0},
        tables={"wave": {"x": [0, 0.5], "y": [-1, 1], "period": 1}},
    )
    result = fp.scan(model, {"e": [0, 0.1], "f": [0, 0.1]})
    names = result.attractor.attrs["flag_meanings"].split()
    assert [names[kind] for kind in result.attractor.values.ravel()] == ["cycle", *["quasiperiodic"] * 3]
    assert result.period[0, 0] == pytest.approx(2 * math.pi)
