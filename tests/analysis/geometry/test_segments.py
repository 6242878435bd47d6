import numpy as np
import pytest
from pytest import approx
from small_models import model_of

import filippov as fp
from filippov.analysis.geometry import VectorField

INF = np.inf


def segments(model, **parameters):
    found = fp.sliding_geometry(model, parameters).segments
    return [(s.kind, approx([*s.start.values(), *s.end.values(), s.length], abs=1e-6)) for s in found]


def test_the_sliding_segment_of_the_predator_threshold():
    x0 = (0.25 * 0.45 + 0.1) / 0.11
    x1 = (x0 + np.sqrt(x0**2 + 4 * x0)) / 2
    assert segments("predator_threshold") == [
        ("crossing", [0, 0.45, x0, 0.45, x0]),
        ("sliding", [x0, 0.45, x1, 0.45, x1 - x0]),
        ("crossing", [x1, 0.45, INF, 0.45, INF]),
    ]
    assert segments("predator_threshold", sigma=0.01) == []


@pytest.mark.parametrize(
    ("L", "visible"), [(0.3, [False, True]), (0.45, [False, False]), (0.6, [True, False])]
)
def test_a_tangent_point_is_visible_where_its_field_has_a_regular_equilibrium(L, visible):
    points = fp.sliding_geometry("predator_threshold", {"L": L}).tangent_points
    assert [(point.switch, point.on) for point in points] == [("refuge", False), ("refuge", True)]
    assert [point.visible for point in points] == visible
    assert points[0].state == approx({"x": (0.25 * L + 0.1) / 0.11, "y": L})


def test_gause_slides_without_end_and_a_continuous_response_never():
    assert segments("gause") == [
        ("crossing", [0.2, 0, 0.2, 1.02, 1.02]),
        ("sliding", [0.2, 1.02, 0.2, INF, INF]),
    ]
    assert segments("constant_refuge") == [("crossing", [200, 0, 200, INF, INF])]


def test_an_escaping_segment():
    assert segments(model_of({"x": "v", "v": "-x + 0.4*sign(v)"})) == [
        ("crossing", [-INF, 0, -0.4, 0, INF]),
        ("escaping", [-0.4, 0, 0.4, 0, 0.8]),
        ("crossing", [0.4, 0, INF, 0, INF]),
    ]


def test_a_circle():
    model = model_of({"x": "1 - 2*s*x", "y": "-2*s*y"}, switches={"s": "x^2 + y^2 > 1"})
    arcs = {segment.kind: segment for segment in fp.sliding_geometry(model).segments}
    assert {kind: arc.length for kind, arc in arcs.items()} == approx({"sliding": np.pi, "crossing": np.pi})
    assert np.hypot(*arcs["sliding"].points.T) == approx(1)
    assert arcs["sliding"].points[:, 0].min() == approx(0)


def test_a_hyperbola_and_a_ratio():
    keys = {"positive": ["x", "y"]}
    assert segments(model_of({"x": "1 - 2*(x*y > 1)", "y": "y/2"}, **keys)) == [
        ("sliding", [0, INF, 2, 0.5, INF]),
        ("crossing", [2, 0.5, INF, 0, INF]),
    ]
    assert segments(model_of({"x": "x*(2 - x - y*(x/y > 1))", "y": "y*(1.5 - y)"}, **keys)) == [
        ("crossing", [0, 0, 0.5, 0.5, np.sqrt(0.5)]),
        ("sliding", [0.5, 0.5, INF, INF, INF]),
    ]


def test_a_curve_with_corners_and_a_condition_with_two_parts():
    diamond = fp.sliding_geometry(model_of({"x": "1 - 2*(abs(x) + abs(y) > 1)", "y": "0.2"}))
    assert {s.kind: s.length for s in diamond.segments} == approx({"sliding": 8**0.5, "escaping": 8**0.5})
    assert segments(model_of({"x": "3 - x - 2.5*(x > 1 and y > 1)", "y": "2 - y"})) == [
        ("sliding", [1, 1, 1, INF, INF]),
        ("crossing", [1, 1, INF, 1, INF]),
    ]


def test_two_equal_thresholds_make_one_line():
    model = model_of({"x": "y - (x > a) - (x > b)", "y": "1"}, parameters={"a": 1, "b": 1})
    assert [segment for segment in segments(model) if segment[0] == "sliding"] == [
        ("sliding", [1, 0, 1, 2, 2])
    ]


def test_only_planar_models_have_segments():
    with pytest.raises(fp.InputError, match="two states, and food_chain has 3"):
        fp.sliding_geometry("food_chain")


def test_a_field_on_a_mesh_and_beyond_its_region():
    gause = VectorField(fp.load_model("gause"), {"h": 0})
    R, C = mesh = np.meshgrid([0.1, 0.3, 0.5], [1.0, 2.0])
    assert gause.surfaces == (("refuge", 0, False),)
    assert gause.levels(mesh)[0] == approx(0.2 - R)
    assert gause.switches(mesh)[0] == approx(1.0 * (R < 0.2))
    assert gause.field(mesh)[0] == approx(R - (R > 0.2) * R * C)
    assert gause.field(mesh, fixed={0: 0})[0] == approx(R - R * C)
