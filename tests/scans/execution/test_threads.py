import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scanning import assert_same_bits, counting_cells

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.scans.execution import threads, tiles
from filippov.scans.files import builtin_studies, load_scan


@pytest.mark.parametrize("study", builtin_studies())
def test_a_cell_has_the_same_bits_however_it_is_computed(study, monkeypatch):
    grid = fp.run(study, grid=(9, 7), threads=1)
    assert_same_bits(fp.run(study, grid=(9, 7), threads=2), grid)

    rng = np.random.default_rng(1)
    plan = load_scan(study)
    for _ in range(4):
        cell = {axis.name: rng.choice(grid[axis.name].values) for axis in plan.axes}
        assert_same_bits(fp.classify(plan.model, cell), grid.sel(cell, drop=True))

    monkeypatch.setattr(tiles, "TILE_BYTES", 2**10)
    assert_same_bits(fp.run(study, grid=(9, 7), threads=3), grid)


def test_tiles_that_are_cut_short_lose_and_repeat_nothing(monkeypatch):
    expected = fp.run("L-sigma", grid=80, threads=1)
    monkeypatch.setattr(threads, "TICK_SECONDS", 0.001)
    monkeypatch.setattr(tiles, "OVERRUN", 0.004)
    with counting_cells() as counts:
        assert_same_bits(fp.run("L-sigma", grid=80, threads=2, out="out.h5"), expected)
    assert sum(counts) == 80 * 80 and len(counts) > 4


def test_a_scan_that_nothing_saves_or_shows_is_one_tile():
    with counting_cells() as counts:
        fp.run("L-sigma", grid=100, threads=1)
    assert counts == [100 * 100]


FIRST_SCAN = """
import filippov as fp
many, one = (fp.run("L-sigma", grid=4, geometry=True, threads=threads) for threads in (4, 1))
assert many.equals(one)
"""


def test_the_first_scan_of_a_process_is_right_on_many_threads():
    """Libraries load their tables when first used, and not all of them expect threads."""
    child = subprocess.run([sys.executable, "-c", FIRST_SCAN], capture_output=True, text=True, timeout=600)
    assert child.returncode == 0, child.stderr


def test_scans_may_run_side_by_side():
    studies = ["L-sigma", "h-Rc"] * 2
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda study: fp.run(study, grid=12), studies))
    for study, ds in zip(studies, found, strict=True):
        assert_same_bits(ds, fp.run(study, grid=12))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_count_follows_the_affinity():
    allowed = os.sched_getaffinity(0)
    assert threads.Threads().count == len(allowed)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert threads.Threads().count == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_ctrl_c_in_python_stops_an_endless_cell_and_its_threads():
    endless = {"measure": "final", "t_end": 1e13, "max_steps": 10**15}
    fp.classify("food_chain", measure="final", t_end=1)
    before = set(threading.enumerate())
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            fp.scan("food_chain", {"m1": [0, 0.01]}, threads=2, **endless)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, usual)
    time.sleep(0.1)
    assert set(threading.enumerate()) <= before


def test_a_fault_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(CellSolver, "solve", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fp.run("L-sigma", grid=4, threads=2)
