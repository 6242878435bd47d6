"""`verify` on right results, on results that were made wrong, and on bad input."""

import itertools
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scanning import command, refusal, succeeds
from small_models import model_of, seeded

import filippov as fp
from filippov.analysis.reference.answer import Answer
from filippov.analysis.variables import Attractor
from filippov.scans.execution import progress
from filippov.scans.verification import comparing
from filippov.scans.verification.drawing import beside_borders, draw_cells

RELEASED = Path(__file__).parents[1] / "store"
THERMOSTAT = model_of(
    {"x": "2*heat - x"},
    parameters={"gap": 0.25},
    switches={"heat": {"on": "x < 1", "hysteresis": "gap"}},
)
PREDATION = model_of({"x": "x*(1 - x) - x*y", "y": "0.5*x*y - 0.6*y"}, positive=["x", "y"])
LORENZ = model_of({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"})


def changed(ds, name, change):
    return ds.assign({name: ds[name].copy(data=np.asarray(change(ds[name].values), ds[name].dtype))})


def outcome(ds):
    checked = fp.verify(ds)
    return checked.outcome.item(), checked.reason.item()


@pytest.mark.parametrize("name", ["period", "x_min", "x_max", "x_mean", "heat_time", "heat_off_time"])
def test_a_value_that_is_off_by_three_in_ten_thousand_differs(name):
    cell = fp.classify(THERMOSTAT)
    assert outcome(cell) == ("agrees", "")
    found, reason = outcome(changed(cell, name, lambda value: value * 1.0003))
    assert found == "differs" and reason.startswith(f"{name} is ") and "by the reference" in reason


@pytest.mark.parametrize(
    ("model", "name", "change", "named"),
    [
        (PREDATION, "y_extinct", lambda value: 0, "y_extinct"),
        (PREDATION, "lyapunov", lambda value: 1.001 * value, "largest exponent"),
        (PREDATION, "attractor", lambda value: Attractor.cycle, "attractor"),
        (LORENZ, "lyapunov", lambda value: 2 * value, "largest exponent"),
    ],
)
def test_a_wrong_type_extinction_or_exponent_differs(model, name, change, named):
    cell = fp.classify(model)
    assert outcome(cell) == ("agrees", "")
    found, reason = outcome(changed(cell, name, change))
    assert found == "differs" and reason.startswith(named)


def test_a_final_state_is_compared():
    cell = fp.scan(THERMOSTAT, {"gap": [0.25]}, measure="final", t_end=5)
    assert outcome(cell) == ("agrees", "")
    assert outcome(changed(cell, "x_final", lambda value: value + 1e-3))[0] == "differs"


def test_a_final_state_in_chaos_is_unchecked():
    found, reason = outcome(fp.scan(LORENZ, {"x": [1.0]}, measure="final", t_end=60))
    assert found == "unchecked" and "disagrees with itself" in reason


@pytest.mark.parametrize(("exponent", "expected"), [((0.85, 0.95), "differs"), ((2.0, 2.1), "unchecked")])
def test_chaos_that_ends_in_one_run_is_a_transient_if_it_is_the_same_chaos(monkeypatch, exponent, expected):
    """Every other run of the reference leaves its chaos for a cycle. Lorenz's exponent is 0.906."""
    ends = itertools.cycle([True, False])

    def answers(orbit, *times):
        if next(ends):
            yield Answer("chaos", 10.0, exponent=exponent, may_end=True)
            yield Answer("cycle", 20.0, exponent=(0.0, 0.0))
        else:
            yield Answer("chaos", 1e9, exponent=(0.85, 0.95))

    monkeypatch.setattr(comparing, "answers", answers)
    assert outcome(fp.classify(LORENZ))[0] == expected


def test_sliding_on_two_surfaces_is_unchecked():
    found, reason = outcome(fp.classify(model_of({"x": "0.3 - sign(x)", "y": "0.2 - sign(y)"})))
    assert found == "unchecked" and reason


def test_each_cell_starts_from_its_own_state():
    checked = fp.verify(fp.scan(model_of({"x": "x - x^3"}), {"x": [-0.5, 0.5]}))
    assert sorted(checked.x.values) == [-0.5, 0.5] and set(checked.outcome.values) == {"agrees"}


def test_a_scan_with_several_starts():
    model = model_of({"x": "a + x - x^3"}, parameters={"a": 0})
    ds = fp.scan(model, {"a": [-0.1, 0.1]}, starts=8, box={"x": (-2, 2)})
    assert set(fp.verify(ds).outcome.values) == {"agrees"}


def test_the_command_counts_each_type_and_shows_progress(monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.0)  # a quick check would report nothing
    succeeds("run", "h-Rc", "--grid", "6x6")
    said = succeeds("verify", "h-Rc.h5", "--cells", "8")
    assert said.out.splitlines()[-1].split() == ["all", "8", "0", "0"] and "verifying" in said.err
    assert "pseudo_equilibrium" in said.out and "sliding_cycle" in said.out


def test_the_command_prints_both_answers_and_ends_with_status_one():
    fp.scan(THERMOSTAT, {"gap": [0.25]}, out="wrong.h5")
    with h5py.File("wrong.h5", "r+") as file:
        file["period"][...] = 7.0
    said = command("verify", "wrong.h5")
    period = f"{2 * math.log(1.25 / 0.75):.5f}"[:-1]
    assert said.status == 1 and "at gap = 0.25" in said.out
    assert f"period is 7 in the result and {period}" in said.out


@pytest.mark.parametrize("file", ["release-0.1.0/finished.h5", "release-0.2.0/stopped.h5"])
def test_results_of_earlier_releases(file):
    assert set(fp.verify(RELEASED / file, cells=3).outcome.values) == {"agrees"}


def test_bad_input():
    assert "missing.h5" in refusal("verify", "missing.h5")
    cell = fp.classify(THERMOSTAT)
    for keys in ({"cells": 0}, {"cells": 2.5}, {"cells": 10**6}, {"seed": -1}):
        with pytest.raises(fp.InputError, match=f"{next(iter(keys))} must be a whole number"):
            fp.verify(cell, **keys)
    with pytest.raises(fp.InputError, match="with its attributes"):
        fp.verify(cell.drop_attrs())
    with pytest.raises(fp.InputError, match="nothing to verify"):
        fp.verify(changed(cell, "attractor", lambda value: Attractor.undecided))


@seeded
@given(st.integers(0, 1000), st.integers(6, 40))
def test_the_draw_has_every_type_and_a_border_of_each(seed, count):
    random = np.random.default_rng(seed)
    kinds = np.add.outer(np.arange(30) > random.integers(2, 27), 1 * (np.arange(30) > 27))
    is_decided = random.random(kinds.shape) < 0.9
    drawn = draw_cells(kinds, kinds, is_decided, count, seed)
    assert len(set(drawn)) == count and is_decided.flat[drawn].all()
    beside = beside_borders(kinds) & is_decided
    assert set(kinds.flat[drawn[beside.flat[drawn]]]) == set(kinds[beside])
