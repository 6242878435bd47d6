"""Decide what a run does with the output that it finds: begin, go on, retry, nothing, or refuse."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TypeVar

from filippov.engine.errors import InputError
from filippov.scans.grid.axes import shape_text
from filippov.scans.horizon import Horizon, horizon_text, is_longer, longer_options, longest
from filippov.scans.layout import Layout
from filippov.scans.plan import Plan
from filippov.scans.store.differences import differences, other_release
from filippov.scans.store.disk import beside, remove_if_closed, size_text
from filippov.scans.store.hdf5 import ResultFile
from filippov.scans.store.journal import CELL_NUMBER_BYTES, SUFFIX, Journal

OVERWRITE = "choose another output, or replace it with --overwrite (overwrite=True in Python)"
Source = TypeVar("Source", Journal, ResultFile)


@dataclass(frozen=True)
class Work:
    plan: Plan  # with the settings and the earlier attempts that the output holds
    journal: Journal | None = None  # None if the scan is finished
    base: ResultFile | None = None  # the result that a retry amends
    note: str = ""


def find_work(plan: Plan, path: Path, overwrite: bool, retry: bool) -> Work:
    """The caller holds the output's lock, and closes the work's files. No other file is left open."""
    if overwrite and retry:
        raise InputError("--overwrite starts anew and --retry-undecided amends a result; give only one")
    return _overwriting(plan, path) if overwrite else _amending(plan, path, retry)


def _amending(plan: Plan, path: Path, retry: bool) -> Work:
    with ExitStack() as opened:
        try:
            journal = _closing(opened, Journal.open(beside(path, SUFFIX), writing=True))
            file = _closing(opened, ResultFile(path) if path.exists() else None)
        except InputError as error:
            raise InputError(f"{error}; {OVERWRITE}") from None
        work = None
        if journal and _is_obsolete(journal, file):
            journal.close()
            remove_if_closed(beside(path, SUFFIX))
        elif journal and (file is None or journal.base or journal.overwrites):
            work = _from_journal(plan, path, retry, journal, file)
        if journal and not work:
            journal.close()
        work = work or _from_file(plan, path, retry, file)
        if file and not work.base:
            file.close()
        opened.pop_all()
        return work


def _closing(stack: ExitStack, source: Source | None) -> Source | None:
    return source and stack.enter_context(closing(source))


def _from_journal(
    plan: Plan, path: Path, retry: bool, journal: Journal, file: ResultFile | None
) -> Work | None:
    """None if the plan asks for the finished result that the journal's scan is to replace."""
    held = _plan_of(journal.layout, path)
    finished = not retry and file is not None and not differences(_plan_of(file.layout, path), plan)
    # Where the plan may mean another scan than the journal's, no setting is taken from the journal.
    ambiguous = finished or (retry and not journal.base)
    changes = differences(held, plan, defaults=ambiguous)
    release = other_release(journal.layout, held)
    if not changes and not release:
        return _going_on(held, path, journal, file if journal.base else None)
    if finished:
        return None
    if release:
        advice = f"its cells can still be shown and exported. Finish it with that release, {OVERWRITE}"
    else:
        advice = "finish it as it was begun before you retry" if retry else OVERWRITE
    raise _refusal(f"{path} holds part of another scan", [*changes, *release], advice)


def _from_file(plan: Plan, path: Path, retry: bool, file: ResultFile | None) -> Work:
    if file is None:
        if retry:
            raise InputError(f"there is no result {path} to retry; run the scan first")
        return _beginning(plan, path)
    held = _plan_of(file.layout, path)
    if retry:
        return _retrying(plan, held, path, file)
    if changes := differences(held, plan):
        horizon = held.horizon | _given_horizon(plan)
        may_retry = (
            is_longer(horizon, held.horizon)
            and not differences(held.with_settings(horizon), plan)
            and not other_release(file.layout, held)
        )
        advice = f"add --retry-undecided to go again on its undecided cells, {OVERWRITE}"
        raise _refusal(f"{path} holds another scan", changes, advice if may_retry else OVERWRITE)
    return Work(held)


def _given_horizon(plan: Plan) -> Horizon:
    return {key: limit for key, limit in plan.horizon.items() if key in plan.given}


def _retrying(plan: Plan, held: Plan, path: Path, file: ResultFile) -> Work:
    if held.analysis.measure != "attractor":
        raise InputError(f'a scan with measure = "{held.analysis.measure}" has no undecided cells to retry')
    if held.analysis.sweep is not None:
        raise InputError(
            "each cell of a sweep depends on those before it, so none is retried alone; run it anew"
        )
    given = _given_horizon(plan)
    if changes := differences(held.with_settings(given), plan):
        raise _refusal(f"{path} holds another scan", changes, "a retry may only raise t_max and max_steps")
    horizon = held.horizon | given
    release = other_release(file.layout, held)
    if not given and not release:  # a retry that names no horizon asks for the default one
        horizon = longest(horizon, plan.horizon)
    if horizon == held.horizon and held.earlier:
        return Work(held)
    if release:
        advice = f"retry it with that release, or compute it anew with `filippov run {path} -o NEW.h5`"
        raise _refusal(f"{path} cannot be amended", release, advice)
    if not is_longer(horizon, held.horizon):
        raise InputError(
            f"a retry needs a larger t_max or max_steps, and neither smaller, than {path} had "
            f"({horizon_text(held.horizon)}); try {longer_options(held.horizon)}"
        )
    # The plan asked for may have newer comments and labels.
    longer = plan.with_settings(held.settings | horizon)
    return _beginning(replace(longer, earlier=(*held.earlier, held.horizon)), path, base=file)


def _overwriting(plan: Plan, path: Path) -> Work:
    """The same command must go on after a kill, so a journal that it began itself is kept."""
    with ExitStack() as opened:
        try:
            journal = _closing(opened, Journal.open(beside(path, SUFFIX), writing=True))
            held = _plan_of(journal.layout, path) if journal and journal.overwrites else None
        except InputError:
            journal = held = None
        release = journal and held and other_release(journal.layout, held)
        same = held and not differences(held, plan, defaults=not release)
        if journal and held and same and not release:
            work = _going_on(held, path, journal, None)
            opened.pop_all()
            return work
    note = _set_aside(path, journal.layout) if journal and same else ""
    return replace(_beginning(plan, path, overwrites=True), note=note)


def _set_aside(path: Path, layout: Layout) -> str:
    """Keep the cells with which this command would have gone on, had the release not changed."""
    real = beside(path, "")
    stem = f"{real.stem}-{re.sub(r'[^0-9A-Za-z.]', '', layout.release)}"
    names = (real.with_stem(stem if number == 1 else f"{stem}-{number}") for number in count(1))
    name = next(n for n in names if not (os.path.lexists(n) or os.path.lexists(beside(n, SUFFIX))))
    os.rename(beside(path, SUFFIX), beside(name, SUFFIX))
    return f"Another release began this scan, so it starts anew. Those cells are kept in {name.name}{SUFFIX}."


def _plan_of(layout: Layout, path: Path) -> Plan:
    return Plan.stored(layout.attrs, layout.axes, str(path))


def _refusal(fact: str, changes: list[str], advice: str) -> InputError:
    return InputError("\n  ".join([f"{fact}:", *changes]) + f"\n{advice[0].upper()}{advice[1:]}.")


def _is_obsolete(journal: Journal, file: ResultFile | None) -> bool:
    """Whether its result has been written, or it amends a result that is gone."""
    digest = file.layout.digest if file else None
    return journal.layout.digest == digest or journal.base not in (None, digest)


def _beginning(plan: Plan, path: Path, base: ResultFile | None = None, overwrites: bool = False) -> Work:
    _check_disk_space(plan, path, 0 if base is None else plan.size * plan.layout.cell_bytes)
    digest = base.layout.digest if base else None
    return Work(plan, Journal.create(beside(path, SUFFIX), plan.layout, digest, overwrites), base)


def _going_on(plan: Plan, path: Path, journal: Journal, base: ResultFile | None) -> Work:
    journal.drop_torn_end()
    beside(path, ".draft").unlink(missing_ok=True)
    _check_disk_space(plan, path, journal.end if base is None else plan.size * plan.layout.cell_bytes)
    return Work(plan, journal, base)


def _check_disk_space(plan: Plan, path: Path, spared: int) -> None:
    """The journal and the file stand side by side at the end. ``spared`` bytes need no journal."""
    result = plan.size * plan.layout.cell_bytes
    needed = result + max(0, result + CELL_NUMBER_BYTES * plan.size - spared)
    free = shutil.disk_usage(beside(path, "").parent).free
    if needed > free:
        raise InputError(
            f"a grid of {shape_text(plan.shape)} ({plan.size:,} cells) makes a file of {size_text(result)} "
            f"and needs {size_text(needed)} of disk on the way, but {size_text(free)} is free for {path}"
        )
