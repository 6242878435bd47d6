"""The bifurcations that a scan with ``bifurcations = true`` stores beside its cells."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from filippov.engine.errors import InputError
from filippov.scans.layout import Extras, Field
from filippov.scans.plan import Plan

if TYPE_CHECKING:
    from filippov.analysis.bifurcations.results import Diagram


def _ranges(plan: Plan) -> dict[str, tuple[float, float]]:
    ends = {name: (float(values.min()), float(values.max())) for name, values in plan.scanned.items()}
    return {name: (low, high) for name, (low, high) in ends.items() if low < high}


def check_followable(plan: Plan) -> None:
    """Before any cell is computed."""
    if not (plan.analysis.bifurcations and plan.axes):
        return
    from filippov.analysis.bifurcations.frame import checked_ranges
    from filippov.analysis.bifurcations.tables import OWN_COLUMNS

    ranges = _ranges(plan)
    if not 1 <= len(ranges) <= 2:
        raise InputError(f"bifurcations are followed along one or two axes, and here {len(ranges)} vary")
    for name in ranges:
        if name in plan.model.states:
            raise InputError(
                f"bifurcations do not depend on an initial value, so {name} cannot be their axis"
            )
        if name in OWN_COLUMNS:
            raise InputError(
                f"the axis {name} has the name of a result of bifurcations; rename it in the model"
            )
    checked_ranges(plan.model, ranges)


def diagram_of(plan: Plan, check: Callable[[], None] | None = None) -> Diagram:
    from filippov.analysis.bifurcations.diagram import find_diagram

    ranges = _ranges(plan)
    parameters = dict(plan.parameters)
    initial = dict(plan.initial)
    for name, values in plan.scanned.items():
        if name not in ranges:
            (initial if name in plan.model.states else parameters)[name] = float(values[0])
    return find_diagram(plan.model, ranges, parameters, initial, plan.analysis, check)


def as_extras(diagram: Diagram) -> Extras:
    from filippov.analysis.bifurcations.tables import as_tables

    return [
        (
            Field(
                f"{table}_{column.name}",
                column.description,
                column.values.dtype.name,
                ((f"{table}_row", len(column.values)),),
                tuple(enumerate(column.flags)),
            ),
            column.values,
        )
        for table, columns in as_tables(diagram).items()
        for column in columns
    ]
