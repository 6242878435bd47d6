import numpy as np
import pytest
from laps import rates_of
from normal_forms import CIRCLES

TIMES = np.arange(4000.0)


def test_a_swing_does_not_pass_for_uncertainty():
    slopes, errors = rates_of(CIRCLES, np.column_stack([0.3 * TIMES, -2 * TIMES + 5 * np.sin(TIMES)]))
    assert slopes == pytest.approx([0.3, -2], abs=1e-4)
    assert errors[0] < 1e-12
    assert errors[1] < 0.5 * 5 / TIMES[-1]  # one end value alone may be off by twice this


def test_the_error_bar_of_a_random_walk_is_three_standard_errors():
    walks = np.random.default_rng(1).normal(0.1, 1, (200, len(TIMES), 2)).cumsum(axis=1)
    slopes, errors = np.transpose([rates_of(CIRCLES, walk) for walk in walks], (1, 0, 2))
    assert errors.mean() == pytest.approx(3 * slopes.std(), rel=0.15)
    assert (np.abs(slopes - 0.1) < errors).mean() > 0.97
