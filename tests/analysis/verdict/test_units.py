"""A verdict is the same in any units of time and of each state."""

import re
import tomllib

import numpy as np
import pytest
from known_cases import PLANES, case, verdict
from numpy.testing import assert_allclose, assert_array_equal

import filippov as fp
from filippov.analysis.variables import Attractor
from filippov.engine.model import builtin_models
from filippov.scans.files import load_scan

LARGEST_POWER = 40  # of two: 1.1e12


def in_any_units(model):
    """The model with each state x in a unit `of_x` times smaller, and likewise time."""
    content = tomllib.loads(model.text)
    names = re.compile(rf"\b({'|'.join([*model.states, 't'])})\b")

    def plain(formula):
        return names.sub(r"(\1/of_\1)", str(formula))

    def scaled(table, per=""):
        return {name: f"of_{name}*({plain(formula)}){per}" for name, formula in table.items()}

    content["parameters"] |= {f"of_{name}": 1 for name in (*model.states, "t")}
    content["equations"], content["initial"] = (
        scaled(content["equations"], "/of_t"),
        scaled(content["initial"]),
    )
    for table in ("definitions", "outputs"):
        content[table] = {name: plain(formula) for name, formula in content.get(table, {}).items()}
    for name, switch in content.get("switches", {}).items():
        content["switches"][name] = (
            plain(switch) if isinstance(switch, str) else switch | {"on": plain(switch["on"])}
        )
    for reset in content.get("resets", {}).values():
        reset |= {"when": plain(reset["when"]), "set": scaled(reset["set"])}
    return fp.Model(**content)


def model_and_axes(name):
    if name in builtin_models():
        model = fp.load_model(name)
        first, second = [key for key, value in model.parameters.items() if value][:2]
        return model, {key: model.parameters[key] * np.array([0.6, 1, 1.3]) for key in (first, second)}
    plan = load_scan(PLANES / f"{name}-scan.toml")
    return plan.model, {axis.name: axis.values[[3, (len(axis) - 1) // 2, -4]] for axis in plan.axes}


@pytest.mark.parametrize(
    "name", [*builtin_models(), *sorted(path.name[:-10] for path in PLANES.glob("*-scan.toml"))]
)
def test_units_change_no_verdict(name):
    model, axes = model_and_axes(name)
    model, rng = in_any_units(model), np.random.default_rng(list(name.encode()))
    names, usual = (*model.states, "t"), fp.scan(model, axes, threads=1)
    assert (usual.attractor < Attractor.undecided).mean() > 0.8
    opposed = LARGEST_POWER * (-1) ** np.arange(len(names))
    for powers in (opposed, -opposed, rng.integers(-LARGEST_POWER, LARGEST_POWER, len(names))):
        units = dict(zip(names, 2.0**powers, strict=True))
        found = fp.scan(model, axes, {f"of_{key}": unit for key, unit in units.items()}, threads=1)
        assert_array_equal(found.attractor, usual.attractor, str(units))
        assert_allclose(found.period / units["t"], usual.period, 1e-6)
        exact = (usual.attractor <= Attractor.sliding_cycle).values
        assert_allclose(found.lyapunov.values[exact] * units["t"], usual.lyapunov.values[exact], 1e-4, 1e-6)
        doubt = found.lyapunov_error * units["t"] + usual.lyapunov_error
        assert not (abs(found.lyapunov * units["t"] - usual.lyapunov)[..., 0] > doubt + 1e-6).any()
        for state in model.states:
            size = np.nanmax(abs(usual[f"{state}_max"].values), initial=0)
            for variable in (f"{state}_mean", f"{state}_max"):
                assert_allclose(
                    found[variable].values[exact] / units[state],
                    usual[variable].values[exact],
                    1e-6,
                    1e-7 * size,
                )


@pytest.mark.parametrize("u", [1e-21, 1, 1e21])
def test_amounts_in_any_unit(u):
    assert fp.simulate(case("moles"), 20, parameters={"u": u})["x"][-1] / u == pytest.approx(
        1.49545732, rel=1e-8
    )


def test_a_long_chaotic_transient_in_any_unit_of_time():
    """It ends on the cycle of the linear oscillator, which never meets the wall."""
    model = case("impact_units")
    found = fp.scan(model, {"k": [1e-4, 1e-2, 1, 10, 60, 100, 1e4]})
    assert (found.attractor == Attractor.cycle).all()
    assert_allclose(found.period / found.k, 2 * np.pi / model.parameters["om"], 1e-9)
    assert_allclose(found.lyapunov * found.k, -0.05, 1e-5)


def test_grams_and_seconds():
    found = verdict(case("seconds"), "equilibrium")
    assert_allclose(
        [found.gas_final, found.stars_final, *found.lyapunov], [1.8e42, 9e42, -1 / 3e17, -1 / 3e16], 1e-9
    )


@pytest.mark.parametrize("size", [1, 1e6, 1e12])
def test_a_start_far_larger_than_the_cycle(size):
    """The Brusselator's period at b = 3, from SciPy's DOP853 at a tolerance of 1e-12."""
    model = fp.Model(
        equations={"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y", "z": "x - 5*z"},
        initial={"x": 1.5, "y": 2, "z": size},
    )
    assert verdict(model, "cycle").period == pytest.approx(7.15691992, rel=1e-6)
