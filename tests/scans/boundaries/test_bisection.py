"""Refined boundaries against closed forms, to 1e-4 of the range of the axis that each point was sought on."""

import numpy as np
import pytest
from scanning import assert_same_bits, counting_cells, interrupted, refusal, types
from scipy.optimize import brentq

import filippov as fp
from filippov.scans.grid import order

ACCURACY = 1e-4


def roots(function, axis):
    """Where the function changes sign between neighbouring values of an axis."""
    signs = np.sign([function(value) for value in axis])
    return [brentq(function, axis[i], axis[i + 1]) for i in np.flatnonzero(signs[1:] * signs[:-1] < 0)]


def assert_curves(ds, kind, *functions):
    """On every line of the grid, the points of this kind are the functions' roots, and no others."""
    names, crossings = ds.attractor.dims, 0
    chosen = types(ds, "boundary_kind") == kind
    for along, across in (names, names[::-1]):
        axis = ds[along].values
        for level in ds[across].values:
            on_line = chosen & (ds[f"boundary_{across}"].values == level)
            found = np.unique(ds[f"boundary_{along}"].values[on_line])
            expected = [
                root
                for f in functions
                for root in roots(lambda value: f(**{along: value, across: level}), axis)  # noqa: B023
            ]
            assert found == pytest.approx(sorted(expected), abs=ACCURACY * np.ptp(axis)), (across, level)
            crossings += len(expected)
    assert crossings >= 5


def constant_refuge(x_c, h):
    """The trace and the determinant at the interior equilibrium, and the predator's growth rate at x = k."""
    r, k, alpha, e, m = 3.3, 900, 0.45, 0.215, 1.06
    invasion = e * alpha * (k - x_c) / (1 + alpha * h * (k - x_c)) - m
    if invasion <= 0:
        return -r, np.nan, invasion
    s = m / (alpha * (e - m * h))
    x, d = x_c + s, 1 + alpha * h * s
    y = r * x * (k - x) * d / (alpha * k * s)
    return r * (1 - 2 * x / k) - alpha * y / d**2, m * alpha * y / d**2, invasion


def test_hopf_and_transcritical_curves():
    ds = fp.run("xc-h", grid=12, refine=True)
    assert_curves(ds, "attractor", lambda x_c, h: constant_refuge(x_c, h)[0])
    assert_curves(ds, "extinction", lambda x_c, h: constant_refuge(x_c, h)[2])


def test_a_node_turns_into_a_focus_where_the_discriminant_vanishes():
    def discriminant(x_c, h):
        trace, determinant, _ = constant_refuge(x_c, h)
        return trace**2 - 4 * determinant

    axes = {"x_c": np.linspace(50, 600, 6), "h": np.linspace(0.1, 0.13, 5)}
    assert_curves(fp.scan("constant_refuge", axes, refine=True), "equilibrium_type", discriminant)


def predator_growth(hidden):
    """The predator's growth rate where the prey's nullcline meets y = L: 0 at a boundary equilibrium."""
    r, big_k, c, e, gamma = 0.49, 2.8, 0.22, 0.5, 0.25

    def growth(delta, L):
        x = brentq(lambda x: r * (1 - x / big_k) - c * (1 - hidden / (1 + x)) * L, 0, big_k)
        return e * c * (1 - hidden / (1 + x)) * x - gamma * L - delta

    return growth


def test_boundary_equilibrium_curves():
    ds = fp.run("delta-L", grid=10, refine=True)
    assert_curves(ds, "attractor", predator_growth(0), predator_growth(1))
    assert_curves(ds, "extinction", lambda delta, L: 0.5 * 0.22 * 2.8 - delta)
    kinds = types(ds, "boundary_kind")
    assert len(set(ds.boundary_curve.values[kinds == "extinction"])) == 1
    for curve in set(ds.boundary_curve.values):  # the points of a curve come in order along it
        steps = np.diff(ds.boundary_L.values[ds.boundary_curve.values == curve])
        assert (steps >= 0).all() or (steps <= 0).all()


def test_gause_boundary_equilibrium_curve():
    axes = {"h": np.linspace(0.05, 0.5, 6), "R_c": np.linspace(0.3, 0.7, 6)}
    assert_curves(
        fp.scan("gause", axes, refine=True), "attractor", lambda h, R_c: R_c - 0.2 / (0.5 - 0.2 * h)
    )


def test_gause_escape_curve():
    escapes = {0.05: 0.527996, 0.1: 0.568313, 0.2: 0.639579, 0.3: 0.712715, 0.4: 0.794035}
    ds = fp.scan("gause", {"h": np.linspace(0.4, 0.9, 6), "R_c": list(escapes)}, refine=True)
    for level, h in escapes.items():
        assert ds.boundary_h.values[ds.boundary_R_c.values == level] == pytest.approx([h], abs=ACCURACY * 0.5)


def test_one_descending_log_axis_with_three_boundaries_between_two_cells():
    axis = {"start": 0.4, "stop": 0.05, "num": 2, "scale": "log"}
    ds = fp.scan("predator_threshold", {"delta": axis}, {"L": 0.3}, refine=True)
    expected = [0.308, *(predator_growth(hidden)(0, 0.3) for hidden in (0, 1))]
    distance = abs(np.log(ds.boundary_delta.values / expected)) / np.log(8)
    assert (distance <= ds.boundary_error.values).all() and ds.boundary_error.max() < ACCURACY
    assert types(ds, "boundary_kind").tolist() == ["extinction", "attractor", "attractor"]


def test_a_coarse_refined_scan_beats_a_fine_grid_for_a_thousandth_of_its_cells():
    with counting_cells() as counts:
        ds = fp.run("delta-L", grid=64, refine=True)
    assert sum(counts) < 4096**2 / 1000
    assert ds.boundary_error.max() < 0.5 / 4095


def test_three_axes_read_in_small_blocks(monkeypatch):
    monkeypatch.setattr(order, "BLOCK_BYTES", 300)
    axes = {"K": [2.0, 2.5, 3.0], "delta": [0.21, 0.25, 0.3, 0.35], "L": [2.0, 3.0]}
    ds = fp.scan("predator_threshold", axes, refine=True)
    extinct = ds.y_extinct.values
    assert ds.sizes["boundary_point"] == sum(np.count_nonzero(np.diff(extinct, axis=i)) for i in range(3))
    assert ds.boundary_delta.values == pytest.approx(0.11 * ds.boundary_K.values, abs=ACCURACY * 0.14)


def test_refining_resumes():
    scan = {"scan": "delta-L", "grid": 5, "refine": True}
    with counting_cells() as whole:
        unbroken = fp.run(**scan)
    interrupted(9, **scan, out="out.h5")
    assert (fp.open_scan("out.h5").attractor != 0).all()
    with counting_cells() as rest:
        assert_same_bits(fp.run(**scan, out="out.h5"), unbroken)
    assert 0 < sum(rest) < sum(whole) - 25


def test_what_cannot_be_refined():
    assert "gives none" in refusal("run", "xc-h", "--set=refine=true", "--set=measure=final", "--set=t_end=1")
    with pytest.raises(fp.InputError, match="axis h in order"):
        fp.scan("gause", {"h": [0.1, 0.3, 0.2]}, refine=True)
