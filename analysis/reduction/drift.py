"""The way back for each kind of state that may drift: a total, an angle or a time stamp."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from filippov.analysis.reduction.model import VALUES, ReducedModel, Symbols, rate_of, variables_of
from filippov.analysis.rows import Verdicts
from filippov.analysis.variables import Attractor
from filippov.engine.model.reducing.record import BAND, Drift
from filippov.engine.model.trees import evaluate

_COMPARED = ("min", "max", "mean", "final")
# Turns from its centre, up to which an angle at rest is reported: a half is common, so it must be inside.
_WINDOW_TOP = 0.5 + 2.0**-10 / 3
_AT_THE_BAND = 1 - 1e-6


def restore_states(model: ReducedModel, found: Verdicts, symbols: Symbols) -> tuple[Verdicts, np.ndarray]:
    """The parent's rows, with each ``<state>_drift``.

    Also, for each state, where it does not drift although its values or an output's have been lost.
    """
    rows = _without_drifting_states(model, found)
    stays = np.zeros(rows.spans.shape, bool)
    for name, drift in zip(model.drifting, model.reduction.drifts, strict=True):
        restore = _time_stamp if drift.speed is not None else _total if drift.frequency is None else _angle
        rate, is_still = restore(name, drift, found, rows, symbols)
        is_known = found.has_attractor & drift.has_rate
        if drift.sums_impacts:
            is_known &= ~_may_touch_walls(found)
        rows.values[f"{name}_drift"] = np.where(is_known, rate, np.nan)
        stays[:, drift.state] = is_known & is_still
        if name in model.parent.positive:
            rows.values[f"{name}_extinct"] = np.where(found.has_attractor, 0.0, np.nan)
    return rows, stays


def take_turns_out(model: ReducedModel, rows: Verdicts, kept: Container[int], symbols: Symbols) -> None:
    """From rows in which these states were left unwrapped, as an angle is that swings out of its band."""
    for name, drift in zip(model.drifting, model.reduction.drifts, strict=True):
        if drift.state in kept and drift.is_own and not drift.is_read:
            rows.values |= _without_turns(name, drift, rows, symbols)[0]


def _without_drifting_states(model: ReducedModel, found: Verdicts) -> Verdicts:
    """They and the lost outputs have NaN for their values."""
    parent = model.parent
    kept = model.reduction.states
    added = variables_of(model, {*model.states, *model.outputs} - {*parent.states, *parent.outputs})
    values = {name: column for name, column in found.values.items() if name not in added}
    for name in variables_of(parent, model.lost) & values.keys():
        values[name] = np.full_like(values[name], np.nan)
    for name in model.drifting:
        for ending in (*VALUES, "peaks"):
            if (alike := found.values.get(f"{rate_of(name)}_{ending}")) is not None:
                values[f"{name}_{ending}"] = np.full_like(alike, np.nan)
        if (alike := found.values.get(f"{model.states[0]}_section")) is not None:
            values[f"{name}_section"] = np.full_like(alike, np.nan)
    exponents = found["lyapunov"] if model.has_delays else found["lyapunov"][:, : len(kept)]
    spectrum = _with_zeros(exponents, len(parent.states) - len(kept), found.has_attractor)
    values["lyapunov"] = spectrum[:, : exponents.shape[1]] if model.has_delays else spectrum
    spans = np.zeros((len(spectrum), len(parent.states)))
    keeps_sign = np.zeros(spans.shape, bool)
    spans[:, kept] = found.spans[:, : len(kept)]
    keeps_sign[:, kept] = found.keeps_sign[:, : len(kept)]
    return Verdicts(values, found.is_under_way, found.steps, found.withheld, spans, keeps_sign, {})


def _with_zeros(exponents: np.ndarray, count: int, has_attractor: np.ndarray) -> np.ndarray:
    """Neighbours that differ by a shift stay as far apart."""
    if count == 0:
        return exponents
    zeros = np.zeros((len(exponents), count))
    zeros[~has_attractor | np.isnan(exponents).any(axis=1)] = np.nan
    return -np.sort(-np.hstack([exponents, zeros]), axis=1) + 0.0


def _is_sample(found: Verdicts) -> np.ndarray:
    return np.isin(found.codes, (Attractor.quasiperiodic, Attractor.chaos))


def _may_touch_walls(found: Verdicts) -> np.ndarray:
    slides = np.isin(found.codes, (Attractor.pseudo_equilibrium, Attractor.sliding_cycle))
    return slides | (_is_sample(found) & np.isneginf(found["lyapunov"]).any(axis=1))


def _mean_rate(name: str, found: Verdicts) -> tuple[np.ndarray, np.ndarray]:
    """And where it is 0. Over chaos or a torus the state may yet diffuse, unless its rate is constant."""
    low, high, mean, resolution = (found[f"{rate_of(name)}_{end}"] for end in ("min", "max", "mean", "peaks"))
    return mean, (np.abs(mean) <= resolution) & ~(_is_sample(found) & (low != high))


def _time_stamp(
    name: str, drift: Drift, found: Verdicts, rows: Verdicts, symbols: Symbols
) -> tuple[np.ndarray, np.ndarray]:
    """Its rate output counts the times that it is set. While that goes on, it keeps up with time."""
    settings = _mean_rate(name, found)[0]
    rows.compared |= {f"{name}_{ending}": np.zeros(len(settings)) for ending in _COMPARED}
    return np.where(settings > 0, evaluate(drift.speed, symbols), 0.0), np.zeros(len(settings), bool)


def _total(
    name: str, drift: Drift, found: Verdicts, rows: Verdicts, symbols: Symbols
) -> tuple[np.ndarray, np.ndarray]:
    """Or a clock, or one of some phases. Starts are compared by what is left of it, such as a difference."""
    for variable in (f"{name}_{ending}" for ending in _COMPARED):
        rows.compared[variable] = found.values.get(variable, np.zeros(len(found.codes)))
    return _mean_rate(name, found)


def _angle(
    name: str, drift: Drift, found: Verdicts, rows: Verdicts, symbols: Symbols
) -> tuple[np.ndarray, np.ndarray]:
    """One that swings in its band has its values, and no drift. One that turns is compared by its rate."""
    rate, is_still = _mean_rate(name, found)
    values, is_inside, turn = _without_turns(name, drift, found, symbols)
    for ending in _COMPARED:
        variable = f"{name}_{ending}"
        rows.compared[variable] = np.where(is_inside, values[variable], found[f"{rate_of(name)}_{ending}"])
    span = np.where(rows.keeps_sign[:, drift.state], 0.0, rows.spans[:, drift.state])
    rows.spans[:, drift.state] = np.where(
        is_inside, np.where(turn < np.inf, np.maximum(span, turn), span), 0.0
    )
    rows.keeps_sign[:, drift.state] = False
    if not drift.is_own:
        return rate, is_still
    for variable, column in (values | {f"{name}_peaks": found[f"{name}_peaks"]}).items():
        rows[variable][is_inside] = column[is_inside]
    rows.angles[name] = found[f"{name}_final"]
    if (points := found.values.get(f"{name}_section")) is not None:
        with np.errstate(all="ignore"):
            turns = np.ceil((points.T - evaluate(drift.centre, symbols)) / turn - _WINDOW_TOP)
            rows[f"{name}_section"][~is_inside] = (points.T - turns * turn).T[~is_inside]
    return np.where(is_inside, 0.0, rate), np.where(is_inside, drift.is_read, is_still)


def _without_turns(
    name: str, drift: Drift, found: Verdicts, symbols: Symbols
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """An angle's values less whole turns, where it stays inside its band, and the length of a turn."""
    frequency = np.abs(evaluate(drift.frequency, symbols))
    centre = evaluate(drift.centre, symbols)
    with np.errstate(all="ignore"):
        low, high, mean = (frequency * (found[f"{name}_{end}"] - centre) for end in ("min", "max", "mean"))
        turns = np.ceil(mean - _WINDOW_TOP)
        offset = np.where(turns == 0, 0.0, turns / frequency)
        turn = 1 / frequency
    is_inside = found.has_attractor & (np.maximum(-low, high) < _AT_THE_BAND * BAND)
    variables = {f"{name}_{ending}" for ending in VALUES} & found.values.keys()
    return {variable: (found[variable].T - offset).T for variable in variables}, is_inside, turn
