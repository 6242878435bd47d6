"""A scheduler's memory is used again, so no result may depend on what other cells have left in it."""

import queue
from typing import Any, get_args, get_origin

import numpy as np
import pytest
from known_cases import PLANES

import filippov as fp
from filippov.analysis import orbit_solver
from filippov.analysis.verdict.scheduler import Scheduler
from filippov.engine.lanes import Array, Memory
from filippov.engine.lanes.structs import is_struct
from filippov.engine.lanes.vector import WORD

MOST_ITEMS = 100  # of an array: these models use no more


def number_fields(struct, start=0):
    """The type and the words of each field that is no pointer."""
    for field in struct.layout.values():
        is_in_place = get_origin(field.hint) is Array and field.count is not None
        item = get_args(field.hint)[0] if is_in_place else field.hint
        first = start + field.offset
        if is_struct(item):
            for k in range(field.count or 0):
                yield from number_fields(item, first + k * item.size)
        elif item is Any or (isinstance(item, type) and issubclass(item, (int, float))):
            length = min(field.count or 1, MOST_ITEMS) * struct.word
            yield item, np.arange(first // WORD, (first + length) // WORD)


@pytest.fixture(scope="module")
def words():
    found = {float: [], bool: [], int: []}
    for item, places in number_fields(Scheduler):
        found[bool if item is bool else float if item in (Any, float) else int].append(places)
    return {kind: np.concatenate(places) for kind, places in found.items()}


def used_scheduler(words, random):
    memory = Memory(Scheduler)
    count = len(words[float])
    factors = random.choice([-1, 1, 1, 1, 0, np.inf, np.nan], count)
    memory._floats[words[float]] = factors * 10 ** random.uniform(-6, 6, count)
    memory._ints[words[bool]] = random.integers(0, 2, len(words[bool]))
    memory._ints[words[int]] = random.integers(-1, 6, len(words[int]))
    memory.wants_stiff_program = False  # every call ends so
    return memory


@pytest.mark.parametrize(
    "name", ["adex", "belt", "duffing", "glass_network", "harvested_chain", "hh", "impact", "pest", "seir"]
)
def test_what_other_cells_have_left_changes_no_bit(name, words, monkeypatch):
    def scan_with(scheduler):
        monkeypatch.setattr(orbit_solver, "_idle_schedulers", queue.SimpleQueue())
        orbit_solver._idle_schedulers.put(scheduler)
        return fp.run(PLANES / f"{name}-scan.toml", grid=3, threads=1)

    fresh = scan_with(Memory(Scheduler))
    for seed in range(2):
        assert scan_with(used_scheduler(words, np.random.default_rng(seed))).equals(fresh)
