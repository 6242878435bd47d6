"""`verify` on results of models with delays, right ones and ones that were made wrong."""

import numpy as np
import pytest
from small_models import model_of

import filippov as fp

HUTCHINSON = model_of({"x": "x*(1 - x(t - tau))"}, initial={"x": 0.5}, parameters={"tau": 2})


def reason(ds, name, factor):
    wrong = fp.verify(ds.assign({name: ds[name].copy(data=ds[name].values * factor)}))
    assert wrong.outcome.item() == "differs"
    return wrong.reason.item()


def test_verdicts_and_sections_agree_along_a_lag_from_zero():
    checked = fp.verify(fp.scan(HUTCHINSON, {"tau": [0, 1e-3, 1, 2]}, section="x > 1.5"))
    assert checked.outcome.values.tolist() == ["agrees"] * 4
    assert sorted(checked.reference_type.values) == ["cycle", *["equilibrium"] * 3]


@pytest.mark.parametrize(
    ("lag", "name", "factor", "named"),
    [
        (1, "x_mean", 1.0003, "x_mean"),
        (2, "lyapunov", [1, 1.05, 1], "exponent 2"),
        (1, "lyapunov", [1, 1, 1.001], "exponent 3"),
        (1, "lyapunov", [1, np.inf, np.inf], "exponent 2"),
    ],
)
def test_a_wrong_value_or_exponent_differs(lag, name, factor, named):
    assert reason(fp.classify(HUTCHINSON, {"tau": lag}), name, factor).startswith(named)


@pytest.mark.parametrize(("measure", "name"), [("final", "x_final"), ("transient", "x_sd")])
def test_a_measure_at_a_fixed_time_is_compared(measure, name):
    cell = fp.scan(HUTCHINSON, {"tau": [2]}, measure=measure, t_end=20)
    assert fp.verify(cell).outcome.item() == "agrees"
    assert reason(cell, name, 1.0003).startswith(name)


def test_samples_of_the_lag_are_checked():
    samples = {"design": "latin", "num": 3, "ranges": {"tau": [0.1, 2]}}
    checked = fp.verify(fp.scan(HUTCHINSON, samples=samples, measure="final", t_end=20))
    assert checked.outcome.values.tolist() == ["agrees"] * 3


def test_a_sweep_is_unchecked():
    checked = fp.verify(fp.scan(HUTCHINSON, {"tau": [1, 2]}, sweep="tau"))
    assert set(checked.outcome.values) == {"unchecked"}
    assert "carries the past" in checked.reason.values[0]
