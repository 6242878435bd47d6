import numpy as np
import pytest
import xarray as xr
from scanning import interrupted

import filippov as fp
from filippov.scans.grid import order
from filippov.scans.store.reader import Stored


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


def test_a_snapshot_catches_up_with_the_journal():
    scan = {"scan": "L-sigma", "grid": 12, "out": "out.h5"}
    interrupted(1, **scan)
    stored, before = Stored.open("out.h5"), fp.open_scan("out.h5").attractor.values
    assert not stored.catch_up()
    interrupted(2, **scan)
    verdicts, everything = stored.layout.fields[0], (slice(None),) * 2
    assert np.array_equal(stored.select(verdicts, everything), before)
    assert stored.catch_up() and not stored.catch_up()
    after = stored.select(verdicts, everything)
    assert np.array_equal(after, fp.open_scan("out.h5").attractor) and (after != before).any()
