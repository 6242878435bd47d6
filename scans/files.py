"""Scan files, the built-in studies, and changes to a scan from the command line."""

from __future__ import annotations

import operator
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict

from filippov.analysis.settings import Analysis
from filippov.engine.errors import InputError
from filippov.engine.model import Model, builtin_models, is_ode, load_model
from filippov.engine.model.reading import Number, read_toml, to_number, validated
from filippov.engine.model.spelling import suggestion
from filippov.engine.settings import Solver
from filippov.scans.grid.axes import Axis, check_shape
from filippov.scans.plan import Plan, read_settings
from filippov.scans.store.disk import as_path

STUDIES = Path(__file__).parent / "studies"


class ScanFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model: str
    description: str = ""
    axes: dict[str, Any] = {}
    samples: dict[str, Any] | None = None
    parameters: dict[str, Number] = {}
    initial: dict[str, Any] = {}
    solver: Solver = Solver()
    analysis: Analysis = Analysis()


def builtin_studies() -> list[str]:
    return sorted((path.stem for path in STUDIES.glob("*.toml")), key=str.lower)


def load_scan(scan: str | os.PathLike[str]) -> Plan:
    """The plan of a scan file, a study, or a stored result."""
    from filippov.scans.store.reader import Stored, is_result

    if not is_result(as_path(scan)):
        return read_scan(find_scan(scan))
    with closing(Stored.open(scan)) as stored:
        return Plan.stored(stored.layout.attrs, stored.layout.axes, str(scan))


def find_scan(scan: str | os.PathLike[str]) -> Path:
    """The file of that name, or else the study."""
    path = as_path(scan)
    if os.path.isfile(path):
        return path
    if str(scan) in builtin_studies():
        return STUDIES / f"{scan}.toml"
    if str(scan) in builtin_models():
        raise InputError(f"{scan} is a model, not a scan; the studies are {', '.join(builtin_studies())}")
    if os.path.isdir(path):
        raise InputError(f"{scan} is a folder, not a scan file")
    beside = [str(other) for other in path.parent.glob("*.toml")]
    advice = suggestion(str(scan), [*builtin_studies(), *beside])
    raise InputError(f"there is no scan file or study called '{scan}'; {advice}")


def is_scan(source: str) -> bool:
    """Whether this names a scan rather than a model."""
    from filippov.scans.store.reader import is_result

    path = as_path(source)
    if is_result(path):
        return True
    if is_ode(path):
        return False
    return _is_scan_table(read_toml(path)[1]) if os.path.isfile(path) else source in builtin_studies()


def _is_scan_table(table: Mapping[str, Any]) -> bool:
    return "equations" not in table and ("model" in table or "axes" in table)


def read_scan(path: Path) -> Plan:
    origin = path.stem if path.parent == STUDIES else str(path)
    table = {} if is_ode(path) else read_toml(path)[1]
    if is_ode(path) or ("equations" in table and "model" not in table):
        raise InputError(
            f'{origin} is a model file; a scan file names it with model = "{path.name}" and gives [axes]'
        )
    for name, schema in (("solver", Solver), ("analysis", Analysis)):
        if isinstance(table.get(name), dict):
            table[name] |= _typed_numbers(table[name], schema, f"{origin}: {name}")
    file = validated(ScanFile, table, origin)
    if not file.axes and file.samples is None:
        state = "empty" if "axes" in table else "missing"
        raise InputError(f"{origin}: [axes] is {state}; give at least one axis, or [samples]")
    model = _model_beside(file.model.strip(), path, origin)
    model, initial = _with_initial(model, file.initial, origin)
    plan = Plan.checked(
        model, file.axes, file.parameters, initial, file.solver, file.analysis, origin, file.samples
    )
    return replace(plan, description=file.description)


def _typed_numbers(given: Mapping[str, Any], schema: type[BaseModel], place: str) -> dict[str, float]:
    """The settings that are numbers in quotes, read as parameters are."""
    numbers = {}
    for key, field in schema.model_fields.items():
        numeric = {int, float} & {field.annotation, *get_args(field.annotation)}
        if numeric and isinstance(given.get(key), str | bool):
            try:
                numbers[key] = to_number(given[key])
            except InputError as error:
                raise InputError(f"{place}.{key}: {error}") from None
    return numbers


def _with_initial(model: Model, given: Mapping[str, Any], origin: str) -> tuple[Model, dict[str, float]]:
    """The numbers and relays among the initial values, and the model with the formulas among them."""
    numbers = {}
    formulas = {}
    for name, value in given.items():
        name = model.resolve(name, (*model.states, *model.relays), f"{origin}: initial")
        try:
            numbers[name] = value if name in model.relays and isinstance(value, bool) else to_number(value)
        except InputError as error:
            if name in model.relays or not isinstance(value, str):
                cause = "a relay starts true or false" if name in model.relays else error
                raise InputError(f"{origin}: initial.{name}: {cause}") from None
            formulas[name] = value
    return model._starting_at(formulas, origin) if formulas else model, numbers


def _model_beside(name: str, scan: Path, origin: str) -> Model:
    if name in builtin_models():
        return load_model(name)
    path = scan.parent / os.path.expanduser(name.replace("\\", "/"))
    for candidate in (path, path.parent / f"{path.name}.toml"):
        if os.path.isfile(candidate):
            return load_model(candidate)
    beside = [
        other.name for kind in ("toml", "ode") for other in scan.parent.glob(f"*.{kind}") if other != scan
    ]
    advice = suggestion(name, [*builtin_models(), *beside])
    raise InputError(f"{origin}: model: '{name}' is not built in, and there is no file {path}; {advice}")


def adjusted(
    plan: Plan,
    grid: int | Sequence[int] | None = None,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Plan:
    """The plan with another grid size, or other values or settings."""
    solver, analysis = read_settings(settings or {}, plan.solver, plan.analysis)
    axes = [axis for axis in plan.axes if not axis.counts]
    samples: Any = plan.samples
    if samples and grid is not None:
        if not samples.design:
            raise InputError("the samples come from a table, so there is no grid to change")
        samples = {**samples.design, "num": _sizes(grid, [samples])[0]}
    elif samples and samples.design and analysis.seed != plan.analysis.seed:
        samples = samples.design
    elif grid is not None:
        axes = [axis.resized(num) for axis, num in zip(axes, _sizes(grid, axes), strict=True)]
    named = {axis.name: axis for axis in axes}
    new = Plan.checked(plan.model, named, parameters, initial, solver, analysis, samples=samples)
    return replace(
        new,
        parameters={**plan.parameters, **new.parameters},
        initial={**plan.initial, **new.initial},
        description=plan.description,
        earlier=plan.earlier if new.settings == plan.settings else (),
    )


def _sizes(grid: Any, axes: Sequence[Axis]) -> list[int]:
    try:
        sizes = [operator.index(num) for num in (grid if hasattr(grid, "__len__") else [grid])]
    except TypeError:
        raise InputError(f"grid must be whole numbers, such as (256, 256), not {grid!r}") from None
    # An axis of one value has no range to fill, so it needs no size.
    varied = [axis for axis in axes if len(axis) > 1] or axes
    if len(sizes) == 1:
        sizes *= len(varied)
    if len(sizes) == len(varied):
        given = dict(zip(varied, sizes, strict=True))
        sizes = [given.get(axis, 1) for axis in axes]
    if len(sizes) != len(axes):
        names = ", ".join(axis.name for axis in axes)
        raise InputError(f"the grid gives {len(sizes)} sizes, but the scan's axes are {names}")
    if min(sizes) < 1:
        raise InputError("the grid is empty; every axis needs at least one value")
    check_shape(sizes)
    return sizes
