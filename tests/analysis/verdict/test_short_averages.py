"""Averages that end early or take lean steps, where that could give a wrong verdict."""

import math
import re

import numpy as np
import pytest
from known_cases import plane_model, verdict
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from small_models import model_of

import filippov as fp

# The Hopf normal form has a cycle of radius 1 and period 2 pi. z follows another frequency.
CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
NEURON = {"v": "-v + I + A*sin(2*pi*t)"}


@pytest.mark.parametrize(
    "model",
    [
        model_of(CIRCLE | {"z": "x + sin(1.618034*t) - z"}),
        model_of(CIRCLE | {"u": "u*(1 - u^2 - v^2) - 1.618034*v", "v": "v*(1 - u^2 - v^2) + 1.618034*u"}),
        model_of(
            NEURON,
            parameters={"I": 1.8, "A": 0.05},
            initial={"v": 0},
            resets={"spike": {"when": "v > 1", "set": {"v": "0"}}},
        ),
    ],
    ids=["forced", "unforced", "with a reset"],
)
def test_a_smooth_torus_is_shown_by_its_weighted_averages(model):
    text = fp.explain(model)
    assert "result: quasiperiodic" in text and "weighted averages" in text
    assert int(re.search(r"no direction grew in ([\d,]+) steps", text)[1].replace(",", "")) < 12_000


@pytest.mark.parametrize("laps", [(13, 8), (89, 55), (144, 89), (151, 100)])
def test_a_rational_rotation_is_no_torus(laps):
    model = model_of(CIRCLE | {"z": "x + sin(w*t) - z"}, parameters={"w": 1})
    found = verdict(model, "cycle", {"w": laps[0] / laps[1]})
    assert found.period == pytest.approx(math.tau * laps[1])


def test_a_narrow_window_is_not_shifted_into_chaos():
    """At six times the lean kernel's errors, every one of these starts gave chaos."""
    p = {"eps": 0.71, "b": 0.1 + 0.5 * 4 / 31}
    found = fp.scan(plane_model("rma"), {"x": np.linspace(0.5001, 0.502, 8)}, p, progress=False)
    assert (found.attractor == 3).all()

    def field(t, state):
        x, y = state
        eaten = 2 * math.tau * x * y / (p["b"] + x)
        return math.tau * (1 + p["eps"] * math.sin(math.tau * t)) * x * (1 - x) - eaten, eaten - math.tau * y

    start = float(found.x_final[0]), float(found.y_final[0])
    end = solve_ivp(field, (0, 10 * float(found.period[0])), start, "DOP853", rtol=1e-12, atol=1e-20).y[:, -1]
    assert_allclose(end, start, rtol=1e-5)


def test_a_lap_that_was_tried_without_the_disease_is_not_taken_for_the_orbit():
    """R0 is 4.3, so measles comes back from its deep trough."""
    beta = np.linspace(300, 330, 16)
    found = fp.scan(plane_model("seir"), {"beta0": beta}, {"b1": 0.02 + 0.38 * 9 / 31}, progress=False)
    assert (found.attractor == 3).all() and (found.I_extinct == 0).all()


def test_an_orbit_whose_every_step_ends_in_an_event_is_still_offset():
    """Its ensemble would wait for that until its steps ran out."""
    p = {"p2": 0.5 + 1.2 * 5 / 31, "p4": 0.5 + 1.2 * 15 / 31}
    assert verdict(plane_model("glass_network"), "chaos", p).t_decided < 5e4
