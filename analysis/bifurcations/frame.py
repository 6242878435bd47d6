"""The ranges of one or two parameters, as coordinates that run from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model import Model

_WIDE = 1000.0  # a range whose ends differ by this factor is taken in its logarithm
_NARROWEST = 1e-9  # share of its ends: in a narrower range the steps would be lost in rounding
_MARGINS = 0.00137, 0.00211  # of the samples
_BEYOND = 1.0  # how far past each end a line may be searched


def is_wide(low: float, high: float) -> bool:
    return 0 < _WIDE * low <= high


def samples(count: int) -> np.ndarray:
    """Coordinates from the middle outwards. They miss round values, at which models tend to be degenerate."""
    z = np.linspace(_MARGINS[0], 1 - _MARGINS[1], count)
    return z[np.argsort(np.abs(z - 0.5)), None]


def checked_ranges(model: Model, ranges: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= 2:
        example = next(iter(model.parameters), "a")
        raise InputError(f"ranges: give one or two parameters, as in {{'{example}': (0.1, 0.2)}}")
    checked = {}
    for given, ends in ranges.items():
        name = model.resolve(given, model.parameters, "ranges")
        if name in checked:
            raise InputError(f"ranges: {name} is given twice, in two spellings; keep one")
        if isinstance(ends, str | Mapping) or not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(f"ranges.{name}: give its two ends, as in (0.1, 0.2)")
        low, high = (finite_number(end, f"ranges.{name}") for end in ends)
        checked[name] = low, high
        if low > high:
            raise InputError(f"ranges.{name}: it runs backwards; write ({high:g}, {low:g})")
        if not _NARROWEST * max(abs(low), abs(high)) < high - low < np.inf:
            raise InputError(f"ranges.{name}: from {low!r} to {high!r} is too narrow or too wide to follow")
    return checked


@dataclass(frozen=True, eq=False)
class Frame:
    parameters: dict[str, float]  # all of the model's, in its order
    ranges: dict[str, tuple[float, float]]
    span: tuple[float, float] = 0.0, 1.0  # the coordinates between which branches are followed
    max_period: float = math.inf

    @cached_property
    def size(self) -> int:
        return len(self.ranges)

    def values(self, z: np.ndarray) -> np.ndarray:
        """The ranged parameters, for coordinates along the last axis."""
        values = np.empty(np.shape(z))
        for axis, (low, high) in enumerate(self.ranges.values()):
            share = z[..., axis]
            values[..., axis] = (
                low * (high / low) ** share if is_wide(low, high) else low * (1 - share) + high * share
            )
        return values

    def coordinates(self, name: str, values: np.ndarray) -> np.ndarray:
        low, high = self.ranges[name]
        return (
            np.log(values / low) / np.log(high / low) if is_wide(low, high) else (values - low) / (high - low)
        )

    @cached_property
    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The axes and the parameters, for a ``Formulation``."""
        names = list(self.parameters)
        axes = [(names.index(name), *ends, is_wide(*ends)) for name, ends in self.ranges.items()]
        return np.array(axes, float), np.array(list(self.parameters.values()), float)

    def named(self, z: np.ndarray) -> dict[str, float]:
        return dict(zip(self.ranges, self.values(z).tolist(), strict=True))

    def vectors(self, z: np.ndarray) -> np.ndarray:
        """All parameters, for each row of coordinates."""
        vectors = np.empty((len(z), len(self.parameters)))
        names = list(self.parameters)
        vectors[:] = list(self.parameters.values())
        for name, values in zip(self.ranges, self.values(z).T, strict=True):
            if name in names:  # a figure's axis may be an initial value
                vectors[:, names.index(name)] = values
        return vectors

    def line(self, axis: int, across: float, span: tuple[float, float] = (0.0, 1.0)) -> Frame:
        """Of a plane: the frame along one axis, at a coordinate of the other."""
        along = list(self.ranges)[axis]
        other = list(self.ranges)[1 - axis]
        held = {other: self.named(np.full(2, across))[other]}
        within = max(span[0], 0.0), min(span[1], 1.0)
        return Frame(self.parameters | held, {along: self.ranges[along]}, within, self.max_period)

    def beyond(self, end: int) -> Frame:
        """Of a line: what lies past its end 0 or 1."""
        return replace(self, span=(1.0, 1.0 + _BEYOND) if end else (-_BEYOND, 0.0))
