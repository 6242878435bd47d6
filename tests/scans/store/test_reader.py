import copy
import pickle

import numpy as np
import pytest
import xarray as xr
from scanning import assert_same_bits, interrupted

import filippov as fp
from filippov.scans.grid import order
from filippov.scans.store.hdf5 import Published


def random_key(rng, length):
    low, high = sorted(rng.integers(0, length + 1, 2).tolist())
    keys = (int(rng.integers(-length, length)), slice(low, high, 2), slice(None, None, -1), [length - 1, 0])
    return keys[rng.integers(len(keys))]


@pytest.mark.parametrize("finished", [False, True])
def test_any_selection_equals_that_of_the_whole(finished, monkeypatch):
    monkeypatch.setattr(order, "BLOCK_BYTES", 400)
    scan = {"scan": "L-sigma", "grid": (19, 17)}
    fp.run(**scan, out="out.h5") if finished else interrupted(9, **scan, out="out.h5")
    done = fp.open_scan("out.h5").attractor != 0
    assert done.any() and bool(done.all()) == finished
    whole = fp.run(**scan).lyapunov.where(done)
    lazy, rng = fp.open_scan("out.h5").lyapunov, np.random.default_rng(2)
    for _ in range(40):
        key = {dim: random_key(rng, length) for dim, length in whole.sizes.items()}
        xr.testing.assert_equal(lazy.isel(key), whole.isel(key))


def test_only_what_is_asked_for_is_read(monkeypatch):
    fp.run("L-sigma", grid=20, out="out.h5")
    sizes, read = [], Published.read

    def measured(*arguments):
        sizes.append((values := read(*arguments)).size)
        return values

    monkeypatch.setattr(Published, "read", measured)
    ds = fp.open_scan("out.h5")
    assert "period" in repr(ds) and sizes == []
    assert ds.period.isel(L=3).values.shape == (20,) and sizes == [20]


def test_an_open_scan_can_be_copied_and_pickled():
    expected = fp.run("L-sigma", grid=4)
    for duplicate in (copy.deepcopy, lambda ds: pickle.loads(pickle.dumps(ds))):
        assert_same_bits(duplicate(fp.run("L-sigma", grid=4, out="out.h5")), expected)
