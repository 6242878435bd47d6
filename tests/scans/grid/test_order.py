import math

import numpy as np
import pytest

from filippov.scans.grid import order


def random_shapes():
    rng = np.random.default_rng(0)
    drawn = (tuple(rng.integers(1, 30, rng.integers(1, 5)).tolist()) for _ in range(25))
    return [(), (1,), (1000,), (300, 300), *drawn]


@pytest.mark.parametrize("shape", random_shapes(), ids=str)
def test_every_cell_comes_once(shape):
    cells = np.concatenate(list(order.coarse_to_fine(shape)))
    assert np.array_equal(np.sort(cells), np.arange(math.prod(shape)))


def test_the_first_hundredth_reaches_every_part_of_the_plane():
    cells = np.concatenate(list(order.coarse_to_fine((500, 300))))
    rows, columns = np.unravel_index(cells[: len(cells) // 100], (500, 300))
    assert np.histogram2d(rows, columns, 12, [(0, 500), (0, 300)])[0].min() >= 1


@pytest.mark.parametrize("shape", random_shapes()[1:], ids=str)
def test_blocks_cover_the_grid_in_order(shape):
    grid = np.arange(math.prod(shape)).reshape(shape)
    most, covered = max(1, grid.size // 7), 0
    for block in order.blocks(shape, most):
        assert block.start == covered and block.size <= most
        assert np.array_equal(grid[block.box].ravel(), covered + np.arange(block.size))
        covered += block.size
    assert covered == grid.size
