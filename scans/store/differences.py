"""How the scan that an output holds differs from the one that is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from filippov.scans.grid.axes import Axis
from filippov.scans.layout import Layout
from filippov.scans.plan import Plan


def differences(held: Plan, asked: Plan, *, defaults: bool = False) -> list[str]:
    """What would make the two plans' cells differ. Comments, names and labels would not.

    A setting that was not given takes the value held, so a default may change between releases.
    With ``defaults`` it counts as given.
    """
    if held.model.fingerprint != asked.model.fingerprint:
        return [f"the model differs from the one there ({held.model.name})"]
    found = []
    names = [", ".join(axis.name for axis in plan.axes) for plan in (held, asked)]
    if names[0] != names[1]:
        return [f"the axes are {names[0]} there and {names[1]} here"]
    for old, new in zip(held.axes, asked.axes, strict=True):
        if old.columns or new.columns:
            if not _are_same_samples(old, new):
                found.append(f"there are {old} there, and {new if str(old) != str(new) else 'others'} here")
        elif not np.array_equal(old.values, new.values) or (old.scale != new.scale and held.analysis.refine):
            here = new if str(old) != str(new) else "other values"
            found.append(f"the axis {old.name} has {old} there and {here} here")
    found += _unequal("the parameter", held.fixed_parameters, asked.fixed_parameters)
    found += _unequal("the initial value of", held.initial, asked.initial)
    wanted = held.settings | (asked.settings if defaults else asked.given)
    for kind, table in (("solver", dict(held.solver)), ("analysis", dict(held.analysis))):
        found += _unequal(f"the {kind} setting", table, {key: wanted[key] for key in table})
    return found


def _are_same_samples(one: Axis, other: Axis) -> bool:
    """A design's are drawn by the seed, which is compared as a setting."""
    if list(one.inputs) != list(other.inputs) or one.design != other.design:
        return False
    return bool(one.design) or all(map(np.array_equal, one.inputs.values(), other.inputs.values()))


def _unequal(kind: str, there: Mapping[str, Any], here: Mapping[str, Any]) -> list[str]:
    return [
        f"{kind} {key} is {_text(there.get(key))} there and {_text(here.get(key))} here"
        for key in {**there, **here}
        if there.get(key) != here.get(key)
    ]


def _text(value: Any) -> str:
    return "not set" if value is None else str(value)


def stored_settings(held: Plan, asked: Plan) -> list[str]:
    """The settings that were not given, and that take the value held in place of their default."""
    return [
        f"{key} = {value}"
        for key, value in held.settings.items()
        if key not in asked.given and value != asked.settings[key]
    ]


def other_release(layout: Layout, held: Plan) -> list[str]:
    """Cells from two releases need not agree to the bit, nor have the same variables."""
    then = layout.release
    now = held.layout.release
    if then == now and layout.fields == held.layout.fields:
        return []
    return [f"it was computed by another release of filippov ({then}; this is {now})"]
