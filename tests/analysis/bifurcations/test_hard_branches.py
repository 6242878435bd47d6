"""Branches that are stiff, endless or hard to tell apart, and names that must not be given."""

from math import exp, log, pi, sqrt

import numpy as np
import pytest
from hard_models import model
from normal_forms import IMPACTS
from scipy.optimize import brentq

import filippov as fp
from filippov.analysis.bifurcations import effort, plane
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.reduction import Reduced

VAN_DER_POL = model(
    {"x": "mu*(y - x^3/3 + x)", "y": "(a - x)/mu"}, {"x": 2, "y": 0}, parameters={"mu": 100, "a": 0}
)
NEURON = model(
    {"v": "I - leak*v + q*v^2 + A*sin(2*pi*t)"},
    {"v": 0},
    parameters={"I": 2, "A": 1, "leak": 1, "q": 0, "top": 1, "back": 0},
    resets={"spike": {"when": "v > top", "set": {"v": "back"}}},
)


def named(diagram):
    return [(point.kind, *point.parameters.values()) for point in diagram.points]


def at(kind, value):
    return kind, pytest.approx(value, rel=1e-6, abs=1e-9)


def cycles(diagram):
    return [branch for branch in diagram.branches if branch.kind == "cycle"]


def test_a_relaxation_cycle_is_followed_as_it_grows_stiff():
    diagram = fp.bifurcations(VAN_DER_POL, {"mu": (10, 400)}, starts=1)
    (cycle,) = cycles(diagram)
    assert cycle.ends == ("the frame", "the frame")
    mu = cycle["mu"]  # Dorodnitsyn's expansion
    period = (3 - 2 * log(2)) * mu + 7.014322 * mu ** (-1 / 3) - (2 / 3 * np.log(mu) + 1.3233) / mu
    assert cycle["period"] == pytest.approx(period, rel=2e-3)


def test_a_canard_leaves_work_for_other_branches_and_gets_no_name(monkeypatch):
    monkeypatch.setitem(effort._MOST_WORK, 1, 8000)
    diagram = fp.bifurcations(VAN_DER_POL, {"a": (0.8, 1.1)}, {"mu": 30}, starts=1)
    assert named(diagram) == [at("hopf", 1)]
    assert diagram.points[0].detail == "supercritical"
    assert any("the frame" in cycle.ends for cycle in cycles(diagram))
    lost = [float(note.split("a = ")[1]) for note in diagram.notes if note.startswith("a branch")]
    assert lost[0] == pytest.approx(1 - 1 / (8 * 30**2), abs=1e-5)


def test_a_neuron_that_is_reset_to_its_saddle_stops_firing():
    quadratic = {"A": 0, "leak": 0, "q": 1, "top": 10, "back": 1}
    diagram = fp.bifurcations(NEURON, {"I": (-2, 2)}, quadratic, starts=1)
    assert named(diagram) == [at("infinite_period", -1), at("fold", 0)]


def test_locked_cycles_of_one_range_and_mean_form_a_closed_branch():
    """With one spike a period, the tongue's edges are at I = 1/(1 - exp(-1)) -+ A/|1 + 2 pi i|."""
    diagram = fp.bifurcations(NEURON, {"I": (1.5, 1.66)}, {"A": 0.3}, starts=1)
    middle, half = 1 / (1 - exp(-1)), 0.3 / sqrt(1 + 4 * pi**2)
    locked = [(p.kind, p.parameters["I"]) for p in diagram.points if p.period == pytest.approx(1)]
    assert locked == [at("cycle_fold", middle - half), at("cycle_fold", middle + half)]
    ends = [cycle.ends for cycle in cycles(diagram) if cycle["period"][0] == pytest.approx(1)]
    assert ends == [("itself", "itself")]


def test_a_disease_invades_although_it_dips_deep_after_each_vaccination():
    measles = model(
        {"S": "0.02*(1 - S) - 1800*S*I", "I": "1800*S*I - 100*I"},
        {"S": 0.06, "I": 0.001},
        positive=["S", "I"],
        parameters={"p": 0.5},
        resets={"pulse": {"every": 2, "set": {"S": "(1 - p)*S"}}},
    )

    def growth(p):
        return 1800 * (1 - p / (1 - (1 - p) * exp(-0.04)) * (1 - exp(-0.04)) / 0.04) - 100

    diagram = fp.bifurcations(measles, {"p": (0.5, 0.6)}, starts=1)
    assert named(diagram) == [at("cycle_branch_point", brentq(growth, 0.4, 0.6))]
    (endemic,) = [cycle for cycle in cycles(diagram) if cycle["I_max"].any()]
    assert set(endemic.ends) == {"cycle_branch_point", "the frame"}


def rotor(jump):
    return model(
        {"th": "a - sin(th - 1.4)"},
        {"th": 0},
        parameters={"a": 2},
        resets={"wrap": {"when": "th > pi", "set": {"th": jump}}},
    )


def test_a_reset_that_only_wraps_an_angle_is_no_surface():
    diagram = fp.bifurcations(rotor("th - 2*pi"), {"a": (0.5, 2)}, starts=1)
    assert named(diagram) == [at("fold", 1), at("infinite_period", 1)]


@pytest.mark.parametrize(("jump", "kept"), [("-pi", ()), ("th - 5", ("wrap",)), ("th - a*pi", ("wrap",))])
def test_only_a_jump_by_whole_turns_wraps(jump, kept):
    surfaces = Reduced(rotor(jump), Frame({"a": 2}, {"a": (0.5, 2)}), {}).original.system.surfaces
    assert tuple(surface.name for surface in surfaces if surface.jump) == kept


def test_a_cycle_of_no_size_has_no_branch_point(monkeypatch):
    monkeypatch.setattr(plane, "_ACROSS", (0.9761,))
    lorenz = model(
        {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"},
        {"x": 1, "y": 1, "z": 1},
        parameters={"r": 28, "s": 10},
    )
    kinds = {curve.kind for curve in fp.bifurcations(lorenz, {"r": (0, 40), "s": (4, 20)}).curves}
    assert "hopf" in kinds
    assert "cycle_branch_point" not in kinds


def test_a_homoclinic_curve_keeps_to_its_law_as_the_saddle_slows(monkeypatch):
    monkeypatch.setattr(plane, "_ACROSS", (0.0213,))
    takens = model(
        {"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -0.1, "y": 0}, parameters={"a": 0, "b": -0.1}
    )
    diagram = fp.bifurcations(takens, {"a": (-0.02, 0.01), "b": (-0.2, 0.05)}, starts=1)
    (curve,) = [curve for curve in diagram.curves if curve.kind == "infinite_period"]
    near = (curve["b"] > -0.015) & (curve["b"] < -0.004)
    assert near.any()
    assert curve["a"][near] == pytest.approx(-6 / 25 * curve["b"][near] ** 2, rel=0.01)


def test_a_conserved_sum_is_held_at_its_initial_value():
    sirs = model(
        {"S": "w*R - b*S*I", "I": "I*(b*S - 0.2)", "R": "0.2*I - w*R"},
        {"S": "N - 10", "I": 10, "R": 0},
        parameters={"N": 1e6, "b": 1e-6, "w": 0.01},
    )
    diagram = fp.bifurcations(sirs, {"N": (1e5, 1e6)}, starts=1)
    assert named(diagram) == [at("branch_point", 0.2 / 1e-6)]
    assert diagram.notes[0] == "S + I + R is held at its initial value"
    for branch in diagram.branches:
        assert branch["S_mean"] + branch["I_mean"] + branch["R_mean"] == pytest.approx(branch["N"])


def test_a_current_that_lies_still_at_0_leaves_on_time():
    boost = model(
        {"i": "1 if closed else diode*(1 - v)", "v": "(diode*i - v/R)/50"},
        {"i": 0, "v": 2},
        parameters={"R": 50},
        switches={"closed": "sin(2*pi*t) < 0"},
        definitions={"diode": "(not closed) and i > 0"},
    )
    (cycle,) = cycles(fp.bifurcations(boost, {"R": (40, 80)}, starts=1))
    assert cycle.ends == ("the frame", "the frame")
    assert cycle["v_mean"] == pytest.approx((1 + np.sqrt(1 + cycle["R"] / 2)) / 2, rel=1e-3)


def test_welanders_cycle_ends_on_a_boundary_equilibrium():
    ocean = model(
        {"T": "1 - T - mixed*T", "S": "0.5*(1 - S) - mixed*S"},
        {"T": 1, "S": 0.5},
        parameters={"e": 0},
        switches={"mixed": "S - 0.8*T > e"},
    )
    diagram = fp.bifurcations(ocean, {"e": (-0.15, -0.02)}, starts=1)
    assert sorted(named(diagram)) == [at("boundary_equilibrium", -1 / 15), at("infinite_period", -1 / 15)]


def test_a_cycle_that_shrinks_onto_a_grazing_one_names_it_no_second_time():
    diagram = fp.bifurcations(IMPACTS, {"gap": (0.3, 0.5)}, starts=1)
    assert named(diagram).count(("grazing", pytest.approx(1 / sqrt(9.04), rel=1e-7))) == 1
