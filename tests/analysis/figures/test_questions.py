"""The figures of sections, basins, sweeps and sensitivity, and the geometry of larger models."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colours_at, legend_colours, legend_of, points_of
from known_cases import case

import filippov as fp


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_a_cycles_colour_tells_its_years():
    ax = fp.plot_field(fp.scan(case("school_terms"), {"a": [0.185, 0.2]}, {"beta0": 650}))
    keys = legend_colours(ax)
    assert colours_at(ax, (0.185, 0.5), (0.2, 0.5)) == [
        keys["cycle, 4 forcing periods"],
        keys["cycle, 1 forcing period"],
    ]
    assert len(set(keys.values())) == 2


def test_or_else_its_firings():
    keys = legend_colours(fp.plot_field(fp.scan(case("sprayed"), {"tau": [3, 8], "ET": [35, 60]})))
    assert set(keys) == {"cycle", "cycle, spray 1×", "cycle, spray 2×"} and len(set(keys.values())) == 3


def test_an_orbit_diagram_and_a_return_map():
    ds = fp.scan(case("sprayed"), {"tau": [3, 8]}, section="spray")
    low, high = 2.245605688, 8.034624144
    for ax in (fp.plot_section(ds), fp.plot_field(ds, "y_section"), fp.plot_overview(ds)[0]):
        np.testing.assert_allclose(
            sorted(points_of(ax, "y_section").tolist()), [(3, 8.022537961), (8, low), (8, high)]
        )
    returns = points_of(fp.plot_section(ds, "y", at={"tau": 8}), "passages")
    np.testing.assert_allclose(sorted(returns.tolist()), [(low, high), (high, low)])
    section = points_of(fp.plot_section(ds.sel(tau=8), ["y", "x"]), "passages")
    np.testing.assert_allclose(sorted(section.tolist()), [(low, 35), (high, 35)])
    with pytest.raises(fp.InputError, match="has no section"):
        fp.plot_section(fp.classify(case("sprayed")))


def test_two_equilibria_are_two_colours():
    ds = fp.scan(case("two_basins"), {"x": [-2, -1, 1], "y": [0, 1]})
    for ax in (fp.plot_field(ds), fp.plot_overview(ds)[0]):
        keys = legend_colours(ax)
        assert list(keys) == ["0: equilibrium, $x$ = −1, $y$ = 0", "1: equilibrium, $x$ = 1, $y$ = 0"]
        assert colours_at(ax, (-1, 0), (1, 0)) == list(keys.values())


def test_a_sweep_shows_both_ways():
    model = fp.Model(parameters={"a": 0}, initial={"x": 1}, equations={"x": "a + x - x^3"})
    ds = fp.scan(model, {"a": [1, 0, -1]}, sweep="a")
    for ax in (fp.plot_bifurcation(ds), fp.plot_field(ds, "x_mean")):
        assert [points_of(ax, f"$a$ {way}")[1, 1] for way in ("falling", "rising")] == pytest.approx([1, -1])


def test_a_tornado_has_the_greatest_on_top():
    model = fp.Model(
        parameters=dict.fromkeys("abc", 0), initial={"x": "a - 4*b + sin(40*a*b)"}, equations={"x": "0*c"}
    )
    samples = {"design": "latin", "num": 300, "ranges": dict.fromkeys("abc", (0, 1))}
    found = fp.sensitivity(fp.scan(model, samples=samples, measure="final", t_end=1), "x_final")
    ax = fp.plot_sensitivity(found)
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "$b$",
        "$a$",
        "$c$",
    ] and ax.yaxis_inverted()
    assert [bar.get_width() for bar in ax.patches] == found.prcc.sel(parameter=list("bac")).values.tolist()


def test_the_geometry_of_two_states_on_which_the_third_does_not_act():
    orbit = fp.simulate(case("sir3_portrait"), 60)
    ax = fp.plot_phase_portrait(orbit, ["S", "I"], limits={"S": (0.1, 1)})
    segment = points_of(ax, "sliding segment")
    np.testing.assert_allclose([segment[:, 0].min(), segment[:, 0].max()], [0.5 / 1.8, 0.5 / 1.8 / 0.6])
    np.testing.assert_allclose(points_of(ax, "switching line")[:, 1], 0.25)
    assert {"$S$ nullcline", "$I$ nullcline", "stable pseudo-equilibrium"} <= set(legend_of(ax))
    assert "$S$ nullcline" not in legend_of(fp.plot_phase_portrait(orbit, ["S", "R"]))


def corners(ax, label):
    (sheet,) = (artist for artist in ax.collections if artist.get_label() == label)
    return np.reshape(sheet._faces, (-1, 3)).T if hasattr(sheet, "_faces") else sheet._vec[:3]


def test_a_switching_surface_and_its_sliding_region():
    orbit = fp.simulate(case("sir3_portrait"), 60)
    infected, susceptible, _ = corners(
        fp.plot_phase_portrait(orbit, ["I", "S", "R"], limits={"S": (0, 1)}), "sliding region"
    )
    np.testing.assert_allclose(infected, 0.25, atol=1e-6)
    np.testing.assert_allclose(
        [susceptible.min(), susceptible.max()], [0.5 / 1.8, 0.5 / 1.8 / 0.6], atol=0.01
    )


def test_a_sphere_slides_on_both_of_its_sheets():
    equations = {name: f"{name}*(1 - 2*outside)" for name in "xyz"}
    model = fp.Model(
        initial=dict.fromkeys("xyz", 0.1), switches={"outside": "x^2 + y^2 + z^2 > 1"}, equations=equations
    )
    points = corners(
        fp.plot_phase_portrait(fp.simulate(model, 5), limits=dict.fromkeys("xyz", (-1.5, 1.5))),
        "sliding region",
    )
    np.testing.assert_allclose(np.linalg.norm(points, axis=0), 1, atol=1e-5)
    assert (np.ptp(points, axis=1) > 1.9).all()


def test_an_output_that_is_infinite_on_one_branch_shows_the_other():
    model = case("output_inf")
    for found in (
        fp.bifurcations(model, {"m": (0.2, 0.8)}),
        fp.scan(model, {"m": np.linspace(0.2, 0.8, 5)}, bifurcations=True),
    ):
        low, high = fp.plot_bifurcation(found, "ratio").get_ylim()
        assert -0.5 < low < 0.25 and 4 < high < 5
