"""Curves in two parameters."""

import numpy as np
import pytest
from hard_models import SCALAR
from normal_forms import CIRCLES
from study_points import POINTS

import filippov as fp
from filippov.analysis.bifurcations import effort
from filippov.analysis.bifurcations.tables import stored_diagram


def by_kind(diagram):
    curves = {curve.kind: curve for curve in diagram.curves}
    assert len(curves) == len(diagram.curves), "each curve appears once"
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


def test_a_boundary_equilibrium_is_stable_if_either_of_those_that_meet_is():
    (curve,) = fp.bifurcations("gause", {"h": (0.1, 0.3), "R_c": (0.35, 0.6)}, starts=1).curves
    assert curve["R_c"] == pytest.approx(0.2 / (0.5 - 0.2 * curve["h"]))
    assert curve["stable"].all()


def _has_border(fields, around):
    """Whether the scan by itself tells some of these cells apart."""
    periods = fields["period"][around]
    marks = [values for name, values in fields.items() if name == "attractor" or name.endswith("_extinct")]
    marks += [np.isinf(values) for name, values in fields.items() if name.endswith("_time")]
    return periods.max() > 1.5 * periods.min() or any(np.unique(mark[around]).size > 1 for mark in marks)


def _reaches(fields, around, sizes, curve, i):
    """Whether the attractor of one of these cells is about the object that bifurcates."""
    periods, period = fields["period"][around], curve["period"][i]
    same = np.isnan(periods) if np.isnan(period) else np.abs(periods / period - 1) < 0.1
    for name, size in sizes.items():
        for end in (f"{name}_min", f"{name}_max"):
            same &= np.abs(fields[end][around] - curve[end][i]) < 0.03 * size
    return same.any()


def _passes(curve, point, axes):
    """Whether a stable part of the curve goes through the point, and has its period there."""
    places = np.column_stack([(curve[name] - point[name]) / np.ptp(values) for name, values in axes.items()])
    chords = np.diff(places, axis=0)
    shares = np.clip(-(places[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    misses = np.linalg.norm(places[:-1] + shares[:, None] * chords, axis=1)
    i = misses.argmin()
    period = np.interp(shares[i], (0, 1), curve["period"][i : i + 2])
    has_period = period == pytest.approx(point.get("period", np.nan), rel=1e-3, nan_ok=True)
    return misses[i] < 2e-4 and curve["stable"][i] and has_period


@pytest.mark.parametrize(
    ("study", "grid"), [("xc-h", 40), ("delta-L", 40), ("L-sigma", 40), ("h-Rc", 40), ("m1-m2", 24)]
)
def test_the_curves_of_each_study_lie_on_the_borders_that_its_scan_finds(study, grid, monkeypatch):
    monkeypatch.setitem(effort._MOST_WORK, 2, 30_000)  # the simplest curves come first
    scan = fp.run(study, grid=grid, threads=1, bifurcations=True, max_steps=100_000)
    model, checked = fp.Model.from_text(scan.model_text), set()
    fields = {name: data.values for name, data in scan.data_vars.items() if data.dims == scan.attractor.dims}
    axes = {name: scan[name].values for name in scan.attractor.dims}
    sizes = {name: np.nanquantile(fields[f"{name}_max"], 0.9) for name in model.states}
    curves, points = stored_diagram(scan, model).curves, POINTS[study]()
    for kind, point in points.items():
        assert any(curve.kind == kind and _passes(curve, point, axes) for curve in curves), (kind, point)
    for curve in curves:
        for i in np.flatnonzero(curve["stable"]):
            cell = [np.searchsorted(values, curve[name][i]) for name, values in axes.items()]
            corners, around = (tuple(slice(max(k - far, 0), k + far) for k in cell) for far in (1, 2))
            if all(2 <= k <= grid - 2 for k in cell) and _reaches(fields, corners, sizes, curve, i):
                assert _has_border(fields, around), (curve.kind, cell)
                checked.add(curve.kind)
    assert checked >= points.keys()
