"""The model that the verdict runs on, in the place of one whose states drift or whose forcing settles."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.engine.lanes.cache import Entry, cached
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.model import Model
from filippov.engine.model.reduced import Reduction, Variant
from filippov.engine.model.tails import find_limits, greatest_age
from filippov.engine.model.trees import as_tree, evaluate

if TYPE_CHECKING:
    from filippov.engine.model.system import System

_MODELS_KEPT = 64
_PLACEHOLDER = "__nothing"  # the one state of a model of which every state drifts


def _reduced(model: Model, variant: Variant) -> tuple[System, Reduction] | None:
    from filippov.engine.model import unforced
    from filippov.engine.model.reduction import reduce_system

    found = reduce_system(model, variant) if variant.reduces else None
    if variant.zeros is None:
        return found
    parameters = [symbol.name for symbol in model.system.parameters]
    found = found or (model.system, Reduction(parameters, list(range(len(model.states))), [], []))
    return unforced.without_idle_forcing(model, *found, variant.zeros)


def _key(model: Model, *more: object) -> str:
    sources = (source_digest(f"filippov.engine.model.{name}") for name in ("reduction", "unforced"))
    return digest(*sources, model.code_fingerprint, *more)


@lru_cache(maxsize=_MODELS_KEPT)
def reduced_model(model: Model, variant: Variant = Variant()) -> ReducedModel | None:  # noqa: B008
    """None if the verdict runs on the model itself. SymPy is needed only the first time."""
    systems: list[System] = []

    def build() -> Entry:
        found = _reduced(model, variant)
        systems.extend(found[:1] if found else ())
        return Entry(b"", dataclasses.asdict(found[1]) if found else {})

    key = _key(model, variant)
    if not (notes := cached(f"reduction-{key}", build).notes):
        return None
    reduced = ReducedModel(model, variant, Reduction.from_json(notes), key)
    if systems:
        vars(reduced)["system"] = systems[0]
    return reduced


@lru_cache(maxsize=_MODELS_KEPT)
def _amplitudes(model: Model) -> dict[str, Any]:
    def build() -> Entry:
        from filippov.engine.model.unforced import amplitudes

        system = model.system
        if system.forcing.kind == "none":
            return Entry(b"", {})
        symbols = [symbol.name for symbol in system.parameters]
        return Entry(b"", {"trees": list(map(as_tree, amplitudes(system))), "symbols": symbols})

    return cached(f"amplitudes-{_key(model)}", build).notes


def vanishing_amplitudes(model: Model, values: Mapping[str, Any], count: int) -> np.ndarray | None:
    """For each cell, which of the forcing's amplitudes are 0. None if there is no forcing."""
    if not (notes := _amplitudes(model)):
        return None
    symbols = {
        s: np.asarray(values[name]) for s, name in zip(notes["symbols"], model.parameters, strict=True)
    }
    zeros = np.empty((count, len(notes["trees"])), bool)
    for i, tree in enumerate(notes["trees"]):
        zeros[:, i] = evaluate(tree, symbols) == 0
    return zeros


def without_idle_forcing(model: Model, zeros: np.ndarray) -> ReducedModel | None:
    """For one row of ``vanishing_amplitudes``. It takes the model's own inputs. None if nothing is idle."""
    places = tuple(np.flatnonzero(zeros).tolist())
    if isinstance(model, ReducedModel):
        return reduced_model(model.original, dataclasses.replace(model.variant, zeros=places))
    return reduced_model(model, Variant(reduces=False, zeros=places))


def model_for_all(
    model: Model, columns: Mapping[str, np.ndarray], fixed: Mapping[str, float], count: int
) -> ReducedModel | None:
    """As ``reduced_model``, and without the forcing that is idle in all of these cells.

    That forcing stays if an output or a switch reads it, or if the surfaces would change their places.
    """
    reduced = reduced_model(model)
    inputs = reduced.inputs(columns, fixed, count) if reduced else columns
    zeros = vanishing_amplitudes(reduced or model, {**fixed, **inputs}, count)
    quiet = None if zeros is None else without_idle_forcing(reduced or model, np.asarray(zeros.all(axis=0)))
    if quiet is None or quiet.reduction.timed or quiet.system.sides != (reduced or model).system.sides:
        return reduced
    return quiet


class ReducedModel(Model):
    """It compiles and runs as any model does. What it adds has a name that starts with two underscores.

    A state keeps its name, although it may now be a difference or an age: see ``reduction.drifts``.
    """

    original: Model
    variant: Variant
    reduction: Reduction

    def __init__(self, model: Model, variant: Variant, reduction: Reduction, key: str) -> None:
        own = {name: getattr(model, name) for name in Model.__annotations__}
        vars(self).update(own, original=model, variant=variant, reduction=reduction, code_fingerprint=key)

    @cached_property
    def system(self) -> System:
        found = _reduced(self.original, self.variant)
        assert found
        return found[0]

    @cached_property
    def drifting(self) -> tuple[str, ...]:
        """The model's states that may drift, in the order of ``reduction.drifts``."""
        return tuple(self.original.states[drift.state] for drift in self.reduction.drifts)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.original.states[i] for i in self.reduction.states) or (_PLACEHOLDER,)

    @property
    def positive(self) -> tuple[str, ...]:
        return tuple(name for name in self.original.positive if name not in self.drifting)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.original.outputs, *(f"__rate_{name}" for name in self.drifting))

    @property
    def parameters(self) -> dict[str, float]:
        own = self.original.parameters
        return own | {f"__{symbol}": math.nan for symbol in self.reduction.parameters[len(own) :]}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReducedModel) and (self.original, self.variant) == (
            other.original,
            other.variant,
        )

    def __hash__(self) -> int:
        return hash((self.original, self.variant))

    def by_symbol(self, columns: Mapping[str, np.ndarray], fixed: Mapping[str, float], count: int) -> Symbols:
        """The values of the model's parameters and of the starts, as the trees of ``reduction`` name them."""
        names = (*self.original.parameters, *self.drifting)
        return {
            symbol: np.broadcast_to(np.asarray(columns.get(name, fixed.get(name, math.nan)), float), count)
            for symbol, name in zip(self.reduction.parameters, names, strict=False)
        }

    def inputs(
        self, columns: Mapping[str, np.ndarray], fixed: Mapping[str, float], count: int, hurries: bool = True
    ) -> dict[str, np.ndarray]:
        """Its own columns, from the model's columns and from the values that all cells share.

        ``fixed`` has every parameter. Those, and the other initial values, hold for this model as they are.
        """
        reduction, values = self.reduction, self.by_symbol(columns, fixed, count)
        added = list(values.values())[len(self.original.parameters) :]
        added += [greatest_age(age, values, count) for age in reduction.ages]
        added += find_limits(reduction.tails, values, count, hurries) if reduction.tails else []
        names = list(self.parameters)[len(self.original.parameters) :]
        others = {name: column for name, column in columns.items() if name not in self.drifting}
        return others | dict(zip(names, added, strict=True))


Symbols = dict[str, np.ndarray]
