"""A result, read by other programs and by later releases."""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from scanning import assert_same_bits, succeeds, types

import filippov as fp
from filippov.scans.grid import order
from filippov.scans.store import hdf5
from filippov.scans.store.shared_file import SharedFile

AXES = {"sigma": {"start": 0.01, "stop": 0.04, "num": 3, "scale": "log"}, "L": [0.6, 0.45, 0.44, 0.3]}
VERSION_1 = Path(__file__).with_name("version-1.h5")  # never to be written again
SETTINGS = {
    "plain": {},
    "final": {"measure": "final", "t_end": 20},
    "everything": {"refine": True, "extrema": 2, "geometry": True, "starts": [{"y": 0.2}, {"y": 0.9}]},
}


def test_plain_h5py_reads_it():
    fp.scan("predator_threshold", AXES, {"K": 3}, out="out.h5")
    with h5py.File("out.h5") as file:
        assert file["L"][:].tolist() == AXES["L"]
        assert [dim[0].name for dim in file["lyapunov"].dims] == ["/sigma", "/L", "/exponent"]
        attractor = file["attractor"]
        assert attractor.dtype == np.int8 and attractor.attrs["flag_values"].tolist() == list(range(11))
        assert attractor.attrs["flag_meanings"] == (
            "not_run equilibrium pseudo_equilibrium cycle sliding_cycle quasiperiodic chaos unbounded "
            "undecided failed stopped"
        )
        assert attractor[0].tolist() == [1, 3, 3, 1]
        assert file.attrs["format_version"] == 1
        for owner in (file, *file.values()):  # R warns of attributes that are integers of 64 bits
            assert np.int64 not in [getattr(value, "dtype", None) for value in owner.attrs.values()]
        assert file.attrs["model_text"] == fp.load_model("predator_threshold").text
        assert json.loads(file.attrs["parameters"])["K"] == 3
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_every_reader_sees_what_a_scan_in_memory_gives(settings, monkeypatch):
    monkeypatch.setattr(order, "BLOCK_BYTES", 600)
    expected = fp.scan("predator_threshold", AXES, **settings)
    xr.testing.assert_identical(fp.scan("predator_threshold", AXES, out="out.h5", **settings), expected)
    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_dataset("out.h5", engine=engine) as ds:
            xr.testing.assert_identical(ds, expected)
            assert_same_bits(ds, expected)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_a_scan_without_boundaries_to_find_is_still_a_sound_file(engine):
    fp.scan("predator_threshold", {"L": [0.44, 0.45]}, refine=True, out="out.h5")
    with xr.open_dataset("out.h5", engine=engine) as ds:
        assert ds.boundary_L.values.size == 0


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_a_dataset_that_xarray_saved_opens_again(engine):
    ds = fp.scan("predator_threshold", AXES)
    ds.to_netcdf("saved.nc", engine=engine)
    xr.testing.assert_identical(fp.open_scan("saved.nc"), ds)


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_the_file_alone_repeats_its_scan(settings):
    Path("mine.toml").write_text(fp.load_model("predator_threshold").text, "utf-8")
    old = fp.scan("mine.toml", AXES, {"K": 3}, {"x": 1, "refuge": True}, rtol=1e-8, out="old.h5", **settings)
    os.remove("mine.toml")
    succeeds("run", "old.h5", "-o", "new.h5")
    xr.testing.assert_identical(fp.open_scan("new.h5"), old)
    assert_same_bits(fp.open_scan("new.h5"), old)


@pytest.mark.parametrize("gap", [0, 20, 400, 10**6])
def test_any_selection_equals_numpys_whatever_gaps_are_read(gap, monkeypatch):
    whole = fp.run("L-sigma", grid=(11, 9), out="out.h5").lyapunov.values
    monkeypatch.setattr(hdf5, "GAP_BYTES", gap)
    monkeypatch.setattr(order, "BLOCK_BYTES", 300)
    file, rng = hdf5.ResultFile(Path("out.h5")), np.random.default_rng(gap)

    def part(length):
        low, high = sorted(rng.integers(0, length + 1, 2).tolist())
        step = int(rng.integers(1, 5))
        return (low - 1, slice(low, high, step), slice(None, None, step))[rng.integers(3)]

    for _ in range(200):
        key = tuple(map(part, whole.shape[: rng.integers(4)]))
        np.testing.assert_array_equal(file.read("lyapunov", key), whole[key], strict=True)


def test_a_thinned_plane_is_not_read_number_by_number(monkeypatch):
    ds = fp.run("L-sigma", grid=20, out="out.h5")
    reads, read = [], SharedFile.readinto
    monkeypatch.setattr(SharedFile, "readinto", lambda *arguments: reads.append(1) or read(*arguments))
    assert ds.lyapunov[::2, ::2, 0].values.shape == (10, 10) and 0 < len(reads) <= 10


def test_version_1_opens_shows_exports_and_repeats():
    shutil.copy(VERSION_1, "old.h5")
    succeeds("run", "old.h5", "-o", "new.h5")
    for ds in map(fp.open_scan, ("old.h5", "new.h5")):
        assert types(ds).tolist() == [
            ["sliding_cycle", "pseudo_equilibrium"],
            ["unbounded", "pseudo_equilibrium"],
        ]
        assert ds.period.sel(h=0.1, R_c=0.2) == pytest.approx(14.74447204169838, rel=1e-6)
        assert ds.lyapunov.sel(h=0.7, R_c=0.6).values == pytest.approx([-0.2, -np.inf])
        assert ds.boundary_R_c.values[ds.boundary_h.values == 0.1] == pytest.approx([0.2 / 0.48], abs=1e-3)
    assert "pseudo_equilibrium" in succeeds("show", "old.h5").out
    succeeds("export", "old.h5")
    assert Path("old.csv").read_text().splitlines()[1].startswith("0.1,0.2,sliding_cycle,")
