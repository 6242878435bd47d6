"""The test functions that define bifurcations. Each is smooth where it is 0, whatever the other values do.

See Kuznetsov, Elements of Applied Bifurcation Theory, sections 10.2 and 10.3.
"""

from __future__ import annotations

import math

from filippov.analysis.bifurcations.corrector.records import (
    RATE,
    SPECTRUM,
    Criterion,
    Formulation,
    Room,
    limits_of,
)
from filippov.engine.lanes import Floats, inline, routine

_REAL = 1e-9  # the sine of a multiplier's angle


@inline
def _determinant(form: Formulation, row: Floats, base: Floats, target: float) -> float:
    """The product of the distances from a real value, over sizes from ``base``, so that it cannot overflow.

    Sizes from its own row would flatten it where a multiplier is large, and so spoil Newton's method.
    """
    product = 1.0 if form.is_cycle else base[RATE]
    for i in range(form.spectrum_count):
        real = row[SPECTRUM + 2 * i]
        imaginary = row[SPECTRUM + 2 * i + 1]
        is_real = imaginary == 0.0
        bound = abs(base[SPECTRUM + 2 * i]) + abs(base[SPECTRUM + 2 * i + 1]) + base[RATE]
        if form.is_cycle:
            size = math.exp(real)
            is_real = abs(math.sin(imaginary)) < _REAL
            real = size * math.cos(imaginary) - target
            imaginary = size * math.sin(imaginary)
            bound = 1.0 + math.exp(base[SPECTRUM + 2 * i])
        product *= (real if is_real else math.sqrt(real * real + imaginary * imaginary)) / bound
    return product


@routine
def neutral_pair(form: Formulation, row: Floats, wanted: float) -> tuple[float, float]:
    """Of the pair that is nearest to neutral and turns about as wanted: what is 0 if it is, and its turning.

    The turning is the frequency of eigenvalues, and negative once they are real. Of multipliers it is the
    cosine of their angle, and beyond 1 in size once they are real.
    """
    spectrum = row + SPECTRUM
    least = math.inf
    best = math.nan
    best_turning = math.nan
    for i in range(form.spectrum_count):
        for j in range(i):
            a = spectrum + 2 * i
            b = spectrum + 2 * j
            value = a[0] + b[0]
            is_pair = a[1] + b[1] == 0.0
            product = a[0] * b[0] - a[1] * b[1]
            turning = math.copysign(math.sqrt(abs(product)), product)
            if form.is_cycle:
                value = math.exp(value) * math.cos(a[1] + b[1]) - 1.0
                is_pair = abs(math.sin(a[1] + b[1])) < _REAL
                turning = 0.5 * (math.exp(a[0]) * math.cos(a[1]) + math.exp(b[0]) * math.cos(b[1]))
            if is_pair and abs(value) + abs(turning - wanted) < least:
                least = abs(value) + abs(turning - wanted)
                best = value
                best_turning = turning
    return best, best_turning


@routine
def value_of_test(room: Room, form: Formulation, row: Floats) -> float:
    if room.test == Criterion.limit:
        return limits_of(room, row)[room.limit] - room.wanted
    if room.test == Criterion.pair:
        return neutral_pair(form, row, room.wanted)[0]
    return _determinant(form, row, room.rows, 1.0 if room.test == Criterion.zero else -1.0)
