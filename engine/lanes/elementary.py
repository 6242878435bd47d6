"""Elementary functions as vector code: reduce the argument, then sum a Taylor series.

They are good to a few units in the last place. Sines lose that beyond arguments of about 1e6 on a
CPU without fused multiply-add. The rough ones, for the lean kernel, are good to about 1e-7 in half the time.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from filippov.engine.lanes.declarations import inline
from filippov.engine.lanes.vector import (
    Lanes,
    bits_to_exponent,
    exponent_to_bits,
    floor,
    fma,
    from_c_library,
    greater,
    lesser,
    mantissa,
    sign_of_parity,
    where,
)

# Constants as sums whose leading terms end in zeros, so that their whole multiples are exact.
_LN2 = (float.fromhex("0x1.62e42fee00000p-1"), 1.9082149292705877e-10)
_PI = (float.fromhex("0x1.921fb54400000p+1"), float.fromhex("0x1.0b4611a600000p-33"), 4.044532497591901e-21)
_TWO_TO_52 = 2.0**52
_ROUNDER = 1.5 * _TWO_TO_52  # a sum with this is whole, and its lowest bit is its parity
_EXPM1_SERIES = np.array([1 / math.factorial(k) for k in range(13, 0, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(21, 0, -2)])
_SINE_SERIES = np.array([(-1) ** (k // 2) / math.factorial(k) for k in range(21, 0, -2)])


def _rough_series(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int
) -> np.ndarray:
    """Interpolated at Chebyshev's points, and rounded so that no library's last bits show."""
    series = Chebyshev.interpolate(function, degree, (low, high)).convert(kind=Polynomial)
    return np.array([float(f"{c:.11g}") for c in series.coef[::-1]])


# In turns, and their squares: sin(2 pi r)/r, (cos(2 pi r) - 1)/r**2, and (2**r - 1)/r.
_ROUGH_SINE = _rough_series(lambda q: 2 * np.pi * np.sinc(2 * np.sqrt(q)), 0.0, 0.25, 6)
_ROUGH_COSINE = _rough_series(lambda q: -2 * (np.pi * np.sinc(np.sqrt(q))) ** 2, 0.0, 0.25, 5)
_ROUGH_POWER = _rough_series(lambda r: np.expm1(r * math.log(2)) / r, -0.5, 0.5, 5)

atan, asin, acos, sinh, cosh = map(from_c_library, ("atan", "asin", "acos", "sinh", "cosh"))
erf, erfc = map(from_c_library, ("erf", "erfc"))
atan2 = from_c_library("atan2", 2)


@inline
def _series(coefficients: np.ndarray, x: Lanes) -> Lanes:
    total = fma(coefficients[0], x, coefficients[1])
    for k in range(2, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inline
def _power_of_two(k: Lanes) -> Lanes:
    return bits_to_exponent(k + (_TWO_TO_52 + 1023.0))


@inline
def _reduced_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """``k`` and ``e`` such that exp(x) = 2**k * (1 + e)."""
    k = floor(fma(x, 1.0 / math.log(2.0), 0.5))
    r = fma(k, -_LN2[1], fma(k, -_LN2[0], x))
    return k, r * _series(_EXPM1_SERIES, r)


@inline
def exp(x: Lanes) -> Lanes:
    k, e = _reduced_expm1(lesser(710.0, greater(-746.0, x)))
    half = floor(0.5 * k)  # 2**k itself is out of range near overflow and underflow
    return (1.0 + e) * _power_of_two(half) * _power_of_two(k - half)


@inline
def tanh(x: Lanes) -> Lanes:
    k, e = _reduced_expm1(2.0 * lesser(20.0, greater(-20.0, x)))
    scale = _power_of_two(k)
    expm1 = fma(scale, e, scale - 1.0)
    return expm1 / (expm1 + 2.0)


@inline
def log(x: Lanes) -> Lanes:
    subnormal = x < 1e-300
    normal = where(subnormal, x * _TWO_TO_52, x)
    m = mantissa(normal)
    high = m > math.sqrt(2.0)
    k = exponent_to_bits(normal) - (_TWO_TO_52 + 1023.0) + where(high, 1.0, 0.0) - where(subnormal, 52.0, 0.0)
    m = where(high, 0.5 * m, m)
    s = (m - 1.0) / (m + 1.0)
    result = fma(k, _LN2[0], fma(k, _LN2[1], s * _series(_ATANH_SERIES, s * s)))
    special = where(x == 0.0, -math.inf, where(x > 0.0, math.inf, math.nan))
    return where((x > 0.0) & (x < math.inf), result, special)


@inline
def _is_odd(k: Lanes) -> Lanes:
    return k != 2.0 * floor(0.5 * k)


@inline
def _sine_past(x: Lanes, turns: Lanes, sign: Lanes) -> Lanes:
    """sign * sin(x - turns * pi), for a difference within a right angle."""
    r = fma(turns, -_PI[2], fma(turns, -_PI[1], fma(turns, -_PI[0], x)))
    return sign * r * _series(_SINE_SERIES, r * r)


@inline
def sin(x: Lanes) -> Lanes:
    k = fma(x, 1.0 / math.pi, _ROUNDER)
    return _sine_past(x, k - _ROUNDER, sign_of_parity(k))


@inline
def cos(x: Lanes) -> Lanes:
    k = fma(x, 1.0 / math.pi, 0.5) + _ROUNDER
    return _sine_past(x, (k - _ROUNDER) - 0.5, sign_of_parity(k))


@inline
def tan(x: Lanes) -> Lanes:
    return sin(x) / cos(x)


@inline
def power(base: Lanes, exponent: Lanes) -> Lanes:
    size = where(exponent == 0.0, 1.0, exp(exponent * log(abs(base))))
    signed = where(floor(exponent) == exponent, where(_is_odd(exponent), -size, size), math.nan)
    return where(base < 0.0, signed, size)


@inline
def _part_of_turn(x: Lanes) -> Lanes:
    return fma(x, 0.5 / math.pi, _ROUNDER - fma(x, 0.5 / math.pi, _ROUNDER))


@inline
def rough_sin(x: Lanes) -> Lanes:
    r = _part_of_turn(x)
    return r * _series(_ROUGH_SINE, r * r)


@inline
def rough_cos(x: Lanes) -> Lanes:
    r = _part_of_turn(x)
    return fma(r * r, _series(_ROUGH_COSINE, r * r), 1.0)


@inline
def rough_exp(x: Lanes) -> Lanes:
    """It stays within the normal floats."""
    doublings = lesser(1023.0, greater(-1022.0, x * (1.0 / math.log(2.0))))
    k = doublings + (_TWO_TO_52 + 1023.0)
    r = doublings - (k - (_TWO_TO_52 + 1023.0))
    return fma(r, _series(_ROUGH_POWER, r), 1.0) * bits_to_exponent(k)
