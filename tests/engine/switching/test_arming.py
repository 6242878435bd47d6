"""Levels that jump across their thresholds at another event, however long the next step is."""

import math

import hard_models as hard
import numpy as np
import pytest
from known_cases import case, verdict
from numpy.testing import assert_allclose

import filippov as fp

METHODS = [{}, {"method": "stiff"}, {"method": "rk4", "dt": 2.5}]
# Nothing here limits the step. Each count or sum has a closed form.
WINDOWS = hard.model(
    dict.fromkeys(["late", "early", "instant", "never"], "0") | {"open": "t % T < lag", "held": "relay"},
    dict.fromkeys(["late", "early", "instant", "never", "open", "held"], 0),
    parameters={"T": 24, "lag": 1},
    switches={"relay": {"on": "t % T < 1.5*lag", "hysteresis": "0.25*lag"}},
    resets={
        "after": {"when": "t % T > lag", "set": {"late": "late + 1"}},
        "before": {"when": "t % T < lag", "set": {"early": "early + 1"}},
        "on_the_dot": {"when": "t % T <= 0", "set": {"instant": "instant + 1"}},
        "always_true": {"when": "t % T >= 0", "set": {"never": "never + 1"}},
    },
)
CRANK = hard.model(
    {"th": "w", "w": "-0.05*w^2"},
    {"th": 1, "w": 1},
    resets={"kick": {"when": "th % (2*pi) < 0.01", "set": {"w": "w + 0.5"}}},
)
# The spike sets a flag, and the flag fires a reset that comes earlier in the file.
CHAIN = hard.model(
    {"v": "a - w", "w": "-w", "flag": "-1000"},
    {"v": 0, "w": 0, "flag": -1},
    parameters={"a": 2},
    resets={
        "adapt": {"when": "flag > 0", "set": {"w": "w + 1 + v"}},
        "spike": {"when": "v > 1", "set": {"v": "0", "flag": "0.001"}},
    },
)


@pytest.mark.parametrize("lag", [0, 1e-6, 0.01, 0.25, 0.5, 6, 12, 18, 23.9999])
def test_a_daily_dose_at_any_lag(lag):
    found = verdict(case("lagged_dose"), "cycle", {"lag": lag})
    assert_allclose([found.period, found.A_max], [24, 100 / (1 - math.exp(-2.4))], rtol=1e-7)


@pytest.mark.parametrize("a0", [0, 0.001, 0.1, 3, None])
def test_one_kick_a_turn(a0):
    """A turn multiplies w by exp(-0.1 pi), which is the multiplier too."""
    found = verdict(CRANK, "cycle") if a0 is None else verdict(case("crank_kick"), "cycle", {"a0": a0})
    ratio = math.exp(-0.1 * math.pi)
    fastest = 0.5 / (1 - ratio)
    period = (1 / ratio - 1) / (0.05 * fastest)
    assert_allclose([found.w_max, found.period], [fastest, period], rtol=1e-7)
    assert float(found.lyapunov.min()) == pytest.approx(math.log(ratio) / period, rel=1e-6)


@pytest.mark.parametrize("seed", range(18))
def test_no_window_of_a_period_is_missed(seed):
    rng = np.random.default_rng(seed)
    period = 10 ** rng.uniform(-4, 6)
    lag = period * 10 ** rng.uniform(-7, -0.4)
    settings = [{}, {"method": "stiff"}, {"method": "rk4", "dt": rng.uniform(0.01, 0.2) * period}][seed % 3]
    orbit = fp.simulate(
        WINDOWS, 10.99 * period, parameters={"T": period, "lag": lag}, t_start=0.9 * period, **settings
    )
    assert [orbit[name][-1] for name in ("late", "early", "instant", "never")] == [10, 10, 10, 0]
    assert_allclose([orbit["open"][-1], orbit["held"][-1]], [10 * lag, 17.5 * lag], rtol=1e-6)


@pytest.mark.parametrize("settings", METHODS)
def test_a_start_just_past_a_threshold_fires_though_it_moves_back(settings):
    resets = {"count": {"when": "x > 1", "set": {"n": "n + 1"}, "at_start": True}}
    leaving = hard.model({"x": "-1", "n": "0"}, {"x": 1 + 1e-9, "n": 0}, resets=resets)
    orbit = fp.simulate(leaving, 100, **settings)
    assert [(event.t, event.name) for event in orbit.events] == [(0, "count")]


def test_a_reset_that_another_sets_off_shares_its_delay():
    """With w just after a spike, the period T solves 2 T - w (1 - exp(-T)) = 1, and w = w exp(-T) + 1."""
    found = verdict(CHAIN, "cycle")
    decay = math.exp(-1)
    before = decay / (1 - decay)
    multiplier = decay - before * (1 - decay) / (2 - before)
    assert float(found.period) == pytest.approx(1, rel=1e-8)
    assert float(found.lyapunov[1]) == pytest.approx(math.log(abs(multiplier)), rel=1e-6)


@pytest.mark.parametrize("settings", METHODS)
def test_a_sliding_orbit_does_not_jump_with_its_surface(settings):
    """x falls from 24 at the rate 3, and meets the ramp again 6 later."""
    tracker = hard.model({"x": "-3*sign(x - t % 24)"}, {"x": 0})
    orbit = fp.simulate(tracker, 60, t_eval=[23, 25, 29, 31, 50], **settings)
    assert_allclose(orbit["x"], [23, 21, 9, 7, 18], rtol=1e-9)
