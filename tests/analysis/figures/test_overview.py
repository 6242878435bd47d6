import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colour_bar, flags, legend_of, made_up_scan, pixels

from filippov.analysis.figures.overview import plot_overview
from filippov.analysis.variables import Attractor as A
from filippov.engine.errors import InputError
from filippov.engine.model import Model

PLANE = {"L": [0, 1], "sigma": [0, 1]}
RISING = [[1, 2], [3, 4]]


def bar_labels(panels):
    return [colour_bar(ax).ax.get_ylabel() for ax in panels]


def test_a_switching_model_shows_its_stays():
    fields = dict.fromkeys(["refuge_time", "refuge_fraction", "period", "x_mean", "y_mean"], RISING)
    first, *rest = plot_overview(
        made_up_scan(PLANE, A.cycle, lyapunov=-np.dstack([RISING, RISING]), **fields)
    )
    assert list(legend_of(first)) == ["cycle"]
    assert bar_labels(rest) == [
        "largest Lyapunov exponent",
        "refuge time",
        "refuge fraction",
        "period",
        "mean $y$",
    ]
    assert [ax.get_title("left") for ax in (first, *rest)] == [f"({letter})" for letter in "abcdef"]


def test_without_a_cycle_there_is_no_panel_of_periods():
    scan = made_up_scan(
        {"m1": [0, 1], "m2": [0, 1]}, A.equilibrium, "food_chain", period=np.nan, w_mean=RISING
    )
    assert bar_labels(plot_overview(scan)[1:]) == ["mean $w$"]


def test_a_field_that_holds_only_rounding_gets_no_panel():
    noise = 1e-9 * np.array(RISING)
    scan = made_up_scan(PLANE, A.chaos, refuge_fraction=0.5 + noise, x_mean=noise, x_max=RISING)
    assert bar_labels(plot_overview(scan)[1:]) == ["greatest $x$"]


def test_a_field_that_hardly_varies_gets_no_panel():
    rising = np.linspace(1, 2, 400).reshape(20, 20)
    speck = np.where(rising > 1.99, 0.5, 0.0)
    fields = {
        "attractor_count": 1,
        "lyapunov": np.dstack([1e-10 * rising, -rising]),
        "refuge_time": np.inf,
        "refuge_fraction": speck,
        "period": np.where(rising > 1.5, 6 + rising / 100, np.nan),
        "y_mean": rising,
    }
    scan = made_up_scan({"L": range(20), "sigma": range(20)}, A.cycle, **fields)
    assert bar_labels(plot_overview(scan)[1:]) == ["mean $y$"]


def test_plain_integration_shows_the_final_states():
    scan = made_up_scan(PLANE, 1, x_final=RISING, y_final=RISING).rename(attractor="status")
    scan["status"].attrs = flags(["not_run", "done", "unbounded", "failed"])
    first, *rest = plot_overview(scan)
    assert (list(legend_of(first)), bar_labels(rest)) == (["done"], ["final $x$", "final $y$"])


def test_given_axes_take_the_first_panels():
    _, axes = plt.subplots(1, 2)
    scan = made_up_scan(PLANE, A.cycle, refuge_time=RISING, period=RISING, x_mean=RISING)
    assert plot_overview(scan, axes=axes) == list(axes)
    assert bar_labels(axes[1:]) == ["refuge time"]
    with pytest.raises(InputError, match="empty"):
        plot_overview(scan, axes=[])


def test_a_model_s_name_stays_text():
    model = Model(
        name=r"$5 \frac and $6", parameters={"a": 1, "b": 1}, initial={"x": 1}, equations={"x": "a-b*x"}
    )
    (ax,) = plot_overview(made_up_scan({"a": [0, 1], "b": [0, 1]}, A.equilibrium, model))
    assert ax.figure.get_suptitle() == r"\$5 \frac and \$6"
    assert pixels(ax).min() == 0
