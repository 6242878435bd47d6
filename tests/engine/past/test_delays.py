"""Orbits with delays, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scanning import assert_same_bits

import filippov as fp
from filippov.engine.reasons import Reason

FEEDBACK = fp.Model(parameters={"tau": 1}, initial={"x": 1}, equations={"x": "-x(t - tau)"})
RELAY = fp.Model(parameters={"tau": 1}, initial={"x": 1}, equations={"x": "-x - sign(x(t - tau))"})


def feedback(tau, t):
    """By the method of steps. Terms beyond these are below rounding."""
    tau = Fraction(tau)
    terms = range(min(int(t / tau) + 2, 60))
    return float(sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in terms))


def finals(model, axes, t_end, **settings):
    return fp.scan(model, axes, measure="final", t_end=t_end, **settings)


def test_the_textbook_value():
    assert fp.simulate(FEEDBACK, 10)["x"][-1] == approx(10493 / 518400, rel=1e-9)


@pytest.mark.parametrize("rtol", [1e-5, 1e-9, 1e-12])
def test_lags_from_none_to_many_steps_keep_the_tolerance(rtol):
    lags = [0, 1e-300, 1e-15, 1e-9, 1e-5, 1e-3, 0.02, 0.1, 0.3, 1.1, 7]
    found = finals(FEEDBACK, {"tau": lags}, 5, rtol=rtol, max_steps=20_000)
    exact = [feedback(tau, 5) if tau else math.exp(-5) for tau in lags]
    assert found.x_final.values == approx(exact, rel=20 * rtol)


def test_fixed_steps_keep_their_order_across_breaks():
    errors = [
        abs(
            fp.simulate(FEEDBACK, 7, parameters={"tau": 0.93}, method="rk4", dt=dt)["x"][-1]
            - feedback(0.93, 7)
        )
        for dt in (0.1, 0.025)
    ]
    assert 3.6 < math.log(errors[0] / errors[1], 4) < 4.6


def test_random_sums_of_lags_follow_their_own_exponential():
    """x = exp(r t) solves x' = a x + sum of b x(t - tau), if a is chosen for that."""
    model = fp.Model(
        parameters=dict.fromkeys(("r", "b1", "b2", "b3", "s1", "s2", "s3"), 1),
        history={"x": "exp(r*t)"},
        definitions={"a": "r - b1*exp(-r*s1) - b2*exp(-r*s2) - b3*exp(-r*s3)"},
        equations={"x": "a*x + b1*x(t - s1) + b2*x(t - s2) + b3*x(t - s3)"},
    )
    random = np.random.default_rng(26)
    draws = {name: random.uniform(0.05, 0.5, 40) for name in ("r", "b1", "b2", "b3")}
    draws |= {
        name: 10 ** random.uniform(-4, 0.5, 40) * (random.random(40) > 0.1) for name in ("s1", "s2", "s3")
    }
    found = fp.scan(model, samples=pd.DataFrame(draws), measure="final", t_end=6)
    assert found.x_final.values == approx(np.exp(6 * draws["r"]), rel=2e-8)


@pytest.mark.parametrize(
    ("history", "area"),
    [
        ("1 if t > -0.4 else 0", 0.4),
        ("abs(t + 0.3)", 0.29),
        ("exp(-((t + 0.52)/0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("sqrt(-t)", 2 / 3),
        ("sin(200*t)", (math.cos(200) - 1) / 200),
    ],
)
def test_a_rough_history_is_integrated(history, area):
    model = fp.Model(initial={"x": 1}, history={"x": history}, equations={"x": "x(t - 1)"})
    assert fp.simulate(model, 1)["x"][-1] - 1 == approx(area, abs=1e-8)


def test_the_history_is_in_the_orbit_s_own_time():
    model = fp.Model(t_start=3, history={"x": "sin(t)"}, equations={"x": "-x(t - pi/2)"})
    orbit = fp.simulate(model, 30, t_eval=[3, 11.5, 30])
    assert orbit["x"] == approx(np.sin(orbit.t), abs=1e-8)


def test_a_history_that_is_undefined_fails_the_start():
    model = fp.Model(initial={"x": 1}, history={"x": "log(t)"}, equations={"x": "-x(t - 1)"})
    with pytest.warns(RuntimeWarning):
        assert fp.simulate(model, 1).reason == "bad_start"


@pytest.mark.parametrize("tau", [1e-3, 0.4, 3])
def test_a_switch_on_the_past_does_not_slide(tau):
    events = fp.simulate(RELAY, 3 + 20 * tau, parameters={"tau": tau}).events
    assert {event.kind for event in events} == {"on", "off"}
    assert events[-1].t - events[-3].t == approx(2 * tau + 2 * math.log(2 - math.exp(-tau)), rel=1e-8)


def test_with_no_lag_it_does():
    orbit = fp.simulate(RELAY, 5, parameters={"tau": 0})
    assert [(event.kind, event.t) for event in orbit.events] == [("slide_start", approx(math.log(2)))]
    assert orbit.model == RELAY


def test_a_mixed_switch_slides_on_the_slope_of_the_past():
    """The state follows sin(t - 1) while that moves more slowly than 0.8."""
    model = fp.Model(
        history={"y": "sin(t)", "x": "sin(t - 1)"},
        switches={"above": "x > y(t - 1)"},
        equations={"x": "0.8 - 1.6*above", "y": "cos(t)"},
    )
    orbit = fp.simulate(model, 0.9, t_eval=[0.2, 0.9])
    leaves = 1 - math.acos(0.8)
    assert [(event.kind, event.t) for event in orbit.events] == [("slide_end", approx(leaves, rel=1e-7))]
    assert orbit["x"] == approx([math.sin(-0.8), -0.6 + 0.8 * (0.9 - leaves)], rel=1e-8)
    assert orbit["above"][0] == approx((0.8 - math.cos(0.8)) / 1.6, rel=1e-6)


def test_a_slide_on_the_past_ends_once():
    model = fp.Model(
        parameters={"g": 0.25, "k": 0.33, "tau": 2},
        initial={"x": 0.1, "y": 0.7},
        switches={"on": "y(t - tau) > x"},
        equations={"x": "g*(2*on - 1) - 0.2*x", "y": "0.5 - y - x - k*on"},
    )
    for tau in np.linspace(1.5, 2.5, 21):
        events = fp.simulate(model, 20, parameters={"tau": tau}).events
        assert "slide_end" in {event.kind for event in events}
        assert np.diff([event.t for event in events]).min() > 1e-6


def test_a_past_that_slid_on_the_threshold_takes_the_side_of_its_comparison():
    model = fp.Model(
        initial={"x": 1, "strictly": 0, "weakly": 0},
        equations={"x": "-sign(x)", "strictly": "x(t - 2) > 0", "weakly": "x(t - 2.5) >= 0"},
    )
    orbit = fp.simulate(model, 10)
    assert (orbit["strictly"][-1], orbit["weakly"][-1]) == approx((3, 10))


def test_a_switch_on_a_past_that_slid_turns_once_for_each_stay():
    model = fp.Model(
        parameters={"a": 1},
        initial={"x": 0.1},
        switches={"now": "x > 0.3", "then": "x(t - 0.4) > 0.3"},
        equations={"x": "a*sin(t) + 0.6 - 1.2*now - 0.5*x"},
    )
    for a in np.linspace(0.5, 1.3, 9):
        events = fp.simulate(model, 60, parameters={"a": a}).events
        assert sum(event.kind == "slide_end" for event in events) > 5
        assert (np.diff([event.t for event in events if event.name == "then"]) > 0.1).all()


def test_jumps_come_back_in_equations_switches_resets_and_outputs():
    model = fp.Model(
        initial={"x": 0, "area": 0, "copy": 0, "alarms": 0},
        equations={"x": "0", "area": "x(t - 0.25)", "copy": "0", "alarms": "0"},
        outputs={"late": "x(t - 2)"},
        switches={"many": "x(t - 0.5) > 2.5"},
        resets={
            "count": {"every": "1", "set": {"x": "x + 1", "copy": "x(t - 2)"}},
            "alarm": {"when": "x(t - 0.7) > 1.5", "set": {"alarms": "alarms + 1"}},
        },
    )
    cell = fp.classify(model, measure="transient", t_end=5.5)
    assert cell.area_final == approx(1 + 2 + 3 + 4 + 5 * 0.25)
    assert cell.copy_final == 2  # from before the jump at t = 3
    assert (cell.late_final, cell.late_mean) == approx((3, (1 + 2 + 3 * 0.5) / 5.5))
    assert (cell.many_first_time, cell.alarm_first_time, cell.alarm_count) == approx((3.5, 2.7, 1))


def test_a_table_of_the_past():
    model = fp.Model(
        history={"x": "t"},
        initial={"area": 0},
        tables={"tent": {"x": [0, 1, 3], "y": [0, 2, 0]}},
        equations={"x": "1", "area": "tent(x(t - 1.5)) + floor(x(t - 1))"},
    )
    assert fp.simulate(model, 5)["area"][-1] == approx(3 + (-1 + 0 + 1 + 2 + 3))


def test_no_step_passes_over_a_pulse_in_the_past():
    model = fp.Model(
        initial={"u": -40, "area": 0},
        equations={"u": "1 + 50*exp(-u^2)", "area": "exp(-u(t - 300)^2)"},
    )
    orbit = fp.simulate(model, 1000)
    assert orbit["area"][-1] == approx((orbit["u"][-1] + 40 - 1000) / 50, rel=1e-6)


def test_a_chain_that_starts_from_nothing():
    names = [f"x{k}" for k in range(11)]
    equations = {name: f"{names[k - 1]}(t - 1)" if k else "1" for k, name in enumerate(names)}
    model = fp.Model(initial=dict.fromkeys(names, 0), equations=equations)
    assert fp.simulate(model, 14)["x10"][-1] == approx(4**11 / math.factorial(11), rel=1e-7)


def test_a_cell_s_bits_do_not_depend_on_its_neighbours():
    model = fp.Model(
        parameters={"tau": 1},
        initial={"x": 0.5, "y": 0.1},
        switches={"above": "x > y(t - tau)"},
        equations={"x": "1.5 - 3*above", "y": "3*sin(2*t) - y(t - tau/2) + x"},
    )
    lags = 10 ** np.random.default_rng(1).uniform(-3, 0.3, 24)
    whole = fp.scan(model, {"tau": np.sort(lags)}, measure="transient", t_end=20, threads=1)
    assert (whole.above_count > 2).all()
    part = fp.scan(model, {"tau": np.sort(lags)[::5]}, measure="transient", t_end=20, threads=2)
    assert_same_bits(part, whole.isel(tau=slice(None, None, 5)))


def test_a_past_that_outgrows_its_room_is_marked():
    model = fp.Model(
        parameters={"k": 1}, history={"x": "sin(t)"}, equations={"x": "k*(-x(t - pi) - x) + cos(t)"}
    )
    found = finals(model, {"k": [300, 1e6]}, 5)
    assert found.reason.values.tolist() == [Reason.none, Reason.past_too_long]
    assert found.x_final[0] == approx(math.sin(5), rel=1e-7)


def test_the_stiff_method_is_refused():
    with pytest.raises(fp.InputError, match="cannot go with delays"):
        fp.simulate(FEEDBACK, 1, method="stiff")
    with pytest.raises(fp.InputError, match="cannot go with delays"):
        fp.scan(FEEDBACK, {"tau": [1, 2]}, method="stiff")


def test_a_look_into_the_future_is_refused():
    with pytest.raises(fp.InputError, match=r'parameters: "x\(t - tau\)" looks into the future'):
        fp.simulate(FEEDBACK, 1, parameters={"tau": -1})
    with pytest.raises(fp.InputError, match=r"axes: .* its lag is -0.5"):
        fp.scan(FEEDBACK, {"x": [1, 2], "tau": [-0.5, 0, 1]})


@pytest.mark.parametrize("measure", ["final", "transient"])
def test_a_sweep_carries_the_past(measure):
    model = fp.Model(parameters={"idle": 0}, initial={"x": 1}, equations={"x": "-x(t - 1.25)"})
    found = fp.scan(model, {"idle": [0, 1, 2]}, measure=measure, t_end=2, sweep="idle").x_final.values
    ends = [*found[:, 0], *found[::-1, 1]]
    assert ends == approx([feedback(1.25, 2 * k) for k in range(1, 7)], rel=1e-7)
