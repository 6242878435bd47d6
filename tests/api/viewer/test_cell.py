import numpy as np
import pytest

import filippov as fp
from filippov.scans.files import adjusted, load_scan
from filippov.viewer.cell import inspect, plan_of_cell
from filippov.viewer.sketch import without_straights
from filippov.viewer.tasks import Request


def report_of(L, sigma, **settings):
    plan = plan_of_cell(adjusted(load_scan("L-sigma"), settings=settings), {"L": L, "sigma": sigma})
    *_, report = inspect(plan, ["x", "y"], Request())
    assert report.final
    return report


def labels(sketch):
    return {key.label for key in sketch.keys}


def test_the_shaded_stays_run_between_the_relay_s_thresholds():
    _, y = report_of(0.45, 0.03).series
    (line,), (stays,) = y.lines, y.areas
    assert labels(y) == {"refuge on"} and len(stays["rings"]) > 2
    for ring in stays["rings"][:-1]:
        np.testing.assert_allclose(np.interp(ring[:2, 0], line["x"], line["y"]), [0.48, 0.42], rtol=1e-6)
        np.testing.assert_allclose(ring[1:3, 1], y.limits[1])


def test_the_portrait_has_the_sliding_segment_and_its_rest():
    portrait = report_of(0.45, 0).portrait
    assert {"sliding segment", "switching line", "stable pseudo-equilibrium"} <= labels(portrait)
    (square,) = (mark for mark in portrait.marks if mark["marker"] == "square")
    assert square["y"] == pytest.approx([0.45])


@pytest.mark.parametrize("settings", [{}, {"starts": 8}])
def test_the_other_rest_of_a_wide_relay_is_found(settings):
    report = report_of(0.45, 0.14, **settings)
    (ring,) = report.portrait.marks_behind
    rests = [
        p.state["y"] for p in fp.equilibria("predator_threshold", {"L": 0.45, "sigma": 0.14}) if p.stable
    ]
    assert sorted([report.verdict["y_final"], *ring["y"]]) == pytest.approx(sorted(rests))
    assert report.portrait.limits[1][0] < ring["y"] < report.portrait.limits[1][1]


def test_an_undecided_cell_has_its_reason():
    report = report_of(0.45, 0.03, t_max=1)
    assert report.lines["attractor"] == "undecided" and "t_max" in report.lines["reason"]
    assert "t_max" in report.explanation["What to try"][0]


def test_a_plain_integration_is_drawn_to_its_end():
    report = report_of(0.45, 0.03, measure="final", t_end=20)
    (line,) = report.series[0].lines
    assert (line["x"][-1], line["y"][-1]) == pytest.approx((20, report.verdict["x_final"]))


def test_a_line_loses_its_straights_but_no_bend_however_small():
    angle = np.linspace(0, 20 * np.pi, 100_001)
    spiral = np.exp(-0.3 * angle) * np.array([1e3 * np.cos(angle), np.sin(angle)])
    kept = without_straights(np.vstack([spiral.T, [np.nan, np.nan], [5, 5]]), np.array([1e3, 1]))
    steps = np.diff(kept[:-2], axis=0) @ [1e-3, 1j]
    assert len(kept) < 10_000 and np.abs(np.angle(steps[1:] / steps[:-1])).max() < 0.03
    assert np.isnan(kept[-2]).all() and (kept[[0, -3]] == spiral.T[[0, -1]]).all()
