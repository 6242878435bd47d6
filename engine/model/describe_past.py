"""A delay model's lags and history under its own parameters, for describe.py."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from filippov.engine.model.model import Model
from filippov.engine.model.values import value_of

Text = Callable[[sp.Expr], str]
_TIMES_TRIED = 17  # over the part of a history that is read


def lag_lines(model: Model, text: Text) -> Iterator[str]:
    system = model.system
    values = [value_of(lag, model) for lag in system.lags]
    for index in np.argsort(values, kind="stable"):
        lag = system.lags[index]
        terms = sorted(text(term.symbol) for term in system.lagged if term.lag == index)
        value = "" if lag.is_Number else f" = {values[index]:.12g}"
        yield f"{text(lag)}{value}, in {', '.join(terms)}"


def history_lines(model: Model) -> Iterator[str]:
    """Of the states whose past is read, and of any other that has a history."""
    formulas = model._formulas
    delayed = _longest_lags(model)
    for index, name in enumerate(model.states):
        if name in formulas.history:
            jump = _jump(model, index) if index in delayed else ""
            yield f"{name} = {formulas.text_at(f'history.{name}')}{jump}"
        elif index in delayed:
            yield f"{name} stays at its initial value"


def past_at_start(model: Model) -> dict[sp.Symbol, float]:
    system = model.system
    lags = [value_of(lag, model) for lag in system.lags]
    return {
        term.symbol: _history(model, term.state, lags[term.lag])
        if lags[term.lag]
        else value_of(system.initial[term.state], model)
        for term in system.lagged
    }


def past_warnings(model: Model, text: Text) -> Iterator[str]:
    formulas = model._formulas
    for lag in model.system.lags:
        if not math.isfinite(value := value_of(lag, model)):
            yield f"with these parameters the lag {text(lag)} is {value:g}"
    longest = _longest_lags(model)
    for name in formulas.history:
        index = model.states.index(name)
        if index not in longest and formulas.is_given(f"initial.{name}"):
            yield f"the history of '{name}' is not used, since no formula reads its past"
        if not 0 < longest.get(index, 0) < math.inf:
            continue
        values = [_history(model, index, ago) for ago in np.linspace(0, longest[index], _TIMES_TRIED)[1:]]
        if not all(map(math.isfinite, values)):
            yield f"the history of '{name}' is not finite at all the times that are read"
        elif name in model.positive and min(values) < 0:
            yield f"the history of '{name}' is negative at times, though '{name}' is listed in positive"


def _longest_lags(model: Model) -> dict[int, float]:
    """By the places of the states whose past is read."""
    system = model.system
    longest: dict[int, float] = {}
    for term in system.lagged:
        longest[term.state] = max(longest.get(term.state, 0.0), value_of(system.lags[term.lag], model))
    return longest


def _history(model: Model, index: int, ago: float) -> float:
    system = model.system
    point = {system.time: model.t_start - ago, system.states[index]: value_of(system.initial[index], model)}
    return value_of(system.history[index], model, point)


def _jump(model: Model, index: int) -> str:
    before = _history(model, index, 0.0)
    after = value_of(model.system.initial[index], model)
    is_jump = abs(after - before) > 1e-12 * abs(after)
    return f"; it jumps from {before:.12g} to {after:.12g} at the start" if is_jump else ""
