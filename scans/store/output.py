"""Decide what a run does with the output that it finds: begin, go on, retry, nothing, or refuse."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from filippov.engine.errors import InputError
from filippov.scans.grid.axes import shape_text
from filippov.scans.layout import Layout
from filippov.scans.plan import Plan
from filippov.scans.store.disk import beside, size_text
from filippov.scans.store.hdf5 import Published
from filippov.scans.store.journal import SUFFIX, Journal

OVERWRITE = "choose another output, or replace it with --overwrite (overwrite=True in Python)"


@dataclass(frozen=True)
class Work:
    plan: Plan  # with the earlier attempts that the output knows of
    journal: Journal
    base: Published | None = None  # the result that a retry amends


def find_work(plan: Plan, path: Path, overwrite: bool, retry: bool) -> Work | None:
    """None if the output already holds this scan. The caller holds the output's lock."""
    if overwrite and retry:
        raise InputError("--overwrite starts anew and --retry-undecided amends a result; give only one")
    if overwrite:
        return _overwriting(plan, path)
    try:
        journal = Journal.open(beside(path, SUFFIX), writing=True)
        file = Published(path) if path.exists() else None
    except InputError as error:
        raise InputError(f"{error}; {OVERWRITE}") from None
    if journal and _is_spent(journal, file):
        journal.close()
        beside(path, SUFFIX).unlink()
        journal = None

    if journal and (file is None or journal.base or journal.overwrites):
        held = _plan_of(journal.layout, path)
        changes = [*differences(held, plan), *_release_change(journal.layout, held)]
        if not changes:
            return _going_on(held, path, journal, file if journal.base else None)
        if retry or file is None or differences(_plan_of(file.layout, path), plan):
            advice = "finish it as it was begun before you retry" if retry else OVERWRITE
            raise InputError(_refusal(f"{path} holds part of another scan", changes, advice))
    if file is None:
        if retry:
            raise InputError(f"there is no result {path} to retry; run the scan first")
        return _beginning(plan, path)

    held = _plan_of(file.layout, path)
    if retry:
        return _retrying(plan, held, path, file)
    if changes := differences(held, plan):
        longer = _goes_further(plan, held) and not differences(held.with_settings(plan.horizon), plan)
        advice = (
            f"add --retry-undecided to go again on its undecided cells, {OVERWRITE}" if longer else OVERWRITE
        )
        raise InputError(_refusal(f"{path} holds another scan", changes, advice))
    return None


def differences(held: Plan, asked: Plan) -> list[str]:
    """What would make the two plans' cells differ. Comments, names and labels would not."""
    if held.model.fingerprint != asked.model.fingerprint:
        return [f"the model differs from the one there ({held.model.name})"]
    found = []
    names = [", ".join(axis.name for axis in plan.axes) for plan in (held, asked)]
    if names[0] != names[1]:
        return [f"the axes are {names[0]} there and {names[1]} here"]
    for old, new in zip(held.axes, asked.axes, strict=True):
        if not np.array_equal(old.values, new.values) or (old.scale != new.scale and held.analysis.refine):
            here = new if str(old) != str(new) else "other values"
            found.append(f"the axis {old.name} has {old} there and {here} here")
    for kind, there, now in (
        ("the parameter", held.fixed_parameters, asked.fixed_parameters),
        ("the initial value of", held.initial, asked.initial),
        ("the solver setting", dict(held.solver), dict(asked.solver)),
        ("the analysis setting", dict(held.analysis), dict(asked.analysis)),
    ):
        for key in {**there, **now}:
            if there.get(key) != now.get(key):
                was, wanted = ("not set" if t.get(key) is None else t[key] for t in (there, now))
                found.append(f"{kind} {key} is {was} there and {wanted} here")
    return found


def _plan_of(layout: Layout, path: Path) -> Plan:
    return Plan.stored(layout.attrs, layout.axes, str(path))


def _refusal(fact: str, changes: list[str], advice: str) -> str:
    return "\n  ".join([f"{fact}:", *changes]) + f"\n{advice[0].upper()}{advice[1:]}."


def _release_change(layout: Layout, held: Plan) -> Iterator[str]:
    """Cells from two releases need not agree to the bit, nor have the same variables."""
    then, now = (json.loads(each.attrs["versions"])["filippov"] for each in (layout, held.layout))
    if then != now or layout.fields != held.layout.fields:
        yield f"it was computed by another release of filippov ({then}; this is {now})"


def _is_spent(journal: Journal, file: Published | None) -> bool:
    """Whether it outlived its publishing, or amends a result that is gone."""
    digest = file.layout.digest if file else None
    return journal.layout.digest == digest or journal.base not in (None, digest)


def _overwriting(plan: Plan, path: Path) -> Work:
    """The same command must go on after a kill, so a journal that it began itself is kept."""
    try:
        journal = Journal.open(beside(path, SUFFIX), writing=True)
        if journal and journal.overwrites:
            held = _plan_of(journal.layout, path)
            if not differences(held, plan) and not any(_release_change(journal.layout, held)):
                return _going_on(held, path, journal, None)
    except InputError:
        pass
    return _beginning(plan, path, overwrites=True)


def _goes_further(plan: Plan, held: Plan) -> bool:
    return plan.horizon != held.horizon and all(plan.horizon[key] >= was for key, was in held.horizon.items())


def _retrying(plan: Plan, held: Plan, path: Path, file: Published) -> Work | None:
    if plan.analysis.measure != "attractor":
        raise InputError('a scan with measure = "final" has no undecided cells to retry')
    changes = [*differences(held.with_settings(plan.horizon), plan), *_release_change(file.layout, held)]
    if changes:
        raise InputError(
            _refusal(f"{path} holds another scan", changes, "a retry may only raise t_max and max_steps")
        )
    if plan.horizon == held.horizon and held.earlier:
        return None
    if not _goes_further(plan, held):
        raise InputError(
            f"a retry needs a larger t_max or max_steps, and neither smaller, than {path} had "
            f"({held.analysis.t_max:g} and {held.solver.max_steps}); try --t-max {10 * held.analysis.t_max:g}"
        )
    return _beginning(replace(plan, earlier=(*held.earlier, held.horizon)), path, base=file)


def _beginning(plan: Plan, path: Path, base: Published | None = None, overwrites: bool = False) -> Work:
    _check_room(plan, path, 0 if base is None else plan.size * plan.layout.cell_bytes)
    digest = base.layout.digest if base else None
    return Work(plan, Journal.create(beside(path, SUFFIX), plan.layout, digest, overwrites), base)


def _going_on(plan: Plan, path: Path, journal: Journal, base: Published | None) -> Work:
    journal.drop_torn_end()
    beside(path, ".draft").unlink(missing_ok=True)
    _check_room(plan, path, journal.end if base is None else plan.size * plan.layout.cell_bytes)
    return Work(plan, journal, base)


def _check_room(plan: Plan, path: Path, spared: int) -> None:
    """The journal and the file stand side by side at the end. ``spared`` bytes need no journal."""
    result = plan.size * plan.layout.cell_bytes
    needed = result + max(0, result + 8 * plan.size - spared)
    free = shutil.disk_usage(beside(path, "").parent).free
    if needed > free:
        raise InputError(
            f"a grid of {shape_text(plan.shape)} ({plan.size:,} cells) makes a file of {size_text(result)} "
            f"and needs {size_text(needed)} of disk on the way, but {size_text(free)} is free for {path}"
        )
