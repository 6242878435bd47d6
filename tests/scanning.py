"""What the tests of scans and of the command line share."""

import io
import signal
import subprocess
import sys
import time
import timeit
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

import filippov as fp
from filippov import cli
from filippov.analysis.cells.solver import CellSolver
from filippov.scans.execution import tiles
from filippov.scans.store.journal import Journal

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["filippov", *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as end,
    ):
        cli.main()
    return Outcome(end.value.code or 0, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def refusal(*arguments):
    """The message of a command that must end with status 2 before it compiles or computes."""
    with (
        mock.patch.object(CellSolver, "compile", side_effect=AssertionError("compiled")),
        mock.patch.object(CellSolver, "solve", side_effect=AssertionError("computed")),
    ):
        status, out, err = command(*arguments)
    assert (status, out) == (2, ""), err
    assert err.startswith("error: ") and err.count("error: ") == 1
    return err


@contextmanager
def process(*arguments):
    """A real ``filippov`` process, which does not outlive the block."""
    line = [sys.executable, "-m", "filippov", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_for(condition, child=None, pause=0.005):
    """Whether the condition came true before the child ended."""
    deadline = time.monotonic() + 300
    while not condition():
        if child and child.poll() is not None:
            return False
        assert time.monotonic() < deadline
        time.sleep(pause)
    return True


def size_of(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def grid_lasting(seconds, study):
    """A square grid on which the study takes about this long on one thread of this machine."""
    costs = timeit.repeat(
        lambda: fp.run(study, grid=100, threads=1), timer=time.process_time, repeat=4, number=1
    )
    return round(100 * (seconds / min(costs)) ** 0.5)


def assert_same_bits(found, expected):
    assert list(found.data_vars) == list(expected.data_vars)
    for name in expected.variables:
        one, other = found[name].values, expected[name].values
        assert (found[name].dims, one.dtype) == (expected[name].dims, other.dtype), name
        assert one.tobytes() == other.tobytes(), name


def types(ds, name="attractor"):
    """A variable of codes, by name."""
    attrs = ds[name].attrs
    names = dict(zip(attrs["flag_values"].tolist(), attrs["flag_meanings"].split(), strict=True))
    return np.vectorize(names.get, otypes=[object])(ds[name].values)


@contextmanager
def counting_cells():
    """Yields a list that gets the number of cells that each call of the solver finishes."""
    counts, solve = [], CellSolver.solve

    def counted(self, *arguments, **keywords):
        found = solve(self, *arguments, **keywords)
        counts.append(int(np.count_nonzero(found[self.variables[0].name])))
        return found

    with mock.patch.object(CellSolver, "solve", counted):
        yield counts


@contextmanager
def stopping_after(saves, error=KeyboardInterrupt):
    """Cut the scan into small tiles, and raise in place of saving any but the first few."""
    append, left = Journal.append, iter(range(saves))

    def limited(*arguments):
        if next(left, None) is None:
            raise error
        append(*arguments)

    with mock.patch.object(tiles, "TILE_BYTES", 2**12), mock.patch.object(Journal, "append", limited):
        yield


def interrupted(saves, scan, **keywords):
    """Leave on disk a scan that was stopped after some tiles."""
    with stopping_after(saves), pytest.raises(KeyboardInterrupt):
        fp.run(scan, threads=1, **keywords)
