"""The lags of a model's cells, and the model that is left where some of them are 0."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.lags import constant_value, looks_ahead
from filippov.engine.model.model import Model
from filippov.engine.model.nodes import reachable

_MODELS_KEPT = 64


class Undelayed(Model):
    """Its ``text`` is still the parent's."""

    parent: Model
    zeroed: tuple[int, ...]

    def __init__(self, parent: Model, zeroed: tuple[int, ...]) -> None:
        formulas = parent._formulas
        vars(self).update({name: getattr(parent, name) for name in Model.__annotations__})
        vars(self).update(parent=parent, zeroed=zeroed)
        vars(self).update(_formulas=formulas.without_lags([formulas.lags[k] for k in zeroed]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Undelayed, (self.parent, self.zeroed)


@lru_cache(maxsize=_MODELS_KEPT)
def undelayed(model: Model, zeroed: tuple[int, ...] | None = None) -> Model:
    """With the lags at these places put at 0; by default with all, which leaves the same equilibria."""
    zeroed = tuple(range(len(model._formulas.lags))) if zeroed is None else zeroed
    return Undelayed(model, zeroed) if zeroed else model


def lag_parameters(model: Model) -> list[str]:
    """Those on which some lag depends."""
    return sorted({node.text for node in reachable(model._formulas.lags) if node.op == "parameter"})


def lag_values(model: Model, value_of: Callable[[str], Any], count: int = 1) -> np.ndarray:
    """A row for each cell, and a column for each lag. ``value_of`` gives a parameter in the cells."""
    formulas = model._formulas
    names = lag_parameters(model)
    columns = np.array([np.broadcast_to(value_of(name), count) for name in names], float)
    distinct, places = np.unique(columns.reshape(len(names), count).T, axis=0, return_inverse=True)
    values = [
        [constant_value(lag, dict(zip(names, row, strict=True)), formulas.tables) for lag in formulas.lags]
        for row in distinct.tolist()
    ]
    return np.array(values).reshape(len(distinct), len(formulas.lags))[places.ravel()]


def refuse_the_future(model: Model, lags: np.ndarray, place: str) -> None:
    """``lags`` is as ``lag_values`` gives it."""
    formulas = model._formulas
    for node in formulas.lagged:
        column = lags[:, formulas.lags.index(node.args[1])]
        if (column < 0).any():
            raise InputError(f"{place}: {looks_ahead(node.text, np.nanmin(column))}")


def zero_places(lags: Iterable[float]) -> tuple[int, ...]:
    return tuple(k for k, lag in enumerate(lags) if lag == 0)
