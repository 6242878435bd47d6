"""The points of codimension two and the first Lyapunov coefficient, against known values."""

import itertools
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
import textbook
from hard_models import model
from normal_forms import CIRCLES

import filippov as fp

CASES = Path(__file__).parents[2] / "cases"


def named(diagram):
    return [(f"{point.kind} {point.detail}".strip(), *point.parameters.values()) for point in diagram.points]


def at(kind, *values):
    return kind, *(pytest.approx(value, rel=1e-6, abs=1e-8) for value in values)


def ends_of(diagram, kind):
    curves = [curve for curve in diagram.curves if curve.kind == kind]
    return [tuple(curve[name][end] for name in diagram.ranges) for curve in curves for end in (0, -1)]


@pytest.mark.parametrize("seed", range(5))
def test_the_coefficient_of_the_normal_form_in_random_units(seed):
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(-6, 6)
    w = 10 ** random.uniform(-4, 4)
    s = random.choice([-1, 1]) * random.uniform(0.2, 3) * w / size**2
    diagram = fp.bifurcations(
        CIRCLES, {"a": (-0.2 * w, 0.3 * w)}, {"b": s, "w": w, "c": 100 * size}, {"x": 0.1 * size}, starts=1
    )
    (hopf,) = diagram.points
    assert hopf.coefficient == pytest.approx(2 * s / w, rel=1e-7)
    assert hopf.detail == ("supercritical" if s < 0 else "subcritical")


def test_the_coefficient_of_the_brusselator():
    """Kuznetsov's book has -(2 + A^2)/(2 A (1 + A^2)) for q = (-(iA + A^2)/(1 + A^2), 1)."""
    brusselator = model(
        {"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}, {"x": 1, "y": 1}, parameters={"A": 1.5, "B": 3}
    )
    (hopf,) = fp.bifurcations(brusselator, {"B": (2, 4)}, starts=1).points
    square = 1.5**2
    length = (1 + 2 * square) / (1 + square)  # of that q, squared
    assert hopf.coefficient == pytest.approx(-(2 + square) / (3 * (1 + square)) / length, rel=1e-7)


def test_a_centre_has_no_sign():
    diagram = fp.bifurcations(CIRCLES, {"a": (-0.2, 0.3)}, {"b": 0}, starts=1)
    assert at("hopf degenerate", 0) in named(diagram)


def test_the_cusp_of_the_spruce_budworm():
    budworm = model({"x": "r*x*(1 - x/k) - x^2/(1 + x^2)"}, {"x": 1}, parameters={"r": 0.5, "k": 10})
    diagram = fp.bifurcations(budworm, {"r": (0.2, 0.8), "k": (2, 20)})
    assert named(diagram) == [at("cusp", 3 * sqrt(3) / 8, 3 * sqrt(3))]
    assert diagram.points[0].state == {"x": pytest.approx(sqrt(3), rel=1e-4)}


def test_a_homoclinic_curve_leaves_a_bogdanov_takens_point():
    takens = model(
        {"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -0.1, "y": 0}, parameters={"a": 0, "b": -0.1}
    )
    diagram = fp.bifurcations(takens, {"a": (-0.3, 0.3), "b": (-1, 0.5)})
    assert named(diagram) == [at("bogdanov_takens", 0, 0)]
    assert sorted(curve.kind for curve in diagram.curves) == ["fold", "hopf", "infinite_period"]
    assert pytest.approx((0, 0), abs=1e-8) in ends_of(diagram, "infinite_period")
    assert not diagram.notes


@pytest.mark.parametrize("ranges", [{"P": (-7, 7), "Q": (-14, 2)}, {"P": (-12, 12), "Q": (-16, 4)}])
def test_wilson_and_cowans_plane_is_its_own_mirror_image(ranges):
    diagram = fp.bifurcations(CASES / "wilson_cowan.toml", ranges)
    assert at("bautin", -4.934199694, -9.754748679) in named(diagram)
    assert pytest.approx((-4.934199694, -9.754748679)) in ends_of(diagram, "cycle_fold")
    assert named(diagram)[::-1] == [at(kind, -P, -12 - Q) for kind, P, Q in named(diagram)]
    for curve in diagram.curves:
        mirrored = {"kind": curve.kind, "places": np.column_stack([-curve["P"], -12 - curve["Q"]])}
        assert not textbook.missing_places(diagram, mirrored).size
    assert not diagram.notes


def test_a_cusp_of_cycles():
    """The squared radius s rests where a + b s + 3 s^2 - s^3 = 0, which has the triple root 1."""
    growth = "(a + b*s + 3*s^2 - s^3)"
    circles = model(
        {"x": f"x*{growth} - 2*y", "y": f"y*{growth} + 2*x"},
        {"x": 1, "y": 0},
        parameters={"a": 1, "b": -3},
        definitions={"s": "x^2 + y^2"},
    )
    diagram = fp.bifurcations(circles, {"a": (0.3, 1.4), "b": (-3.5, -2)}, starts=2)
    assert named(diagram) == [at("cycle_cusp", 1, -3)]
    assert diagram.points[0].period == pytest.approx(pi)


def test_a_torus_leaves_a_zero_hopf_point():
    """In the normal form the cycle has z = -a and r^2 = -(b + a^2), and its trace is 2 z - 2 r^2."""
    growth = "(a + z - x^2 - y^2)"
    form = model(
        {"x": f"x*{growth} - 3*y", "y": f"y*{growth} + 3*x", "z": "b - z^2 - x^2 - y^2"},
        {"x": 0.1, "y": 0, "z": 0.1},
        parameters={"a": 0, "b": 0.1},
    )
    diagram = fp.bifurcations(form, {"a": (-0.2, 0.25), "b": (-0.02, 0.06)}, starts=2)
    assert at("zero_hopf", 0, 0) in named(diagram)
    (torus,) = [curve for curve in diagram.curves if curve.kind == "torus"]
    # There r^2 = a + z and the trace -2 r^2 - 2 z is 0, so z = -a/2.
    assert torus["b"] == pytest.approx(torus["a"] ** 2 / 4 + torus["a"] / 2, abs=1e-7)


def test_two_tori_leave_a_hopf_hopf_point():
    first = "(a - x^2 - y^2 - 2*(u^2 + v^2))"
    second = "(b - u^2 - v^2 - 3*(x^2 + y^2))"
    form = model(
        {
            "x": f"x*{first} - y",
            "y": f"y*{first} + x",
            "u": f"u*{second} - 2.37*v",
            "v": f"v*{second} + 2.37*u",
        },
        {"x": 0.1, "y": 0, "u": 0.1, "v": 0},
        parameters={"a": 0, "b": 0},
    )
    diagram = fp.bifurcations(form, {"a": (-0.1, 0.2), "b": (-0.15, 0.2)}, starts=2)
    assert named(diagram) == [at("hopf_hopf", 0, 0)]
    slopes = [curve["b"].max() / curve["a"].max() for curve in diagram.curves if curve.kind == "torus"]
    assert sorted(slopes) == pytest.approx([1 / 2, 3])


def test_the_resonances_of_a_forced_focus():
    """Its multipliers are exp(g +- 2 pi i w)."""
    focus = model(
        {"x": "g*x - 2*pi*w*y - x^3", "y": "g*y + 2*pi*w*x - y^3", "z": "sin(2*pi*t) - z"},
        {"x": 0.1, "y": 0, "z": 0},
        parameters={"g": 0, "w": 0.3},
    )
    diagram = fp.bifurcations(focus, {"w": (0.2, 0.4), "g": (-0.2, 0.01)}, starts=1, max_period=1.5)
    assert named(diagram) == [at("resonance 1:4", 1 / 4, 0), at("resonance 1:3", 1 / 3, 0)]


def test_a_hopf_curve_and_a_fold_end_on_the_boundary():
    growth = "(a - (x - c)^2 - y^2)"
    focus = model(
        {"x": f"(x - c)*{growth} - y if x < 1 else -1", "y": f"y*{growth} + x - c if x < 1 else -y"},
        {"x": 0.1, "y": 0},
        parameters={"a": 0, "c": 0},
    )
    assert at("boundary_hopf", 0, 1) in named(
        fp.bifurcations(focus, {"a": (-0.3, 0.2), "c": (0.5, 1.2)}, starts=1)
    )
    fold = model({"x": "a - (x - c)^2 if x < 1 else -1"}, {"x": 0.9}, parameters={"a": 0, "c": 0})
    assert named(fp.bifurcations(fold, {"a": (-0.3, 0.2), "c": (0.5, 1.2)})) == [at("boundary_fold", 0, 1)]


def test_the_fold_of_a_double_cycle_ends_on_its_doubling_and_does_not_run_back():
    diagram = fp.bifurcations(CASES / "fold_retraced.toml", {"eps": (0, 0.4), "b0": (0.24, 0.45)})
    folds = [
        curve for curve in diagram.curves if curve.kind == "cycle_fold" and round(curve["period"][0]) == 2
    ]
    assert max(curve["eps"].max() for curve in folds) == pytest.approx(0.3189, abs=1e-4)
    assert not any({-1, 1} <= set(np.sign(np.diff(curve["eps"]))) for curve in folds)
    assert "resonance 1:2" in [kind for kind, *_ in named(diagram)]
    lines = [line for line in str(diagram).splitlines() if line.startswith("  period_doubling")]
    assert {"1", "2"} <= {line.rpartition("period ")[2] for line in lines}
    assert {"PD (1)", "PD (2)", "R1:2"} <= {text.get_text() for text in fp.plot_bifurcation(diagram).texts}


def test_no_label_of_a_crowded_plane_hides_another():
    diagram = fp.bifurcations(textbook.model_of("rossler"), textbook.MODELS["rossler"]["ranges"])
    ax = fp.plot_bifurcation(diagram)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) >= 6
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
