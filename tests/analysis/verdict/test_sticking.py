"""Forced orbits that stick: at the edge of a stuck range, and after long flights."""

import math
from pathlib import Path

import numpy as np
from bouncing import settling_time
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor

TESTS = Path(__file__).parents[2]
FRICTION, TABLE = TESTS / "planes/dry_friction.toml", TESTS / "cases/table.toml"


def test_slips_that_fade_out_end_on_the_edge_of_sticking():
    """The block stays stuck where |x| + 1 <= fr. From just outside, it never gets further in."""
    rng = np.random.default_rng(4)
    for om, fr, side in zip(rng.uniform(0.8, 2, 12), rng.uniform(1.005, 1.2, 12), [1, -1] * 6, strict=True):
        start = {"x": side * (fr - 1 + 0.01), "v": 0}
        found = fp.classify(FRICTION, {"om": om, "fr": fr}, start, max_steps=50_000)
        assert found.attractor == Attractor.pseudo_equilibrium
        assert_allclose(found.x_final, side * (fr - 1), atol=1e-8)
        assert list(found.lyapunov) == [0, -math.inf]


def test_slips_that_just_persist_are_a_cycle():
    cells = fp.scan(FRICTION, {"om": [0.7, 1.3], "fr": [0.99, 0.999]})
    assert np.all(cells.attractor == Attractor.sliding_cycle)


def test_the_friction_plane_is_decided():
    cells = fp.run(TESTS / "planes/dry_friction-scan.toml", max_steps=100_000)
    assert np.all(cells.attractor < Attractor.undecided)


def periods_to_settle(G, e):
    return math.ceil((settling_time(G, e) - math.asin(1 / G)) / (2 * math.pi))


def test_a_ball_that_settles_after_many_periods_is_on_a_cycle():
    rng, longest = np.random.default_rng(8), 0
    for G, e in zip(rng.uniform(1.3, 2.2, 12), rng.uniform(0.2, 0.45, 12), strict=True):
        found = fp.classify(TABLE, {"G": G, "e": e}, {"x": 0, "v": G})
        if found.attractor == Attractor.sliding_cycle:
            longest = max(longest, periods := periods_to_settle(G, e))
            assert_allclose(found.period, 2 * np.pi * periods)
    assert longest > 3


def test_a_flight_that_no_tolerance_can_follow_is_chaos():
    assert len({periods_to_settle(3 + nudge, 0.475) for nudge in (0, 1e-13, 2e-13, 3e-13)}) > 2
    found = fp.classify(TABLE, {"G": 3, "e": 0.475})
    assert found.attractor == Attractor.chaos
    assert found.lyapunov[0] > 0


def test_chaos_that_sticks_now_and_then_keeps_its_tangent_vectors():
    found = fp.classify(TESTS / "planes/impact.toml", {"om": 1 + 42.6 / 23, "gap": 0.8 / 23})
    assert found.attractor == Attractor.chaos
