"""Weighted averages converge on a rotation, and not on what only looks like one."""

import math

import numpy as np
import pytest

from filippov.analysis.orbits.birkhoff import WeightedMeans, add_to_means, start_means
from filippov.engine.lanes import Memory, routine

LAPS = np.arange(1000)
TURNS = math.tau * (math.sqrt(5) - 1) / 2 * LAPS


@routine
def start(means: WeightedMeans) -> None:
    start_means(means)


def ever_converges(*quantities):
    means = Memory(WeightedMeans)
    start(means)
    found = False
    for sample in np.column_stack(quantities):
        add_to_means(means, sample, len(sample), 1e-3)
        found |= bool(means.has_converged)
    return found, means


def logistic():
    values = [0.3]
    for _ in LAPS[1:]:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values)


def test_a_rotation_has_its_mean_to_many_digits():
    found, means = ever_converges(1 / (2 + np.cos(TURNS)), TURNS % math.tau)
    assert found and means.means[0] + means.origin[0] == pytest.approx(1 / math.sqrt(3), abs=1e-9)


@pytest.mark.parametrize(
    "quantities",
    [
        [logistic()],
        [np.exp(-1e-5 * LAPS) * np.cos(TURNS)],
        [np.cos(TURNS), 1e-4 * LAPS],
        [np.ones(len(LAPS))],
    ],
    ids=["chaos", "a slow spiral", "a drift beside a rotation", "rest"],
)
def test_what_is_no_torus(quantities):
    assert not ever_converges(*quantities)[0]
