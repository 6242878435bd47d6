"""What goes into the pipeline of ``cells/`` for some orbits, and what comes out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from filippov.analysis.variables import Attractor

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Cells:
    """Parameters and initial values, by name. An initial value that is missing or NaN is the model's own."""

    count: int
    columns: Columns
    common: Mapping[str, float]  # where there is no column

    def value(self, name: str) -> np.ndarray:
        given = self.columns.get(name, self.common.get(name, math.nan))
        return np.broadcast_to(np.asarray(given, float), self.count)

    def take(self, places: np.ndarray) -> Cells:
        return Cells(
            len(places), {name: values[places] for name, values in self.columns.items()}, self.common
        )


@dataclass
class Rows:
    """Each array has a row for each orbit. The first of the ``values`` is 0 until the orbit has ended."""

    values: dict[str, np.ndarray]  # the variables of a result
    is_under_way: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    @property
    def codes(self) -> np.ndarray:
        return next(iter(self.values.values()))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        def changed(part: np.ndarray | dict[str, np.ndarray]) -> object:
            return {name: change(part[name]) for name in part} if isinstance(part, dict) else change(part)

        return type(self)(*map(changed, vars(self).values()))  # type: ignore[arg-type]

    def take(self, places: np.ndarray) -> Self:
        return self.mapped(lambda array: array[places])

    def put(self, places: np.ndarray, other: Self) -> None:
        for part, new in zip(vars(self).values(), vars(other).values(), strict=True):
            if isinstance(part, dict):
                for name, array in part.items():
                    array[places] = new[name]
            else:
                part[places] = new

    @classmethod
    def joined(cls, parts: Sequence[tuple[np.ndarray, Self]]) -> Self:
        """From rows that have their places in the whole, and fill it between them."""
        if len(parts) == 1:
            return parts[0][1]
        count = sum(len(places) for places, _ in parts)
        whole = parts[0][1].mapped(lambda array: np.empty((count, *array.shape[1:]), array.dtype))
        for places, rows in parts:
            whole.put(places, rows)
        return whole


@dataclass
class Verdicts(Rows):
    """With what no result stores."""

    steps: np.ndarray
    withheld: np.ndarray  # the type of attractor that a hurried tail has put in doubt; else 0
    spans: np.ndarray  # of each state along the whole orbit
    keeps_sign: np.ndarray  # for each state: it is known to a share of itself, and not of its span
    compared: dict[str, np.ndarray]  # where states drift: what stands for a variable between two starts
    angles: dict[str, np.ndarray] = field(default_factory=dict)  # their final values, even if they turn

    @property
    def has_attractor(self) -> np.ndarray:
        return is_attractor(self.codes)


def is_attractor(codes: np.ndarray) -> np.ndarray:
    return (codes >= Attractor.equilibrium) & (codes <= Attractor.chaos)


def is_rest(codes: np.ndarray) -> np.ndarray:
    return (codes == Attractor.equilibrium) | (codes == Attractor.pseudo_equilibrium)
