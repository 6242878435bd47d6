"""Rests of delay models, polished and with their leading roots."""

import numpy as np
import pytest
from scipy.special import lambertw

import filippov as fp
from filippov.analysis.geometry.delayed_rests import settle_rests


def settle(equations, state, taus=(1.0,), sides=(), slides=(), **keys):
    model = fp.Model(
        parameters={"tau": 1}, initial=dict.fromkeys(equations, 0.5), equations=equations, **keys
    )
    rows = (np.tile(np.array(row, float), (len(taus), 1)) for row in (state, sides, slides))
    return settle_rests(model, np.array(taus)[:, None], *rows, 3)


def test_hutchinsons_equation():
    rests = settle({"x": "x*(1 - x(t - tau))"}, [1 + 1e-8], [0.0, 1.0, np.pi / 2])
    assert rests.is_sound.all()
    assert rests.states == pytest.approx(1, abs=1e-15)
    assert rests.roots[0].tolist() == [-1, -np.inf, -np.inf]
    assert rests.roots[1] == pytest.approx([lambertw(-1), lambertw(-1).conjugate(), lambertw(-1, 1)])
    assert rests.roots[2, :2].real.tolist() == [0, 0]


def test_an_absent_state_stays_absent():
    rests = settle({"x": "x*(1 - x(t - tau) - y)", "y": "y*(x(t - tau)/2 - 1)"}, [1 - 1e-8, 0], [0.2])
    assert rests.states.tolist() == [[1, 0]]
    assert rests.roots[0, :2] == pytest.approx([-0.5, lambertw(-0.2) / 0.2])


def test_a_continuum_has_a_root_of_zero():
    rests = settle({"x": "sin(y(t - tau)) - x^2", "y": "0.3*(x^2 - sin(y))"}, [0.7, np.arcsin(0.49) + 1e-8])
    assert rests.is_sound.all()
    assert rests.states[0, 0] == pytest.approx(0.7, abs=1e-7)
    assert rests.roots[0, 0] == 0
    assert rests.roots[0, 1].real < 0


def test_a_degenerate_rest_is_neutral_and_a_slow_one_is_not():
    assert settle({"x": "-x(t - tau)^3"}, [1e-8]).roots[0, 0] == 0
    slow = settle({"x": "1e-11*(1 - x(t - tau))", "y": "x - y"}, [1, 1])
    assert slow.roots[0, 0] == pytest.approx(-1e-11, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "rate", ["1 - x(t - tau)", "1e-3", "1e-6 + (x(t - tau) - 0.9)^2", "log(-x(t - tau))"]
)
def test_no_rest_nearby_is_not_sound(rate):
    assert not settle({"x": rate}, [0.9]).is_sound.any()


def test_sliding_on_a_mixed_surface():
    """x follows y(t - tau), and so y' = 1 - y(t - tau)."""
    rests = settle({"x": "0.5 - 2*(x > y(t - tau))", "y": "1 - x"}, [1, 1 + 1e-8], sides=[0], slides=[1])
    assert rests.is_sound.all()
    assert rests.roots[0, 0] == pytest.approx(lambertw(-1))


def test_surfaces_that_coincide_slide_as_one():
    equations = {"x": "-0.5 - (x > tau) + (x < 1)", "y": "(x > tau) - y(t - 1)"}
    rests = settle(equations, [1, 0.25], sides=[0, 1], slides=[1, 1])
    assert rests.is_sound.all()
    assert rests.roots[0, 0] == pytest.approx(lambertw(-1))


def test_a_switch_in_time_has_turned():
    rests = settle({"x": "(t > 5)*2 - x(t - tau)"}, [2 + 1e-8], sides=[1], slides=[0])
    assert rests.states.tolist() == [[2]]
