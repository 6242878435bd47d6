"""Random systems that are affine on each side of a plane, against their matrix exponentials."""

import hard_models as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

import filippov as fp

STATES = "xyz"
TERMS = (*STATES, "1")
SYSTEM = hard.model(
    {
        s: " + ".join(f"a{i}{j}*{v}" for j, v in enumerate(TERMS)) + f" + b{i}*above" + f" + c{i}*abs(z)"
        for i, s in enumerate(STATES)
    },
    dict.fromkeys(STATES, 0),
    parameters={f"a{i}{j}": 0 for i in range(3) for j in range(4)}
    | {f"{letter}{i}": 0 for letter in "bcn" for i in range(3)},
    switches={"above": "n0*x + n1*y + n2*z > 0.1"},
)
SAMPLE, T_END = 0.002, 6.0


def exact(a, b, c, n, start):
    """In each mode the system is linear in (x, y, z, 1), sliding included. Returns the end and the modes."""
    level, kink = np.append(n, -0.1), np.eye(4)[2]
    push, state, t = np.outer(np.append(b, 0), np.eye(4)[3]), np.append(start, 1), 0.0
    mode, sign = "on" if level @ state > 0 else "off", np.sign(state[2])
    modes = []
    while True:
        off = np.vstack([a + sign * np.outer(c, kink), np.zeros(4)])
        below, above = level @ off, level @ (off + push)
        field, guards = {
            "off": (off, [-level]),
            "on": (off + push, [level]),
            "sliding": (off - np.outer(np.append(b, 0), below) / (n @ b), [below, -above]),
        }[mode]
        guards, step = np.array([*guards, sign * kink]), expm(field * SAMPLE)
        while (guards @ step @ state > 0).all() and t < T_END:
            state, t = step @ state, t + SAMPLE
        if t >= T_END:
            return (expm(field * (T_END - t)) @ state)[:3], modes
        wait, guard = min(
            (brentq(lambda s, g, f, z: g @ expm(f * s) @ z, 1e-7, SAMPLE, (g, field, state), 1e-15), k)
            for k, g in enumerate(guards)
            if g @ step @ state <= 0
        )
        if t + wait > T_END:
            return (expm(field * (T_END - t)) @ state)[:3], modes
        state, t = expm(field * wait) @ state, t + wait
        if guard == len(guards) - 1:
            sign = -sign
            continue
        if mode == "sliding":
            mode = ("off", "on")[guard]
        elif below @ state > 0 > above @ state:
            mode = "sliding"
        else:
            mode = "on" if mode == "off" else "off"
        modes.append(mode)


def draw(seed):
    random = np.random.default_rng(seed)
    a, n = random.normal(size=(3, 4)), random.normal(size=3)
    a[:, :3] = a[:, :3] - 0.8 * a[:, :3].T - 0.1 * np.eye(3)  # mostly turning, so that events are many
    return a, 0.5 * random.normal(size=3) - n, 0.3 * random.normal(size=3), n, random.normal(size=3)


@pytest.mark.parametrize("seed", range(40))
def test_against_the_matrix_exponential(seed):
    a, b, c, n, start = draw(seed)
    parameters = dict(zip(SYSTEM.parameters, np.concatenate([a.ravel(), b, c, n]), strict=True))
    initial = dict(zip(STATES, start, strict=True))
    orbit = fp.simulate(SYSTEM, T_END, parameters=parameters, initial=initial, rtol=1e-11)
    end, modes = exact(a, b, c, n, start)
    assert_allclose([orbit[s][-1] for s in STATES], end, atol=1e-9 * (1 + abs(end).max()), rtol=0)
    slid = [event.kind == "slide_start" for event in orbit.events if event.name == "above"]
    assert slid == [mode == "sliding" for mode in modes]


def test_the_draws_cross_and_slide():
    modes = [mode for seed in range(40) for mode in exact(*draw(seed))[1]]
    assert min(modes.count(mode) for mode in ("on", "off", "sliding")) >= 10
