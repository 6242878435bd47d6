"""The Poincare map, Newton's step and the Floquet multipliers."""

from math import exp, log, pi

import numpy as np
import pytest
from laps import lap_from
from normal_forms import CIRCLES, IMPACTS, TWISTED
from scipy.linalg import expm


def returned(r, a):
    """The map of r' = a r (1 - r^2) over one turn, and its slope."""
    decay = exp(-4 * pi * a)
    image = r / (r * r + (1 - r * r) * decay) ** 0.5
    return image, decay * (image / r) ** 3


@pytest.mark.parametrize("a", [0.1, -0.1])
def test_the_planar_map_and_its_step_whether_the_cycle_attracts_or_repels(a):
    # So near the cycle, the plane across the flow is the x axis to second order.
    r = 1 + 1e-4
    end, time, logarithms, step = lap_from(CIRCLES, (r, 0), a=a, b=-a)
    image, slope = returned(r, a)
    assert time == pytest.approx(2 * pi, rel=1e-8)
    assert end == pytest.approx([image, 0], abs=1e-7)
    assert logarithms[0] == pytest.approx(log(slope), rel=1e-6)
    assert step[0] == pytest.approx((image - r) / (1 - slope), rel=1e-5)


@pytest.mark.parametrize("k", [1, -0.3])
def test_a_complex_pair_and_a_real_multiplier(k):
    logarithms = lap_from(TWISTED, (1, 0, 0, 0), k=k, g=0.05, w=0.2)[2][:3]
    wanted = [-4 * pi * k, 0.1 * pi + 0.4j * pi, 0.1 * pi - 0.4j * pi]
    assert np.sort(logarithms) == pytest.approx(np.sort(wanted), rel=1e-7)


def test_negative_multipliers_hundreds_of_e_folds_apart():
    logarithms = lap_from(TWISTED, (1, 0, 0, 0), k=0.5, g=-20, h=21)[2][:3]
    assert logarithms == pytest.approx([2 * pi + pi * 1j, -2 * pi, -82 * pi + pi * 1j], rel=1e-6)


def test_newtons_step_reaches_a_cycle_of_saddle_type():
    start = np.array([1 + 1e-5, 0, 2e-6, -1e-6])
    step = lap_from(TWISTED, start, k=0.2, g=0, h=0.2)[3]
    assert start + step == pytest.approx([1, 0, 0, 0], abs=2e-9)


def test_a_forced_linear_map_is_solved_in_one_step():
    w, d, start = 2, -0.1, np.array([0.1, 0.2])
    amplitude = 1 / (1 - w * w + 1j * d * w)
    _, time, logarithms, step = lap_from(IMPACTS, start, d=d, gap=10)
    assert time == pytest.approx(pi)
    assert start + step == pytest.approx([amplitude.real, (1j * w * amplitude).real], rel=1e-8)
    wanted = np.linalg.eigvals(expm(np.array([[0, 1], [-1, -d]]) * pi))
    assert np.sort(np.exp(logarithms)) == pytest.approx(np.sort(wanted), rel=1e-8)


def test_an_impact_shrinks_areas_by_the_square_of_the_restitution():
    logarithms = lap_from(IMPACTS, (0, 1), gap=0.5)[2]
    assert logarithms.real.sum() == pytest.approx(2 * log(0.8) - 0.1 * pi, rel=1e-8)


def test_sliding_in_the_plane_leaves_a_multiplier_of_zero():
    assert lap_from(CIRCLES, (-1, 0), c=0.9)[2][0].real == -np.inf
