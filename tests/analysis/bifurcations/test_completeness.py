"""A diagram has all that its scan shows, or a note says what it lacks and where."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
import textbook
import threadpoolctl
from audit.diagrams import audit_diagram
from hard_models import model
from normal_forms import CIRCLES

import filippov as fp
from filippov.analysis.bifurcations import effort
from filippov.analysis.bifurcations.diagram import find_diagram
from filippov.analysis.bifurcations.tables import stored_diagram
from filippov.analysis.settings import Analysis
from filippov.scans.execution import progress

CASES = Path(__file__).parents[2] / "cases"
PULSES = CASES / "pulse_skips_period2.toml"


def island(radius):
    """Two more rests exist only this near to (a, b). The forcing keeps them from being listed."""
    gap = f"100*(x - 2)^2 + ((a - 0.4137)^2 + (b - 0.6113)^2)/{radius}^2 - 1"
    equations = {"x": f"(1 - x)*atan({gap})*(1 + 0.1*sin(t))"}
    return model(equations, {"x": 3}, parameters={"a": 0.4137, "b": 0.6113})


def named(diagram):
    return [(point.kind, *point.parameters.values()) for point in diagram.points]


def test_a_cycle_is_found_whose_hopf_point_is_outside_the_frame():
    diagram = fp.bifurcations(CASES / "wilson_cowan.toml", {"P": (-4.6, -3.6)}, {"Q": -9.4})
    assert named(diagram) == [
        ("cycle_fold", pytest.approx(-4.0452, abs=1e-4)),
        ("infinite_period", pytest.approx(-4.0408, abs=1e-4)),
    ]
    assert not diagram.notes


def test_a_spike_too_steep_for_the_time_to_resolve_is_no_grazing():
    """The voltage meets its threshold at a speed of 1e10, and never turns back near it."""
    diagram = fp.bifurcations(CASES.parent / "planes" / "adex.toml", {"I": (950, 1100)}, {"Vr": -48.07})
    assert any(branch.kind == "cycle" for branch in diagram.branches)
    assert "grazing" not in str(diagram)


def test_a_forced_rest_is_followed_that_is_stiff_only_for_its_tangents():
    fast = model({"x": "5000*a*(1 - x)*(1 + 0.1*sin(t))"}, {"x": 3}, parameters={"a": 1})
    diagram = fp.bifurcations(fast, {"a": (1, 2)})
    (branch,) = diagram.branches
    assert branch["x_max"] == pytest.approx(1)
    assert branch.ends == ("the frame", "the frame")


def test_an_unstable_cycle_comes_into_the_frame_from_a_hopf_point_outside():
    diagram = fp.bifurcations(CIRCLES, {"a": (-0.5, -0.1)}, {"b": 1, "c": 2}, starts=1)
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert cycle["x_max"] ** 2 == pytest.approx(-cycle["a"])
    assert cycle.ends == ("the frame", "the frame")


def test_short_stable_cycles_come_first_and_the_rest_have_their_places(monkeypatch):
    monkeypatch.setitem(effort._WORK_ON_LONG_CYCLES, 1, 500)
    diagram = fp.bifurcations(PULSES, {"T": (1, 3)})
    double = [
        b
        for b in diagram.branches
        if b.ends[0] == "period_doubling" and b["T"][0] == pytest.approx(2.01887, abs=1e-5)
    ]
    assert double[0]["stable"][1] and double[0]["period"] == pytest.approx(2 * double[0]["T"])
    assert any("too much work" in note for note in diagram.notes)
    assert all(re.search(r"of period [\d.]+.* at T = [\d.]+", note) for note in diagram.notes)


def test_max_period_ends_a_branch_and_keeps_longer_cycles_out():
    diagram = fp.bifurcations(PULSES, {"T": (1, 3)}, max_period=5)
    assert max(branch["period"].max() for branch in diagram.branches) == pytest.approx(5)
    assert any("its period passes max_period" in branch.ends for branch in diagram.branches)
    assert any("longer than max_period" in note for note in diagram.notes)


@pytest.mark.parametrize("value", [0, -1, np.inf, "long"])
def test_a_bad_max_period(value):
    with pytest.raises(fp.InputError, match="max_period"):
        fp.bifurcations(CIRCLES, {"a": (0, 1)}, max_period=value)


def test_a_line_has_the_branch_that_one_cell_of_its_scan_reaches():
    assert not fp.bifurcations(island(0.001), {"a": (0, 1.5)}).points
    scan = fp.scan(island(0.001), {"a": [0, 0.2, 0.4137, 0.6, 1.5]}, bifurcations=True)
    assert scan.bifurcation_a.values == pytest.approx([0.4127, 0.4147])


def test_a_plane_has_the_curve_round_one_cell_of_its_scan():
    axes = {"a": np.sort([0.4137, *np.linspace(0, 1, 40)]), "b": np.sort([0.6113, *np.linspace(0, 1, 40)])}
    small = island(0.01)
    assert not fp.bifurcations(small, {"a": (0, 1), "b": (0, 1)}).curves
    (curve,) = stored_diagram(fp.scan(small, axes, bifurcations=True), small).curves
    assert np.hypot(curve["a"] - 0.4137, curve["b"] - 0.6113) == pytest.approx(0.01, rel=1e-4)
    assert curve.ends == ("itself", "itself")


def test_the_edge_of_a_basin_needs_no_curve():
    wells = model({"x": "(x - a - b)*(1 - x^2)"}, {"x": 0.1}, parameters={"a": 0, "b": 0})
    diagram = fp.bifurcations(wells, {"a": (-0.3, 0.3), "b": (-0.3, 0.3)})
    assert not (diagram.curves or diagram.notes)


def test_a_border_with_no_curve_has_a_note():
    escapes = model({"x": "1 - (a + b)*x"}, {"x": 1}, parameters={"a": 1, "b": 0})
    diagram = fp.bifurcations(escapes, {"a": (-1, 1), "b": (-0.5, 0.5)})
    assert all("a stable equilibrium grows without bound" in note for note in diagram.notes)
    assert textbook.is_noted(diagram, np.array([[0.5, 0.5]]))


def test_a_result_keeps_its_notes(tmp_path):
    fp.scan(PULSES, {"T": np.linspace(1, 3, 5)}, bifurcations=True, max_period=5, out=tmp_path / "a.h5")
    notes = stored_diagram(fp.open_scan(tmp_path / "a.h5"), fp.load_model(PULSES)).notes
    assert "a branch of cycle of period 5 ends (its period passes max_period) at T = 2.5" in notes


def test_a_diagram_does_not_depend_on_the_threads():
    one, three = (
        fp.bifurcations(CASES / "wilson_cowan.toml", {"P": (-7, 0), "Q": (-14, -4)}, threads=count)
        for count in (1, 3)
    )
    assert str(one) == str(three)
    for own, other in zip(one.curves, three.curves, strict=True):
        assert own["P"].tobytes() == other["P"].tobytes()


def test_progress_is_shown(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.0)
    fp.bifurcations(CIRCLES, {"a": (-0.5, 0.5), "b": (-1, -0.5)}, threads=1, progress=True)
    assert "bifurcations: 1 curves so far" in capsys.readouterr().err


def test_blas_has_one_thread_meanwhile_and_its_own_afterwards():
    def counts():
        return {
            library["num_threads"]
            for library in threadpoolctl.threadpool_info()
            if library["user_api"] == "blas"
        }

    seen = []
    with threadpoolctl.threadpool_limits(2, "blas"):
        find_diagram(CIRCLES, {"a": (-1, 1)}, None, None, Analysis(), lambda: seen or seen.append(counts()))
        assert (seen, counts()) == ([{1}], {2})


def test_an_interrupt_stops_the_threads():
    def check():
        if any(name.startswith("ThreadPool") for name in (thread.name for thread in threading.enumerate())):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        find_diagram(
            fp.load_model(PULSES), {"T": (1, 3), "p": (0.3, 0.6)}, None, None, Analysis(), check, threads=2
        )


@pytest.mark.parametrize("number", [0, 2, 6, 9, 12])
def test_the_diagrams_of_random_models(number):
    findings = audit_diagram(0, number)
    assert findings.counts["cells"] > 0
    assert not [line for line in findings.lines if "DIFFERS" in line]
