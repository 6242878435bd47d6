"""Checks a sample of a result's cells, and tells what was found."""

from __future__ import annotations

import json
import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from joblib import Parallel, delayed

from filippov.analysis.coexistence import starting_points
from filippov.engine.cores import available_cores
from filippov.engine.errors import InputError
from filippov.scans.execution.progress import Progress
from filippov.scans.layout import sampled_names, swept_name
from filippov.scans.plan import Plan
from filippov.scans.results.datasets import cell_plan, read_cell
from filippov.scans.verification.comparing import Check, Claim, check_cell, with_section_ranges
from filippov.scans.verification.drawing import draw_cells

MAX_CELLS = 100_000
_CELLS_A_PROCESS = 4  # at least, since it takes as long to start as a few cells do
OUTCOMES = ("agrees", "differs", "unchecked")
_WITHOUT_VERDICT = ("not_run", "undecided", "failed")
_SWEPT_PAST = Check(
    "unchecked", "a sweep with delays carries the past along, and the result does not hold it"
)


def verify_result(ds: xr.Dataset, cells: int, seed: int, progress: Progress) -> xr.Dataset:
    count = _whole(cells, "cells", 1, MAX_CELLS)
    seed = _whole(seed, "seed", 0, 2**63)
    if "model_text" not in ds.attrs or not ("attractor" in ds or "status" in ds):
        raise InputError("verify needs a result of scan, run or classify, with its attributes")
    carries_past = Plan.stored(ds.attrs).model.has_delays and swept_name(ds.attrs)
    axes = sampled_names(ds.attrs) or json.loads(ds.attrs["axes"])
    codes = ds["attractor" if "attractor" in ds else "status"]
    kinds = codes.values
    names = dict(zip(codes.flag_values.tolist(), codes.flag_meanings.split(), strict=True))
    is_decided = np.isin(kinds, [code for code, name in names.items() if name not in _WITHOUT_VERDICT])
    if not is_decided.any():
        raise InputError("no cell of this result has a verdict, so there is nothing to verify")
    places = []
    claimed = []
    jobs: list[tuple[Plan, Claim]] = []
    for flat in draw_cells(kinds, _classes(ds, codes), is_decided, count, seed):
        cell = ds.isel(dict(zip(codes.dims, np.unravel_index(flat, kinds.shape), strict=True)))
        own = [name for name in cell.data_vars if set(cell[name].dims) <= {"exponent", "section_point"}]
        claim = with_section_ranges(read_cell(cell[own]))
        places.append({name: float(cell[name]) for name in axes})
        claimed.append(claim[str(codes.name)])
        if not carries_past:
            plan = cell_plan(ds, places[-1]) if swept_name(ds.attrs) else cell_plan(cell, {})
            jobs.append((_with_one_start(plan, claim, axes), claim))
    checks = [_SWEPT_PAST] * len(places) if carries_past else _checks(jobs, progress)
    return _dataset(axes, list(zip(places, claimed, checks, strict=True)))


def _checks(jobs: list[tuple[Plan, Claim]], progress: Progress) -> list[Check]:
    """In processes, since the reference is plain Python."""
    workers = Parallel(
        max(1, min(available_cores(), len(jobs) // _CELLS_A_PROCESS)), return_as="generator", batch_size=1
    )
    checks = []
    with progress.stage("verifying", len(jobs)) as tick:
        tick(0)
        for check in workers(delayed(check_cell)(replace(plan), claim) for plan, claim in jobs):
            checks.append(check)
            tick(len(checks))
    return checks


def _whole(value: Any, name: str, least: int, most: int) -> int:
    try:
        if not isinstance(value, bool) and least <= operator.index(value) <= most:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r:.40}")


def _classes(ds: xr.Dataset, codes: xr.DataArray) -> np.ndarray:
    """A number that differs between neighbours of another type, or with other states extinct."""
    classes = codes.values.astype(np.int64)
    for name in ds.data_vars:
        if str(name).endswith("_extinct") and set(ds[name].dims) == set(codes.dims):
            classes = 3 * classes + (ds[name].transpose(*codes.dims).values == 1)
    return classes


def _with_one_start(plan: Plan, claim: Claim, axes: list[str]) -> Plan:
    """Of several starts, the one whose orbit is most like the cell's. The engine only picks it."""
    if plan.analysis.starts is None:
        return plan
    held = {name: value for name, value in plan.initial.items() if name in axes}
    starts = [{**plan.initial, **start, **held} for start in starting_points(plan.model, plan.analysis)]
    single = plan.with_settings({"starts": None, "box": None, "geometry": False})
    names = dict.fromkeys(name for start in starts for name in start)
    columns = {name: np.array([start.get(name, math.nan) for start in starts]) for name in names}
    found = single.cells.solve_orbits(columns, len(starts))
    gaps = np.zeros(len(starts))
    for name in (
        "period",
        *(f"{state}_{end}" for state in plan.model.states for end in ("min", "max", "mean")),
    ):
        with np.errstate(invalid="ignore"):
            gap = np.abs(found[name] - claim[name]) / (np.abs(found[name]) + abs(claim[name]))
        gaps += np.where(np.isnan(found[name]) == math.isnan(claim[name]), np.nan_to_num(gap), 1.0)
    return replace(single, initial=starts[int(np.argmin(gaps))])


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.8g}"


def _dataset(axes: list[str], rows: list[tuple[dict[str, float], str, Check]]) -> xr.Dataset:
    checks = [check for *_, check in rows]
    columns = {
        "outcome": ("agrees, differs or unchecked", [check.outcome for check in checks]),
        "result_type": ("the cell's type in the result", [kind for _, kind, _ in rows]),
        "reference_type": (
            "the reference's",
            [check.reference.kind if check.reference else "" for check in checks],
        ),
        "reason": ("why it is unchecked, or both answers where they differ", list(map(_reason, checks))),
    }
    variables = {
        name: ("cell", np.array(values, str), {"long_name": about})
        for name, (about, values) in columns.items()
    }
    coordinates = {_free(name, columns): ("cell", [place[name] for place, *_ in rows]) for name in axes}
    return xr.Dataset(variables, coordinates)


def _free(name: str, taken: Any) -> str:
    return f"{name}_axis" if name in (*taken, "cell") else name


def _reason(check: Check) -> str:
    lines = (
        f"{name} is {_text(own)} in the result and {_text(other)} by the reference"
        for name, own, other in check.differences
    )
    return check.reason or "; ".join(lines)


def describe(checked: xr.Dataset) -> Iterator[str]:
    """A line for each type, and then for each cell that does not agree."""
    outcomes = checked.outcome.values
    kinds = checked.result_type.values
    yield f"{'':<20}" + "".join(f"{name:>11}" for name in OUTCOMES)
    for kind in (*dict.fromkeys(kinds), "all"):
        chosen = outcomes[(kinds == kind) | (kind == "all")]
        yield f"{kind:<20}" + "".join(f"{np.count_nonzero(chosen == name):>11}" for name in OUTCOMES)
    for outcome in OUTCOMES[1:]:
        for index in np.flatnonzero(outcomes == outcome):
            place = ", ".join(f"{name} = {float(values[index])!r}" for name, values in checked.coords.items())
            yield f"\n{outcome}: {kinds[index]}" + f" at {place}" * bool(place)
            yield from (f"  {line}" for line in str(checked.reason.values[index]).split("; "))
