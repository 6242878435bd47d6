"""What a scan with ``geometry = true`` records in each cell."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from filippov.analysis.geometry.arcs import ArcKind, curves_of
from filippov.analysis.geometry.fields import Fields, by_lags, fields_of
from filippov.analysis.geometry.rest_points import Kind, RestPoints, rest_finder
from filippov.analysis.variables import Variable
from filippov.engine.model import Model

_EFFORT = 8  # guesses for each unknown
_GUESSES_AT_ONCE = 100_000


class Standing(IntEnum):
    not_run = 0
    none = 1
    regular = 2
    virtual = 3
    both = 4


def _has_segments(model: Model) -> bool:
    fields = fields_of(model)
    is_planar = len(model.states) == 2 and not model.has_delays
    return is_planar and bool(fields.slidable) and fields.has_finite_curves


def geometry_variables(model: Model) -> tuple[Variable, ...]:
    """Raises InputError if the model has no geometry that can be listed."""
    rest_finder(fields_of(model))
    variables = [
        Variable("regular_equilibria", "number of regular and boundary equilibria"),
        Variable("virtual_equilibria", "number of virtual equilibria"),
        Variable("pseudo_equilibria", "number of pseudo-equilibria"),
        Variable("stable_pseudo_equilibria", "number of stable pseudo-equilibria"),
    ]
    if _has_segments(model):
        curves_of(fields_of(model))
        variables += [
            Variable("sliding_length", "length of the sliding segments"),
            Variable("escaping_length", "length of the escaping segments"),
        ]
    variables += [
        Variable(f"{name}_{side}_equilibrium", f"interior equilibria with {name} {side}", flags=Standing)
        for name in model.switches
        for side in ("off", "on")
    ]
    return tuple(variables)


def geometry_cells(model: Model, parameters: np.ndarray) -> dict[str, np.ndarray]:
    """The variables of `geometry_variables`, for cells given as rows of all the model's parameters."""
    result = {v.name: np.full(len(parameters), v.fill, v.dtype) for v in geometry_variables(model)}
    groups = (
        (fields, rows[cells])
        for own, rows in by_lags(model, parameters)
        for fields, cells in fields_of(own).by_twins(np.array(parameters[rows].T, float, order="C"))
    )
    for fields, cells in groups:
        curves = curves_of(fields).values() if _has_segments(model) else ()
        guesses = max(
            [rest_finder(fields).guesses_a_cell(_EFFORT), *(c.guesses_a_cell(_EFFORT) for c in curves)]
        )
        for block in np.array_split(cells, 1 + min(len(cells) * guesses // _GUESSES_AT_ONCE, len(cells) - 1)):
            columns = np.array(parameters[block].T, float, order="C")
            valid = (fields.hysteresis(fields.settled(columns)) >= 0).all(axis=0)
            for name, values in (
                _equilibria(fields, columns) | (_lengths(fields, columns) if curves else {})
            ).items():
                result[name][block[valid]] = values[valid]
    return result


def _equilibria(fields: Fields, parameters: np.ndarray) -> dict[str, np.ndarray]:
    finder = rest_finder(fields)
    model = fields.model
    found = finder.find(parameters, _EFFORT)

    def count(points: RestPoints) -> np.ndarray:
        return np.bincount(points.cell, np.where(points.isolated, 1.0, np.inf), parameters.shape[1]) + 0.0

    regular = found.kind <= Kind.boundary
    virtual = found.kind == Kind.virtual
    pseudo = found[found.kind == Kind.pseudo]
    leading = finder.eigenvalues(pseudo, is_sign_enough=True)[:, 0].real
    result = {
        "regular_equilibria": count(found[regular]),
        "virtual_equilibria": count(found[virtual]),
        "pseudo_equilibria": count(pseudo),
        "stable_pseudo_equilibria": count(pseudo[leading < 0]),
    }
    if model.has_delays:
        result["stable_pseudo_equilibria"][pseudo.cell[np.isnan(leading)]] = np.nan
    interior = (found.states[list(model.system.positive)] > 0).all(axis=0)
    switches = finder.switches(found.states, found.sides, found.knowns)
    for name, values in zip(model.switches, switches, strict=False):
        for value, side in enumerate(("off", "on")):
            real, unreal = (
                count(found[interior & (values == value) & kind]) > 0 for kind in (regular, virtual)
            )
            result[f"{name}_{side}_equilibrium"] = Standing.none + real + 2 * unreal
    return result


def _lengths(fields: Fields, parameters: np.ndarray) -> dict[str, np.ndarray]:
    cells = parameters.shape[1]
    totals = {kind: np.zeros(cells) for kind in (ArcKind.sliding, ArcKind.escaping)}
    for curve in curves_of(fields).values():
        arcs, _, _ = curve.cut(parameters, _EFFORT)
        for kind, total in totals.items():
            chosen = arcs[arcs.kind == kind]
            total += np.bincount(chosen.cell, curve.lengths(chosen), cells)
    return {f"{kind.name}_length": total for kind, total in totals.items()}
