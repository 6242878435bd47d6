import numpy as np
import pytest
from small_models import model_of

from filippov.analysis.coexistence import starting_points
from filippov.analysis.settings import Analysis


def drawn(unit, start):
    """Two wells at x = ±unit and a third at 0, in which the model's own orbit stays."""
    model = model_of(
        {"x": "-x*((x/u)^2 - 0.25)*((x/u)^2 - 1)", "n": "u - n"},
        initial={"x": "x0*u", "n": 0},
        parameters={"u": unit, "x0": start},
        positive=["n"],
    )
    return np.array([list(start.values()) for start in starting_points(model, Analysis(starts=32))]) / unit


@pytest.mark.parametrize("start", [0, 0.01])
def test_the_default_box_is_free_of_units_and_reaches_other_basins(start):
    box = drawn(1.0, start)
    assert np.array_equal(box, drawn(2.0**-40, start)) and np.array_equal(box, drawn(2.0**40, start))
    assert box[:, 0].min() < -0.5 and 0.5 < box[:, 0].max() < 4
    assert (box[:, 1].min(), box[:, 1].max()) == pytest.approx((0.1, 10), rel=0.2)
