import json

import numpy as np
import pytest
from known_cases import case
from scanning import assert_same_bits, interrupted, refusal, succeeds, types

import filippov as fp

FOLDS = {"parameters": {"a": 0, "b": 1}, "initial": {"x": -1}, "equations": {"x": "a + b*x - x^3"}}
STOCK = {"parameters": {"h": 0}, "initial": {"x": 1}, "equations": {"x": "x*(1 - x) - h*x/(0.2 + x)"}}


@pytest.fixture
def scan_file(tmp_path):
    (tmp_path / "folds.toml").write_text(fp.Model(**FOLDS).text)
    axes = "a = {start=-1, stop=1, num=6}\nb = {start=0.5, stop=2, num=30}"
    (tmp_path / "scan.toml").write_text(f'model = "folds.toml"\n[axes]\n{axes}\n[analysis]\nsweep = "a"')
    return tmp_path / "scan.toml"


@pytest.mark.parametrize("positive", [[], ["x"]])
def test_a_stock_collapses_and_recovers_elsewhere(positive):
    ds = fp.scan(fp.Model(**STOCK, positive=positive), {"h": np.linspace(0.102, 0.502, 41)}, sweep="h")
    upper = 0.4 + np.sqrt(np.maximum(0.36 - ds.h, 0))
    assert ds.x_final.dims == ("h", "direction") and (types(ds) == "equilibrium").all()
    np.testing.assert_allclose(ds.x_final.T, [upper * (ds.h < 0.36), upper * (ds.h < 0.2)], atol=1e-8)
    assert (fp.verify(ds, 12).outcome == "agrees").all()
    swapped = ds.assign(
        x_mean=ds.x_mean.max("direction").broadcast_like(ds.x_mean).transpose(*ds.x_mean.dims)
    )
    assert (fp.verify(swapped, 20).outcome == "differs").any()


def test_each_line_of_a_plane_jumps_at_its_own_folds():
    axes = {"b": [0.5, 1, 2], "a": np.linspace(-1.5, 1.5, 80)}
    ds = fp.scan(fp.Model(**FOLDS), axes, sweep="a", threads=2)
    fold = 2 * (ds.b / 3) ** 1.5
    assert ((ds.x_final.sel(direction=0) > 0) == (ds.a > fold)).all()
    assert ((ds.x_final.sel(direction=1) > 0) == (ds.a > -fold)).all()
    assert_same_bits(ds.isel(b=[1]), fp.scan(fp.Model(**FOLDS), axes | {"b": [1]}, sweep="a"))


def test_a_symmetric_rest_is_left_once_it_is_unstable():
    ds = fp.scan(fp.Model(**FOLDS), {"b": [-1, -0.5, 0.25, 1]}, initial={"x": 0}, sweep="b")
    np.testing.assert_allclose(abs(ds.x_final.T), [[0, 0, 0.5, 1]] * 2, atol=1e-9)


def test_a_relay_is_carried():
    relay = {"high": {"on": "x > 0", "hysteresis": 1}}
    model = fp.Model(
        parameters={"a": 0}, initial={"x": -2}, switches=relay, equations={"x": "a - x + 0.1*high"}
    )
    for settings, name in (
        ({}, "high_final"),
        ({"measure": "transient", "t_end": 60, "t_skip": 50}, "high_fraction"),
    ):
        ds = fp.scan(model, {"a": [-2, 0, 2]}, sweep="a", **settings)
        assert ds[name].T.values.tolist() == [[0, 0, 1], [0, 1, 1]]


def test_a_threshold_that_moves_past_the_state_still_fires():
    ds = fp.scan(case("sprayed"), {"ET": [35, 25, 15, 10]}, {"tau": 3}, sweep="ET")
    np.testing.assert_allclose(ds.x_max, ds.ET.broadcast_like(ds.x_max))


def test_a_running_junction_keeps_running():
    model = fp.Model(
        parameters={"i": 0}, initial={"th": 0, "w": 0}, equations={"th": "w", "w": "i - 0.2*w - sin(th)"}
    )
    ds = fp.scan(model, {"i": np.linspace(0.05, 1.15, 23) + 0.02}, sweep="i")
    assert ((ds.th_drift.sel(direction=0) > 0) == (ds.i > 1)).all()
    assert ((ds.th_drift.sel(direction=1) > 0) == (ds.i > 0.8 / np.pi)).all()  # by Melnikov's method


def test_a_line_starts_afresh_after_an_escape():
    model = fp.Model(parameters={"a": 0}, initial={"x": -3}, equations={"x": "a + x^2"})
    ds = fp.scan(model, {"a": [-4, -1, 1]}, sweep="a")
    np.testing.assert_allclose(ds.x_final.T, [[-2, -1, np.nan]] * 2)


def test_time_and_the_phase_go_on_from_cell_to_cell():
    model = fp.Model(parameters={"w": 1}, initial={"x": 0}, equations={"x": "w*cos(w*t)"})
    ds = fp.scan(model, {"w": [1, 2, 3]}, sweep="w", measure="final", t_end=0.7)
    np.testing.assert_allclose(ds.x_final.T, np.sin(0.7 * np.array([[1, 3, 6], [12, 11, 9]])), atol=1e-7)
    dose = {"dose": {"every": "0.1", "offset": "0", "set": {"x": "x + 1"}}}
    model = fp.Model(parameters={"a": 0}, initial={"x": 0}, equations={"x": "0*a"}, resets=dose)
    ds = fp.scan(model, {"a": [1, 2]}, sweep="a", measure="transient", t_end=0.3)
    assert ds.x_final.T.values.tolist() == [[4, 7], [13, 10]]
    assert ds.dose_count.T.values.tolist() == [[4, 3], [3, 3]]


def test_it_resumes_and_goes_through_the_commands(scan_file, tmp_path):
    out = tmp_path / "out.h5"
    interrupted(3, scan_file, out=out)
    has_run = fp.open_scan(out).attractor != 0
    assert (
        0 < has_run.mean() < 1 and (has_run.all(["a", "direction"]) == has_run.any(["a", "direction"])).all()
    )
    succeeds("run", scan_file, "-o", out)
    assert_same_bits(fp.open_scan(out), fp.run(scan_file))
    assert "nothing was computed" in succeeds("run", scan_file, "-o", out).out
    assert fp.run(out, grid=(4, 3)).sizes == {"a": 4, "b": 3, "direction": 2, "exponent": 1}
    assert "direction" not in fp.run(out, grid=3, sweep=None).dims
    assert "there and back" in succeeds("show", out).out
    succeeds("plot", out, "-o", tmp_path / "both.png")
    succeeds("plot", out, "--at", "b=2", "--at", "direction=1", "-o", tmp_path / "back.png")
    succeeds("export", out, "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("a,b,direction,attractor")
    for direction, sign in ((0, -1), (1, 1)):
        said = succeeds(
            "orbit", out, "--at", "a=0", "--at", "b=1", "--at", f"direction={direction}", "--json"
        )
        assert json.loads(said.out)["x_final"] == pytest.approx(sign)
    assert "none is retried alone" in refusal("run", out, "--retry-undecided", "--max-steps", "1e7")


@pytest.mark.parametrize(
    ("axes", "settings", "message"),
    [
        ({"a": [0, 1]}, {"sweep": "b"}, "'b' is a parameter"),
        ({"x": [0, 1]}, {"sweep": "x"}, "an axis over a parameter"),
        ({"a": [0, 1]}, {"sweep": "a", "starts": 4}, "cannot go with starts"),
        ({"a": [0, 1]}, {"sweep": "a", "refine": True}, "cannot go with refine"),
    ],
)
def test_bad_sweeps(axes, settings, message):
    with pytest.raises(fp.InputError, match=message):
        fp.scan(fp.Model(**FOLDS), axes, **settings)
