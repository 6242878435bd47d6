"""Two ways through a grid: coarse to fine for computing, block by block for reading and writing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

COARSEST = 256  # cells of the first pass, at most: 16 by 16 shows a plane's main regions
CHUNK = 2**16  # indices made at one time: few enough to stay in the CPU's cache
BLOCK_BYTES = 2**23  # large enough for fast reads and writes, and small beside the interpreter's own memory
LEAST_CELL_BYTES = 16  # readers make indices and masks for each cell, however small its values


def coarse_to_fine(shape: Sequence[int]) -> Iterator[np.ndarray]:
    """Every flat index once, in ascending chunks.

    The first pass is a coarse lattice over the whole grid, and each later pass halves its spacing
    along one axis, as an interlaced image does.
    """
    lattice = [range(length) for length in shape]
    passes = []
    while math.prod(map(len, lattice)) > COARSEST:
        longest = max(range(len(shape)), key=lambda axis: len(lattice[axis]))
        passes.append([*lattice[:longest], lattice[longest][1::2], *lattice[longest + 1 :]])
        lattice[longest] = lattice[longest][::2]
    for ranges in (lattice, *reversed(passes)):
        yield from _flat_indices(ranges, shape)


def _flat_indices(ranges: Sequence[range], shape: Sequence[int]) -> Iterator[np.ndarray]:
    for block in blocks([len(along) for along in ranges], CHUNK):
        flat = np.zeros((), np.int64)
        for along, part, length in zip(ranges, block.box, shape, strict=True):
            taken = along[part]
            flat = np.add.outer(flat * length, np.arange(taken.start, taken.stop, taken.step))
        yield flat.ravel()


@dataclass(frozen=True)
class GridBox:
    """A box of the grid whose flat indices run unbroken from ``start``."""

    box: tuple[slice, ...]
    start: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.box)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def blocks(shape: Sequence[int], most: int) -> Iterator[GridBox]:
    """Cover the grid, in the order of its flat indices, with blocks of at most ``most`` cells."""
    if math.prod(shape) <= most:
        yield GridBox(tuple(slice(0, length) for length in shape), 0)
        return
    cut = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
    whole = tuple(slice(0, length) for length in shape[cut + 1 :])
    step = most // math.prod(shape[cut + 1 :])
    start = 0
    for leading in np.ndindex(*shape[:cut]):
        for low in range(0, shape[cut], step):
            part = slice(low, min(low + step, shape[cut]))
            block = GridBox((*(slice(i, i + 1) for i in leading), part, *whole), start)
            yield block
            start += block.size


def block_cells(cell_bytes: int) -> int:
    """How many cells to hold in memory at one time."""
    return max(1, BLOCK_BYTES // max(cell_bytes, LEAST_CELL_BYTES))
