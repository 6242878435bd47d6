"""A user's parameter and initial values, checked and laid out for compiled code."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from filippov.engine.compiler.facts import Facts
from filippov.engine.errors import InputError
from filippov.engine.model import Model

CLOCK = "clock time"  # the input, with no name that a model can have, at which a sweep's orbit goes on
PAST = "past's address"  # likewise: where a sweep keeps the past of its line


def finite_number(value: Any, place: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: {value!r:.60} is not a number") from None
    if not math.isfinite(number):
        raise InputError(f"{place}: {number} is not finite")
    return number


def _checked(
    model: Model, given: Mapping[str, Any] | None, names: tuple[str, ...], place: str
) -> dict[str, float]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{place}: give a dict of values by name, not a {type(given).__name__}")
    return {
        model.resolve(name, names, place): finite_number(value, f"{place}.{name}")
        for name, value in (given or {}).items()
    }


class Inputs:
    """All parameters, and the initial values that replace the model's own."""

    def __init__(
        self, model: Model, parameters: Mapping[str, Any] | None, initial: Mapping[str, Any] | None
    ) -> None:
        self.model = model
        self.parameters = model.parameters | _checked(
            model, parameters, tuple(model.parameters), "parameters"
        )
        self.initial = _checked(model, initial, (*model.states, *model.relays), "initial")
        for name, value in self.initial.items():
            if name in model.positive and value < 0:
                raise InputError(f"initial.{name}: {value} is negative, but {name} is a positive state")
            if name in model.relays and value not in (0, 1):
                raise InputError(f"initial.{name}: a relay starts true or false, not {value}")

    def places(self, facts: Facts) -> dict[str, int]:
        """Each name's index in the vector of all inputs: parameters, states, sides, clock and past."""
        names = (*self.parameters, *self.model.states)
        owners = facts.event_names[facts.switches :]
        remembering = (name for name in (*self.model.relays, *self.model.resets) if name in owners)
        sides = {name: len(names) + owners.index(name) for name in remembering}
        swept = {CLOCK: len(names) + len(owners), PAST: len(names) + len(owners) + 1}
        return {name: place for place, name in enumerate(names)} | sides | swept

    def vector(self, facts: Facts) -> np.ndarray:
        """All inputs, with NaN where the model's own initial value holds."""
        vector = np.full(facts.parameters + facts.states + facts.surfaces, np.nan)
        values = self.parameters | self.initial
        for name, place in self.places(facts).items():
            if name in values:
                vector[place] = values[name]
        return vector
