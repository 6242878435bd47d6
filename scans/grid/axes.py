"""The axes of a grid, from what users write for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from filippov.engine.errors import InputError
from filippov.engine.model.reading import Number, validated

MAX_CELLS = 10**9  # a result of some 200 GB; more is likelier a slip than meant
MAX_AXIS_LENGTH = 10**7  # an axis is held whole in memory
MAX_AXES = 24  # HDF5 allows 32 dimensions, and some variables add their own
FEWEST_GEOMETRIC = 4  # values: fewer fall in equal ratios by chance, as 1, 2, 4 do
EQUAL_RATIOS = 1e-9  # of a step in the logarithm: above rounding, and below any difference that is meant
LEAST_LOG_RANGE = 2  # greatest value over least: below this, a log scale looks like a linear one
SPAN = "{ start = 0, stop = 1, num = 50 }"


class Span(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: Number
    stop: Number
    num: int = Field(ge=0)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _counted_not_stepped(cls, given: dict[str, Any]) -> dict[str, Any]:
        if {"step", "by"} & given.keys() or isinstance(given.get("num"), bool):
            raise ValueError(f"give the number of values as num, as in {SPAN}")
        return given


class Listed(BaseModel):
    values: list[Number]


@dataclass(frozen=True, eq=False)
class Axis:
    """Of a parameter or an initial value. Or it counts from 0, as those of samples and directions do."""

    name: str
    values: np.ndarray
    scale: str = "linear"
    columns: Mapping[str, np.ndarray] | None = None  # if it counts: the inputs that it sets
    design: Mapping[str, Any] | None = None  # by which those were drawn

    @property
    def inputs(self) -> Mapping[str, np.ndarray]:
        return {self.name: self.values} if self.columns is None else self.columns

    @property
    def counts(self) -> bool:
        return self.columns is not None

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        if self.columns:
            design = f"a {self.design['design']} design" if self.design else "a table"
            return f"{len(self):,} samples of {', '.join(self.columns)}, from {design}"
        if self.counts:
            return "there and back"
        if len(self) == 1:
            return f"1 value, {self.values[0]:.10g}"
        spacing = ", log scale" if self.scale == "log" else ""
        return f"{len(self)} values from {self.values[0]:.10g} to {self.values[-1]:.10g}{spacing}"

    def resized(self, num: int) -> Axis:
        """``num`` values evenly spaced, on this axis's scale, over the same range."""
        if num == len(self):
            return self
        ends = sorted((self.values.min(), self.values.max()), reverse=bool(self.values[0] > self.values[-1]))
        return read_axis(
            self.name, {"start": float(ends[0]), "stop": float(ends[1]), "num": num, "scale": self.scale}
        )


DIRECTION = Axis("direction", np.arange(2.0), columns={})  # of a sweep


def read_axis(name: str, given: Any, origin: str = "") -> Axis:
    """An axis from a sequence of numbers, or from a table of start, stop, num and scale."""
    place = f"{origin}: axis {name}" if origin else f"axis {name}"
    if isinstance(given, Axis):
        return Axis(name, given.values, given.scale)
    if isinstance(given, Mapping):
        span = validated(Span, dict(given), place)
        values = _spaced(span, place)
        scale = str(span.scale)
    else:
        values = _listed(given, place)
        scale = "log" if _is_geometric(values) else "linear"
    if not np.isfinite(values).all():
        raise InputError(f"{place} holds {values[~np.isfinite(values)][0]}; every value must be finite")
    ordered = np.sort(values)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(f"{place} holds {repeated[0]:.17g} more than once; its values must differ")
    return Axis(name, values, scale)


def read_axes(given: Mapping[str, Any], origin: str = "") -> tuple[Axis, ...]:
    """A grid that is too large is refused before its axes fill the memory."""
    axes: list[Axis] = []
    for name, values in given.items():
        axes.append(read_axis(name, values, origin))
        if len(axes) < len(given) and math.prod(map(len, axes)) > MAX_CELLS:
            place = f"{origin}: " * bool(origin)
            raise InputError(
                f"{place}the first {len(axes)} axes alone make {math.prod(map(len, axes)):,} cells; "
                f"the limit is {MAX_CELLS:,}"
            )
    return tuple(axes)


def check_shape(shape: Sequence[int]) -> None:
    if len(shape) > MAX_AXES:
        raise InputError(f"the grid has {len(shape)} axes; the limit is {MAX_AXES}")
    if math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"a grid of {shape_text(shape)} has {math.prod(shape):,} cells; the limit is {MAX_CELLS:,}"
        )


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def _check_length(length: int, place: str) -> None:
    if length == 0:
        raise InputError(f"{place} is empty; give it at least one value")
    if length > MAX_AXIS_LENGTH:
        raise InputError(f"{place} has {length:,} values; the limit for one axis is {MAX_AXIS_LENGTH:,}")


def _spaced(span: Span, place: str) -> np.ndarray:
    _check_length(span.num, place)
    if span.start == span.stop and span.num > 1:
        raise InputError(f"{place} starts and stops at {span.start:g}; give a range, or num = 1")
    if span.scale == "log" and min(span.start, span.stop) <= 0:
        raise InputError(f"{place} has a log scale, so its start and stop must be above 0")
    with np.errstate(all="ignore"):  # an overflow is reported as a value that is not finite
        return (np.geomspace if span.scale == "log" else np.linspace)(span.start, span.stop, span.num)


def _listed(given: Any, place: str) -> np.ndarray:
    if isinstance(given, Iterator):
        given = list(islice(given, MAX_AXIS_LENGTH + 1))
    if isinstance(given, (str, bytes)) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
        raise InputError(
            f"{place} must be a list of numbers or a table such as {SPAN}, "
            f"not {given!r:.60}; a single value goes among the parameters"
        )
    _check_length(len(given), place)
    if isinstance(given, (list, tuple)) and any(isinstance(value, (str, bool)) for value in given):
        given = validated(Listed, {"values": list(given)}, place).values
    try:
        values = np.asarray(given)
    except ValueError:  # rows of unequal length
        values = np.empty((0, 0))
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise InputError(f"{place} must be a flat list of real numbers")
    return values.astype(float)


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values are what ``numpy.geomspace`` makes, and so belong on a log scale."""
    if len(values) < FEWEST_GEOMETRIC or not (values.min() > 0 and values.max() < np.inf):
        return False
    steps = np.diff(np.log(values))
    equal_ratios = np.ptp(steps) < EQUAL_RATIOS * abs(steps[0])
    return bool(equal_ratios and values.max() > LEAST_LOG_RANGE * values.min())
