"""Real ``filippov run`` processes, stopped from outside."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scanning import (
    assert_same_bits,
    counting_cells,
    grid_lasting,
    posix_only,
    process,
    refusal,
    size_of,
    succeeds,
    wait_for,
)

import filippov as fp

pytestmark = posix_only
OUT, JOURNAL, DRAFT = Path("out.h5"), Path("out.h5.journal"), Path("out.h5.draft")


def finished_cells(unbroken):
    """How many cells are saved. Each of them must already have its final bits."""
    ds = fp.open_scan(OUT)
    done = ds.attractor.values != 0
    for name in unbroken.data_vars:
        assert ds[name].values[done].tobytes() == unbroken[name].values[done].tobytes()
    assert np.isnan(ds.lyapunov.values[~done]).all()
    return int(done.sum())


def test_a_run_killed_again_and_again_ends_with_the_bits_of_an_unbroken_one():
    side = grid_lasting(4, "L-sigma")
    run = ("run", "L-sigma", "--grid", side, "-o", OUT)
    unbroken = fp.run("L-sigma", grid=side)
    rng, saved = random.Random(4), 0
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        before = size_of(JOURNAL) + 2**19  # more than the first tile of a run
        with process(*run, "--threads", 1) as child:
            assert wait_for(lambda: size_of(JOURNAL) > before, child), child.stderr.read()  # noqa: B023
            time.sleep(rng.uniform(0.01, 0.2))
            child.send_signal(stop)
            _, err = child.communicate(timeout=30)
        assert child.returncode == (-stop if stop == signal.SIGKILL else 130)
        assert "Traceback" not in err and (stop == signal.SIGKILL or "run the same command" in err)
        assert not OUT.exists()
        assert saved < (saved := finished_cells(unbroken)) < side**2

    with counting_cells() as counts:
        assert f"resuming with {saved:,} done" in succeeds(*run).err
    assert sum(counts) == side**2 - saved
    assert_same_bits(fp.open_scan(OUT), unbroken)
    assert os.listdir() == [OUT.name]


def killed_while_publishing(run, delay):
    """Whether the kill came after the draft was begun, and before its renaming."""
    with process(*run) as child:
        wait_for(DRAFT.exists, child, pause=0.0005)
        time.sleep(delay)
    return DRAFT.exists()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_kill_while_publishing_keeps_the_old_result_and_all_the_new_cells(seed):
    settings = {"measure": "final", "t_end": 0.1}
    unbroken = fp.run("L-sigma", grid=1000, **settings)
    run = (
        "run",
        "L-sigma",
        "--grid",
        1000,
        "--set=measure=final",
        "--set=t_end=0.1",
        "-o",
        OUT,
        "--overwrite",
    )
    for _ in range(5):  # a busy machine may let the moment pass
        fp.run("L-sigma", grid=3, out=OUT, overwrite=True)
        old = OUT.read_bytes()
        if killed_while_publishing(run, random.Random(seed).uniform(0, 0.01)):
            break
    assert DRAFT.exists() and OUT.read_bytes() == old

    with counting_cells() as counts:
        succeeds(*run)
    assert counts == []
    assert_same_bits(fp.open_scan(OUT), unbroken)
    assert os.listdir() == [OUT.name]


def test_looking_does_not_disturb_a_run_and_a_second_writer_is_refused():
    side = grid_lasting(1.5, "L-sigma")
    run = ("run", "L-sigma", "--grid", side, "-o", OUT)
    unbroken = fp.run("L-sigma", grid=side)
    with process(*run, "--threads", 1) as child:
        assert wait_for(lambda: size_of(JOURNAL) > 2**19, child), child.stderr.read()
        child.send_signal(signal.SIGSTOP)  # holds it mid-scan, however slow the looking is
        assert "another scan is writing out.h5" in refusal(*run)
        assert "another scan is writing out.h5" in refusal(*run, "--overwrite")
        assert "not_run" in succeeds("show", OUT).out
        succeeds("plot", OUT, "--field", "attractor", "-o", "early.png")
        early, seen = fp.open_scan(OUT), [finished_cells(unbroken)]
        child.send_signal(signal.SIGCONT)
        while child.poll() is None:
            seen.append(int(np.count_nonzero(fp.open_scan(OUT).attractor.values)))
            time.sleep(0.05)
        assert child.returncode == 0, child.stderr.read()
    assert seen == sorted(seen) and seen[0] < side**2
    assert np.count_nonzero(early.attractor.values) == seen[0]
    assert_same_bits(fp.open_scan(OUT), unbroken)


def test_ctrl_c_ends_a_run_inside_an_endless_cell():
    fp.classify("food_chain", measure="final", t_end=1)
    endless = ("--set=measure=final", "--set=t_end=1e13", "--set=max_steps=1e15")
    with process("run", "m1-m2", "--grid", 1, *endless) as child:
        assert any(line.startswith("scan: 0 of 1 cells") for line in child.stderr)
        child.send_signal(signal.SIGINT)
        assert child.wait(timeout=2) == 130
        assert child.stderr.read().startswith("Interrupted")


WITH_LITTLE_ROOM = """
import resource, sys
from filippov import classify, cli
classify("predator_threshold")
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
cli.main()
"""


@pytest.mark.parametrize(("side", "room"), [(40, 200_000), (3, 12_000)], ids=["journal", "publishing"])
def test_a_write_that_the_system_cuts_short_is_reported_and_resumed(side, room):
    run = ["run", "L-sigma", "--grid", str(side), "-o", str(OUT)]
    unbroken = fp.run("L-sigma", grid=side)
    child = subprocess.run(
        [sys.executable, "-c", WITH_LITTLE_ROOM, str(room), *run], capture_output=True, text=True, timeout=300
    )
    assert child.returncode == 2
    assert child.stderr.splitlines()[-1].startswith("error: cannot write out.h5: file too large")
    assert "Traceback" not in child.stderr and os.listdir() == [JOURNAL.name]
    assert finished_cells(unbroken) > 0
    succeeds(*run)
    assert_same_bits(fp.open_scan(OUT), unbroken)
