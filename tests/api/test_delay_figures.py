"""Figures of delay models show what is true with delays, and nothing else."""

from pathlib import Path

import numpy as np
import pytest

import filippov as fp
from filippov import one_cell
from filippov.cli.cell_options import plan_of
from filippov.viewer.cell import inspect
from filippov.viewer.tasks import Request

# The prey x obeys Hutchinson's equation, and y only watches.
WATCHED = fp.Model(
    parameters={"tau": 2, "L": 2},
    initial={"x": 0.5, "y": 0.2},
    positive=["x"],
    equations={"x": "x*(1 - x(t - tau))", "y": "(x(t - 0.5) > L) - y"},
)


def plan():
    Path("m.toml").write_text(WATCHED.text)
    return plan_of("m.toml", {}, {})


def lines_of(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_attractor_is_drawn_though_the_orbit_shown_is_short():
    cell = plan()
    lines = lines_of(one_cell.draw(cell, one_cell.verdict_of(cell), 3.0, False).axes[-1])
    assert np.nanmax(lines["orbit after the transient"].get_xdata()) == pytest.approx(2.901815, rel=1e-3)
    assert np.nanmean(lines["threshold that acts after a lag"].get_xdata()) == pytest.approx(2)
    assert 1 in lines["unstable equilibrium"].get_xdata()
    assert not [label for label in lines if "nullcline" in label or "switching" in label]


def test_the_viewer_shows_a_cell():
    *_, report = inspect(plan(), ["x", "y"], Request())
    assert report.final
    assert "orbit after the transient" in {key.label for key in report.portrait.keys}


def test_the_branches_along_a_lag_lose_their_stability():
    lines = fp.plot_bifurcation(fp.scan(WATCHED, {"tau": [0.5, 1, 2]})).lines
    (stable,) = (line for line in lines if line.get_label() == "stable equilibrium")
    assert stable.get_xdata().max() == pytest.approx(np.pi / 2, rel=1e-3)


def test_a_scan_stores_its_diagram_and_its_geometry():
    scan = fp.scan(WATCHED, {"tau": [0.5, 1, 2]}, bifurcations=True, geometry=True)
    assert scan.regular_equilibria.values.tolist() == [2, 2, 2]
    assert scan.bifurcation_period.values == pytest.approx([2 * np.pi])
    (label,) = fp.plot_bifurcation(scan).texts
    assert label.xy == pytest.approx((np.pi / 2, 1))
