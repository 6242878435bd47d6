"""The conditions for cycles that few cells meet."""

import math

import numpy as np
import pytest
from known_cases import case, plane_model, verdict
from small_models import HOPF, model_of

import filippov as fp
from filippov.analysis.variables import Attractor

CENTRE = {"x": "-y", "y": "x"}


def test_a_neutral_cycle_whose_tangents_can_get_no_finer():
    assert verdict(model_of(CENTRE, initial={"x": 1, "y": 0}), "cycle", rtol=1e-15).x_max == pytest.approx(1)


def test_a_cycle_that_repels_very_weakly_is_not_accepted():
    growth = "a*(x^2 + y^2 - 1)"
    model = model_of(
        {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, initial={"x": 1, "y": 0}, parameters={"a": 0}
    )
    found = fp.scan(model, {"a": np.geomspace(2e-8, 1e-5, 6)}, rtol=1e-4, max_steps=5000, progress=False)
    assert not (found.attractor == Attractor.cycle).any()


def test_a_cycle_that_grazes_its_only_surface():
    model = model_of(HOPF | {"w": "(x > 1 - 1e-9) - w"}, initial={"x": 0.5, "y": 0, "w": 0})
    assert verdict(model, "cycle").period == pytest.approx(2 * math.pi)


def test_a_cycle_on_an_unstable_two_fold():
    equations = HOPF | {"p": "v", "v": "-sign(p) + 0.1*v + 0.1*x"}
    verdict(model_of(equations, initial={"x": 1, "y": 0, "p": 0, "v": 0}), "undecided", reason="unstable")


def test_a_failure_in_the_lap_after_sliding():
    belt = {"x": "v", "v": "-x - 0.3*sign(v - 0.5)*(1 + 1/(1 + 3*abs(v - 0.5)))"}
    resets = {"fails": {"when": "x < -0.1", "set": {"x": "sqrt(x)"}}}
    verdict(model_of(belt, resets=resets, initial={"x": 0.3, "v": 0.5}), "failed", reason="not_finite")


def test_an_absent_state_that_feeds_another_through_a_root():
    model = model_of({"x": "sin(t) - x", "u": "-u", "w": "sqrt(u) - w"}, positive=["u", "w"])
    found = verdict(model, "cycle")
    assert (found.x_max, found.w_max) == pytest.approx((math.sqrt(0.5), 0))


def test_a_slow_decline_is_not_taken_past_an_equilibrium():
    """The species settles at `low`. Below half of that it would die out."""
    equations = {"x": "sin(t) - x", "w": "-k*w*(w - low)*(w - low/2)/(w + low)"}
    model = model_of(equations, parameters={"k": 1, "low": 0})
    axes = {"k": np.geomspace(0.01, 100, 8), "low": np.geomspace(1e-4, 0.3, 8)}
    found = fp.scan(model, axes, max_steps=20_000, progress=False)
    assert (found.attractor == Attractor.cycle).sum() > 32
    assert float(abs(found.w_mean / found.low - 1).max()) < 1e-5


def test_a_species_that_dies_ever_more_slowly_under_forcing():
    model = model_of({"x": "sin(t) - x", "w": "-w*(a + b*w/(w + c))"}, parameters={"a": 1, "b": 0, "c": 1})
    axes = {"a": np.geomspace(1e-3, 0.3, 8), "b": np.linspace(-0.1, 0.3, 9), "c": np.geomspace(1e-6, 1, 8)}
    found = fp.scan(model, axes, max_steps=3000, progress=False)
    is_extinct = found.w_max == 0
    assert is_extinct.sum() > 400 and not (is_extinct & (found.a + found.b / (1 + found.c) < 0)).any()
    assert float(abs(found.lyapunov[..., 0] / found.a + 1).max()) < 1e-3


@pytest.mark.parametrize(("a", "b", "kind"), [(2, 3, "cycle"), (23.33, 3.034, "quasiperiodic")])
def test_three_waves_of_any_frequencies(a, b, kind):
    model = model_of({"x": "sin(t) + sin(a*t) + sin(b*t) - x"}, parameters={"a": 0, "b": 0})
    assert verdict(model, kind, {"a": a, "b": b}).lyapunov[0] == pytest.approx(-1, rel=1e-4)


def test_an_output_keeps_the_forcing_that_the_states_never_feel():
    model = model_of(HOPF | {"w": "(sin(2*t) if x > 2 else 0) + x - w"}, outputs={"wave": "sin(2*t)"})
    found = verdict(model, "cycle")
    assert (found.period, found.wave_max) == pytest.approx((2 * math.pi, 1))


def test_resets_at_phase_zero_of_which_one_fires_at_the_start():
    resets = {
        "first": {"every": 1, "offset": 0, "set": {"x": "x + 1"}},
        "later": {"every": 1, "set": {"y": "y + 1"}},
        "brought_on": {"when": "x > 1.2", "set": {"x": "x/2"}},
    }
    found = verdict(model_of({"x": "-x", "y": "-y"}, resets=resets), "cycle")
    assert found.y_final == pytest.approx(1 / (1 - math.exp(-1)))


def test_a_dated_reset_that_fires_at_the_start_though_its_level_stands_still():
    pulse = {"when": "cos(t) > 0.5", "set": {"x": "x + 1"}, "at_start": True}
    found = verdict(model_of({"x": "-x"}, resets={"pulse": pulse}), "cycle")
    assert found.x_max == pytest.approx(1 / (1 - math.exp(-2 * math.pi)))


@pytest.mark.filterwarnings("ignore:the orbit starts past")
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("table", {}),
        ("lif_timer", {"initial": {"u": -1.356}}),
        ("junction", {"parameters": {"bc": 5.015, "i": 1.379}, "rtol": 1e-6}),
    ],
)
def test_a_budget_that_ends_at_any_step_is_undecided_or_the_same(name, cell):
    whole = fp.classify(case(name), **cell)
    for steps in range(5, 160):
        found = fp.classify(case(name), max_steps=steps, **cell)
        if found.attractor < Attractor.undecided:
            assert found.period == pytest.approx(float(whole.period), rel=1e-6, nan_ok=True)


def test_a_block_that_lifts_off_at_one_phase_from_two_places():
    model = model_of({"x": "0.9 + 0.9*sin(t) - sign((x - 1)*(x - 2)*(x - 3))"})
    assert verdict(model, "sliding_cycle").x_min == pytest.approx(3)


def test_a_block_whose_slips_only_just_fade_out():
    found = fp.classify(plane_model("dry_friction"), {"om": 0.2802, "fr": 1.0}, rtol=1e-4, max_steps=30_000)
    assert not found.v_max > 1e-3  # friction is as great as the force


def test_a_slow_approach_with_a_conserved_quantity_takes_no_strides():
    model = model_of({"x": "v", "v": "-x - 0.01*sign(v) + (t > 18.02) - 1.01*x^3"})
    found = verdict(model, "pseudo_equilibrium")
    assert abs(1 - found.x_mean - 1.01 * found.x_mean**3) <= 0.01


def test_slips_near_the_limit_of_friction_fade_out_only_below_it():
    axes = {"om": np.linspace(0.1, 1, 12), "fr": np.linspace(0.9, 1.1, 9)}
    found = fp.scan(plane_model("dry_friction"), axes, max_steps=20_000, progress=False)
    assert (found.attractor[:, :4] == Attractor.sliding_cycle).all()
    assert (found.attractor[:, 5:] == Attractor.pseudo_equilibrium).all()


def test_forcing_that_one_lap_feels_only_at_some_phases():
    threshold = "1 + sqrt(0.5) - gap + sin(k*t + 1)"
    model = model_of({"x": f"sin(t) - x + (0.01 if x > {threshold} else 0)"}, parameters={"gap": 0, "k": 1})
    found = fp.scan(model, {"gap": np.geomspace(1e-4, 0.5, 32), "k": [0.5, 1.5, 2 / 3, 0.3]}, progress=False)
    t = np.linspace(0, 20 * math.pi, 200_001)
    free = (np.sin(t) - np.cos(t)) / 2
    for k, periods in zip(found.k.values, [2, 2, 3, 10], strict=True):
        least_gap = (1 + math.sqrt(0.5) + np.sin(k * t + 1) - free).min()
        expected = 2 * math.pi * np.where(found.gap > least_gap, periods, 1)
        assert found.period.sel(k=k).values == pytest.approx(expected)


def test_a_fast_state_that_carries_a_start_back_across_its_section():
    growth = "a*(1 - x^2 - y^2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x", "z": "k*(x^3 + y^2 - z)"}
    axes = {"a": np.geomspace(1e-3, 1, 16), "k": np.geomspace(1e3, 1e9, 16)}
    found = fp.scan(model_of(equations, parameters={"a": 1, "k": 1}), axes, max_steps=30_000, progress=False)
    assert found.period.count() > 200 and float(abs(found.period - 2 * math.pi).max()) < 1e-5


@pytest.mark.parametrize("rtol", [1e-9, 1e-15])
def test_a_ball_that_settles_or_flies_for_long(rtol):
    axes = {"G": np.linspace(1, 6, 8), "e": np.linspace(0.3, 0.9, 4)}
    found = fp.scan(case("table"), axes, max_steps=30_000, rtol=rtol, progress=False)
    assert found.period.count() > 8 and float(abs(np.sin(found.period / 2)).max()) < 1e-6


def test_a_rocking_block_repeats_with_its_quake():
    found = verdict(case("rocking_quake"), "sliding_cycle", {"al": 0.2656, "e": 0.706})
    assert math.sin(3 * found.period) == pytest.approx(0, abs=1e-9)


def test_lift_offs_at_one_instant_are_no_lap():
    found = fp.classify(case("rocking_quake"), {"al": 0, "A": 0.2558, "e": 0}, {"w": -1.379}, rtol=1e-4)
    assert not found.period < 1


def test_fixed_steps_are_not_refined_after_a_shot_that_fails():
    axes = {"c": np.linspace(2, 6, 32)}
    fixed = fp.scan(plane_model("rossler"), axes, method="rk4", dt=0.1, max_steps=30_000, progress=False)
    adaptive = fp.classify(plane_model("rossler"), {"c": 2})
    assert float(fixed.period[0]) == pytest.approx(float(adaptive.period), rel=0.01)


def test_smooth_forcing_that_acts_on_a_short_arc_is_not_idle():
    equations = {"x": "sin(t) - x", "u": "exp(-((x - 0.3)/width)^2)*sin(t/2 + 1) + x - u"}
    model = model_of(equations, parameters={"width": 1})
    found = fp.scan(model, {"width": np.geomspace(0.01, 0.3, 64)}, progress=False)
    assert found.period.values == pytest.approx(4 * math.pi)


def test_a_neutral_lap_beyond_a_supposed_edge_must_close():
    """The force is over three times the friction, so the block cannot stay stuck."""
    assert verdict(plane_model("dry_friction"), "sliding_cycle").period == pytest.approx(4 * math.pi)
