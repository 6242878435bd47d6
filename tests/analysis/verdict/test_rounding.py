"""Verdicts that must see through errors which the model magnifies, or hands from state to state."""

import math

import hard_models as hard
import numpy as np
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor


def test_a_conserved_total_with_slow_compartments_comes_to_rest():
    """A chain in detailed balance: each share is the last times the ratio of the rates between them."""
    flows = {"f": "19*a - 0.7*b", "g": "0.3*b - 13*c", "h": "k*c - 1.3e-3*d", "j": "7e-6*d - 2.5e-5*e"}
    equations = {"a": "-f", "b": "f - g", "c": "g - h", "d": "h - j", "e": "j"}
    start = dict.fromkeys("abcd", 0) | {"e": 1}
    k = np.geomspace(1e-4, 1e-2, 32)
    found = fp.scan(hard.model(equations, start, definitions=flows, parameters={"k": 1}), {"k": k})
    shares = np.cumprod(np.broadcast_arrays(1, 19 / 0.7, 0.3 / 13, k / 1.3e-3, 7e-6 / 2.5e-5), axis=0)
    assert (found.attractor == Attractor.equilibrium).all()
    assert_allclose([found[f"{name}_mean"] for name in "abcde"], shares / shares.sum(axis=0), rtol=1e-6)


# (x, y) goes round the unit circle, and z = u = x^2 on the cycle. The rate of z limits the steps, so its
# error is noise. Over a lap u - x^2 shrinks by pi e-folds, but in one half it grows by nearly 2 a of them,
# which s remembers.
DELAYED = hard.model(
    {"x": "dx", "y": "dy", "z": "2*x*dx - k*(z - x^2)", "u": "2*x*dx - (a*y + 0.5)*(u - x^2) + z - x^2"}
    | {"s": "u - 0.3*s"},
    {"x": 1, "y": 0, "z": 1, "u": 1, "s": 0},
    definitions={"g": "1 - x^2 - y^2", "dx": "x*g - y", "dy": "y*g + x"},
    parameters={"a": 9, "k": 100},
)


def test_a_cycle_that_magnifies_its_errors_on_the_way_round():
    found = fp.scan(DELAYED, {"a": [11, 11.25, 11.5], "k": [100, 200]}, max_steps=300_000)
    assert (found.attractor == Attractor.cycle).all()
    assert_allclose(found.period, 2 * math.pi, rtol=1e-5)
    assert_allclose(found.s_mean, 0.5 / 0.3, rtol=1e-4)


def test_a_cycle_at_the_limit_of_what_rounding_allows_has_no_wrong_period():
    found = fp.scan(DELAYED, {"a": np.linspace(9, 14, 24), "k": [30, 100]}, max_steps=200_000)
    assert found.period.count() > 24 and float(abs(found.period / (2 * math.pi) - 1).max()) < 1e-4


def test_errors_that_are_magnified_past_recovery_are_no_chaos():
    found = fp.scan(DELAYED, {"a": np.linspace(12, 18, 7), "k": [30, 50, 70]}, max_steps=50_000)
    assert not np.isin(found.attractor, [Attractor.chaos, Attractor.quasiperiodic]).any()
