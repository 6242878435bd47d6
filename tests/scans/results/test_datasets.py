import copy
import pickle

import numpy as np
import pytest
import xarray as xr
from scanning import assert_same_bits, interrupted

import filippov as fp
from filippov.scans.store.hdf5 import ResultFile


@pytest.fixture
def sizes(monkeypatch):
    """Of each read from a result file."""
    sizes, read = [], ResultFile.read

    def measured(*arguments):
        sizes.append((values := read(*arguments)).size)
        return values

    monkeypatch.setattr(ResultFile, "read", measured)
    return sizes


def test_only_what_is_asked_for_is_read(sizes):
    ds = fp.run("L-sigma", grid=20, out="out.h5")
    assert "period" in repr(ds) and sizes == []
    assert ds.period.isel(L=3).values.shape == (20,) and sizes == [20]


def test_chunking_reads_nothing_and_a_chunk_reads_only_itself(sizes):
    pytest.importorskip("dask.array")
    ds = fp.run("L-sigma", grid=20, out="out.h5")
    chunked = ds.chunk(L=5)
    parts = [
        ds.period.chunk(),
        ds.isel(L=slice(10)).chunk(),
        ds.sel(L=ds.L[[3, 1]]).chunk(),
        ds.transpose().chunk(),
    ]
    assert sizes == [] and all(part.chunks for part in parts)
    assert chunked.x_mean[:5].values.shape == (5, 20) and sizes == [100]
    xr.testing.assert_identical(chunked.compute(), fp.run("L-sigma", grid=20))


def test_dask_tells_apart_snapshots_selections_and_changed_values():
    pytest.importorskip("dask.array")
    scan = {"scan": "L-sigma", "grid": 12, "out": "out.h5"}
    interrupted(1, **scan)
    early, whole = fp.open_scan("out.h5").attractor, fp.run(**scan).attractor
    changed = whole.copy()
    changed[0, 0] = 9
    arrays = [early, whole, changed, whole[:6], whole[6:]]
    assert len({array.chunk().data.name for array in arrays}) == len(arrays)
    assert changed[0, 0] == 9 != whole[0, 0]


def test_an_axis_out_of_order_is_sorted_for_the_nearest_value():
    ds = fp.scan("gause", {"R_c": [0.9, 0.6, 0.7]}, {"h": 0.1}, out="out.h5")
    nearest = ds.sortby("R_c").C_final.sel(R_c=0.68, method="nearest")
    np.testing.assert_allclose(nearest, 0.5 * 0.7 / 0.2)  # the pseudo-equilibrium, e r R_c / m


def test_an_open_scan_can_be_copied_and_pickled():
    expected = fp.run("L-sigma", grid=4)
    for duplicate in (copy.deepcopy, lambda ds: pickle.loads(pickle.dumps(ds))):
        assert_same_bits(duplicate(fp.run("L-sigma", grid=4, out="out.h5")), expected)


def test_a_result_is_pickled_and_read_after_its_block_and_after_its_file_is_replaced():
    """Windows is where this can fail."""
    expected = fp.run("xc-h", grid=4)
    with fp.run("xc-h", grid=4, out="out.h5") as closed:
        assert_same_bits(pickle.loads(pickle.dumps(closed.copy())), expected)
        pickle.loads(pickle.dumps(closed)).close()
    assert_same_bits(closed, expected)
    held = fp.open_scan("out.h5")
    assert fp.run("xc-h", grid=5, out="out.h5", overwrite=True).attractor.shape == (5, 5)
    assert_same_bits(held, expected)
