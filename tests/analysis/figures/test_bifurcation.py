import numpy as np
import pytest
from drawing import colours_at, legend_of, made_up_scan, points_of
from matplotlib.colors import to_hex

from filippov.analysis.figures.bifurcation import plot_bifurcation
from filippov.analysis.figures.overview import plot_overview
from filippov.analysis.variables import Attractor as A
from filippov.engine.errors import InputError
from filippov.engine.model import Model

FOLD = Model(parameters={"a": 1}, initial={"x": 1}, equations={"x": "a - x^2"})
NAN = np.nan


def test_cycles_show_their_extremes_and_cells_without_any_are_marked():
    types = [A.equilibrium, A.cycle, A.unbounded, A.undecided]
    scan = made_up_scan({"a": [1, 2, 3, 4]}, types, FOLD, x_min=[1, 0.5, 7, 7], x_max=[1, 2, 9, 9])
    ax = plot_bifurcation(scan)
    assert [points_of(ax, label).tolist() for label in ("orbit at rest", "greatest", "least")] == [
        [[1, 1]],
        [[2, 2]],
        [[2, 0.5]],
    ]
    marks = [to_hex(legend_of(ax)[label].get_facecolor()) for label in ("unbounded", "undecided")]
    assert colours_at(ax, (3, 1), (4, 1)) == marks
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$a$", "$x$")


def test_every_kept_extremum_is_drawn():
    kept = {"x_maxima": [[3, NAN, NAN], [3, 4, 5]], "x_minima": [[1, NAN, NAN], [0, 1, NAN]]}
    ax = plot_bifurcation(
        made_up_scan({"a": [1, 2]}, [A.cycle, A.chaos], FOLD, x_min=[1, 0], x_max=[3, 5], **kept)
    )
    assert {*map(tuple, points_of(ax, "local maxima"))} == {(1, 3), (2, 3), (2, 4), (2, 5)}
    assert {*map(tuple, points_of(ax, "local minima"))} == {(1, 1), (2, 0), (2, 1)}


def test_the_two_branches_of_a_fold_meet():
    ax = plot_bifurcation(made_up_scan({"a": [-1, 1]}, [A.unbounded, A.equilibrium], FOLD, x_min=1, x_max=1))
    for label, sign in (("stable equilibrium", 1), ("unstable equilibrium", -1)):
        a, x = points_of(ax, label).T
        np.testing.assert_allclose(x, sign * np.sqrt(a), rtol=1e-6)
        assert a.max() == 1 and abs(x).min() < 0.01


def test_a_closed_branch_is_followed_once():
    model = Model(parameters={"a": 0}, initial={"x": 1}, equations={"x": "1 - x^2 - a^2"})
    ax = plot_bifurcation(made_up_scan({"a": [-2, 2]}, A.equilibrium, model, x_min=1, x_max=1))
    lines = [line.get_xydata() for line in ax.lines if "equilibrium" in line.get_label()]
    length = sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in lines)
    assert length == pytest.approx(2 * np.pi, rel=0.01)


def test_branches_change_at_the_boundary_equilibria():
    ax = plot_bifurcation(made_up_scan({"L": [0.2, 0.7]}, A.equilibrium, y_min=0.4, y_max=0.4), "y")
    threshold, y = points_of(ax, "stable pseudo-equilibrium").T
    np.testing.assert_allclose(y, threshold)
    assert (threshold.min(), threshold.max()) == pytest.approx((0.372357, 0.535688), abs=2e-5)
    threshold, y = points_of(ax, "stable equilibrium").T
    np.testing.assert_allclose(y, np.where(threshold < 0.45, 0.372357, 0.535688), rtol=1e-5)
    threshold, y = points_of(ax, "virtual equilibrium").T
    assert ((y > 0.45) == (threshold < y)).all()


def test_a_branch_through_infinity_is_broken_and_does_not_set_the_scale():
    model = Model(parameters={"a": 1}, initial={"x": 1}, equations={"x": "1 - a*x"})
    ax = plot_bifurcation(
        made_up_scan({"a": [-1, 0.5, 1]}, [7, 1, 1], model, x_min=[0, 2, 1], x_max=[0, 2, 1])
    )
    assert all(len({*np.sign(line.get_xdata())}) == 1 for line in ax.lines if "equi" in line.get_label())
    assert ax.get_ylim()[1] < 4


def test_a_forced_model_has_no_branches():
    model = Model(parameters={"a": 1}, initial={"x": 1}, equations={"x": "-a*x + cos(t)"})
    ax = plot_bifurcation(made_up_scan({"a": [1, 2]}, A.cycle, model, x_min=-1, x_max=1))
    assert list(legend_of(ax)) == ["greatest", "least"]


def test_the_overview_puts_the_exponent_and_the_stay_below_the_states():
    fields = dict.fromkeys(["x_min", "x_max", "y_min", "y_max", "refuge_time"], [1, 2])
    panels = plot_overview(made_up_scan({"L": [0.4, 0.5]}, A.cycle, lyapunov=-np.eye(2), **fields))
    assert [ax.get_ylabel() for ax in panels] == ["$x$", "$y$", "largest exponent", "refuge time", ""]
    assert [ax.get_xlabel() for ax in panels] == ["", "", "", "", "$L$"]


def test_bad_requests_say_what_to_change():
    with pytest.raises(InputError, match="--at sigma=1"):
        plot_bifurcation(made_up_scan({"L": [0, 1], "sigma": [0, 1]}, A.cycle))
    with pytest.raises(InputError, match="unknown name 'z'"):
        plot_bifurcation(made_up_scan({"L": [0, 1]}, A.cycle), "z")
