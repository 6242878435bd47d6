"""The equilibria of delay models, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

import filippov as fp
from filippov.analysis.geometry import geometry_cells


def model(equations, **keys):
    return fp.Model(parameters={"tau": 1}, initial=dict.fromkeys(equations, 0.5), equations=equations, **keys)


RELAY = model({"x": "-x - sign(x(t - tau))"})
MIXED = model({"x": "0.5 - 2*(x > y(t - tau))", "y": "1 - x"})


@pytest.mark.parametrize(("tau", "kind"), [(0, "node"), (0.3, "node"), (1.57, "focus"), (1.58, "focus")])
def test_hutchinsons_equation(tau, kind):
    empty, full = fp.equilibria(model({"x": "x*(1 - x(t - tau))"}), {"tau": tau})
    assert (empty.state, empty.eigenvalues.tolist(), empty.stable) == ({"x": 0}, [1], False)
    assert (full.state, full.type, full.stable) == ({"x": 1}, kind, tau < np.pi / 2)
    assert full.eigenvalues[0] == pytest.approx(lambertw(-tau) / tau if tau else -1)


def test_a_switch_on_the_past_slides_only_at_a_lag_of_zero():
    assert [point.kind for point in fp.equilibria(RELAY)] == ["virtual", "virtual"]
    assert [point.kind for point in fp.equilibria(RELAY, {"tau": 0})] == ["pseudo", "virtual", "virtual"]
    counts = geometry_cells(RELAY, np.array([[0.0], [1e-9], [-1.0]]))["stable_pseudo_equilibria"]
    assert counts == pytest.approx([1, 0, np.nan], nan_ok=True)


def test_a_mixed_switch_slides():
    (point,) = fp.equilibria(MIXED)
    assert (point.kind, point.stable) == ("pseudo", True)
    assert point.eigenvalues[0] == pytest.approx(lambertw(-1))
    counts = geometry_cells(MIXED, np.array([[0.0], [1.5], [1.6]]))["stable_pseudo_equilibria"]
    assert counts.tolist() == [1, 1, 0]


def test_a_surface_that_repels_is_unstable_whatever_its_roots():
    (point,) = fp.equilibria(model({"x": "2*(x > y(t - tau)) - 0.5", "y": "1 - x"}))
    assert not point.stable
    assert point.eigenvalues[:2] == pytest.approx([np.inf, lambertw(-1)])


def test_a_threshold_now_and_the_same_one_earlier_are_two_surfaces():
    equations = {"x": "1 - 2*(x > 1)", "y": "1 + (x(t - tau) > 2) - y(t - tau)"}
    (point,) = fp.equilibria(model(equations))
    assert point.state == {"x": 1, "y": 1}
    assert point.eigenvalues[0] == pytest.approx(lambertw(-1))


def test_a_rest_on_a_surface_of_change_is_on_the_boundary():
    points = fp.equilibria(model({"x": "1 - x + abs(x - x(t - tau))/2"}))
    assert [point.kind for point in points] == ["boundary", "boundary"]


def test_roots_that_are_not_resolved_are_marked():
    (point,) = fp.equilibria(model({"x": "y", "y": "-1e8*x - y/10 + 1e4*x(t - tau)"}))
    assert not point.stable
    assert np.isnan(point.eigenvalues[-1])


def test_what_has_no_meaning_is_refused():
    with pytest.raises(fp.InputError, match="depends on its past"):
        fp.sliding_geometry(MIXED)
    assert [segment.kind for segment in fp.sliding_geometry(MIXED, {"tau": 0}).segments].count("sliding") == 1
    with pytest.raises(fp.InputError, match="future"):
        fp.equilibria(MIXED, {"tau": -1})
