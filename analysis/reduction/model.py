"""The model that a step gives."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, lru_cache
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.rows import Cells
from filippov.engine.lanes.cache import Entry, cached
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.model import Model
from filippov.engine.model.reducing.record import Reduction

if TYPE_CHECKING:
    from filippov.engine.model.system import System

MODELS_KEPT = 256
VALUES = ("min", "max", "mean", "final", "maxima", "minima", "section")  # the endings of a state's variables
_STAYS = ("time", "off_time", "fraction", "sliding_fraction")
_PLACEHOLDER = "__nothing"  # the one state of a model of which every state drifts

Symbols = dict[str, np.ndarray]


def algebra_key(parent: Model, algebra: str, *options: Hashable) -> str:
    """For the cache. ``algebra`` is a module of ``engine/model/reducing/``."""
    module = f"filippov.engine.model.reducing.{algebra}"
    return digest(source_digest(module), module, parent.code_fingerprint, options)


def _reduce(parent: Model, algebra: str, options: Sequence[Hashable]) -> tuple[System, Reduction] | None:
    module = import_module(f"filippov.engine.model.reducing.{algebra}")
    return module.reduce(parent.system.with_named_switches(len(parent.switches)), *options)


@lru_cache(maxsize=MODELS_KEPT)
def reduced_model(parent: Model, algebra: str, *options: Hashable) -> ReducedModel | None:
    """None if that module has nothing to do. SymPy is needed only the first time."""
    systems: list[System] = []

    def build() -> Entry:
        found = _reduce(parent, algebra, options)
        systems.extend(found[:1] if found else ())
        return Entry(b"", dataclasses.asdict(found[1]) if found else {})

    key = algebra_key(parent, algebra, *options)
    if not (notes := cached(f"reduction-{key}", build).notes):
        return None
    reduced = ReducedModel(parent, algebra, options, Reduction.from_json(notes), key)
    if systems:
        vars(reduced)["system"] = systems[0]
    return reduced


class ReducedModel(Model):
    """It compiles and runs as any model does. What it adds has a name that no model's own can have.

    A state keeps its name, although it may now be a difference or an age: see ``reduction.drifts``.
    """

    parent: Model
    algebra: str
    options: Sequence[Hashable]
    reduction: Reduction

    def __init__(
        self, parent: Model, algebra: str, options: Sequence[Hashable], reduction: Reduction, key: str
    ) -> None:
        vars(self).update({name: getattr(parent, name) for name in Model.__annotations__})
        vars(self).update(parent=parent, algebra=algebra, options=options, reduction=reduction)
        vars(self).update(code_fingerprint=key, fingerprint=digest(parent.fingerprint, key))

    @cached_property
    def system(self) -> System:
        found = _reduce(self.parent, self.algebra, self.options)
        assert found
        return found[0]

    @cached_property
    def drifting(self) -> tuple[str, ...]:
        """The parent's states that may drift, in the order of ``reduction.drifts``."""
        return tuple(self.parent.states[drift.state] for drift in self.reduction.drifts)

    @cached_property
    def lost(self) -> tuple[str, ...]:
        """The parent's outputs and switches of which it has no right values."""
        outputs = (self.parent.outputs[k] for k in self.reduction.lost_outputs)
        return *outputs, *(self.parent.switches[k] for k in self.reduction.lost_switches)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.parent.states[i] for i in self.reduction.states) or (_PLACEHOLDER,)

    @property
    def positive(self) -> tuple[str, ...]:
        return tuple(name for name in self.parent.positive if name not in self.drifting)

    @property
    def outputs(self) -> tuple[str, ...]:
        return *self.parent.outputs, *map(rate_of, self.drifting)

    @cached_property
    def added(self) -> tuple[str, ...]:
        """Its parameters after the parent's."""
        return tuple(f"__{symbol}" for symbol in self.reduction.parameters[len(self.parent.parameters) :])

    @property
    def parameters(self) -> dict[str, float]:
        return self.parent.parameters | dict.fromkeys(self.added, math.nan)

    def symbols(self, cells: Cells) -> Symbols:
        """The parent's parameters and the drifting starts, as the trees of ``reduction`` name them."""
        names = *self.parent.parameters, *self.drifting
        return dict(zip(self.reduction.parameters, map(cells.value, names), strict=False))

    def inputs(self, cells: Cells, added: Iterable[np.ndarray]) -> Cells:
        """From the parent's, and a column for each parameter that it has ``added``."""
        columns = {name: column for name, column in cells.columns.items() if name not in self.drifting}
        common = {name: value for name, value in cells.common.items() if name not in self.drifting}
        return Cells(cells.count, columns | dict(zip(self.added, added, strict=True)), common)


def unreduced(model: Model) -> Model:
    return unreduced(model.parent) if isinstance(model, ReducedModel) else model


def rate_of(state: str) -> str:
    """The name of the output that a state which may drift gets."""
    return f"__rate_{state}"


def variables_of(model: Model, names: Iterable[str]) -> set[str]:
    """Those that describe these states, outputs or switches."""
    return {
        f"{name}_{ending}"
        for name in names
        for ending in (_STAYS if name in model.switches else (*VALUES, "peaks"))
    }
