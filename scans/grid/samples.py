"""Samples in place of a grid: a design over some ranges, or the user's own table of draws.

The Latin hypercube is that of McKay, Beckman and Conover (1979, Technometrics 21, 239). A Sobol design is
laid out for sensitivity indices, as in Saltelli and others (2010, Comput. Phys. Commun. 181, 259).
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from filippov.engine.errors import InputError
from filippov.engine.model.reading import Number, validated
from filippov.scans.grid.axes import MAX_AXIS_LENGTH, Axis

SAMPLE = "sample"
MAX_SAMPLED_VALUES = 5 * 10**7  # samples times names: they are held whole in memory

Resolve = Callable[[str], str]  # gives the model's own spelling of a name


class SampledRange(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: Number
    stop: Number
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _two_ends(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return given
        if not isinstance(given, list | tuple | np.ndarray) or np.shape(np.asarray(given, object)) != (2,):
            raise ValueError(
                'give its two ends, as in [0.2, 0.8] or { start = 0.1, stop = 10, scale = "log" }'
            )
        return {"start": given[0], "stop": given[1]}

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if not 0 < self.stop - self.start < np.inf:
            raise ValueError(
                "give the lower end and then a higher one; a single value goes among the parameters"
            )
        if self.scale == "log" and self.start <= 0:
            raise ValueError("it has a log scale, so its ends must be above 0")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        if self.scale == "log":
            return np.exp(np.log(self.start) + shares * (np.log(self.stop) - np.log(self.start)))
        return self.start + shares * (self.stop - self.start)


class SampleDesign(BaseModel):
    model_config = ConfigDict(extra="forbid")

    design: Literal["latin", "sobol"]
    num: int = Field(ge=1, le=MAX_AXIS_LENGTH)
    ranges: dict[str, SampledRange] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits_its_design(self) -> Self:
        if self.design == "sobol" and self.num & (self.num - 1):
            raise ValueError(
                f"num must be a power of two for a Sobol design, such as {2 ** self.num.bit_length()}"
            )
        return self


def read_samples(given: Any, seed: int, resolve: Resolve, folder: Path = Path()) -> Axis:
    """From the table ``[samples]``, or from a DataFrame."""
    if isinstance(given, Axis):
        return given
    if hasattr(given, "columns") and hasattr(given, "items"):
        return _axis([(str(name), _numbers(str(name), column)) for name, column in given.items()], resolve)
    if not isinstance(given, Mapping):
        raise InputError("samples: give a DataFrame, or a table of design, num and ranges, or of file")
    if "file" in given:
        from filippov.scans.grid.draws import read_draws

        if len(given) > 1 or not isinstance(given["file"], str | os.PathLike):
            raise InputError('samples: a path, as in file = "draws.csv", takes the place of all other keys')
        return _axis(read_draws(folder / os.path.expanduser(given["file"])), resolve)
    design = validated(SampleDesign, dict(given), "samples")
    count = len(design.ranges)
    _check_size(design.num * (count + 2 if design.design == "sobol" else 1), count)
    columns = zip(design.ranges.items(), _in_unit_cube(design, seed).T, strict=True)
    axis = _axis([(name, span.at(shares)) for (name, span), shares in columns], resolve)
    ranges = {name: span.model_dump() for name, span in zip(axis.inputs, design.ranges.values(), strict=True)}
    return Axis(SAMPLE, axis.values, columns=axis.columns, design=design.model_dump() | {"ranges": ranges})


def _in_unit_cube(design: SampleDesign, seed: int) -> np.ndarray:
    """A Sobol design has groups of d + 2: a point A, then A with each name in turn from B, and then B."""
    from scipy.stats import qmc

    count = len(design.ranges)
    random = np.random.default_rng(seed)
    if design.design == "latin":
        return qmc.LatinHypercube(count, rng=random).random(design.num)
    a, b = np.split(qmc.Sobol(2 * count, rng=random).random(design.num)[:, None], 2, axis=2)
    from_b = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
    return np.where(from_b, b, a).reshape(-1, count)


def _check_size(samples: int, names: int) -> None:
    if samples > MAX_AXIS_LENGTH or samples * names > MAX_SAMPLED_VALUES:
        raise InputError(
            f"samples: {samples:,} samples of {names} names are too many: the limit is {MAX_AXIS_LENGTH:,} "
            f"samples, and {MAX_SAMPLED_VALUES:,} values in all"
        )


def _numbers(name: str, column: Any) -> np.ndarray:
    try:
        if column.dtype.kind not in "iuf":
            raise TypeError
        values = np.array(column.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError(f"samples: the column {name} holds something else than real numbers") from None
    if (gaps := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"samples: {name} is {values[gaps[0]]} in sample {gaps[0]}; every value must be finite"
        )
    return values


def _axis(given: list[tuple[str, np.ndarray]], resolve: Resolve) -> Axis:
    columns: dict[str, np.ndarray] = {}
    for name, values in given:
        if (name := resolve(name)) in columns:
            raise InputError(f"samples: {name} is given twice")
        columns[name] = np.ascontiguousarray(values)
    count = min(map(len, columns.values()), default=0)
    if not count:
        raise InputError("samples: the table is empty")
    _check_size(count, len(columns))
    return Axis(SAMPLE, np.arange(float(count)), columns=columns)
