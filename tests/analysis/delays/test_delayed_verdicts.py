"""Verdicts with delays. The values of Hutchinson's and of Mackey and Glass's equations are published ones."""

import math

import numpy as np
import pytest
from known_cases import verdict
from pytest import approx
from scanning import assert_same_bits, counting_cells, stopping_after, succeeds, types
from scipy.special import lambertw

import filippov as fp

INF = math.inf
HUTCHINSON = fp.Model(
    positive=["x"], parameters={"tau": 2}, initial={"x": 0.5}, equations={"x": "x*(1 - x(t - tau))"}
)
MACKEY_GLASS = fp.Model(
    parameters={"tau": 17}, initial={"x": 0.5}, equations={"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}
)
RELAY = fp.Model(
    parameters={"tau": 1},
    initial={"x": 1},
    switches={"high": "x(t - tau) > 0"},
    equations={"x": "1 - 2*high - x"},
)


def real_parts(tau, count=3, gain=1):
    """Of the leading roots of x' = -gain x(t - tau)."""
    return sorted((lambertw(-gain * tau, k).real / tau for k in range(-5, 5)), reverse=True)[:count]


def test_a_rest_has_its_characteristic_roots_and_gives_way_to_a_cycle():
    lags = [0, 1e-7, 0.2, 1, 1.55, 1.6, 2]
    found = fp.scan(HUTCHINSON, {"tau": lags})
    assert [types(found.isel(tau=k)) for k in range(7)] == ["equilibrium"] * 5 + ["cycle"] * 2
    assert found.lyapunov[0].values == approx([-1, -INF, -INF])
    for k in range(1, 5):
        assert found.lyapunov[k].values == approx(real_parts(lags[k]), rel=1e-7)
    assert fp.decode(found).equilibrium_type.values[:5].tolist() == ["node"] * 3 + ["focus"] * 2
    assert found.x_final[:5].values == approx(1, rel=1e-12)
    assert (found.period[-1], found.x_max[-1]) == approx((8.805487303, 2.901815), rel=1e-7)
    assert found.x_mean[-2:].values == approx(1, rel=1e-7)
    # The amplitude's exponent is minus twice the rest's, to first order.
    assert found.lyapunov[5, :2].values == approx([0, -2 * real_parts(1.6)[0]], rel=0.05)


def test_a_lag_that_is_only_rounding_makes_no_false_rest():
    found = fp.scan(HUTCHINSON, {"tau": [1e-300, 1e-17]}, exponents=1)
    assert found.x_final.values == approx(1) and found.lyapunov.values == approx(-1)


def test_more_exponents_than_states():
    cell = verdict(HUTCHINSON, "equilibrium", {"tau": 1}, exponents=7)
    assert cell.lyapunov.values == approx(real_parts(1, 7))
    with pytest.raises(fp.InputError, match="room for 31, and 40 are asked for"):
        fp.classify(HUTCHINSON, exponents=40)


def test_a_deep_trough_is_no_extinction():
    cell = verdict(HUTCHINSON, "cycle", {"tau": 5})
    assert (cell.x_extinct, cell.x_mean) == approx((0, 1), abs=1e-7) and 0 < cell.x_min < 1e-50


def test_a_start_on_something_unstable_is_undecided():
    verdict(HUTCHINSON, "undecided", initial={"x": 1}, reason="unstable")
    verdict(HUTCHINSON, "undecided", initial={"x": 0}, reason="unstable")


def test_a_slow_spiral_is_neither_cycle_nor_torus():
    found = fp.scan(HUTCHINSON, {"tau": math.pi / 2 + np.array([-1e-6, 0])}, max_steps=200_000)
    assert set(fp.decode(found).attractor.values) == {"undecided"}


@pytest.mark.parametrize(("tau", "exponents"), [(17, [0.0051, 0, -0.039]), (30, [0.007, 0.002, 0])])
def test_chaos(tau, exponents):
    cell = verdict(MACKEY_GLASS, "chaos", {"tau": tau})
    assert cell.lyapunov.values == approx(exponents, rel=0.1, abs=4e-4)
    assert 0 < cell.lyapunov_error < 0.11 * exponents[0]


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "4*sin(x(t - 2)) - x - 0.3*x(t - 0.77)"},
        {"x": "x*(1 + 0.5*sin(t) - x(t - 2.5))"},
        {"x": "0.2*y(t - 20)/(1 + y(t - 20)^10) - 0.1*x", "y": "x - y"},
    ],
)
def test_even_steps_give_the_exponents_of_general_ones(equations):
    """A switch that nothing reads keeps a model from the even steps."""
    keys = {"equations": equations, "initial": dict.fromkeys(equations, 0.5)}
    even = verdict(fp.Model(**keys), "chaos")
    general = verdict(fp.Model(**keys, switches={"never": "x > 1000"}), "chaos")
    assert even.lyapunov[0] != general.lyapunov[0]
    assert even.lyapunov.values == approx(general.lyapunov.values, rel=0.1, abs=float(even.lyapunov_error))


def test_chaos_has_the_same_bits_beside_other_cells():
    whole = fp.scan(MACKEY_GLASS, {"tau": np.linspace(17, 30, 12)}, exponents=1, threads=1)
    part = fp.scan(MACKEY_GLASS, {"tau": whole.tau.values[::5]}, exponents=1, threads=2)
    assert_same_bits(part, whole.isel(tau=slice(None, None, 5)))


def test_a_return_is_judged_on_the_whole_past():
    """Any level of the one state is passed several times in a lap, each time at the same point."""
    cell = verdict(MACKEY_GLASS, "cycle", {"tau": 14}, section="x > 0.9", section_points=4)
    times = [
        e.t
        for e in fp.simulate(with_switch(MACKEY_GLASS), 9000, parameters={"tau": 14}).events
        if e.kind == "on"
    ]
    assert abs(times[-1] - 2 * times[-2] + times[-3]) > 1
    assert cell.period == approx(times[-1] - times[-3], rel=1e-6)
    assert cell.x_section.values == approx([0.9, 0.9, np.nan, np.nan], nan_ok=True)


def with_switch(model):
    return fp.Model.from_text(model.text + '\n[switches]\nhigh = "x > 0.9"\n')


def test_the_relay_s_period_and_stays():
    lags = np.array([0, 0.003, 0.5, 6])
    found = fp.scan(RELAY, {"tau": lags})
    assert [types(found.isel(tau=k)) for k in range(4)] == ["pseudo_equilibrium"] + ["cycle"] * 3
    half = (lags + np.log(2 - np.exp(-lags)))[1:]
    assert found.period[1:].values == approx(2 * half, rel=1e-8)
    assert found.high_time[1:].values == approx(half, rel=1e-8)
    assert found.x_max[1:].values == approx(1 - np.exp(-lags[1:]), rel=1e-8)
    assert found.lyapunov[2].values == approx([0, -INF, -INF])


def test_an_undelayed_switch_slides_beside_a_delay():
    model = fp.Model(initial={"x": 0.3, "y": 1}, equations={"x": "y - 2*sign(x)", "y": "0.5 + x - y(t - 1)"})
    cell = verdict(model, "pseudo_equilibrium")
    assert (cell.x_final, cell.y_final) == approx((0, 0.5))
    assert cell.lyapunov.values == approx(real_parts(1))


def test_forcing_and_pulses():
    linear = fp.Model(initial={"x": 1}, equations={"x": "sin(t) - x(t - 1)"})
    cell = verdict(linear, "cycle", section="forcing")
    response = 1 / (1j + np.exp(-1j))
    assert (cell.subharmonic, cell.x_max, cell.x_final) == approx((1, abs(response), response.imag), rel=1e-7)
    assert cell.x_section[0] == approx(response.imag, rel=1e-7)
    assert cell.lyapunov.values == approx(real_parts(1), rel=1e-3)
    culled = fp.Model.from_text(
        HUTCHINSON.text + '\n[resets]\ncull = { every = "1", set = { x = "0.3*x" } }\n'
    )
    cell = verdict(culled, "equilibrium")
    assert (cell.x_extinct, cell.x_final, cell.lyapunov[0]) == approx((1, 0, 1 + math.log(0.3)))


def test_sinusoids_with_no_common_period():
    model = fp.Model(initial={"x": 1}, equations={"x": "sin(t) + sin(sqrt(2)*t) - x(t - 1)"})
    assert verdict(model, "quasiperiodic").lyapunov.values == approx(real_parts(1), rel=0.02)


OSCILLATORS = {
    "smooth": {"equations": {"x": "x*(1 - x(t - 2))"}},
    "switch on the past": {"equations": {"x": "-x - sign(x(t - 1)) + 0.3*x(t - 0.6)"}},
    "reset that comes back": {
        "equations": {"x": "1.5 - x - 0.4*x(t - 1)"},
        "resets": {"fire": {"when": "x > 1", "set": {"x": "0.3*x(t - 0.4) - 0.2"}}},
    },
    "sliding": {"equations": {"x": "x*(1 - x(t - 2)) - 1.2*(x > 1.5)"}},
    "a slide that comes back": {
        "equations": {"x": "x*(1 - x(t - 2)) - 1.2*(x > 1.5) - 0.1*(x(t - 0.7) >= 1.5)"}
    },
    "mixed sliding": {"equations": {"y": "y*(1 - y(t - 2)) + 0.05*x", "x": "0.7*sign(y(t - 1) - x)"}},
}


@pytest.mark.parametrize("kind", OSCILLATORS)
def test_tangent_vectors_find_the_shift_along_a_cycle(kind):
    """A forced state that nothing reads hides the symmetry, so the exponent of 0 must be computed."""
    keys = OSCILLATORS[kind]
    equations = keys["equations"] | {"z": "sin(2.1*t) - 3*z"}
    model = fp.Model(**keys | {"equations": equations, "initial": dict.fromkeys(equations, 0.5)})
    assert verdict(model, "quasiperiodic", exponents=1).lyapunov_error < 1e-3


def test_an_invader_that_dies_and_a_total():
    model = fp.Model(
        positive=["x", "y"],
        parameters={"tau": 2, "d": 2.1},
        initial={"x": 0.5, "y": 0.3, "eaten": 0},
        equations={"x": "x*(1 - x(t - tau) - y)", "y": "y*(2*x - d)", "eaten": "x*y"},
    )
    cell = verdict(model, "cycle")
    assert (cell.y_extinct, cell.y_max, cell.eaten_drift) == (1, 0, 0)
    assert cell.period == approx(8.805487303, rel=1e-8)
    assert cell.lyapunov.values == approx([0, 0, -0.1], rel=1e-3)
    found = fp.scan(model, {"tau": [0, 1, 2]}, parameters={"d": 1})
    assert found.eaten_drift.values == approx(0.25, rel=1e-7) and found.x_mean.values == approx(0.5, rel=1e-7)
    verdict(model, "undecided", {"d": 1}, {"y": 0}, reason="unstable")


def test_growth_without_bound():
    verdict(fp.Model(initial={"x": 1}, equations={"x": "-x(t - 2)"}), "unbounded")


def test_a_sweep_shows_hysteresis():
    """A cycle needs to swing beyond the dead zone, and the rest within it is always stable."""
    model = fp.Model(
        parameters={"zone": 0.1},
        initial={"x": 1},
        equations={"x": "-x - (x(t - 3) > zone) + (x(t - 3) < -zone)"},
    )
    found = fp.decode(fp.scan(model, {"zone": [0.1, 0.3, 0.99, 1.2]}, sweep="zone")).attractor.values
    assert found[:, 0].tolist() == ["cycle", "cycle", "equilibrium", "equilibrium"]
    assert set(found[:, 1]) == {"equilibrium"}


def test_a_sweep_keeps_its_cycle_beside_a_total_that_stops_and_starts():
    """The cells take different reductions, between which the past is carried."""
    model = fp.Model(
        parameters={"price": 0},
        history={"x": "sin(t)"},
        initial={"income": 0},
        equations={"income": "price", "x": "-x - (x(t - 3) > 0.3) + (x(t - 3) < -0.3)"},
    )
    found = fp.scan(model, {"price": [-1, 0, 1]}, sweep="price")
    assert set(fp.decode(found).attractor.values.ravel()) == {"cycle"}
    assert found.income_drift.values[:, 0] == approx([-1, 0, 1])
    assert found.period.values == approx(float(found.period[0, 0]), rel=1e-7)


def test_a_sweep_along_the_lag_leaves_a_rest_that_has_become_unstable():
    found = fp.scan(HUTCHINSON, {"tau": [0, 1, 2]}, sweep="tau")
    assert fp.decode(found).attractor.values.tolist() == [["equilibrium"] * 2] * 2 + [["cycle"] * 2]
    assert found.period[-1].values == approx(8.805487303, rel=1e-8)


def test_a_scan_with_starts_resumes_to_the_same_bits(tmp_path):
    settings = {"starts": 2, "box": {"x": [0.3, 1.5]}, "threads": 1}
    axes = {"tau": np.linspace(0, 15, 40)}
    whole = fp.scan(MACKEY_GLASS, axes, **settings)
    assert (whole.attractor_count == 1).all() and not whole.undecided_share.any()
    with stopping_after(1), pytest.raises(KeyboardInterrupt):
        fp.scan(MACKEY_GLASS, axes, out=tmp_path / "out.h5", **settings)
    with counting_cells() as counts:
        resumed = fp.scan(MACKEY_GLASS, axes, out=tmp_path / "out.h5", **settings | {"threads": 2})
    assert 0 < sum(counts) < 40
    assert_same_bits(resumed, whole)


def test_a_verdict_is_the_same_in_other_units():
    scaled = fp.Model(initial={"x": 0.5e9}, equations={"x": "1e-5*x*(1 - x(t - 2e5)/1e9)"})
    cell = verdict(scaled, "cycle")
    assert (cell.period, cell.x_max) == approx((8.805487303e5, 2.901815e9), rel=1e-7)


def test_the_explanation_gives_the_roots(tmp_path):
    (tmp_path / "model.toml").write_text(HUTCHINSON.text, "utf-8")
    said = succeeds("orbit", str(tmp_path / "model.toml"), "--explain", "--set", "tau=1").out
    assert "characteristic roots: -0.318132+1.33724i" in said


def test_a_pulse_that_the_past_has_forgotten_still_forces_the_cycle():
    """Between pulses every orbit is drawn to one curve, so the past repeats at other phases too."""
    model = fp.Model(
        initial={"x": 0.34},
        equations={"x": "0.8*x*(1 - x(t - 0.75))"},
        resets={"cull": {"every": "3", "offset": "1", "set": {"x": "0.12*x"}}},
    )
    cell = verdict(model, "cycle")
    assert (cell.period, cell.subharmonic) == (3, 1)
    assert cell.lyapunov[0] == approx(-0.102, abs=1e-3)  # as the reference solver has it


def test_forcing_that_has_no_effect_makes_no_torus():
    model = fp.Model(
        parameters={"dose": 0},
        initial={"x": 0.5},
        equations={"x": "x*(1 - x(t - 2))"},
        resets={"cull": {"every": "1", "set": {"x": "(1 - dose)*x"}}},
    )
    assert verdict(model, "cycle").period == approx(8.805487303, rel=1e-8)
    unreached = fp.Model(initial={"x": 0.5}, equations={"x": "x*(1 - x(t - 2)) - (x > 10)*sin(t)"})
    assert verdict(unreached, "cycle").period == approx(8.805487303, rel=1e-8)
    pulsed = fp.Model(
        initial={"x": 0.5, "z": 0},
        equations={"x": "x*(1 - x(t - 2))", "z": "-200*z"},
        resets={"pulse": {"every": "100", "set": {"z": "1"}}},
    )
    assert types(fp.classify(pulsed, max_steps=500_000)) in ("quasiperiodic", "undecided")
