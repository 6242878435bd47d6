import numpy as np
import pytest
from known_cases import case
from scanning import assert_same_bits, interrupted

import filippov as fp
from filippov.analysis.basins import MAX_BASINS
from filippov.scans.grid import order


def test_two_equilibria_are_two_basins_by_falling_share():
    ds = fp.scan(case("two_basins"), {"x": np.linspace(-2, 1, 7), "y": [-1, 0, 1]})
    np.testing.assert_array_equal(ds.basin.T, [[0, 0, 0, 0, np.nan, 1, 1]] * 3)


def test_only_a_scan_of_starts_has_basins():
    assert "basin" not in fp.scan("gause", {"R": [0.5, 1], "h": [0.5, 1]})
    assert "basin" not in fp.scan(case("two_basins"), {"x": [1, 2]}, measure="final", t_end=1)


def test_a_rest_a_cycle_and_an_escape():
    growth = "(x^2 + y^2 - 1)*(x^2 + y^2 - 4)*(x^2 + y^2 - 9)/40"
    model = fp.Model(initial={"x": 1, "y": 0}, equations={"x": f"x*{growth} - y", "y": f"y*{growth} + x"})
    ds = fp.scan(model, {"x": np.linspace(0.1, 3.3, 12), "y": [0, 0.3]})
    radius = np.hypot(ds.x, ds.y)
    np.testing.assert_array_equal(ds.basin, np.where(radius < 1, 1, np.where(radius < 3, 0, np.nan)))


def test_one_chaotic_attractor_is_one_basin_and_its_mirror_image_another():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 5.7)", "s": "s - s^3"}
    model = fp.Model(initial={"x": 1, "y": 1, "z": 0.1, "s": 1}, equations=equations)
    ds = fp.scan(model, {"x": np.linspace(-5, 5, 150), "s": [-1.5, 0.5, 2]})
    np.testing.assert_array_equal(ds.basin, [[1, 0, 0]] * 150)


def test_whole_turns_and_totals_make_no_other_attractor():
    equations = {"th": "w", "w": "0.5 - 0.2*w - sin(th)", "cost": "w^2"}
    model = fp.Model(initial={"th": 0, "w": 0, "cost": 0}, equations=equations)
    ds = fp.scan(model, {"th": [0.3, 0.7 + 2 * np.pi], "w": [0, 0.1, 4]})
    np.testing.assert_array_equal(ds.basin, [[0, 0, 1]] * 2)


def test_a_continuum_is_numbered_up_to_the_cap_with_a_large_basin_first():
    model = fp.Model(initial={"x": 1}, equations={"x": "min(1 - x, 0)*(x - 3)*(x - 5)*(x > 3)"})
    ds = fp.scan(model, {"x": np.linspace(0.01, 6, 400)})
    assert (ds.basin[ds.x > 3.01] == 0).all()
    assert np.nanmax(ds.basin) == MAX_BASINS - 1 and np.isnan(ds.basin).sum() > 100


def test_a_resumed_file_is_numbered_as_in_memory(tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(case("two_basins").text)
    scan = tmp_path / "scan.toml"
    scan.write_text(
        'model = "model.toml"\n[axes]\nx = {start=-1, stop=2, num=20}\ny = {start=0, stop=1, num=9}'
    )
    interrupted(2, scan, out=tmp_path / "out.h5")
    assert np.isnan(fp.open_scan(tmp_path / "out.h5").basin).all()
    whole = fp.run(scan)
    monkeypatch.setattr(order, "BLOCK_BYTES", 2000)
    assert_same_bits(fp.run(scan, out=tmp_path / "out.h5"), whole)


def test_a_parameter_called_basin_keeps_working():
    model = fp.Model(parameters={"basin": 1}, initial={"x": 0}, equations={"x": "basin - x"})
    with pytest.warns(UserWarning, match="hides the result variable basin"):
        assert "basin" not in fp.scan(model, {"x": [0, 2]})
