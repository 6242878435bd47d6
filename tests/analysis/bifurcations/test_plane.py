"""Curves in two parameters."""

import numpy as np
import pytest
from hard_models import SCALAR
from normal_forms import CIRCLES

import filippov as fp
from filippov.analysis.bifurcations.tables import stored_diagram


def by_kind(plane):
    curves = {curve.kind: curve for curve in plane.curves}
    assert len(curves) == len(plane.curves), "each curve appears once"
    return curves


def test_a_fold_of_cycles_ends_on_the_hopf_curve():
    curves = by_kind(fp.bifurcations(CIRCLES, {"a": (-0.5, 0.5), "b": (-1, 1)}, {"q": 1}, starts=2))
    hopf, fold = curves.pop("hopf"), curves.pop("cycle_fold")
    assert not curves
    assert hopf["a"] == pytest.approx(0, abs=1e-10)
    assert hopf.ends == ("the frame", "the frame")
    assert fold["a"] == pytest.approx(-(fold["b"] ** 2) / 4, abs=1e-8)
    assert (fold["b"].min(), fold["b"].max()) == pytest.approx((0, 1), abs=1e-3)
    assert set(fold.ends) == {"the frame", "the cycle shrinks to a point"}


def test_grazing_sliding():
    curve = by_kind(fp.bifurcations(CIRCLES, {"a": (0.8, 1.3), "c": (1, 1.3)}, starts=1))["grazing_sliding"]
    assert curve["a"] == pytest.approx(curve["c"] ** 2, rel=1e-8)
    assert curve.ends == ("the frame", "the frame")


def test_a_fold_goes_through_its_cusp():
    curve = by_kind(fp.bifurcations(SCALAR, {"a": (-1, 1), "d": (-1, 1)}, {"c": -1}))["fold"]
    assert 27 * curve["d"] ** 2 == pytest.approx(4 * curve["a"] ** 3, abs=1e-9)
    assert sorted(curve["d"][[0, -1]]) == pytest.approx([-((4 / 27) ** 0.5), (4 / 27) ** 0.5])


def test_branch_points_in_general_position():
    curves = by_kind(fp.bifurcations(SCALAR, {"a": (-1, 1), "b": (0.5, 1.5)}, {"c": -1}))
    assert curves["branch_point"]["a"] == pytest.approx(0, abs=1e-8)
    assert curves["branch_point"].ends == ("the frame", "the frame")
    assert curves["fold"]["a"] == pytest.approx(-(curves["fold"]["b"] ** 2) / 4)


def _differ(scan, first, second):
    """Whether the scan by itself tells these cells apart."""
    for name, data in scan.data_vars.items():
        a, b = (data.values[cell] for cell in (first, second)) if data.dims == scan.attractor.dims else (0, 0)
        if name == "attractor" or name.endswith("_extinct"):
            if a != b:
                return True
        elif (name.endswith("_time") and np.isinf(a) != np.isinf(b)) or (
            name == "period" and max(a / b, b / a) > 1.5
        ):
            return True
    return False


@pytest.mark.parametrize(
    ("study", "grid", "kinds"),
    [
        ("xc-h", 40, {"hopf", "branch_point"}),
        ("delta-L", 40, {"boundary_equilibrium", "branch_point"}),
        ("L-sigma", 40, {"boundary_equilibrium", "grazing"}),
        ("h-Rc", 40, {"boundary_equilibrium"}),
        ("m1-m2", 24, {"hopf", "branch_point", "period_doubling"}),
    ],
)
def test_the_curves_of_each_study_lie_on_the_borders_that_its_scan_finds(study, grid, kinds):
    scan = fp.run(study, grid=grid, threads=1, bifurcations=True, max_steps=100_000)
    model = fp.Model.from_text(scan.model_text)
    axes, checked = [scan[name].values for name in scan.attractor.dims], set()
    for curve in stored_diagram(scan, model).curves:
        for i in np.flatnonzero(curve["stable"]):
            cell = [
                np.searchsorted(axis, curve[name][i])
                for axis, name in zip(axes, scan.attractor.dims, strict=True)
            ]
            if not all(2 <= index <= grid - 2 for index in cell):
                continue
            around = [(cell[0] + j, cell[1] + k) for j in range(-2, 2) for k in range(-2, 2)]
            if any(_reaches(scan, near, curve, i, model) for near in around):
                assert any(_differ(scan, around[0], near) for near in around), (curve.kind, cell)
                checked.add(curve.kind)
    assert checked >= kinds


def _reaches(scan, cell, curve, i, model):
    """Whether the cell's attractor is about the object that bifurcates."""
    for name in model.states:
        size = float(scan[f"{name}_max"].quantile(0.9))
        for end in ("min", "max"):
            if not abs(scan[f"{name}_{end}"].values[cell] - curve[f"{name}_{end}"][i]) < 0.03 * size:
                return False
    period = scan.period.values[cell]
    return np.isnan(period) if np.isnan(curve["period"][i]) else abs(period / curve["period"][i] - 1) < 0.1
