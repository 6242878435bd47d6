"""From the verdicts on a reduced model to the variables of the model's own states."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from filippov.analysis.drift.model import ReducedModel, Symbols
from filippov.analysis.variables import Attractor, Variable
from filippov.engine.model import Model
from filippov.engine.model.reduced import BAND, Drift
from filippov.engine.model.trees import evaluate

Rows = dict[str, np.ndarray]

_VALUES = ("min", "max", "mean", "final", "maxima", "minima")
_STAYS = ("time", "off_time", "fraction", "sliding_fraction")
_COMPARED = ("min", "max", "mean", "final")
# Turns from its centre, up to which an angle at rest is reported: a half is common, so it must be inside.
_WINDOW_TOP = 0.5 + 2.0**-10 / 3
_AT_THE_BAND = 1 - 1e-6


def has_attractor(rows: Rows) -> np.ndarray:
    return (rows["attractor"] >= Attractor.equilibrium) & (rows["attractor"] <= Attractor.chaos)


def blank_rows(variables: Sequence[Variable], count: int) -> Rows:
    return {v.name: np.full((count, *v.shape), v.fill, v.dtype) for v in variables}


def variables_of(model: Model, names: Iterable[str]) -> set[str]:
    """Those that describe these states, outputs or switches."""
    return {
        f"{name}_{ending}"
        for name in names
        for ending in (_STAYS if name in model.switches else (*_VALUES, "peaks"))
    }


def own_rows(model: ReducedModel, variables: Sequence[Variable], found: Rows, symbols: Symbols) -> Rows:
    """The model's ``variables``, and for each state that may drift:

    - ``<state>_drift``, under the name ``__drift_<state>`` too;
    - ``__stays_<state>``: it does not drift, and the reduced model has lost its values or an output's;
    - ``__compared_<state>_min`` and so on, by which attractors are told apart.
    """
    original, count, is_decided = model.original, len(found["attractor"]), has_attractor(found)
    lost = [*model.drifting, *(original.outputs[k] for k in model.reduction.lost_outputs)]
    lost += [original.switches[k] for k in model.reduction.lost_switches]
    rows = blank_rows(variables, count)
    unknown = variables_of(original, lost) | {"lyapunov", "__span"}
    rows |= {name: found[name] for name in rows.keys() & found.keys() - unknown}
    rows["lyapunov"] = _with_zeros(
        found["lyapunov"][:, : len(model.reduction.states)], original.states, is_decided
    )
    rows["__span"][:] = 0.0
    rows["__span"][:, model.reduction.states] = found["__span"][:, : len(model.reduction.states)]
    for name, drift in zip(model.drifting, model.reduction.drifts, strict=True):
        _add_state(name, drift, found, rows, symbols)
        if name in original.positive:
            rows[f"{name}_extinct"] = np.where(is_decided, 0.0, np.nan)
    return rows


def take_turns_out(model: ReducedModel, rows: Rows, kept: Sequence[int], symbols: Symbols) -> None:
    """From rows in which these states were left unwrapped, as an angle is that swings out of its band."""
    for name, drift in zip(model.drifting, model.reduction.drifts, strict=True):
        if drift.state in kept and drift.is_own and not drift.is_read:
            values = _without_turns(name, drift, rows, symbols)[0]
            rows |= {f"{name}_{ending}": value for ending, value in values.items()}


def of_drifting_states(model: ReducedModel) -> set[str]:
    """The variables that describe them."""
    return {f"{name}_{ending}" for name in model.drifting for ending in (*_VALUES, "extinct")}


def _with_zeros(exponents: np.ndarray, states: Sequence[str], is_decided: np.ndarray) -> np.ndarray:
    """Neighbours that differ by a shift stay as far apart."""
    if exponents.shape[1] == len(states):
        return exponents
    zeros = np.zeros((len(exponents), len(states) - exponents.shape[1]))
    zeros[~is_decided | np.isnan(exponents).any(axis=1)] = np.nan
    return -np.sort(-np.hstack([exponents, zeros]), axis=1) + 0.0


def _add_state(name: str, drift: Drift, found: Rows, rows: Rows, symbols: Symbols) -> None:
    is_decided, rate = (
        has_attractor(found),
        {ending: found[f"__rate_{name}_{ending}"] for ending in _COMPARED},
    )
    mean, resolution = rate["mean"], found[f"__rate_{name}_peaks"]
    # The mean over chaos or a torus is a sample, and a state whose mean rate is 0 there may yet diffuse.
    is_sample = np.isin(found["attractor"], (Attractor.quasiperiodic, Attractor.chaos))
    stays = is_decided & (np.abs(mean) <= resolution) & ~(is_sample & (rate["min"] != rate["max"]))
    compared = {ending: np.zeros(len(mean)) for ending in _COMPARED}
    if drift.speed is not None:
        mean, stays = np.where(mean > 0, evaluate(drift.speed, symbols), 0.0), np.zeros(len(mean), bool)
    elif drift.frequency is not None:
        values, is_inside, turn = _without_turns(name, drift, found, symbols)
        compared = {ending: np.where(is_inside, values[ending], rate[ending]) for ending in _COMPARED}
        span = rows["__span"][:, drift.state]
        span[:] = np.where(is_inside, np.where(np.isfinite(turn), np.maximum(span, turn), span), 0.0)
        if drift.is_own:
            mean, stays = np.where(is_inside, 0.0, mean), np.where(is_inside, drift.is_read, stays)
            for ending, value in (values | {"peaks": found[f"{name}_peaks"]}).items():
                rows[f"{name}_{ending}"][is_inside] = value[is_inside]
    elif f"{name}_min" in found:
        compared = {ending: found[f"{name}_{ending}"] for ending in _COMPARED}
    if not drift.has_rate:
        mean, stays = np.full(len(mean), np.nan), np.zeros(len(mean), bool)
    if drift.sums_impacts:
        may_touch = np.isin(found["attractor"], (Attractor.pseudo_equilibrium, Attractor.sliding_cycle))
        may_touch |= is_sample & np.isneginf(found["lyapunov"]).any(axis=1)
        mean, stays = np.where(may_touch, np.nan, mean), stays & ~may_touch
    rows[f"__drift_{name}"], rows[f"__stays_{name}"] = np.where(is_decided, mean, np.nan), stays
    rows |= {f"__compared_{name}_{ending}": values for ending, values in compared.items()}


def _without_turns(
    name: str, drift: Drift, found: Rows, symbols: Symbols
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """An angle's values less whole turns, where it stays inside its band, and the length of a turn."""
    frequency, centre = np.abs(evaluate(drift.frequency, symbols)), evaluate(drift.centre, symbols)
    with np.errstate(all="ignore"):
        low, high, mean = (
            frequency * (found[f"{name}_{ending}"] - centre) for ending in ("min", "max", "mean")
        )
        turns = np.ceil(mean - _WINDOW_TOP)
        offset, turn = np.where(turns == 0, 0.0, turns / frequency), 1 / frequency
    is_inside = has_attractor(found) & (np.maximum(-low, high) < _AT_THE_BAND * BAND)
    values = {end: (found[f"{name}_{end}"].T - offset).T for end in _VALUES if f"{name}_{end}" in found}
    return values, is_inside, turn
