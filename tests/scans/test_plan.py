import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from scanning import succeeds

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.scans.files import load_scan

BOX = {"R": [0.1, 1], "C": [1, 2]}


@pytest.mark.parametrize(
    ("settings", "source"),
    [
        ({"starts": 2, "box": BOX}, "box"),
        ({"starts": 2}, "starts"),
        ({"starts": [{"R": 1}, {"C": 1}]}, "starts"),
    ],
)
def test_an_axis_that_overrides_the_starts_is_warned_of(settings, source):
    with pytest.warns(UserWarning, match=f"the axis C overrides the values of C in {source}") as caught:
        fp.scan("gause", {"C": [1, 2]}, **settings)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("settings", [{}, {"starts": 2, "box": {"R": [0.1, 1]}}, {"starts": [{"R": 1}]}])
def test_an_axis_beside_the_starts_is_not(settings):
    with warnings.catch_warnings(action="error", category=UserWarning):
        fp.scan("gause", {"C": [1, 2]}, **settings)


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_command_line_warns_too(command):
    Path("s.toml").write_text(
        'model = "gause"\n[axes]\nC = [1]\n[analysis]\nstarts = 2\nbox = { C = [1, 2] }'
    )
    assert succeeds(command, "s.toml").err.count("warning: the axis C overrides") == 1


def test_threads_that_ask_at_once_share_one_solver(monkeypatch):
    """Each solver would start a compiler of its own."""
    plan = replace(load_scan("h-Rc"), earlier=({"t_max": 5, "max_steps": 100},))
    make, together = CellSolver.__init__, threading.Barrier(8)

    def slowly(*arguments, **keywords):
        time.sleep(0.02)
        make(*arguments, **keywords)

    def solvers(_):
        together.wait()
        return plan.cells, plan.previous.cells

    monkeypatch.setattr(CellSolver, "__init__", slowly)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(solvers, range(8)))) == 1
