import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colours_at, legend_colours, legend_of, points_of

from filippov.analysis.figures.phase_plane import PhasePlane, sliding_of
from filippov.analysis.figures.portrait import plot_phase_portrait
from filippov.engine.errors import InputError
from filippov.engine.model import Model, load_model
from filippov.engine.orbit.simulate import simulate

WINDOW = {"x": (1, 3), "y": (0.1, 0.8)}


def threshold_portrait(names=None, **parameters):
    return plot_phase_portrait(simulate("predator_threshold", 0, parameters=parameters), names, limits=WINDOW)


def plane_of(model, x, y):
    _, ax = plt.subplots()
    ax.set(xlim=x, ylim=y)
    PhasePlane(ax, model, model.parameters, list(model.states)).draw([], sliding_of(model, {}))
    return ax


@pytest.mark.parametrize("order", [1, -1])
def test_the_geometry_lies_at_its_closed_forms(order):
    ax = threshold_portrait(["x", "y"][::order])
    left = (0.25 * 0.45 + 0.1) / 0.11
    right = (left + np.sqrt(left**2 + 4 * left)) / 2
    node = 1.4 * (1 + np.sqrt(1 - 4 * 0.22 * 0.45 * left / (0.49 * 2.8)))
    expected = {
        "invisible tangent point": [(left, 0.45), (right, 0.45)],
        "stable pseudo-equilibrium": [(node, 0.45)],
        "virtual equilibrium": [(2.12656, 0.535688), (2.46692, 0.372357)],
    }
    for label, points in expected.items():
        np.testing.assert_allclose(points_of(ax, label)[:, ::order], points, rtol=1e-5)
    segment = points_of(ax, "sliding segment")[[0, -1], ::order]
    np.testing.assert_allclose(segment, expected["invisible tangent point"])
    np.testing.assert_allclose(points_of(ax, "switching line")[:, ::order][:, 1], 0.45)
    assert {*expected, "sliding segment", "switching line", "refuge on"} < {*legend_of(ax)}
    assert (ax.get_xlabel(), ax.get_ylabel())[::order] == ("$x$", "$y$")


@pytest.mark.parametrize("virtual", [False, True])
def test_a_nullcline_is_solid_only_where_its_field_holds(virtual):
    x, y = points_of(threshold_portrait(), "$y$ nullcline" + ", virtual" * virtual).T
    hiding = (y > 0.45) != virtual
    assert hiding.any() and not hiding.all()
    np.testing.assert_allclose(y, (0.11 * x * (1 - hiding / (1 + x)) - 0.1) / 0.25, atol=1e-4)


def test_a_relay_has_two_lines_and_a_band_and_does_not_slide():
    ax = threshold_portrait(sigma=0.05)
    assert {*points_of(ax, "switching line")[:, 1].round(9)} == {0.4, 0.5}
    assert "sliding segment" not in legend_of(ax)
    shades = [legend_colours(ax)[label] for label in ("refuge on", "hysteresis band")]
    assert colours_at(ax, (1.2, 0.7), (1.2, 0.45), (2.9, 0.2)) == [*shades, "#ffffff"]


def test_a_pole_is_no_nullcline():
    model = Model(initial={"x": 0, "y": 0}, equations={"x": "(y - 0.5)/(x + y/7 - 0.31)", "y": "1"})
    y = points_of(plane_of(model, (-1, 1), (-1, 1)), "$x$ nullcline")[:, 1]
    assert len(y) > 300
    np.testing.assert_allclose(y, 0.5, atol=0.01)


def test_an_escaping_segment_is_told_from_a_sliding_one():
    model = Model(initial={"x": 0, "y": 1}, equations={"x": "1", "y": "x*sign(y)"})
    ax = plane_of(model, (-1, 1), (-1, 1))
    assert points_of(ax, "sliding segment")[:, 0].max() == pytest.approx(0, abs=1e-9)
    assert points_of(ax, "escaping segment")[:, 0].min() == pytest.approx(0, abs=1e-9)


def test_an_endless_segment_is_drawn_where_the_window_is():
    ax = plane_of(load_model("gause"), (0, 1), (7, 7.01))
    assert {7, 7.01} <= {*points_of(ax, "sliding segment")[:, 1].round(9)}


def test_the_attractor_stands_out_from_the_transient():
    ax = plot_phase_portrait(simulate("gause", 60), transient=40)
    assert points_of(ax, "orbit")[0] == pytest.approx([0.2, 2.04])
    prey = points_of(ax, "orbit after the transient")[:, 0]
    assert (prey.min(), prey.max()) == pytest.approx((0.2, 0.8206697423605351), rel=1e-3)
    np.testing.assert_allclose(points_of(ax, "visible tangent point"), [[0.2, 1.02]])
    np.testing.assert_allclose(points_of(ax, "unstable equilibrium")[-1], [0.2 / 0.48, 0.5 / 0.48])


def test_the_window_takes_in_the_ends_of_the_sliding_segment():
    assert (
        len(points_of(plot_phase_portrait(simulate("predator_threshold", 30)), "invisible tangent point"))
        == 2
    )


def test_three_states_are_drawn_in_three_dimensions():
    orbit = simulate("food_chain", 3000, parameters={"m2": 0.25})
    ax = plot_phase_portrait(orbit)
    assert (ax.name, ax.get_xlabel(), ax.get_ylabel(), ax.get_zlabel()) == ("3d", "$u$", "$v$", "$w$")
    lines = {line.get_label(): np.array(line.get_data_3d()) for line in ax.lines}
    assert lines["orbit"][:, 0] == pytest.approx([0.8, 0.2, 8])
    assert lines["orbit"][:, -1] == pytest.approx(lines["stable equilibrium"][:, 0], rel=1e-4)
    assert lines["stable equilibrium"][1, 0] == pytest.approx(0.01 / (0.08 * 0.75))


def test_on_flat_axes_three_states_are_projected():
    _, ax = plt.subplots()
    assert plot_phase_portrait(simulate("food_chain", 100), ["u", "w"], ax=ax) is ax
    assert points_of(ax, "orbit")[0] == pytest.approx([0.8, 8])
    assert not any("nullcline" in label for label in legend_of(ax))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"names": ["R"]}, "two or three different"),
        ({"names": ["R", "R"]}, "two or three different"),
        ({"names": ["R", "z"]}, "unknown name 'z'"),
        ({"limits": {"R": (2, 1)}}, "lower and then the upper"),
        ({"limits": {"R": (0, np.inf)}}, "not finite"),
    ],
)
def test_bad_requests_say_what_to_change(keys, message):
    with pytest.raises(InputError, match=message):
        plot_phase_portrait(simulate("gause", 1), **keys)


def test_orbits_of_different_cells_are_refused():
    with pytest.raises(InputError, match="share their model and parameters"):
        plot_phase_portrait([simulate("gause", 1, parameters={"h": h}) for h in (0.1, 0.2)])
