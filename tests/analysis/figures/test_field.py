import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colour_bar, colours_at, flags, legend_colours, legend_of, made_up_scan, pixels
from matplotlib.colors import to_hex, to_rgb

from filippov.analysis.figures import style
from filippov.analysis.figures.field import plot_field
from filippov.analysis.figures.saving import save_figure
from filippov.analysis.variables import Attractor as A
from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.scans.grid.order import coarse_to_fine


def row(attractor, **fields):
    """Cells at L = 0, 1, ..., the same at sigma = 0 and 1."""
    columns = {name: np.asarray(values)[:, None] for name, values in fields.items()}
    axes = {"L": np.arange(len(attractor)), "sigma": [0, 1]}
    return made_up_scan(axes, np.asarray(attractor)[:, None], **columns)


def row_colours(ax, count):
    return colours_at(ax, *((place, 0) for place in range(count)))


def test_each_type_has_the_colour_that_the_legend_gives_it():
    ax = plot_field(row(list(A)))
    named = [kind.name.replace("pseudo_", "pseudo-").replace("_", " ") for kind in A]
    assert dict(zip(named, row_colours(ax, len(A)), strict=True)) == legend_colours(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$L$", "$σ$")


def test_a_type_keeps_its_colour_and_absent_types_are_not_listed():
    few, every = plot_field(row([A.chaos, A.cycle])), plot_field(row(list(A)))
    assert legend_colours(few) == {name: legend_colours(every)[name] for name in ("cycle", "chaos")}


# Machado, Oliveira and Fernandes (2009), full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]],
    "deuteranopia": [[0.3673, 0.8606, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]],
    "tritanopia": [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
}


def lab(colour, vision="normal"):
    rgb = np.array(to_rgb(colour))
    linear = np.clip(
        VISION[vision] @ np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92), 0, 1
    )
    xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]] @ linear
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("colours", [style.ATTRACTOR_COLOURS, style.NO_NUMBER_COLOURS])
def test_the_kinds_differ_to_colour_blind_eyes(colours, vision):
    for a, b in itertools.combinations(colours.items(), 2):
        assert np.linalg.norm(lab(a[1], vision) - lab(b[1], vision)) > 15, (a, b)


@pytest.mark.parametrize("colours", [style.SEQUENTIAL, style.DIVERGING])
def test_no_marker_colour_is_on_a_colour_bar(colours):
    bar = np.array([lab(colour) for colour in colours(np.arange(256))])
    for label, colour in style.NO_NUMBER_COLOURS.items():
        assert np.linalg.norm(bar - lab(colour), axis=1).min() > 12, label


def test_period_doubling_shows_but_a_fast_state_s_peaks_do_not():
    ax = plot_field(row([A.cycle] * 6, x_peaks=[1, 3, 6, 4, 2, 900], y_peaks=[1, 1, 3, 4, 0, 300]))
    legend = legend_colours(ax)
    one, two, four, more = (legend[f"cycle{n}"] for n in ("", ", 2–3 peaks", ", 4–7 peaks", ", 8+ peaks"))
    assert row_colours(ax, 6) == [one, one, two, four, two, more]


@pytest.mark.parametrize("kind", [A.cycle, A.sliding_cycle])
@pytest.mark.parametrize("peaks", range(1, 8))
def test_a_cycle_and_its_double_differ(kind, peaks):
    ax = plot_field(row([kind] * 2, x_peaks=[3 * peaks, 6 * peaks], y_peaks=[peaks, 2 * peaks]))
    single, double = row_colours(ax, 2)
    assert np.linalg.norm(lab(single) - lab(double)) > 12


def test_rest_in_the_refuge_differs_from_rest_in_the_open():
    types = [A.equilibrium, A.equilibrium, A.pseudo_equilibrium]
    ax = plot_field(row(types, refuge_fraction=[0, 1, 0.4], refuge_sliding_fraction=[0, 0, 1]))
    labels = ["equilibrium, refuge off", "equilibrium, refuge on", "pseudo-equilibrium"]
    assert legend_colours(ax) == dict(zip(labels, row_colours(ax, 3), strict=True))
    for a, b in itertools.combinations(row_colours(ax, 3), 2):
        assert all(np.linalg.norm(lab(a, vision) - lab(b, vision)) > 15 for vision in VISION)
    alone = plot_field(row([A.equilibrium] * 2, refuge_fraction=[1, 1]))
    assert legend_colours(alone) == {labels[1]: legend_colours(ax)[labels[1]]}


@pytest.mark.parametrize(("count", "told"), [(2, 4), (3, 4)])
def test_rest_is_told_by_as_many_switches_as_there_are_colours_for(count, told):
    names = "abc"[:count]
    model = Model(
        parameters={"L": 1, "sigma": 1},
        initial={"x": 1},
        switches={name: f"x > {place}" for place, name in enumerate(names)},
        equations={"x": f"L - sigma*x + {' + '.join(names)}"},
    )
    states = np.array(list(itertools.product((0, 1), repeat=count)))
    fields = {f"{name}_fraction": states[:, [place]] for place, name in enumerate(names)}
    ax = plot_field(made_up_scan({"L": range(len(states)), "sigma": [0, 1]}, A.equilibrium, model, **fields))
    legend, colours = legend_colours(ax), row_colours(ax, len(states))
    assert len(set(colours)) == len(legend) == told
    assert colours[0] == legend["equilibrium, a & b off"] and colours[-1] == legend["equilibrium, a & b on"]
    assert colours[len(states) // 2] == legend["equilibrium, a on, b off"]


def test_extinction_is_hatched_where_it_happens():
    ax = plot_field(row([A.equilibrium] * 2, y_extinct=[0, 1], x_extinct=[0, 0]))
    assert list(legend_of(ax)) == ["equilibrium", "$y$ extinct"]
    alive, dead = ({*colours_at(ax, *((x, y) for y in np.linspace(0, 1, 50)))} for x in (0, 1))
    assert len(alive) == 1 < len(dead)


def test_cells_without_a_number_are_told_apart_and_kept_off_the_bar():
    types = [A.cycle] * 5 + [A.undecided, A.failed, A.not_run]
    ax = plot_field(row(types, x_mean=[2, 5, np.inf, -np.inf, np.nan, 900, -900, np.nan]), "x_mean")
    bar, colours = colour_bar(ax), row_colours(ax, 8)
    assert (bar.norm.vmin, bar.norm.vmax, bar.ax.get_ylabel()) == (2, 5, "mean $x$")
    assert colours[:2] == [to_hex(bar.cmap(0.0)), to_hex(bar.cmap(1.0))]
    labels = ["∞", "−∞", "does not apply", "undecided", "failed", "not run"]
    assert dict(zip(labels, colours[2:], strict=True)) == legend_colours(ax)
    assert len(set(colours)) == 8


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 3.0])
@pytest.mark.parametrize("log", [False, True])
def test_a_field_with_one_value_or_none_draws(value, log):
    ax = plot_field(row([A.cycle] * 2, period=[value, value * (1 + 1e-12)]), "period", log=log)
    assert len(set(row_colours(ax, 2))) == 1


def test_no_stay_is_told_from_a_short_one():
    ax = plot_field(row([A.cycle] * 4, refuge_time=[0, np.inf, 1e-3, 9]), "refuge_time")
    assert legend_colours(ax) == dict(
        zip(["no stay (0)", "endless stay (∞)"], row_colours(ax, 2), strict=True)
    )
    assert colour_bar(ax).norm.vmin == 1e-3


def test_a_log_scale_marks_zero_apart():
    ax = plot_field(row([A.cycle] * 4, x_min=[1e-20, 1e-10, 1, 0]), "x_min", log=True)
    assert colour_bar(ax).norm(1e-10) == pytest.approx(0.5)
    assert legend_colours(ax) == {"≤ 0": row_colours(ax, 4)[3]}


def exponents(types, largest):
    spectrum = np.stack([largest, np.full(len(largest), -7.0)], axis=-1)[:, None].repeat(2, axis=1)
    return made_up_scan(
        {"L": range(len(types)), "sigma": [0, 1]}, np.array(types)[:, None], lyapunov=spectrum
    )


@pytest.mark.parametrize("log", [False, True])
def test_the_largest_exponent_is_centred_on_zero(log):
    ax = plot_field(exponents([A.equilibrium, A.cycle, A.chaos], [-0.4, 0, 0.006]), "lyapunov", log=log)
    norm = colour_bar(ax).norm
    assert norm(0.0) == pytest.approx(0.5)
    assert norm(-0.4) == pytest.approx(0) and norm(0.006) > 0.65


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("types", "largest", "ends"),
    [
        ([A.equilibrium, A.cycle], [-0.4, 1e-9], (-0.4, 0)),
        ([A.equilibrium, A.quasiperiodic], [-0.4, 3e-4], (-0.4, 0)),
        ([A.equilibrium, A.cycle], [-4e-9, 0], (-4e-9, 0)),
        ([A.chaos, A.cycle], [0.07, -1e-9], (0, 0.07)),
    ],
)
def test_the_bar_of_an_exponent_covers_only_the_signs_that_occur(types, largest, ends, log):
    ax = plot_field(exponents(types, largest), "lyapunov", log=log)
    assert colour_bar(ax).ax.get_ylim() == pytest.approx(ends, abs=1e-15)
    extreme, zero = row_colours(ax, 2)
    assert extreme == to_hex(style.DIVERGING(float(largest[0] > 0)))
    assert np.linalg.norm(lab(zero) - lab(style.DIVERGING(0.5))) < 5


def test_exponents_that_are_all_zero_have_one_colour():
    ax = plot_field(exponents([A.cycle] * 2, [1e-9, -1e-9]), "lyapunov")
    assert row_colours(ax, 2) == [to_hex(style.DIVERGING(0.5))] * 2
    assert list(colour_bar(ax).get_ticks()) == [0]


def test_another_exponent_can_be_chosen():
    bar = colour_bar(plot_field(exponents([A.cycle] * 2, [0, 0]), "lyapunov", at={"exponent": 1}))
    assert (bar.norm.vmin, bar.ax.get_ylabel()) == (-7, "Lyapunov exponent 2 of 2")


@pytest.mark.parametrize("seed", range(4))
def test_every_cell_lies_at_its_own_values_on_uneven_shuffled_and_log_axes(seed):
    rng = np.random.default_rng(seed)
    xs, ys = rng.permutation(np.cumsum(rng.uniform(1, 9, 7))), np.geomspace(1e3, 1e-3, 5)
    types = rng.integers(1, 10, (7, 5))
    ax = plot_field(made_up_scan({"L": xs, "sigma": ys}, types, log=["sigma"]))
    assert ax.get_yscale() == "log"
    expected = [style.ATTRACTOR_COLOURS[A(code).name] for code in types.flat]
    assert colours_at(ax, *itertools.product(xs, ys)) == expected


def test_at_takes_the_nearest_slice_and_names_it():
    axes = {"delta": [0.1, 0.2], "L": [0, 1], "x": [1, 2]}
    scan = made_up_scan(axes, np.array([A.cycle, A.chaos])[:, None, None])
    ax = plot_field(scan, at={"delta": 0.19})
    assert (list(legend_of(ax)), ax.get_title(), ax.get_ylabel()) == (["chaos"], "$δ$ = 0.2", "initial $x$")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "--at x=2"),
        ({"at": {"detla": 0.1}}, "did you mean 'delta'"),
        ({"at": {"delta": 0.5}}, "runs from 0.1 to 0.2"),
        ({"at": {"delta": np.nan}}, "outside"),
        ({"at": {"delta": 0.1, "L": 0, "x": 1}}, "filippov orbit"),
        ({"at": {"x": 1}, "field": "perod"}, "did you mean 'period'"),
        ({"at": {"x": 1}, "log": True}, "no log scale"),
    ],
)
def test_bad_requests_say_what_to_change(keys, message):
    with pytest.raises(InputError, match=message):
        plot_field(made_up_scan({"delta": [0.1, 0.2], "L": [0, 1], "x": [1, 2]}, A.cycle, period=1), **keys)


def test_it_draws_on_the_axes_given():
    _, (left, right) = plt.subplots(1, 2)
    assert plot_field(row([A.cycle, A.chaos]), ax=right) is right
    assert right.collections and not left.collections


def test_along_one_axis_a_field_is_a_curve():
    scan = made_up_scan({"L": [3, 1, 2], "sigma": [0.1]}, A.cycle, refuge_time=[[30], [np.inf], [20]])
    ax = plot_field(scan, "refuge_time")
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), [[1, np.nan], [2, 20], [3, 30]])
    assert colours_at(ax, (1, 25)) == [legend_colours(ax)["endless stay (∞)"]]


def test_boundaries_are_drawn_curve_by_curve():
    scan = row([A.cycle, A.chaos]).assign(
        boundary_L=("boundary_point", [0.1, 0.2, 0.7, 0.8, 0.5, 0.5]),
        boundary_sigma=("boundary_point", [0.0, 1, 0, 1, 0, 1]),
        boundary_kind=("boundary_point", [0, 0, 0, 0, 1, 1], flags(["attractor", "extinction"])),
        boundary_curve=("boundary_point", [0, 0, 1, 1, 2, 2]),
    )
    ax = plot_field(scan)
    np.testing.assert_array_equal([line.get_xdata() for line in ax.lines[:1]], [[0.1, 0.2, np.nan, 0.7, 0.8]])
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), [[0.5, 0], [0.5, 1]])
    assert list(legend_of(ax))[-2:] == ["change of type", "extinction"]


def test_the_first_lattice_of_a_large_scan_is_visible():
    types = np.zeros((2048, 2048), "int8")
    types[::128, ::128] = A.chaos
    ax = plot_field(made_up_scan({"L": np.arange(2048), "sigma": np.arange(2048)}, types))
    legend = legend_colours(ax)
    assert colours_at(ax, (530, 530), (576, 576)) == [legend["chaos"], legend["not run"]]


@pytest.mark.parametrize("share", [0.3, 0.45, 0.6, 0.8])
def test_a_pass_that_is_half_done_leaves_no_stripes(share):
    size = 1500
    types = np.zeros(size**2, "int8")
    types[np.concatenate(list(coarse_to_fine((size, size))))[: int(share * size**2)]] = A.chaos
    ax = plot_field(made_up_scan({"L": np.arange(size), "sigma": np.arange(size)}, types.reshape(size, size)))
    assert len(np.unique(ax.collections[0].get_array())) == 1
    assert list(legend_of(ax)) == ["chaos", "not run"]


def test_a_huge_scan_gives_a_small_pdf_and_lists_its_one_failed_cell(tmp_path):
    values = np.linspace(0, 1, 4096)
    types = np.where(values[:, None] > values**2, np.int8(A.cycle), np.int8(A.chaos))
    types[2001, 2001] = A.failed
    ax = plot_field(made_up_scan({"L": values, "sigma": values}, types))
    with plt.style.context("filippov.journal"):
        save_figure(ax.figure, tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").stat().st_size < 200_000
    legend = legend_colours(ax)
    assert list(legend) == ["cycle", "chaos", "failed"]
    assert colours_at(ax, (0.27, 0.5), (0.23, 0.5)) == [legend["cycle"], legend["chaos"]]


def test_a_model_s_labels_are_used_and_odd_ones_stay_text():
    labels = {"a": r"cost in $ per \frac{ or $", "b": r"rate $\beta_0$"}
    model = Model(parameters={"a": 1, "b": 1}, initial={"x": 1}, equations={"x": "a - b*x"}, labels=labels)
    ax = plot_field(made_up_scan({"a": [0, 1], "b": [0, 1]}, A.cycle, model))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"cost in \$ per \frac{ or \$", labels["b"])
    assert pixels(ax).min() == 0
