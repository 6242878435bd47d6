"""The reference solver with delays, against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from small_models import model_of

import filippov as fp
from filippov.analysis.reference.attractor import answers, final_state
from filippov.analysis.reference.delays.orbit import orbit_of
from filippov.analysis.reference.delays.roots import leading_roots
from filippov.analysis.reference.equations import Equations
from filippov.analysis.reference.orbit import Unjudged
from filippov.analysis.reference.transient import transient


def orbit(model, tolerance=1e-10):
    made = orbit_of(Equations(model, dict(model.parameters)), {})
    made.tolerance = tolerance
    made.most_work = 50_000
    return made


def final(t_end, equations, **keys):
    return final_state(orbit(model_of(equations, **keys)), t_end).values


def verdict(equations, **keys):
    return next(answers(orbit(model_of(equations, **keys)), 0.0))


def holds(answer, exponents):
    """Whether the answer's bounds are finite, and hold these leading exponents."""
    bounds = [answer.exponent, *answer.further][: len(exponents)]
    return all(-math.inf < low <= rate <= high for rate, (low, high) in zip(exponents, bounds, strict=True))


def test_the_method_of_steps_gives_the_polynomials():
    assert final(10, {"x": "-x(t - 1)"})["x_final"] == pytest.approx(10493 / 518400, rel=1e-11)


@pytest.mark.parametrize("lag", [0.3, 1e-2, 1e-4, 1e-9, 0])
def test_a_short_lag_keeps_the_accuracy_and_needs_no_short_steps(lag):
    rate = lambertw(-lag).real / lag if lag else -1.0
    keys = {"parameters": {"tau": lag, "rate": rate}, "history": {"x": "exp(rate*t)"}}
    followed = orbit(model_of({"x": "-x(t - tau)"}, **keys))
    assert followed.advance(followed.start, 10.0).y[0] == pytest.approx(math.exp(10 * rate), rel=1e-8)
    assert followed.work < 2000


def test_a_history_may_jump_and_may_miss_the_initial_value():
    """It is 3 until -0.3 and then 0, so x = 1 + 3t until 0.7. Then comes the integral of that."""
    found = final(2, {"x": "x(t - 1)"}, history={"x": "3*(t < -0.3)"})
    assert found["x_final"] == pytest.approx(3.1 + 0.7 * 2.05 + 0.3 * 3.1, rel=1e-10)


def test_a_switch_sees_every_wave_of_a_history():
    found = final(1, {"x": "x(t - 1) > 0.5"}, history={"x": "sin(20*pi*t)"})
    assert found["x_final"] == pytest.approx(1 + 1 / 3, rel=1e-9)


def test_a_mixed_switch_slides_on_the_slope_of_the_past():
    model = model_of(
        {"x": "2 - 4*ahead", "y": "cos(t)"},
        initial={"x": 0, "y": 0},
        history={"y": "sin(t)"},
        switches={"ahead": "x > y(t - 1)"},
    )
    found = transient(orbit(model), 2.0, 7.0).values
    assert found["x_final"] == pytest.approx(math.sin(6), abs=1e-9)
    assert found["ahead_fraction"] == pytest.approx(0.5 - (math.sin(6) - math.sin(1)) / 20, rel=1e-8)
    assert found["ahead_count"] == 1


def test_a_jump_in_the_past_ends_a_slide():
    """x rests on the past of y, which jumps by 1 at t = 2. So x runs at full speed from 3 to 4."""
    keys = {"switches": {"ahead": "x > y(t - 1)"}, "resets": {"up": {"every": 2, "set": {"y": "y + 1"}}}}
    for t_end, x in ((2.9, 1), (3.5, 1.5), (4.7, 2)):
        assert final(t_end, {"x": "1 - 2*ahead", "y": "0"}, **keys)["x_final"] == pytest.approx(x)


@pytest.mark.parametrize(("comparison", "since"), [(">", 5), (">=", 3)])
def test_a_level_that_stays_at_zero_takes_the_side_of_its_comparison(comparison, since):
    """x slides on its threshold from t = 2 to t = 4, and then rises."""
    late = f"exp(x(t - 1)) {comparison} exp(1)"
    model = model_of(
        {"x": "t/2 - 2*(x > 1)", "n": "0"},
        initial={"x": 0, "n": 0},
        switches={"late": late},
        resets={"count": {"when": late, "set": {"n": "n + 1"}}},
    )
    found = transient(orbit(model), 0.0, 8.0).values
    assert found["late_first_time"] == found["count_first_time"] == pytest.approx(since, abs=1e-6)
    assert found["late_count"] == found["n_final"] == 1


@pytest.mark.parametrize("lag", [1, 0.1, 1 / 3])
def test_a_reset_on_a_returning_jump_reads_what_came_before(lag):
    """Which makes Fibonacci's numbers."""
    resets = {"add": {"every": "tau", "set": {"x": "x + x(t - tau)"}}}
    assert final(10.5 * lag, {"x": "0"}, parameters={"tau": lag}, resets=resets)["x_final"] == 144


def test_a_reset_fires_when_its_condition_jumps_to_true():
    resets = {
        "up": {"when": "t > 1", "set": {"x": "5"}},
        "seen": {"when": "x(t - 0.5) > 3", "set": {"stamp": "t", "old": "x(t - 0.5)"}},
    }
    found = final(3, {"x": "0.1", "stamp": "0", "old": "0"}, resets=resets)
    assert (found["stamp_final"], found["old_final"]) == pytest.approx((1.5, 1.1))


@pytest.mark.parametrize("lag", [1e-3, 0.2, 1, 1.5])
def test_the_roots_of_a_rest_are_the_branches_of_lamberts_function(lag):
    answer = verdict({"x": f"x*(1 - x(t - {lag}))"}, initial={"x": 0.5})
    roots = sorted((lambertw(-lag, k).real / lag for k in range(-3, 3)), reverse=True)
    assert answer.kind == "equilibrium" and answer.values["x_max"] == pytest.approx(1, rel=1e-10)
    assert holds(answer, roots[:4])


def test_a_double_root_counts_twice():
    roots = leading_roots(np.eye(2), {0.0: np.zeros((2, 2)), 1.0: -np.eye(2)})
    assert roots.real[:6] == pytest.approx([lambertw(-1).real] * 4 + [lambertw(-1, 1).real] * 2)


def test_a_rest_on_a_mixed_surface_has_the_roots_of_the_sliding_motion():
    """There x = y(t - 1), so y' = 1 - y - y(t - 1)/2."""
    answer = verdict({"x": "1 - 2*(x > y(t - 1))", "y": "1 - y - x/2"})
    assert answer.kind == "pseudo_equilibrium" and answer.values["x_max"] == pytest.approx(2 / 3)
    assert holds(answer, [lambertw(-math.e / 2, k).real - 1 for k in (0, 0, 1)])


def test_a_chain_of_roots_with_no_first_is_not_claimed():
    """On the surface y' = -y - 0.3*y(t - 0.6) - 0.04*y'(t - 0.6). Roots rise towards ln(0.04)/0.6."""
    equations = {"x": "2*on - 1", "y": "0.2 - y - 0.3*x - 0.08*on"}
    answer = verdict(equations, switches={"on": "y(t - 0.6) > x"})
    root = brentq(lambda z: z + 1 + (0.3 + 0.04 * z) * math.exp(-0.6 * z), -3, -1)
    assert holds(answer, [root]) and not answer.further


@pytest.mark.parametrize(("death", "start", "kind"), [(2, 1, "equilibrium"), (0.5, 0, "unstable")])
def test_a_predator_that_breeds_late_dies_out_or_could_invade(death, start, kind):
    equations = {"x": "3*x*(1 - x) - x*y", "y": f"x(t - 1)*y(t - 1) - {death}*y"}
    answer = verdict(equations, initial={"x": 0.5, "y": start}, positive=["x", "y"])
    assert answer.kind == kind
    if kind == "equilibrium":
        assert answer.values["y_extinct"] == 1 and holds(answer, [lambertw(math.e**2).real - 2])


def test_hutchinsons_cycle():
    answer = verdict({"x": "x*(1 - x(t - 2))"}, initial={"x": 0.5})
    assert answer.kind == "cycle"
    assert answer.values["period"] == pytest.approx(8.805487303, rel=1e-9)
    assert answer.values["x_max"] == pytest.approx(2.901815, rel=2e-6)


@pytest.mark.parametrize("lag", [0.02, 1])
def test_a_switch_that_reads_only_the_past_does_not_slide(lag):
    answer = verdict({"x": f"-x - sign(x(t - {lag}))"})
    assert answer.kind == "cycle"
    assert answer.values["period"] == pytest.approx(2 * lag + 2 * math.log(2 - math.exp(-lag)), rel=1e-8)


def test_at_a_lag_of_zero_it_does():
    answer = verdict({"x": "-x - sign(x(t - tau))"}, parameters={"tau": 0})
    assert (answer.kind, answer.exponent) == ("pseudo_equilibrium", (-math.inf, -math.inf))


def test_a_refuge_that_responds_late():
    text = fp.load_model("predator_threshold").text.replace("y > L", "y(t - 1) > L")
    found = next(answers(orbit(fp.Model.from_text(text, "late")), 0.0)).values
    assert (found["period"], found["refuge_time"]) == pytest.approx((3.706466077, 2.068351665), rel=1e-8)


def test_the_exponents_of_a_forced_linear_cycle_are_its_roots():
    answer = verdict({"x": "cos(2*t) - x(t - 1)"})
    assert answer.values["period"] == pytest.approx(math.pi)
    assert answer.values["x_max"] == pytest.approx(1 / abs(2j + np.exp(-2j)), rel=1e-5)
    assert holds(answer, [lambertw(-1).real] * 2) and np.ptp(answer.exponent) < 0.01


def test_a_drift_off_the_surface_is_no_neutral_direction():
    """On the surface y' = load - y - y(t - 0.6) - 0.2*y'(t - 0.6), whose roots all lie below -2."""
    equations = {"x": "2*on - 1", "y": "1 + 0.1*(t % 2 < 1) - y - x - 0.4*on"}
    answer = verdict(equations, initial={"x": 0.1, "y": 0.7}, switches={"on": "y(t - 0.6) > x"})
    assert answer.kind == "sliding_cycle" and answer.exponent[1] < -1


def test_one_point_that_comes_back_is_no_return():
    """x is back at 0 after each firing, at the same speed. Only its past tells the two kinds of lap apart.

    A lap that began at 0 and ended at 1 is followed by one that starts at -1, and that by one from 0.
    """
    resets = {"fire": {"when": "x > 1", "set": {"x": "-1 if x(t - 1.5) > 0 else 0"}}}
    answer = verdict({"x": "1"}, initial={"x": 0.25}, resets=resets)
    assert answer.values["period"] == pytest.approx(3) and answer.values["fire_count"] == 2


def test_mackey_and_glass_are_chaotic_at_a_lag_of_17():
    model = model_of({"x": "0.2*x(t - 17)/(1 + x(t - 17)^10) - 0.1*x"}, initial={"x": 0.5})
    answer = next(answers(orbit(model, 1e-9), 0.0))
    assert answer.kind == "chaos" and holds(answer, [0.0051]) and answer.exponent[0] > 0.002


def test_two_waves_with_no_common_period_make_a_torus():
    assert verdict({"x": "cos(t) + cos(sqrt(2)*t) - x(t - 1)"}).kind == "quasiperiodic"


def test_a_slow_approach_to_a_cycle_is_no_torus():
    answer = verdict({"x": "cos(2*t) - x(t - 1.54)"})
    assert answer.kind == "cycle" and holds(answer, [lambertw(-1.54).real / 1.54])


def test_a_drift_is_not_judged():
    followed = orbit(model_of({"x": "1 + 0.1*sin(x(t - 1))"}))
    followed.most_work = 3000
    with pytest.raises(Unjudged):
        next(answers(followed, 0.0))
