"""Diagrams of delay models, against closed forms."""

import numpy as np
import pytest

import filippov as fp


def model(equations, positive=(), **parameters):
    initial = dict.fromkeys(equations, 0.5)
    return fp.Model(parameters=parameters, initial=initial, equations=equations, positive=list(positive))


def places(diagram, kind):
    return np.array([list(point.parameters.values()) for point in diagram.points if point.kind == kind])


def stable_steps(branch, name):
    """The middle of each step, and whether it is drawn as stable."""
    return (branch[name][1:] + branch[name][:-1]) / 2, branch["stable"][1:] & branch["stable"][:-1]


OSCILLATOR = model({"x": "y", "y": "-x - y/10 - b*x(t - tau)"}, tau=1, b=0.2)
HARVEST = model({"x": "x*(1 - x(t - tau)) - 0.3*x*(x > L)"}, "x", tau=1, L=0.5)


def test_hutchinsons_equation():
    diagram = fp.bifurcations(model({"x": "x*(1 - x(t - tau))"}, tau=1), {"tau": (0, 10)})
    assert places(diagram, "hopf")[:, 0] == pytest.approx([np.pi / 2, 5 * np.pi / 2], rel=1e-9)
    first = diagram.points[0]
    assert (first.detail, first.period) == ("supercritical", pytest.approx(2 * np.pi))
    # Per unit of lag, the squared amplitude grows by 40/(3 pi - 2), and the real part by 1/(1 + pi^2/4).
    assert first.coefficient == pytest.approx(-(3 * np.pi - 2) / 10 / (1 + np.pi**2 / 4), rel=1e-6)
    (note,) = diagram.notes
    assert "cycles are not followed" in note


def test_the_coefficient_tends_to_that_without_a_lag():
    """For r' = a r + c r^3 it is 2 c. The quadratic terms of x' = f add f_xx f_xy / 16 to c."""
    rates = {"x": "a*x - y(t - 1e-7) - x*(x^2 + y^2) + 2*x^2 + x*y", "y": "x + a*y - y*(x(t - 1e-7)^2 + y^2)"}
    diagram = fp.bifurcations(model(rates, a=0), {"a": (-0.01, 0.01)})
    (point,) = (point for point in diagram.points if point.state["x"] == 0)
    assert point.coefficient == pytest.approx(-2 + 1 / 2, rel=1e-5)


def test_mackey_and_glass():
    equation = model({"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}, "x", tau=1)
    (point,) = fp.bifurcations(equation, {"tau": (0, 20)}).points
    assert point.parameters["tau"] == pytest.approx(np.arccos(-1 / 4) / np.sqrt(0.15), rel=1e-9)
    assert point.period == pytest.approx(2 * np.pi / np.sqrt(0.15))


def test_stability_switches():
    diagram = fp.bifurcations(OSCILLATOR, {"tau": (0, 30)})
    slow, fast = np.sqrt(np.sort(np.roots([1, 0.01 - 2, 1 - 0.04])))
    losses, gains = ((np.angle(w**2 - 1 + 0.1j * w) + 2 * np.pi * np.arange(9)) / w for w in (fast, slow))
    exact = np.sort(np.r_[losses, gains])
    assert places(diagram, "hopf")[:, 0] == pytest.approx(exact[exact < 30], rel=1e-9)
    lags, stable = stable_steps(diagram.branches[0], "tau")
    assert (stable == (np.searchsorted(losses, lags) == np.searchsorted(gains, lags))).all()


def test_windows_far_shorter_than_a_step():
    fast = model({"x": "y", "y": "-400*x - y/10 + 2.02*x(t - tau)"}, tau=1)
    lags = places(fp.bifurcations(fast, {"tau": (0, 1.3)}), "hopf")[:, 0]
    frequencies = np.sqrt(np.roots([1, 0.01 - 800, 400**2 - 2.02**2]))
    phases = -np.angle(400 - frequencies**2 + 0.1j * frequencies) + 2 * np.pi * np.arange(1, 5)[:, None]
    assert lags == pytest.approx(np.sort((phases / frequencies).ravel()), rel=1e-8)


def test_a_fold_and_a_hopf_point_on_one_branch():
    diagram = fp.bifurcations(model({"x": "a - x(t - 1)^2"}, a=1), {"a": (-1, 2)})
    assert [point.kind for point in diagram.points] == ["fold", "hopf"]
    assert [point.parameters["a"] for point in diagram.points] == pytest.approx([0, np.pi**2 / 16], abs=1e-9)
    states, stable = stable_steps(diagram.branches[0], "x_mean")
    assert (stable == ((states > 0) & (states < np.pi / 4))).all()


def test_an_epidemic_whose_two_stages_vanish_together():
    rates = {"S": "0.1 - b*S*I - S/10", "E": "b*S(t - 1)*I(t - 1)*exp(-0.1) - 1.1*E", "I": "E - 0.6*I"}
    diagram = fp.bifurcations(model(rates, "SEI", b=1), {"b": (0.1, 3)})
    assert places(diagram, "branch_point")[:, 0] == pytest.approx([0.66 * np.exp(0.1)])
    _, endemic = sorted(diagram.branches, key=lambda branch: branch["I_max"].max())
    assert endemic.ends == ("branch_point", "the frame")
    assert endemic["stable"].all()


def test_boundary_equilibria():
    diagram = fp.bifurcations(HARVEST, {"L": (0.1, 2)})
    assert places(diagram, "boundary_equilibrium")[:, 0] == pytest.approx([0.7, 1])
    assert [point.detail for point in diagram.points] == ["persistence"] * 2
    late = model({"x": "x*(1 - x) - 0.3*x*(x(t - 1) > L)"}, "x", L=0.5)
    assert {branch.kind for branch in fp.bifurcations(late, {"L": (0.1, 2)}).branches} == {"equilibrium"}


def test_a_hopf_point_while_sliding_on_a_mixed_surface():
    mixed = model({"x": "0.5 - 2*(x > y(t - tau))", "y": "y*(1 - x)"}, "y", tau=1)
    (point,) = fp.bifurcations(mixed, {"tau": (0, 3)}).points
    assert (point.kind, point.parameters["tau"]) == ("pseudo_hopf", pytest.approx(np.pi / 2))
    assert point.detail == "supercritical"  # y obeys Hutchinson's equation


def test_hopf_curves_that_cross():
    diagram = fp.bifurcations(OSCILLATOR, {"tau": (0, 10), "b": (-0.6, 0.6)})
    assert len(diagram.curves) == 4  # one for each half turn that the lag adds
    for curve in diagram.curves:
        s = 2j * np.pi / curve["period"]
        assert np.abs(s**2 + s / 10 + 1 + curve["b"] * np.exp(-s * curve["tau"])).max() < 1e-8
    ((tau, b),) = places(diagram, "hopf_hopf")
    s = 1j * np.sqrt(np.roots([1, 0.01 - 2, 1 - b**2]))
    assert np.abs(s**2 + s / 10 + 1 + b * np.exp(-s * tau)).max() < 1e-8


def test_a_cusp_and_two_bogdanov_takens_points():
    diagram = fp.bifurcations(
        model({"x": "a + b*x(t - 1) + 2*x - x^3"}, a=0, b=0), {"a": (-2, 2), "b": (-3, 0)}
    )
    a = 2 / 27**0.5
    assert places(diagram, "bogdanov_takens") == pytest.approx(np.array([[-a, -1], [a, -1]]))
    assert places(diagram, "cusp") == pytest.approx(np.array([[0, -2]]), abs=1e-7)
    (fold,) = (curve for curve in diagram.curves if curve.kind == "fold")
    b, stable = stable_steps(fold, "b")
    assert (stable == (b > -1))[np.abs(b + 1) > 1e-3].all()


def test_hopf_curves_that_end_on_a_boundary():
    diagram = fp.bifurcations(HARVEST, {"L": (0.1, 2), "tau": (0, 3)})
    assert places(diagram, "boundary_hopf") == pytest.approx(np.array([[0.7, np.pi / 1.4], [1, np.pi / 2]]))


def test_a_curve_of_double_pairs():
    twins = model({"x": "-a*x(t - tau)", "y": "-a*y(t - tau)"}, tau=1, a=1)
    (curve,) = fp.bifurcations(twins, {"tau": (1, 2), "a": (0.5, 1)}).curves
    assert curve["a"] * curve["tau"] == pytest.approx(np.pi / 2)
    assert curve["stable"].all()


def test_what_is_left_out_is_noted():
    chain = fp.bifurcations(model({"x": "-1e4*(x + a*x(t - 1))"}, a=1), {"a": (0, 1.1)})
    assert "more than 60 unstable roots are left out at a = 1.00" in chain.notes[1]
    continuum = fp.bifurcations(model({"x": "a*(y(t - 1) - x)", "y": "x - y"}, a=1), {"a": (0.1, 2)})
    assert "continuum" in continuum.notes[1]


def test_a_lag_of_zero_gives_the_usual_diagram():
    relay = model({"x": "a - x - sign(x(t - tau))"}, a=0, tau=0)
    diagram = fp.bifurcations(relay, {"a": (-2, 2)})
    assert (diagram.model, diagram.notes) == (relay, [])
    assert "pseudo_equilibrium" in [branch.kind for branch in diagram.branches]


@pytest.mark.parametrize(
    ("rate", "cause"), [("sin(t) - a*x(t - 1)", "depends on t"), ("-x(t - a)", "future")]
)
def test_refusals(rate, cause):
    with pytest.raises(fp.InputError, match=cause):
        fp.bifurcations(model({"x": rate}, a=1), {"a": (-1, 1)})
    with pytest.raises(fp.InputError, match=cause):
        fp.scan(model({"x": rate}, a=1), {"a": [-1, 1]}, bifurcations=True)
