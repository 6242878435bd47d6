import json
import os

import numpy as np
import pytest
import xarray as xr
from scanning import assert_same_bits, counting_cells, types

import filippov as fp
from filippov.scans.execution import running
from filippov.scans.results.datasets import cell_plan


def test_every_public_name_exists():
    assert all(callable(getattr(fp, name)) for name in fp.__all__)
    assert not hasattr(fp, "scna")


def test_classify_gives_a_dataset_without_axes():
    ds = fp.classify("gause", parameters={"h": 0.5}, refine=True)
    assert isinstance(ds, xr.Dataset) and dict(ds.sizes) == {"exponent": 2}
    assert types(ds) == "sliding_cycle"
    assert float(ds.period) == pytest.approx(21.310769885390158, rel=1e-6)


def test_axes_keep_their_order_and_each_cell_its_values():
    axes = {"R_c": [0.9, 0.6, 0.7], "m": [0.2, 0.22], "r": [1.0, 2.0, 1.5, 1.2]}
    ds = fp.scan("gause", axes, parameters={"e": 0.6})
    assert ds.lyapunov.dims == ("R_c", "m", "r", "exponent")
    expected = (0.6 * ds.r * ds.R_c / ds.m).transpose(*axes)  # the pseudo-equilibrium
    xr.testing.assert_allclose(ds.C_final, expected, rtol=1e-6)
    assert os.listdir() == []


def test_an_axis_named_after_a_state_scans_its_initial_value():
    ds = fp.scan("gause", {"R": [0.05, 0.1], "C": [1, 2, 3]}, measure="final", t_end=0.5)
    assert set(ds.data_vars) == {"status", "reason", "R_final", "C_final"}
    assert set(types(ds, "status").flat) == {"done"}
    for name, rate in (("R", 1), ("C", -0.2)):  # in the refuge nothing is eaten
        final = ds[f"{name}_final"]
        xr.testing.assert_allclose(final, (ds[name] * np.exp(0.5 * rate)).broadcast_like(final), rtol=1e-8)


def test_the_dataset_is_what_xarray_would_build():
    ds = fp.run("L-sigma", grid=(3, 2), refine=True)
    rebuilt = xr.Dataset(
        {name: (v.dims, v.values, v.attrs) for name, v in ds.data_vars.items()},
        {name: (v.dims, v.values, v.attrs) for name, v in ds.coords.items()},
        ds.attrs,
    )
    xr.testing.assert_identical(ds, rebuilt)
    assert set(ds.xindexes) == set(rebuilt.xindexes)
    xr.testing.assert_identical(ds.sel(L=0.6, sigma=0), rebuilt.isel(L=2, sigma=0))


def test_numpy_scalars_do_as_values_and_settings():
    plain = fp.scan("gause", {"h": [0.5]}, {"m": 0.25}, {"C": 2}, t_max=1000, threads=1)
    given = {"m": np.float32(0.25)}, {"C": xr.DataArray(2)}
    found = fp.scan("gause", {"h": [0.5]}, *given, t_max=np.int64(1000), threads=np.int64(1))
    xr.testing.assert_identical(found, plain)


def test_a_cell_of_a_result_can_be_computed_again():
    ds = fp.scan("gause", {"h": [0.1, 0.5], "C": [2, 3]}, {"m": 0.25}, rtol=1e-8)
    plan = cell_plan(ds, {"h": 0.5, "C": 3})
    again = fp.classify(plan.model, plan.parameters, plan.initial, **dict(plan.solver), **dict(plan.analysis))
    assert_same_bits(again, ds.sel(h=0.5, C=3, drop=True))
    assert json.loads(again.attrs["solver"])["rtol"] == 1e-8


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": "gauss"}, "did you mean 'gause'"),
        ({"model": None}, "a model is a built-in's name"),
        ({"axes": {}}, "axes is empty"),
        ({"axes": [0.1, 0.2]}, "axes must be a table"),
        ({"axes": {"H": [1]}}, "did you mean 'h'"),
        ({"parameters": {"h": 1}}, "h is an axis"),
        ({"parameters": {"m": np.nan}}, "parameters.m: nan is not finite"),
        ({"parameters": {"m": [1, 2]}}, "parameters.m: .* is not a number"),
        ({"initial": {"R": -1}}, "R is a positive state"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"tmax": 5}, "did you mean 't_max'"),
        ({"params": {}}, "did you mean 'parameters'"),
        ({"rtol": -1}, "rtol"),
        ({"method": "rk45"}, "'stiff' or 'rk4'"),
        ({"t_end": 5}, 'goes with measure = "final"'),
        ({"out": "nowhere/out.h5"}, "there is no folder nowhere"),
        ({"out": 3}, "not the name of a file"),
        ({"client": "an address"}, "must be a dask.distributed.Client"),
        ({"retry_undecided": True}, "name it with out"),
        ({"axes": dict.fromkeys("hme", range(1, 2001))}, "8,000,000,000 cells; the limit is 1,000,000,000"),
    ],
)
def test_bad_arguments_are_refused_before_computing(keywords, message):
    with counting_cells() as counts, pytest.raises(fp.InputError, match=message):
        fp.scan(**{"model": "gause", "axes": {"h": [0.1]}} | keywords)
    assert counts == [] and os.listdir() == []


def test_a_grid_too_large_for_memory_is_refused_with_its_size(monkeypatch):
    assert 0 < running._free_memory() < 2**60 or os.name == "nt"
    monkeypatch.setattr(running, "_free_memory", lambda: 2e9)
    with pytest.raises(
        fp.InputError, match=r"16,777,216 cells\) needs [\d.]+ GB of memory, and 2 GB is free"
    ):
        fp.run("L-sigma", grid=4096)
