"""The cell that the options of `filippov orbit` name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from filippov.analysis.settings import ONE_VERDICT
from filippov.cli.arguments import assignments
from filippov.engine.errors import InputError
from filippov.engine.model import load_model
from filippov.functions import open_scan
from filippov.one_cell import with_held_starts
from filippov.scans.files import adjusted, is_scan
from filippov.scans.plan import Plan
from filippov.scans.results.datasets import cell_plan, scanned_names
from filippov.scans.store.disk import as_path
from filippov.scans.store.reader import is_result


def plan_of(source: str, at: Mapping[str, float], values: Mapping[str, float]) -> Plan:
    """The cell of a result, or a model's own; either with `values` in place of its own."""
    axes: list[str] = []
    if is_result(as_path(source)):
        scan = open_scan(source)
        axes = scanned_names(scan)
        if twice := at.keys() & values.keys():
            raise InputError(f"{min(twice)} is given twice, with --at and with --set")
        plan = cell_plan(scan, {name: value for name, value in values.items() if name in axes} | dict(at))
    elif is_scan(source):
        raise InputError(f"{source} is a scan that has yet to be run; name its result, or its model")
    elif at:
        raise InputError(f"--at picks a cell of a result, and {source} is none; give values with --set")
    else:
        plan = Plan(load_model(source))
    model = plan.model
    starts = (*plan.model.states, *plan.model.relays)
    own = {} if plan.analysis.measure == "transient" else ONE_VERDICT
    tables: tuple[dict[str, Any], ...] = ({}, {}, {**own, "refine": False, "bifurcations": False})
    fixed = {"sweep", "refine", "bifurcations", *model.parameters, *starts}
    settings = [key for key in plan.settings if key not in fixed]
    for given, value in values.items():
        name = model.resolve(given, (*model.parameters, *starts, *settings), "--set")
        if isinstance(value, str) and name not in settings:  # the model's own name, which hides a setting
            value = assignments([f"{name}={value}"])[name]
        tables[0 if name in model.parameters else 1 if name in starts else 2][name] = value
    return with_held_starts(adjusted(plan, None, *tables), [*axes, *tables[1]])
