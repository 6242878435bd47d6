"""Diagrams in one parameter, against closed forms and published values."""

from math import cos, pi, sin, sqrt

import numpy as np
import pytest
from hard_models import LORENZ, SCALAR, model
from normal_forms import CIRCLES, IMPACTS, TWISTED
from scipy.optimize import brentq

import filippov as fp
from filippov.analysis.bifurcations.diagram import find_diagram
from filippov.analysis.settings import Analysis


def named(diagram):
    return [(point.kind, *point.parameters.values()) for point in diagram.points]


def at(kind, value):
    return kind, pytest.approx(value, rel=1e-6, abs=1e-9)


def only(diagram, kind):
    (point,) = [point for point in diagram.points if point.kind == kind]
    return point


def test_the_hopf_and_transcritical_points_of_constant_refuge():
    diagram = fp.bifurcations("constant_refuge", {"h": (0.1, 0.21)}, parameters={"x_c": 200})
    transcritical = 0.215 / 1.06 - 1 / (0.45 * 700)
    assert named(diagram) == [at("hopf", 0.1722636), at("hopf", 0.1931206), at("branch_point", transcritical)]
    assert [point.detail for point in diagram.points] == ["supercritical", "supercritical", ""]
    assert diagram.points[2].state == {"x": pytest.approx(900), "y": 0}
    assert all(np.isnan(point.period) for point in diagram.points)
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert cycle.ends == ("hopf", "hopf")
    assert cycle["stable"].all()
    assert not diagram.notes


@pytest.mark.parametrize("time", [1, 1e-9, 1e7])
def test_a_subcritical_hopf_point_its_unstable_cycle_and_their_fold_in_any_unit_of_time(time):
    parameters = {"b": 0.8 * time, "q": time, "w": time}
    diagram = fp.bifurcations(CIRCLES, {"a": (-0.5 * time, 0.4 * time)}, parameters)
    assert [(kind, a / time) for kind, a in named(diagram)] == [at("cycle_fold", -0.16), at("hopf", 0)]
    assert only(diagram, "hopf").detail == "subcritical"
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    root = np.sqrt(np.maximum(0.64 + 4 * cycle["a"] / time, 0)) * np.where(cycle["stable"], 1, -1)
    assert 2 * cycle["x_max"] ** 2 == pytest.approx(0.8 + root, abs=1e-5)
    assert cycle["period"] == pytest.approx(2 * pi / time)
    assert 10 < cycle["stable"].sum() < len(cycle) - 10


@pytest.mark.parametrize("size", [1, 1e-12, 1e15])
def test_grazing_sliding_in_any_unit_of_the_states(size):
    parameters, initial = {"b": -1 / size**2, "c": 1.2 * size, "push": size}, {"x": 0.3 * size}
    diagram = fp.bifurcations(CIRCLES, {"a": (-0.5, 1.8)}, parameters, initial)
    assert named(diagram) == [at("hopf", 0), at("grazing_sliding", 1.44)]
    (sliding,) = [branch for branch in diagram.branches if branch.kind == "sliding_cycle"]
    assert sliding.ends == ("grazing_sliding", "the frame")
    assert sliding["x_max"] / size == pytest.approx(1.2)


def test_a_cycle_ends_on_a_fold_that_lies_on_it():
    diagram = fp.bifurcations(CIRCLES, {"w": (0.5, 2)}, {"s": 1})
    assert named(diagram) == [at("fold", 1), at("infinite_period", 1)]
    assert only(diagram, "infinite_period").detail == "fold"
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    far = cycle["w"] > 1
    assert cycle["period"][far] == pytest.approx(2 * pi / np.sqrt(cycle["w"][far] ** 2 - 1), rel=1e-6)


def test_lorenz_has_its_pitchfork_its_homoclinic_orbits_and_its_subcritical_hopf_points():
    diagram = fp.bifurcations(LORENZ, {"r": (0.5, 26)}, starts=1)
    # The homoclinic value is as it is usually quoted.
    homoclinic = ("infinite_period", pytest.approx(13.9265, abs=1e-4))
    assert named(diagram) == [at("branch_point", 1), homoclinic, homoclinic, *[at("hopf", 470 / 19)] * 2]
    assert {point.detail for point in diagram.points} == {"", "saddle", "subcritical"}
    assert not any(branch["stable"].any() for branch in diagram.branches if branch.kind == "cycle")


def test_branches_that_cross_in_general_position_and_fold():
    diagram = fp.bifurcations(SCALAR, {"a": (-1, 1.3)}, {"b": 1, "c": -1})
    assert named(diagram) == [at("fold", -0.25), at("branch_point", 0)]
    assert diagram.points[0].state == {"x": pytest.approx(0.5)}


@pytest.mark.parametrize(
    ("parameters", "kind", "value"),
    [({"w": 0.37}, "torus", 0), ({"h": 0.3}, "period_doubling", -0.3)],
)
def test_multipliers_that_leave_the_unit_circle(parameters, kind, value):
    diagram = fp.bifurcations(TWISTED, {"g": (-0.6, value + 0.2)}, parameters, starts=1)
    assert (kind, only(diagram, kind).parameters["g"]) == at(kind, value)
    assert only(diagram, kind).period == pytest.approx(2 * pi)
    if kind == "period_doubling":
        (doubled,) = [branch for branch in diagram.branches if branch.ends[0] == kind]
        assert doubled["period"] == pytest.approx(4 * pi)
        assert doubled["u_max"] ** 2 == pytest.approx(doubled["g"] - value, abs=1e-7)


def test_the_doublings_of_the_food_chain():
    diagram = fp.bifurcations("food_chain", {"m1": (0.11, 0.2)}, starts=1)
    assert named(diagram) == [at("period_doubling", 0.127392696), at("period_doubling", 0.170475662)]
    assert diagram.points[1].period == pytest.approx(116.63837)


def test_a_forced_oscillator_grazes_its_stop():
    diagram = fp.bifurcations(IMPACTS, {"gap": (0.3, 0.5)}, starts=1)
    assert at("grazing", 1 / sqrt(9.04)) in named(diagram)
    hitting = [branch for branch in diagram.branches if branch["gap"].min() == pytest.approx(0.3)]
    assert any(branch["x_max"] == pytest.approx(branch["gap"]) for branch in hitting)


FRICTION = model({"x": "v", "v": "F*sin(w*t) - x - sign(v)"}, {"x": 0, "v": 0}, parameters={"w": 0.6, "F": 2})


def test_friction_begins_to_stick_at_den_hartogs_limit():
    def excess(w):
        return 2 / (1 - w * w) - sqrt(w**-4 + (sin(pi / w) / w / (1 + cos(pi / w))) ** 2)

    diagram = fp.bifurcations(FRICTION, {"w": (0.45, 0.8)}, starts=1)
    assert named(diagram) == [at("crossing_sliding", brentq(excess, 0.5, 0.7))]
    assert sorted(branch.kind for branch in diagram.branches) == ["cycle", "sliding_cycle"]


def test_boundary_equilibria_persist_or_fold():
    diagram = fp.bifurcations("predator_threshold", {"L": (0.1, 1.6)}, {"K": 8})
    assert [(point.kind, point.detail) for point in diagram.points] == [
        ("boundary_equilibrium", "persistence"),
        ("boundary_equilibrium", "nonsmooth_fold"),
        ("pseudo_fold", ""),
    ]
    off = (0.11 * 8 - 0.1) / (0.25 + 0.11 * 8 * 0.22 / 0.49)  # the height of the equilibrium in the open
    assert diagram.points[1].parameters["L"] == pytest.approx(off, rel=1e-9)
    assert diagram.points[2].parameters["L"] == pytest.approx(1.214214, rel=1e-6)


def test_a_fused_focus_sheds_a_crossing_cycle():
    focus = model(
        {"x": "a - y - k*(y - a)^2 if x > 0 else -y", "y": "1 if x > 0 else -1"},
        {"x": 0.1, "y": 0},
        parameters={"a": 0, "k": 0.3},
    )
    diagram = fp.bifurcations(focus, {"a": (-0.02, 0.03)}, starts=1)
    assert named(diagram) == [at("pseudo_hopf", 0)]
    assert diagram.points[0].detail == "supercritical"
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    # The cycle meets x = 0 at y = -s and s, between which the integral of x' vanishes.
    a, s = cycle["a"], cycle["y_max"]
    assert a == pytest.approx(0.3 * (s * s / 3 + a * a), abs=1e-9)


def test_a_pest_invades_a_pulsed_cycle():
    pulsed = model(
        {"x": "x*(1 - x) - x*y/(1 + x)", "y": "0.5*x*y/(1 + x) - 0.3*y"},
        {"x": 0.5, "y": 0.5},
        positive=["x", "y"],
        parameters={"T": 2},
        resets={"release": {"every": "T", "set": {"y": "y + 0.5"}}},
    )
    diagram = fp.bifurcations(pulsed, {"T": (0.5, 3)}, starts=1)
    assert named(diagram) == [at("cycle_branch_point", 0.5 / 0.3)]
    free, infested = sorted(diagram.branches, key=lambda branch: branch["x_max"].max())
    assert (free["stable"] == (free["T"] <= diagram.points[0].parameters["T"])).all()
    assert infested["stable"].all()


def test_an_escape_to_infinity_has_no_name():
    diagram = fp.bifurcations("gause", {"h": (0.3, 1)}, starts=1)
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "sliding_cycle"]
    assert not diagram.points
    assert "it grows without bound" in cycle.ends
    assert cycle["h"].max() == pytest.approx(0.639579, abs=1e-3)


def test_a_continuum_of_cycles_is_noted_and_gives_no_names():
    diagram = fp.bifurcations(CIRCLES, {"w": (1, 2)}, {"a": 0, "b": 0})
    assert not diagram.points
    assert any("continuum" in note for note in diagram.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": {}}, "one or two parameters"),
        ({"ranges": {"h": (0, 1), "m": (0, 1), "e": (0, 1)}}, "one or two parameters"),
        ({"ranges": {"hh": (0, 1)}}, "unknown name 'hh'.*'h'"),
        ({"ranges": {"R": (0, 1)}}, "is a state"),
        ({"ranges": {"h": (1, 0)}}, r"ranges.h: it runs backwards; write \(0, 1\)"),
        ({"ranges": {"h": (1, 1)}}, "too narrow"),
        ({"ranges": {"h": 1}}, "two ends"),
        ({"ranges": {"h": (0, np.inf)}}, "not finite"),
        ({"ranges": {"h": (0, 1)}, "parameters": {"q": 1}}, "unknown name 'q'"),
        ({"ranges": {"h": (0, 1)}, "starts": 0}, "starts"),
        ({"ranges": {"h": (0, 1)}, "box": {"R": (2, 1)}}, "runs backwards"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(fp.InputError, match=message):
        fp.bifurcations("gause", **arguments)


def test_an_interrupt_passes_through_at_any_time():
    for last in (1, 30, 150):
        calls = iter(range(last))

        def check(calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            find_diagram(CIRCLES, {"a": (-1, 1)}, None, None, Analysis(), check)


def test_an_angle_folds_once_and_its_rotation_ends_there():
    rotor = model({"angle": "a - sin(angle)"}, {"angle": 0}, parameters={"a": 2})
    diagram = fp.bifurcations(rotor, {"a": (0.5, 2)})
    assert named(diagram) == [at("fold", 1), at("infinite_period", 1)]
    assert diagram.points[0].state == {"angle": pytest.approx(pi / 2)}
    _, rotation = diagram.branches
    assert rotation["period"] == pytest.approx(2 * pi / np.sqrt(rotation["a"] ** 2 - 1))
    assert np.isnan(rotation["angle_max"]).all()


def test_friction_adds_a_stop_where_the_force_on_the_stuck_body_just_reaches_its_limit():
    diagram = fp.bifurcations(FRICTION, {"w": (0.1, 0.25)}, {"F": 1.6}, starts=1)
    point = only(diagram, "adding_sliding")
    w, orbit = point.parameters["w"], fp.simulate(FRICTION, 400, parameters=point.parameters | {"F": 1.6})
    # A body stuck at x feels at most F - x, at the peak of the forcing.
    peak = (2 * pi * 8 + pi / 2) / w
    assert 1.6 - np.interp(peak, orbit.t, orbit["x"]) == pytest.approx(1, abs=1e-5)
    assert [branch.ends.count("adding_sliding") for branch in diagram.branches] == [1, 1]
    assert not diagram.notes


def test_a_branch_goes_through_both_canards_of_fitzhugh_and_nagumo():
    neuron = model(
        {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"v": 0, "w": 0}, parameters={"I": 0}
    )
    diagram = fp.bifurcations(neuron, {"I": (0, 2)}, starts=1)
    v = sqrt(1 - 0.064)  # at which the trace is 0
    hopf = (0.7 - v) / 0.8 + v - v**3 / 3
    first = diagram.points[0].parameters["I"]  # and the equations are symmetric about I = 0.875
    kinds = "cycle_fold", "hopf", "hopf", "cycle_fold"
    assert named(diagram) == list(map(at, kinds, (first, hopf, 1.75 - hopf, 1.75 - first)))
    assert [branch.ends for branch in diagram.branches if branch.kind == "cycle"] == [("hopf", "hopf")]


def test_an_orbit_that_returns_as_sliding_becomes_possible_switches():
    """From x = 0 the orbit rises once the force passes 1, and comes back just as that is -1."""
    relay = model({"x": "3*cos(t) + b - sign(x)"}, {"x": 0}, parameters={"b": 0})

    def height(b):
        first, last = -np.arccos((1 - b) / 3), 2 * pi - np.arccos((-1 - b) / 3)
        return 3 * (sin(last) - sin(first)) + (b - 1) * (last - first)

    diagram = fp.bifurcations(relay, {"b": (0.02, 0.98)}, starts=1)
    assert at("switching_sliding", brentq(height, 0, 1)) in named(diagram)
    assert not diagram.notes


def test_a_hopf_point_of_the_sliding_flow():
    held = model(
        {"x": "x*(a - x^2 - y^2) - y + z", "y": "y*(a - x^2 - y^2) + x", "z": "0.3*x - sign(z)"},
        {"x": 0.5, "y": 0, "z": 1},
        parameters={"a": 0},
    )
    diagram = fp.bifurcations(held, {"a": (-0.4, 0.5)}, starts=1)
    assert named(diagram) == [at("pseudo_hopf", 0)]
    assert diagram.points[0].detail == "supercritical"
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "sliding_cycle"]
    assert cycle["x_max"] ** 2 == pytest.approx(cycle["a"], abs=1e-8)


def test_a_pitchfork_of_forced_cycles():
    forced = model({"u": "u*(g + cos(t) - u^2)"}, {"u": 0.5}, parameters={"g": 0})
    diagram = fp.bifurcations(forced, {"g": (-0.4, 0.5)})
    assert named(diagram) == [at("cycle_branch_point", 0)]
    means = np.concatenate([branch["u_mean"][branch["g"] > 0.5 - 1e-9] for branch in diagram.branches])
    assert np.sign(np.sort(means).round(6)).tolist() == [-1, 0, 1]


@pytest.mark.parametrize("seed", range(6))
def test_the_folds_of_a_cubic_in_random_units(seed):
    random = np.random.default_rng(seed)
    size, rate, a = 10 ** random.uniform(-12, 12), 10 ** random.uniform(-9, 9), random.uniform(0.3, 1)
    span = random.uniform(0.5, 3, 2) * (-1, 1) * size * rate
    diagram = fp.bifurcations(SCALAR, {"d": span}, {"a": a * rate, "c": -rate / size**2}, {"x": size})
    fold = sqrt(4 * a**3 / 27)
    assert [(kind, d / size / rate) for kind, d in named(diagram)] == [at("fold", -fold), at("fold", fold)]
    assert len(diagram.branches) == 1
