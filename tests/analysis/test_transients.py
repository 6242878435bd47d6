"""`measure = "transient"` and resets that stop. The values are closed forms, or from SciPy."""

import math

import numpy as np
import pytest
from known_cases import case, verdict
from scanning import assert_same_bits, types
from scipy.integrate import quad

import filippov as fp

FALL = {
    "initial": {"y": 1000, "v": 0},
    "equations": {"y": "v", "v": "-10 + 0.01*v^2"},
    "resets": {"ground": {"when": "y < 0", "stop": True}},
}
LANDING = math.acosh(math.exp(10)) / math.sqrt(0.1)
STOCK = {"parameters": {"h": 0.3}, "initial": {"x": 1}, "equations": {"x": "x*(1 - x) - h"}}
GONE = {"gone": {"when": "x < 0", "stop": True}}


def measured(model, t_end, parameters=None, **settings):
    model = fp.Model(**model) if isinstance(model, dict) else model
    cell = fp.decode(fp.classify(model, parameters, measure="transient", t_end=t_end, **settings))
    return {name: data.item() for name, data in cell.items()}


def assert_has(found, rel=1e-7, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=rel, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("settings", [{}, {"method": "stiff"}, {"method": "rk4", "dt": 0.02}])
def test_an_outbreak_under_control(settings):
    found = measured(case("outbreak_peak"), 300, **settings)
    assert_has(found, control_first_time=21.21895424, control_total_time=37.45521155, control_count=1)
    assert_has(found, I_max=0.08700681148, I_max_time=35.59628973)
    assert_has(found, I_mean=found["R_final"] / 0.2 / 300, S_max_time=0)
    assert_has(measured(case("outbreak_peak"), 300, {"f": 0}, **settings), rel=1e-6, I_max=0.2335237)


@pytest.mark.parametrize("seed", range(6))
def test_a_damped_oscillation_has_the_statistics_of_its_closed_form(seed):
    a, w, t_skip, length = np.random.default_rng(seed).uniform([0.02, 1, 0, 8], [0.3, 4, 5, 30])
    model = {
        "parameters": {"a": 0, "w": 1},
        "initial": {"x": 0, "y": 1},
        "equations": {"x": "-a*x + w*y", "y": "-a*y - w*x"},
        "switches": {"up": "x > 0"},
        "outputs": {"r": "x^2 + y^2"},
    }
    found = measured(model, t_skip + length, {"a": a, "w": w}, t_skip=t_skip)

    def x(t):
        return np.exp(-a * t) * np.sin(w * t)

    def mean_of(f):
        return quad(f, t_skip, t_skip + length, limit=500)[0] / length

    turns = (math.atan2(w, a) + math.pi * np.arange(100)) / w
    times = np.array([t_skip, *turns[(turns > t_skip) & (turns < t_skip + length)]])
    mean = mean_of(x)
    assert_has(found, 1e-6, x_max=x(times).max(), x_max_time=times[x(times).argmax()], x_mean=mean)
    assert_has(found, 1e-6, x_min=x(times).min(), x_min_time=times[x(times).argmin()])
    assert_has(found, x_sd=math.sqrt(mean_of(lambda t: (x(t) - mean) ** 2)), r_max=math.exp(-2 * a * t_skip))
    assert_has(found, r_mean=mean_of(lambda t: math.exp(-2 * a * t)), r_min_time=t_skip + length)
    stays = np.clip(np.arange(200).reshape(-1, 2) * math.pi / w, t_skip, t_skip + length)
    stays = stays[stays[:, 1] > stays[:, 0]]
    total = np.ptp(stays, axis=1).sum()
    assert_has(
        found, up_first_time=stays[0, 0], up_count=len(stays), up_total_time=total, up_fraction=total / length
    )


def test_a_plateau_and_equal_peaks_have_their_first_time():
    held = {"initial": {"x": 0}, "switches": {"cap": "x > 1"}, "equations": {"x": "exp(-t/4) - 2*cap"}}
    reached = -4 * math.log(0.75)
    found = measured(held, 20)
    assert_has(found, x_max=1, x_max_time=reached, cap_total_time=20 - reached, cap_count=1)
    assert_has(found, cap_fraction=2 * (0.75 - math.exp(-5)) / 20)
    swing = {"initial": {"x": 0, "v": 1}, "equations": {"x": "v", "v": "-x"}}
    assert_has(measured(swing, 60), x_max_time=math.pi / 2, x_min_time=1.5 * math.pi, v_max_time=0)


def test_an_output_is_resolved_where_the_states_are_not_what_varies():
    outputs = {"wave": "x*sin(x)", "nothing": "x + y - 1", "undefined": "sqrt(5 - x)"}
    model = {"initial": {"x": 0, "y": 1}, "equations": {"x": "1", "y": "-1"}, "outputs": outputs}
    found = measured(model, 200, max_steps=20_000)
    assert_has(
        found, wave_mean=(math.sin(200) - 200 * math.cos(200)) / 200, nothing_max=0, undefined_max=math.nan
    )
    assert_has(found, x_sd=200 / math.sqrt(12))


@pytest.mark.parametrize(
    ("every", "t_skip", "t_end", "first", "count"),
    [
        (24, 0, 100, 24, 4),
        (24, 24, 96, 24, 4),
        (24, 25, 47, math.inf, 0),
        (0.1, 0.3, 0.7, 0.3, 5),
        (0.7, 2.1, 4.9, 2.1, 5),
    ],
)
def test_doses_are_counted_on_the_ends_too(every, t_skip, t_end, first, count):
    dose = {"every": "T", "set": {"A": "A + 1"}}
    model = {"parameters": {"T": 1}, "initial": {"A": 0}, "equations": {"A": "0"}, "resets": {"dose": dose}}
    found = measured(model, t_end, {"T": every}, t_skip=t_skip)
    assert_has(found, dose_first_time=first, dose_count=count, A_max=math.floor(t_end / every + 1e-9))
    assert t_skip <= found["A_min_time"] <= found["A_max_time"] <= t_end


def test_bounces_that_pile_up_are_infinitely_many():
    bounce = {"when": "x < 0", "set": {"v": "-0.5*v"}}
    ball = {"initial": {"x": 0.5, "v": 0}, "equations": {"x": "v", "v": "-1"}, "resets": {"bounce": bounce}}
    assert_has(measured(ball, 2.4), bounce_count=2, bounce_first_time=1, v_max=0.5, v_max_time=1, v_min=-1)
    assert_has(measured(ball, 9), bounce_count=math.inf)


def test_a_window_of_no_length_is_its_point():
    model = {"initial": {"x": 1}, "equations": {"x": "-x"}, "switches": {"high": "x > 0.1"}}
    for t in (0, 1):
        found = measured(model, t, t_skip=t)
        assert_has(found, x_mean=math.exp(-t), x_sd=0, x_max_time=t, high_first_time=t, high_fraction=1)


def test_a_stop_ends_every_kind_of_run_at_the_same_time():
    model = fp.Model(**FALL)
    found = measured(model, 100)
    assert found["status"] == "stopped"
    assert_has(found, t_final=LANDING, y_min=0, ground_count=1, v_mean=-1000 / LANDING)
    assert_has(measured(model, 100, t_skip=50), t_final=LANDING, y_mean=math.nan, ground_count=0)
    assert_has(measured(model, 10), t_final=math.inf)
    assert fp.classify(model, measure="final", t_end=100).t_final == pytest.approx(33.81470044)
    assert verdict(model, "stopped").t_final == pytest.approx(LANDING, rel=1e-8)
    assert "stop = true" in fp.explain(model)
    orbit = fp.simulate(model, 100)
    assert (orbit.status, orbit.t[-1]) == ("stopped", pytest.approx(LANDING))
    assert (np.diff(orbit.t) > 0).all()


def test_the_time_to_collapse_grows_towards_a_fold():
    h = np.array([0.2, 0.2499, 0.2501, 0.3, 1])
    ds = fp.scan(fp.Model(**STOCK, resets=GONE), {"h": h})
    root = np.sqrt(h[2:] - 0.25)
    assert types(ds).tolist() == ["equilibrium"] * 2 + ["stopped"] * 3
    np.testing.assert_allclose(ds.t_final, [np.inf, np.inf, *(2 * np.arctan(0.5 / root) / root)], rtol=1e-6)
    assert (fp.verify(ds).outcome == "agrees").all()


def test_a_stop_on_the_way_comes_before_the_attractor():
    gone = {"gone": {"when": "x < 1e-6", "stop": True}}
    for rate in ("-x", "-x*(1 + 0.5*sin(2*pi*t))"):
        found = verdict(fp.Model(initial={"x": 1}, equations={"x": rate}, resets=gone), "stopped")
        assert found.t_final == pytest.approx(6 * math.log(10), abs=0.2)
    enough = {"enough": {"when": "total > 500", "stop": True}}
    model = fp.Model(initial={"x": 2, "total": 0}, equations={"x": "1 - x", "total": "x"}, resets=enough)
    assert verdict(model, "stopped").t_final == pytest.approx(499)
    late = {"late": {"when": "t > 1000", "stop": True}}
    assert (
        verdict(fp.Model(initial={"x": 2}, equations={"x": "1 - x"}, resets=late), "stopped").t_final == 1000
    )


def test_a_stop_is_not_lost_under_a_slow_tail():
    gone = {"gone": {"when": "x < 1e-7", "stop": True}}
    model = fp.Model(initial={"x": 1}, equations={"x": "1/(1 + t) - x"}, resets=gone)
    found = fp.decode(fp.classify(model))
    assert found.attractor == "undecided" or found.t_final == pytest.approx(1e7, rel=1e-4)


def test_a_cell_does_not_depend_on_its_neighbours_and_passes_verify():
    model = case("outbreak_peak")
    settings = {"measure": "transient", "t_end": 300, "t_skip": 10}
    axes = {"f": np.linspace(0, 0.9, 9), "Ic": np.linspace(0.01, 0.3, 7)}
    whole = fp.scan(model, axes, threads=2, **settings)
    assert_same_bits(
        whole.isel(f=[6], Ic=[1]), fp.scan(model, {"f": axes["f"][6:7], "Ic": axes["Ic"][1:2]}, **settings)
    )
    assert np.isinf(whole.control_first_time[:, -1]).all()
    assert (fp.verify(whole, 5).outcome == "agrees").all()
    for name in ("I_max_time", "S_sd", "control_total_time"):
        assert (fp.verify(whole.assign({name: 1.2 * whole[name] + 0.01}), 3).outcome == "differs").any()


def test_a_models_own_name_hides_a_new_variable():
    model = fp.Model(parameters={"x_sd": 2}, initial={"x": 1}, equations={"x": "-x_sd*x"})
    with pytest.warns(UserWarning, match="hides the result variable x_sd"):
        ds = fp.scan(model, {"x_sd": [1, 2]}, measure="transient", t_end=1)
    np.testing.assert_allclose(ds.x_min, np.exp([-1, -2]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measure": "transient"}, "needs t_end"),
        ({"measure": "transient", "t_end": 1, "t_skip": 2}, "is after t_end"),
        ({"t_skip": 1}, "t_skip goes with"),
        ({"measure": "transient", "t_end": 1, "starts": 4}, "starts compares attractors"),
        ({"measure": "transient", "t_end": 1, "section": "x > 0"}, "section goes with a verdict"),
    ],
)
def test_settings_that_do_not_go_together(settings, message):
    with pytest.raises(fp.InputError, match=message):
        fp.classify(fp.Model(**STOCK), **settings)


def test_a_stop_is_part_of_the_model():
    jump = {"when": "x < 0", "set": {"x": "1"}}
    assert fp.Model(**STOCK, resets={"r": jump}) != fp.Model(**STOCK, resets={"r": jump | {"stop": True}})
    with pytest.raises(fp.InputError, match="ends the orbit once"):
        fp.Model(**STOCK, resets={"r": {"every": "1", "stop": True}})
