"""Orbits and verdicts of models with tables, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PPoly
from small_models import model_of

import filippov as fp
from filippov.engine.compiler.generate import generate

KINDS = ("step", "linear", "cubic")


def follower(x, y):
    tables = {"air": {"x": x, "y": y}}
    return model_of({"T": "(air(t) - T)/lag"}, initial={"T": 10}, parameters={"lag": 2}, tables=tables)


@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "dt": 0.013}, {"method": "stiff"}])
def test_a_state_follows_daily_weather(solver):
    days = np.arange(401)
    orbit = fp.simulate(follower(days, 10 + 8 * np.sin(0.37 * days) + days % 7), 400, **solver)
    assert orbit["T"][-1] == pytest.approx(14.273959352, abs=1e-8)
    assert not orbit.events
    assert np.abs(orbit.t - days[:, None]).min(axis=1).max() < 1e-12


def test_a_long_table_has_the_code_of_a_short_one_and_is_judged_by_what_follows_it():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0.1, 1, 100_000).cumsum(), rng.normal(size=100_000)
    assert generate(follower(x, y)) == generate(follower([0, 1], [-2, 3]))
    assert fp.classify(follower(x[:5000], y[:5000])).T_final == pytest.approx(y[4999])
    T = 10
    for width, a, b in zip(np.diff(x).tolist(), y.tolist(), y[1:].tolist(), strict=False):
        behind = 2 * (b - a) / width
        T = b - behind + (T - a + behind) * np.exp(-width / 2)
    orbit = fp.simulate(follower(x, y), x[-1], t_start=x[0], t_eval=[x[-1]])
    assert orbit["T"][-1] == pytest.approx(T, abs=1e-7)


def antiderivative(x, y, kind, period):
    if period:
        x, y = np.r_[x, x[0] + period], np.r_[y, y[0]]
    curve = {
        "step": PPoly([y[:-1]], x),
        "linear": PPoly([np.diff(y) / np.diff(x), y[:-1]], x),
        "cubic": CubicSpline(x, y, bc_type="periodic" if period else "not-a-knot"),
    }[kind]

    def integral(end):
        if period:
            return curve.integrate(x[0], end, extrapolate="periodic")
        inside = np.clip(end, x[0], x[-1])
        return curve.integrate(x[0], inside) + (end - inside) * y[0 if end < x[0] else -1]

    return integral


@pytest.mark.parametrize("argument", ["speed*t", "z"])
@pytest.mark.parametrize("seed", range(12))
def test_integrals_of_random_tables_with_narrow_pieces(argument, seed):
    rng = np.random.default_rng(seed)
    entries, integrals = {}, {}
    for kind in KINDS:
        x = (10 ** rng.uniform(-2 if kind == "cubic" else -9, 0.5, rng.integers(4, 12))).cumsum()
        x, y = x if seed % 3 else np.arange(len(x)), rng.normal(size=len(x))
        for name, period in ((kind, None), (f"{kind}_cycle", 16)):
            entries[name] = {"x": x, "y": y, "interpolation": kind, "period": period}
            integrals[name] = antiderivative(x, y, kind, period)
    equations = {"z": "speed"} | {f"of_{name}": f"{name}({argument})" for name in entries}
    model = model_of(equations, parameters={"speed": 1}, tables=entries)
    speed, start = (-1) ** seed * (rng.uniform(0.1, 3) if seed % 3 else 1), rng.integers(-20, 3)
    orbit = fp.simulate(model, 50, t_start=start, parameters={"speed": speed}, initial={"z": speed * start})
    assert orbit.status == "done"
    for name, integral in integrals.items():
        expected = 1 + (integral(speed * 50) - integral(speed * start)) / speed
        assert orbit[f"of_{name}"][-1] == pytest.approx(expected, rel=1e-8, abs=1e-8)


RATES = {"x": [0, 1, 2, 3], "y": [2, 1, -3, 5], "interpolation": "step"}
OF_STATES = model_of(
    {"x": "go*rate(x)", "a": "0.25 - (a > 0)", "b": "rate(x*(a > 0)) + rate(a > 0)", "dose": "0"},
    parameters={"go": 1},
    initial={"x": "rate(go) - 1", "a": 0, "b": 0, "dose": 0},
    tables={"rate": RATES},
    outputs={"now": "rate(x)"},
    resets={"give": {"every": 0.1, "set": {"dose": "dose + rate(10*t)"}}},
)


def test_an_orbit_slides_on_the_jump_of_a_stepped_table():
    orbit = fp.simulate(OF_STATES, 2.55, t_eval=[0.5, 1.5, 2.55])
    assert orbit["x"] == pytest.approx([1, 2, 2])
    assert orbit["dose"][-1] == 1 - 3 + 23 * 5


@pytest.mark.parametrize(("x", "rate"), list(zip(RATES["x"], RATES["y"], strict=True)))
def test_a_table_has_its_value_at_a_knot_and_on_both_sides_of_a_sliding_switch(x, rate):
    orbit = fp.simulate(OF_STATES, 1, parameters={"go": 0}, initial={"x": x, "a": 0})
    assert set(orbit["now"]) == {rate}
    assert orbit["b"][-1] == pytest.approx(0.25 * (rate + 1) + 0.75 * 4)


@pytest.mark.parametrize("rows", [3, 4])
def test_a_scan_has_the_period_of_its_table_and_can_be_repeated_from_its_result(rows, tmp_path):
    path, data = tmp_path / "pond.toml", tmp_path / "air.csv"
    path.write_text(
        '[tables]\nair = { file = "air.csv", period = 12 }\n[parameters]\nlag = 2\n'
        '[initial]\nT = 0\n[equations]\nT = "(air(t) - T)/lag"'
    )
    for scale in (1, 2):  # the second scan must see the new numbers
        data.write_text("".join(f"{12 // rows * i};{scale * i}\n" for i in range(rows)))
        result = fp.scan(path, {"lag": [0.5, 2, 9]}, out=tmp_path / f"{scale}.h5")
        assert result.period.values == pytest.approx([12] * 3)
        assert result.T_mean.values == pytest.approx([scale * (rows - 1) / 2] * 3)
        assert result.lyapunov.values.ravel() == pytest.approx(-1 / result.lag.values, rel=1e-5)
    data.unlink()
    assert fp.run(tmp_path / "2.h5").T_mean.equals(result.T_mean)


def test_equilibria_of_a_table_of_a_state_attract_at_its_slope():
    model = model_of({"x": "f(x)"}, tables={"f": {"x": [0, 2, 4, 5, 6, 7], "y": [1, -1, 1, 0.5, -1.5, -1]}})
    result = fp.scan(model, {"x": [-50, 2, 2.9, 3.1, 4, 80]})
    assert result.x_final.values == pytest.approx([1] * 3 + [5.25] * 3)
    assert result.lyapunov.values.ravel() == pytest.approx([-1] * 3 + [-2] * 3)


def test_an_orbit_that_turns_between_two_knots_has_found_no_focus():
    model = model_of(
        {"x": "x*(1 - x/K) - f(x)*y", "y": "(f(x) - m)*y"},
        parameters={"K": 4, "m": 0.675},
        initial={"x": 0.5, "y": 0.2},
        positive=["x", "y"],
        tables={"f": {"x": [0, 0.2, 0.5, 1, 2, 4], "y": [0, 0.4, 0.625, 0.77, 0.87, 0.93]}},
    )
    result = fp.scan(model, {"K": np.linspace(3.5, 4, 6), "m": np.linspace(0.65, 0.7, 21)})
    assert (result.period > 0).all()  # the only interior equilibrium repels
