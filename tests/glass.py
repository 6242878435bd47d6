"""Glass networks of four genes: one model for them all, and their exact orbits."""

import itertools

import numpy as np

from filippov import Model

BITS = list(itertools.product((0, 1), repeat=3))


def _target(i):
    others = [f"s{j}" for j in range(4) if j != i]
    corners = (
        "*".join(s if on else f"(1 - {s})" for s, on in zip(others, bits, strict=True)) for bits in BITS
    )
    return " + ".join(f"f{i}{c}*{corner}" for c, corner in enumerate(corners))


NETWORK = Model(
    equations={f"y{i}": f"{_target(i)} - y{i}" for i in range(4)},
    initial={"y0": 0.2, "y1": -0.3, "y2": 0.15, "y3": 0.4},
    parameters={f"f{i}{c}": 1 for i in range(4) for c in range(8)},
    switches={f"s{i}": f"y{i} > 0" for i in range(4)},
)


def exact_orbits(targets, crossings):
    """``targets[network, gene, corner]``. Gives the last states, and the late time between crossings.

    In each orthant every state relaxes straight towards its target. That time is infinite at a plain rest.
    """
    rows = np.arange(len(targets))
    y = np.tile([0.2, -0.3, 0.15, 0.4], (len(targets), 1))
    on, waits, states = y > 0, [], []
    for _ in range(crossings):
        corners = np.stack([np.delete(on, i, axis=1) @ [4, 2, 1] for i in range(4)], axis=1)
        target = targets[rows[:, None], np.arange(4), corners]
        wait = np.where((target > 0) != on, np.log1p(abs(y / target)), np.inf)
        first, wait = wait.argmin(axis=1), wait.min(axis=1)
        y = target + (y - target) * np.exp(-wait)[:, None]
        moving = rows[wait < np.inf]
        y[moving, first[moving]] = 0
        on[moving, first[moving]] ^= True
        waits.append(wait)
        states.append(y)
    return np.mean(states[-4:], axis=0), np.mean(waits[-20:], axis=0)
