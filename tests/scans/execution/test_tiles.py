import numpy as np
import pytest

from filippov.scans.execution import tiles
from filippov.scans.files import load_scan


def tile_sizes(monkeypatch, count, cell_seconds):
    """The tiles that one thread gets, on a clock that only the cells advance."""
    now = [0.0]
    monkeypatch.setattr(tiles, "monotonic", lambda: now[0])
    queue = tiles.Tiles(tiles.Job(load_scan("L-sigma"), [np.arange(count)], count, None, lambda *_: None))
    sizes = []
    while tile := queue.take(1):
        ran = np.arange(len(tile.cells)) <= tile.time_limit / cell_seconds
        sizes.append(int(ran.sum()))
        now[0] += sizes[-1] * cell_seconds
        queue.finish(tile, {"attractor": ran.astype(np.int8)}, sizes[-1] * cell_seconds)
    assert sum(sizes) == queue.done == count
    return np.array(sizes)


@pytest.mark.parametrize("cell_seconds", [3e-6, 1e-4])
def test_cheap_cells_come_by_the_thousand(monkeypatch, cell_seconds):
    assert tile_sizes(monkeypatch, 300_000, cell_seconds)[:-1].min() >= 1000


@pytest.mark.parametrize("cell_seconds", [1e-4, 1e-2, 1])
def test_no_tile_holds_ten_seconds_of_work(monkeypatch, cell_seconds):
    assert tile_sizes(monkeypatch, round(100 / cell_seconds), cell_seconds).max() * cell_seconds < 10
