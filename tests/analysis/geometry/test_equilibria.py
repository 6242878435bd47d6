import numpy as np
import pytest
from pytest import approx
from small_models import model_of

import filippov as fp
from filippov.analysis.geometry import equilibria_of_cells


def interior(model, **parameters):
    return [point for point in fp.equilibria(model, parameters) if min(point.state.values()) > 0]


def summary(model, **parameters):
    points = fp.equilibria(model, parameters)
    return [(p.kind, p.type, *(round(value, 7) for value in p.state.values())) for p in points]


def test_a_pseudo_node_between_two_virtual_equilibria():
    pseudo, off, on = interior("predator_threshold")
    assert [point.kind for point in (pseudo, off, on)] == ["pseudo", "virtual", "virtual"]
    assert (off.state, off.switches) == (approx({"x": 2.12656, "y": 0.535688}, rel=3e-6), {"refuge": 0})
    assert (on.state, on.switches) == (approx({"x": 2.46692, "y": 0.372357}, rel=3e-6), {"refuge": 1})
    x0 = (0.25 * 0.45 + 0.1) / 0.11
    x = np.roots([-0.49 / 2.8, 0.49, -0.22 * 0.45 * x0]).max()
    assert pseudo.state == approx({"x": x, "y": 0.45})
    assert list(pseudo.eigenvalues) == approx([0.49 * (1 - 2 * x / 2.8), -np.inf])
    assert (pseudo.type, pseudo.stable) == ("node", True)
    assert pseudo.switches == approx({"refuge": (1 - x0 / x) * (1 + x)})


def test_a_boundary_equilibrium_where_the_threshold_meets_it():
    height = 0.49 * (0.11 * 2.8 - 0.1) / (0.5 * 0.22**2 * 2.8 + 0.49 * 0.25)
    assert [point.kind for point in interior("predator_threshold", L=height)] == ["boundary", "virtual"]


@pytest.mark.parametrize(("changed", "fold"), [({"K": 8}, 1.214214), ({"gamma": 0.015}, 1.414766)])
def test_the_pseudo_saddle_node(changed, fold):
    def types(L):
        return [
            point.type for point in interior("predator_threshold", L=L, **changed) if point.kind == "pseudo"
        ]

    assert (types(fold - 1e-6), types(fold + 1e-6)) == (["saddle", "node"], [])


def test_a_hysteresis_band_makes_both_regular_and_ends_sliding():
    assert [point.kind for point in interior("predator_threshold", sigma=0.1)] == ["regular", "regular"]
    assert [point.kind for point in interior("predator_threshold", sigma=0.01)] == ["virtual", "virtual"]


def test_gause():
    (pseudo,) = [point for point in fp.equilibria("gause", parameters={"R_c": 0.6}) if point.stable]
    assert (pseudo.kind, pseudo.state) == ("pseudo", approx({"R": 0.6, "C": 1.5}))
    assert list(pseudo.eigenvalues) == approx([-0.2, -np.inf])
    (centre,) = interior("gause", h=0)
    assert (centre.type, centre.stable) == ("centre", False)
    assert centre.eigenvalues == approx(np.sqrt(0.2) * np.array([1j, -1j]))


def test_the_hopf_and_transcritical_points_of_the_constant_refuge():
    def stability(x_c):
        return [(point.type, point.stable) for point in interior("constant_refuge", x_c=x_c)]

    assert (stability(242.5858), stability(242.5859)) == ([("focus", False)], [("focus", True)])
    assert (stability(802.6629), stability(802.6631)) == ([("node", True)], [])


def test_the_food_chain_has_an_equilibrium_for_each_length():
    u, top = 2 / 19, (2 + np.sqrt(8.5)) / 6
    w = (5 * top / (1 + 3 * top) - 0.4) * 12.5
    expected = [[0, 0, 0], [u, (1 - u) * (1 + 3 * u) / 5, 0], [top, 0.125, w], [1, 0, 0]]
    points = fp.equilibria("food_chain")
    np.testing.assert_allclose([list(point.state.values()) for point in points], expected, rtol=1e-12)
    assert points[2].type == "saddle_focus"


@pytest.mark.parametrize(
    ("equations", "keys", "expected"),
    [
        ({"x": "sign(x)"}, {}, [("pseudo", "node", 0)]),
        ({"x": "-x^3"}, {}, [("regular", "degenerate", 0)]),
        ({"x": "1/(x - 2) + 1/(2 - x)^3 + 1/(x - 2)^3"}, {}, []),
        ({"x": "log(x/50) if t > 5 else x - 3"}, {"positive": ["x"]}, [("regular", "node", 50)]),
        ({"x": "-sign(x) + 2*sign(y)", "y": "-2*sign(x) - sign(y)"}, {}, [("pseudo", "node", 0, 0)]),
        (
            {"x": "v", "v": "-x - 0.4*sign(v)"},
            {},
            [
                ("boundary", "centre", -0.4, 0),
                ("boundary", "centre", 0.4, 0),
                ("pseudo", "non_isolated", 0, 0),
            ],
        ),
        (  # no region lies below 1 and above 2.5, so its field has no virtual equilibrium
            {"x": "3 - x - (x > 1) - 1.5*(x > 2.5)"},
            {},
            [("regular", "node", 2), ("virtual", "node", 0.5), ("virtual", "node", 3)],
        ),
        (  # three quadrants share one field
            {"x": "3 - x - 2.5*(x > 1 and y > 1)", "y": "2 - y"},
            {},
            [("pseudo", "node", 1, 2), ("virtual", "node", 0.5, 2), ("virtual", "node", 3, 2)],
        ),
        (  # two thresholds that happen to be equal are one surface
            {"x": "1 - (x > a) - (x/b > 1)"},
            {"parameters": {"a": 2, "b": 2}},
            [("pseudo", "node", 2)],
        ),
    ],
)
def test_small_models(equations, keys, expected):
    assert summary(model_of(equations, **keys)) == expected


def test_sliding_blends_fields_and_not_the_switch_inside_them():
    model = model_of({"x": "1 - 4*s^2 + 0*y", "y": "exp(s) - y"}, switches={"s": "x > 0"})
    (point,) = fp.equilibria(model)
    assert point.state == approx({"x": 0, "y": 0.75 + 0.25 * np.e})


def test_the_eigenvalue_along_a_curved_surface():
    model = model_of({"x": "1 - 2*s*x", "y": "-2*s*y"}, switches={"s": "x^2 + y^2 > 1"})
    pseudo = fp.equilibria(model)[0]
    assert (pseudo.state, list(pseudo.eigenvalues)) == (approx({"x": 1, "y": 0}), approx([-1, -np.inf]))


def test_of_endless_equilibria_only_true_ones_are_listed():
    turns = (
        np.array([point.state["x"] for point in fp.equilibria(model_of({"x": "v", "v": "-sin(x) - v"}))])
        / np.pi
    )
    assert turns == approx(turns.round(), abs=1e-6)
    assert {-1, 0, 1} <= set(turns.round())


def test_every_root_of_random_quartics_is_found():
    model = model_of({"x": "-x*(x - a)*(x - b)*(x - c)"}, parameters=dict.fromkeys("abc", 1), positive=["x"])
    roots = np.sort(10 ** np.random.default_rng(1).uniform(-2, 3, (200, 3)))
    for points, expected in zip(equilibria_of_cells(model, roots), roots, strict=True):
        assert [point.state["x"] for point in points] == approx([0, *expected])
        assert [point.stable for point in points] == [False, True, False, True]


def test_bad_input():
    with pytest.raises(fp.InputError, match="did you mean 'R_c'"):
        fp.equilibria("gause", {"Rc": 1})
    with pytest.raises(fp.InputError, match="hysteresis of refuge"):
        fp.equilibria("predator_threshold", {"sigma": -1})
    with pytest.raises(fp.InputError, match="depends on t"):
        fp.equilibria(model_of({"x": "cos(t) - x"}))
    with pytest.raises(fp.InputError, match="too many switching surfaces"):
        fp.equilibria(model_of({f"x{i}": f"-sign(x{i})" for i in range(12)}))


def test_a_floor_has_equilibria_in_its_pieces_and_on_its_jumps():
    model = model_of({"x": "a - x - floor(x)", "y": "-y"}, parameters={"a": 4.5})
    for a, kind, x in ((4.5, "regular", 2.5), (5.5, "pseudo", 3), (-0.5, "pseudo", 0)):
        [point] = fp.equilibria(model, {"a": a})
        assert (point.kind, point.state["x"], point.stable) == (kind, pytest.approx(x), True)
    with pytest.raises(fp.InputError, match="too many curves"):
        fp.sliding_geometry(model)


def test_a_steep_term_makes_no_equilibrium_far_out():
    rate = "Da*(1 - x)*exp(y)"
    reactor = fp.Model(
        equations={"x": f"{rate} - x", "y": f"14*{rate} - 3*y"},
        initial={"x": 0, "y": 0},
        parameters={"Da": 0.1},
    )
    for value in (0.09671141935483872, 0.10956974193548388, 0.18671967741935486):
        states = [point.state for point in fp.equilibria(reactor, {"Da": value})]
        assert states
        assert [3 * state["y"] for state in states] == pytest.approx([14 * state["x"] for state in states])
