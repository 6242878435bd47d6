"""Eigenvalues or multipliers, largest first."""

from __future__ import annotations

from filippov.engine.lanes import Floats, Struct, inline
from filippov.engine.records.scratch import Vector


class Spectrum(Struct):
    exponents: Vector  # real parts of eigenvalues, or logarithms of the multipliers' sizes
    angles: Vector  # imaginary parts, or the multipliers' arguments


@inline
def sort_by_size(sizes: Floats, companions: Floats, count: int) -> None:
    """Largest first."""
    for i in range(1, count):
        while i > 0 and sizes[i - 1] < sizes[i]:
            sizes[i - 1], sizes[i] = sizes[i], sizes[i - 1]
            companions[i - 1], companions[i] = companions[i], companions[i - 1]
            i -= 1
