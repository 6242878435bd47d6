"""What makes a figure ready for a journal."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colour_bar, colours_at, legend_colours, legend_of, made_up_scan, pixels
from known_cases import case
from scanning import refusal, succeeds

import filippov as fp

AXES = {"L": np.arange(1.0, 6), "sigma": np.arange(1.0, 4)}


@pytest.fixture(autouse=True)
def closed_figures():
    with plt.style.context("filippov.journal"):
        yield
    plt.close("all")


@pytest.fixture
def scan():
    numbers = np.arange(15.0).reshape(5, 3)
    return made_up_scan(AXES, np.arange(1, 6)[:, None], period=numbers, x_peaks=4 * numbers)


@pytest.fixture(scope="module")
def orbits():
    return [fp.simulate(case("sir3_portrait"), 60, initial={"I": start}) for start in (0.1, 0.4)]


def figures(scan, orbits, **options):
    yield fp.plot_field(scan, **options)
    yield fp.plot_field(scan, "period", **options)
    yield fp.plot_overview(scan, **options)[0]
    yield fp.plot_time_series(orbits[0], **options)
    yield fp.plot_phase_portrait(orbits, ["S", "I"], labels=["few", "many"], **options)
    yield fp.plot_phase_portrait(orbits, **options)
    yield fp.plot_bifurcation(fp.scan("predator_threshold", {"L": np.linspace(0.1, 0.8, 9)}), **options)


def test_every_figure_fits_one_column_in_greyscale(scan, orbits):
    for ax in figures(scan, orbits, width=84, greyscale=True):
        assert np.ptp(pixels(ax), axis=2).max() <= 1
        box = ax.figure.get_tightbbox()
        assert ax.figure.get_figwidth() == pytest.approx(84 / 25.4)
        assert box.x0 > -0.02 and box.x1 < 84 / 25.4 + 0.02 and box.y0 > -0.02


def test_kinds_and_lines_stay_apart_in_greyscale(scan, orbits):
    keys = legend_of(fp.plot_field(scan, greyscale=True)).values()
    assert len({(key.get_facecolor(), key.get_hatch()) for key in keys}) == len(keys) == 5
    assert len({line.get_marker() for line in fp.plot_time_series(orbits[0], greyscale=True).lines}) == 3


def test_the_colour_map_and_its_limits(scan):
    ax = fp.plot_field(scan, "period", cmap="gray", vmin=3, vmax=9)
    assert colours_at(ax, (1, 1), (3, 1), (5, 3)) == ["#000000", "#808080", "#ffffff"]
    assert colour_bar(ax).extend == "both"


def test_a_count_has_whole_numbers_however_many(scan):
    for limits in ({}, {"vmax": 2.5}):
        ticks = colour_bar(fp.plot_field(scan, "x_peaks", **limits)).get_ticks()
        assert len(ticks) > 2 and (np.asarray(ticks) % 1 == 0).all()


def test_each_orbit_has_its_colour_and_label(orbits):
    ax = fp.plot_phase_portrait(orbits, ["S", "I"], colors=["red", "blue"], labels=["$5 a day", "$I_0$"])
    assert [legend_of(ax)[label].get_color() for label in (r"\$5 a day", "$I_0$")] == ["red", "blue"]
    ax = fp.plot_time_series(orbits[0], "I", labels="few")
    keys = legend_of(fp.plot_time_series(orbits[1], "I", labels="many", ax=ax))
    assert keys["few"].get_color() != keys["many"].get_color()


def test_the_legends_place(scan):
    assert fp.plot_field(scan, legend="none").get_legend() is None
    for place, is_there in (
        ("right", lambda box, own: box.x0 > own.x1),
        ("upper left", lambda box, own: own.contains(box.x0, box.y0)),
    ):
        ax = fp.plot_field(scan, legend=place)
        ax.figure.canvas.draw()
        assert len(legend_colours(ax)) == 5 and is_there(ax.get_legend().get_window_extent(), ax.bbox)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 3.3}, "give millimetres, or a unit"),
        ({"width": "wide"}, "width: 'wide' is not a number"),
        ({"legend": "belo"}, "did you mean 'below'"),
        ({"cmap": "virdis"}, "try 'viridis'"),
        ({"vmin": 20}, "vmin must lie below vmax"),
        ({"vmin": 0, "log": True}, "no place on a log scale"),
        ({"field": "attractor", "vmin": 0}, "has none"),
    ],
)
def test_bad_options(scan, options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.plot_field(scan, **{"field": "period"} | options)


def test_the_command_writes_a_pdf_of_one_column(tmp_path):
    out = tmp_path / "out.h5"
    fp.run("L-sigma", grid=4, out=out)
    options = ["--field", "x_mean", "--width", "8.4cm", "--cmap", "magma", "--vmax", "9", "--legend", "none"]
    succeeds("plot", out, *options, "-o", tmp_path / "map.pdf")
    succeeds(
        "orbit",
        "gause",
        "--width",
        "84",
        "--greyscale",
        "--set",
        "section=R < R_c",
        "-o",
        tmp_path / "orbit.pdf",
    )
    for name in ("map.pdf", "orbit.pdf"):
        width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (tmp_path / name).read_bytes())[1]
        assert float(width) == pytest.approx(84 / 25.4 * 72, abs=0.1)
    assert "name it with --field" in refusal("plot", out, "--vmin", "0", "-o", tmp_path / "other.pdf")
