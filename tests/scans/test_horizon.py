"""Retries: which limits rise, and which cells are computed again."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scanning import assert_same_bits, counting_cells, refusal, succeeds, types

import filippov as fp
from filippov.scans.horizon import undecided

RUN = ("run", "xc-h", "--grid", 6, "-o", "out.h5")
RETRY = (*RUN, "--retry-undecided")


def stored(*names):
    attrs = fp.open_scan("out.h5").attrs
    settings = json.loads(attrs["solver"]) | json.loads(attrs["analysis"])
    return [settings[name] for name in names]


def test_without_t_max_the_advice_raises_max_steps_and_works():
    advice = re.search("run with: (.*)", succeeds(*RUN, "--max-steps", 20, "--set", "rtol=1e-7").out)[1]
    assert advice == "--retry-undecided --max-steps 200"
    before = (types(fp.open_scan("out.h5")) == "undecided").sum()
    assert "(no t_max and max_steps = 20); try --max-steps 200" in refusal(*RETRY, "--max-steps", 20)
    assert "neither smaller" in refusal(*RETRY, "--max-steps", 200, "--t-max", 1e9)
    succeeds(*RUN, *advice.split())
    assert (types(fp.open_scan("out.h5")) == "undecided").sum() < before
    assert stored("t_max", "max_steps", "rtol") == [None, 200, 1e-7]
    assert "left undecided by no t_max and max_steps = 20" in succeeds("show", "out.h5").out


@pytest.mark.parametrize(
    ("options", "horizon"),
    [
        (("--t-max", 20), [20, 1000]),
        (("--max-steps", 2000), [10, 2000]),
        (("--set", "t_max=none"), [None, 1000]),
        ((), [None, 5_000_000]),
    ],
)
def test_a_retry_raises_what_it_names_or_else_both_limits_to_their_defaults(options, horizon):
    succeeds(*RUN, "--t-max", 10, "--max-steps", 1000)
    succeeds(*RETRY, *options)
    assert stored("t_max", "max_steps") == horizon
    assert "nothing was computed" in succeeds(*RETRY, *options).out


def test_a_cell_with_a_verdict_and_an_undecided_start_is_retried():
    # The first start takes until t = 45 to leave the refuge.
    # The second is the pseudo-equilibrium of the first cell, C = e r R_c / m.
    scan = {"model": "gause", "axes": {"R_c": [0.6, 0.7]}, "parameters": {"h": 0.1}}
    scan["starts"] = [{"R": 1e-20, "C": 1e4}, {"R": 0.6, "C": 1.5}]
    first = fp.scan(**scan, t_max=20, out="out.h5").load()
    assert (types(first)[0], first.undecided_share[0]) == ("pseudo_equilibrium", 0.5)
    assert "of whose starts some are undecided" in succeeds("show", "out.h5").out
    with counting_cells() as counts:
        ds = fp.scan(**scan, t_max=1e4, out="out.h5", retry_undecided=True)
    assert sum(counts) == 2 and (ds.undecided_share == 0).all() and (ds.retried == 1).all()
    assert_same_bits(fp.run("out.h5"), ds)


def test_cells_that_failed_or_have_not_run_are_not_undecided():
    columns = {"attractor": np.array([0, 1, 1, 8, 9]), "undecided_share": np.array([np.nan, 0, 0.25, 1, 1])}
    assert undecided(columns).tolist() == [False, False, True, True, False]


def test_a_cell_that_failed_as_stiff_is_retried():
    """An explicit step is stable up to about 6/k, so the slow state needs thousands of them."""
    Path("fast.ode").write_text("par k=1\nx'=1-x^3\ny'=k*(x-y)\nx(0)=1e-3\nz'=(y-z^3)/100\n")
    scan = {"model": "fast.ode", "axes": {"k": [1, 1e4]}, "method": "dop853", "out": "out.h5"}
    assert types(fp.scan(**scan, max_steps=5000).load()).tolist() == ["equilibrium", "failed"]
    assert "--retry-undecided" in succeeds("show", "out.h5").out
    ds = fp.scan(**scan, max_steps=5_000_000, retry_undecided=True)
    assert ds.retried.values.tolist() == [0, 1] and np.allclose(ds.z_mean, 1)
