"""A scheduler's memory is used again, so no result may depend on what other cells have left in it."""

import functools
from typing import Any, get_args, get_origin

import numpy as np
import pytest
from known_cases import PLANES

import filippov as fp
from filippov.engine.driver import driver
from filippov.engine.lanes import Array
from filippov.engine.lanes.structs import is_struct
from filippov.engine.lanes.vector import WORD

MOST_ITEMS = 100  # of an array: these models use no more
LASTING = {"need", "pool_size", "has_block"}  # these say what the scheduler owns


def number_fields(struct, start=0):
    """The type and the words of each field that is no pointer."""
    for name, field in struct.layout.items():
        if name in LASTING:
            continue
        is_in_place = get_origin(field.hint) is Array and field.count is not None
        item = get_args(field.hint)[0] if is_in_place else field.hint
        first = start + field.offset
        if is_struct(item):
            for k in range(field.count or 0):
                yield from number_fields(item, first + k * item.size)
        elif item is Any or (isinstance(item, type) and issubclass(item, (int, float))):
            length = min(field.count or 1, MOST_ITEMS) * struct.word
            yield item, np.arange(first // WORD, (first + length) // WORD)


@functools.cache
def words_of(struct):
    found = {float: [[]], bool: [[]], int: [[]]}
    for item, places in number_fields(struct):
        found[bool if item is bool else float if item in (Any, float) else int].append(places)
    return {kind: np.concatenate(places).astype(int) for kind, places in found.items()}


def scramble(memory, random):
    words = {kind: places[places < len(memory._ints)] for kind, places in words_of(memory._struct).items()}
    count = len(words[float])
    factors = random.choice([-1, 1, 1, 1, 0, np.inf, np.nan], count)
    memory._floats[words[float]] = factors * 10 ** random.uniform(-6, 6, count)
    memory._ints[words[bool]] = random.integers(0, 2, len(words[bool]))
    memory._ints[words[int]] = random.integers(-1, 6, len(words[int]))


@pytest.mark.parametrize(
    "name", ["adex", "belt", "duffing", "glass_network", "harvested_chain", "hh", "impact", "pest", "seir"]
)
def test_what_other_cells_have_left_changes_no_bit(name, monkeypatch):
    monkeypatch.setattr(driver, "_idle", {})
    fresh = fp.run(PLANES / f"{name}-scan.toml", grid=3, threads=1)
    for seed in range(2):
        random = np.random.default_rng(seed)
        used = [drivers.get() for drivers in driver._idle.values() for _ in range(drivers.qsize())]
        assert used
        for memory in used:
            for part in (memory.scheduler, memory.batch, memory.shared, *memory.parts):
                scramble(part, random)
            memory.release()
        assert fp.run(PLANES / f"{name}-scan.toml", grid=3, threads=1).equals(fresh)
