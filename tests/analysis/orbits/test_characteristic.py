"""Characteristic roots against Lambert's W, and against counts by the argument principle."""

import numpy as np
import pytest
from scipy.special import lambertw

from filippov.analysis.orbits.equilibria.characteristic import leading_roots
from filippov.analysis.orbits.equilibria.linear_equation import LinearEquation


def solve(terms, lags, count, states=None):
    terms = np.array(terms, float)
    terms = terms.reshape(1, len(terms), *(terms.shape[1:] or (1, 1)))
    equation = LinearEquation(terms, np.array([[0.0, *lags]]), states or terms.shape[-1])
    return [values[0] for values in leading_roots(equation, count)]


def scalar_roots(a, b, tau, branches=200):
    """Of s = a + b exp(-s tau)."""
    return a + lambertw(b * tau * np.exp(-a * tau + 0j), np.arange(-branches, branches + 1), 1e-15) / tau


def assert_leading(found, exact):
    exact = exact[np.argsort(-exact.real)]
    assert found.real == pytest.approx(exact.real[: len(found)], rel=1e-9)
    assert np.abs(found.imag) == pytest.approx(np.abs(exact.imag[: len(found)]), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("a", "b", "tau"),
    [
        (0, -1, 1),
        (-0.1, -0.4, 30),
        (0, -1, 1e-9),
        (0, -1, 1e-15),
        (-500, 250, 1),
        (-100, 1e-20, 1),
        (50, 1e6, 1),
        (600, 500, 1),
        (0, -3e8, 1e-8),
    ],
)
def test_scalar_equations(a, b, tau):
    roots, is_resolved, *_ = solve([a, b], [tau], 7)
    assert is_resolved
    assert_leading(roots, scalar_roots(a, b, tau))


def test_a_fast_oscillator_with_a_long_lag():
    a = -0.05 + 40j
    roots, is_resolved, *_ = solve([[[a.real, -a.imag], [a.imag, a.real]], 0.1 * np.eye(2)], [5.0], 6)
    exact = scalar_roots(a, 0.1, 5.0)
    assert is_resolved
    assert_leading(roots, np.r_[exact, exact.conj()])


def test_one_that_is_too_fast_is_marked():
    _, is_resolved, is_decided, _ = solve([[[-0.05, -4e3], [4e3, -0.05]], 0.1 * np.eye(2)], [5.0], 3)
    assert not is_resolved
    assert not is_decided


def test_a_double_root_and_a_repeated_one():
    assert solve([0, -1], [1 / np.e], 2)[0] == pytest.approx([-np.e, -np.e], rel=1e-6)
    assert_leading(solve([np.zeros((2, 2)), -np.eye(2)], [1.0], 6)[0], np.tile(scalar_roots(0, -1, 1), 2))


@pytest.mark.parametrize(
    ("terms", "lags", "exact"),
    [
        ([-2, 0], [1.0], [-2]),
        ([-2, -1], [0.0], [-3]),
        ([-2, 5, -5], [1.0, 1.0], [-2]),
        ([-np.eye(2), [[0.3, -0.1], [0.9, -0.3]]], [1.0], [-1, -1]),
        ([[[-1000, 0], [0, -1]], [[0, 0], [1, 0]]], [1.0], [-1, -1000]),
        ([[[-np.inf, 0], [np.inf, -1]], [[0, 0], [1, 0]]], [1.0], [-1]),
    ],
)
def test_finite_spectra_are_padded(terms, lags, exact):
    roots, is_resolved, *_ = solve(terms, lags, 3)
    assert is_resolved
    assert roots.tolist() == [*exact, *[-np.inf] * (3 - len(exact))]


def test_a_neutral_equation():
    """x' = w slides on x = x(t - 2)/2."""
    roots, is_resolved, *_ = solve([[[0, 1], [1, 0]], [[0, 0], [-0.5, 0]]], [2.0], 3, states=1)
    assert is_resolved
    assert roots.real == pytest.approx([np.log(0.5) / 2] * 3)
    assert np.cos(2 * roots.imag) == pytest.approx([1] * 3)


def test_a_surface_that_reads_only_the_past_has_no_sliding_motion():
    roots, is_resolved, *_ = solve([[[0, 1], [0, 0]], [[0, 0], [1, 0]]], [2.0], 3, states=1)
    assert not is_resolved
    assert np.isnan(roots).all()


def test_no_root_of_a_random_system_is_missed():
    random = np.random.default_rng(0)
    terms = random.normal(size=(30, 3, 3, 3)) * (random.random((30, 3, 3, 3)) < 0.6)
    lags = np.c_[np.zeros(30), 3 * random.random((30, 2))]
    found = leading_roots(LinearEquation(terms, lags, 3), 8)
    assert found.is_resolved.all()
    for own, delays, roots in zip(terms, lags, found.roots, strict=True):
        kept = np.argmax(roots.real[3:-1] - roots.real[4:]) + 4
        edge = roots.real[kept - 1 : kept + 1].mean()
        s = edge + 1j * np.sinh(np.linspace(0, 14, 20_000))
        matrices = s[:, None, None] * np.eye(3) - np.tensordot(np.exp(-s[:, None] * delays), own, 1)
        turn = np.unwrap(np.angle(np.linalg.det(matrices)))
        assert 3 / 2 - (turn[-1] - turn[0]) / np.pi == pytest.approx(kept, abs=0.1)
    alone = leading_roots(LinearEquation(terms[7:8], lags[7:8], 3), 8)
    assert (alone.roots == found.roots[7]).all()
