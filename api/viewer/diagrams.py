"""Bifurcations take far longer than a map and hold in any window, so those already found are used again."""

from __future__ import annotations

from collections import deque

import numpy as np

from filippov.analysis.bifurcations.tables import NOTES, TABLES
from filippov.scans.layout import Extras
from filippov.scans.plan import Plan

_KEPT = 16
_DEEPEST_ZOOM = 10  # beyond this, the straight steps of a curve would show
_OVERHANG = 0.05  # of a diagram's range, by which a window may pass it: the whole map does, by half a cell


class Diagrams:
    def __init__(self) -> None:
        self._found: deque[tuple[Plan, Extras]] = deque(maxlen=_KEPT)

    def remember(self, plan: Plan, extras: Extras) -> None:
        dims = {f"{table}_row" for table in TABLES}
        if tables := [
            (field, values)
            for field, values in extras
            if dims & dict(field.dims).keys() or field.name == NOTES
        ]:
            self._found.appendleft((plan, tables))

    def find(self, plan: Plan) -> Extras | None:
        return next((tables for known, tables in list(self._found) if _serves(known, plan)), None)


def _shared_values(plan: Plan) -> dict[str, float]:
    return plan.fixed_parameters | {axis.name: float(axis.values[0]) for axis in plan.axes if len(axis) == 1}


def _serves(known: Plan, wanted: Plan) -> bool:
    if _shared_values(known) != _shared_values(wanted):
        return False
    covered = {axis.name: axis.values for axis in known.axes}
    for axis in (axis for axis in wanted.axes if len(axis) > 1):
        values = covered[axis.name]
        width = np.ptp(covered[axis.name])
        beyond = max(values.min() - axis.values.min(), axis.values.max() - values.max())
        if beyond > _OVERHANG * width or width > _DEEPEST_ZOOM * np.ptp(axis.values):
            return False
    return True
