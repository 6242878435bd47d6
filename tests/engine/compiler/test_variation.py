"""No step passes over a smooth pulse, however narrow. Each shape has a known area."""

import math

import hard_models as hard
import numpy as np
import pytest
from known_cases import case, verdict
from scipy.special import gammaln

import filippov as fp

# Each pulse is in a time `s`, and has the area 1, or as good as that, well within 0 < s < 30.
SHAPES = {
    "gauss": "exp(-((s - at)/w)^2)/(w*sqrt(pi))",
    "edges": "(tanh(4*(s - at)/w) - tanh(4*(s - at - w)/w))/(2*w)",
    "erf": "(erf(4*(s - at)/w) + erfc(4*(s - at - w)/w) - 1)/(2*w)",
    "logistic": "(1/(1 + exp((at - s)/w)) - 1/(1 + exp((at + w - s)/w)))/w",
    "sech": "1/(pi*w*cosh((s - at)/w))",
    "rational": "8/(3*pi*w*(1 + ((s - at)/w)^2)^3)",
    "mises": "exp((cos((s - at)/10) - 1)*(10/w)^2)/(w*sqrt(2*pi))",
}


def pulsed(time):
    """A store at rest, which the pulse that `shape` picks fills by 1."""
    pulse = "0"
    for number, formula in enumerate(SHAPES.values()):
        pulse = f"({formula} if shape == {number} else {pulse})"
    equations = {"x": pulse} | ({"clock": "2"} if "clock" in time else {})
    parameters = {"shape": 0, "at": 15, "w": 1e-2}
    return hard.model(equations, dict.fromkeys(equations, 0), parameters=parameters, definitions={"s": time})


@pytest.mark.parametrize("time", ["t", "clock/2"])
@pytest.mark.parametrize("shape", range(len(SHAPES)), ids=list(SHAPES))
def test_a_pulse_has_its_area(shape, time):
    model, rng = pulsed(time), np.random.default_rng(shape)
    for w in (1e-3, 1e-6) if shape < len(SHAPES) - 1 else (1e-2, 3e-3):
        for start in (0, 1):
            p = {"shape": shape, "w": w, "at": rng.uniform(5, 25)}
            orbit = fp.simulate(model, 30, parameters=p, initial={"x": start})
            assert orbit["x"][-1] - start == pytest.approx(1, rel=1e-6), p


@pytest.mark.parametrize("power", [50, 20_000])
def test_a_high_power_of_a_sinusoid(power):
    model = hard.model({"x": "(sin(t)^2)^n"}, {"x": 1}, parameters={"n": 1})
    area = math.sqrt(math.pi) * math.exp(gammaln(power + 0.5) - gammaln(power + 1))
    found = fp.simulate(model, 7 * math.pi, parameters={"n": power})["x"][-1]
    assert found - 1 == pytest.approx(7 * area, rel=1e-6)


def test_one_burst():
    found = fp.simulate(case("burst"), 30, parameters={"w": 0.3})["x"][-1]
    assert found == pytest.approx(1 + math.exp(-0.05 * 15 + (0.05 * 0.3) ** 2 / 4), rel=1e-8)


@pytest.mark.parametrize(("w", "mean"), [(0.01, 2.000000617), (0.03, 2.000005552), (1e-5, 2)])
def test_a_train_of_bursts(w, mean):
    found = verdict(case("burst_train"), "cycle", {"w": w})
    assert (found.period, found.x_mean) == (pytest.approx(20), pytest.approx(mean, rel=2e-8))


def test_no_train_of_bursts_passes_for_forcing_that_never_acts():
    axes = {"w": np.geomspace(1e-6, 0.1, 26), "T": [7, 20, 33], "k": [0.02, 0.05, 0.3]}
    found = fp.scan(case("burst_train"), axes)
    np.testing.assert_allclose(found.period / found["T"], 1)
