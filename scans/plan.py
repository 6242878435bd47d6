"""A scan before it runs: everything that decides its cells, checked."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.analysis.settings import Analysis
from filippov.analysis.variables import BASIN, Variable
from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model import Model
from filippov.engine.model.reading import validated
from filippov.engine.model.spelling import suggestion
from filippov.engine.model.undelayed import lag_parameters, lag_values, refuse_the_future
from filippov.engine.settings import Solver
from filippov.scans.grid.axes import DIRECTION, Axis, check_shape, read_axes
from filippov.scans.grid.samples import read_samples
from filippov.scans.horizon import Horizon, undecided
from filippov.scans.layout import FORMAT, FORMAT_VERSION, RELEASE, Columns, Field, Layout
from filippov.scans.once import computed_once

if TYPE_CHECKING:
    from filippov.analysis.cells.carryover import Carryover
    from filippov.analysis.cells.solver import CellSolver
    from filippov.engine.driver.stop_flag import StopFlag

LIBRARIES = ("numba", "llvmlite", "numpy", "sympy", "h5py")
SETTINGS = (*Solver.model_fields, *Analysis.model_fields)
OTHER_KEYWORDS = (
    "parameters",
    "initial",
    "samples",
    "threads",
    "out",
    "progress",
    "client",
    "overwrite",
    "retry_undecided",
)


class Retried(IntEnum):
    no = 0
    yes = 1


RETRIED = Variable("retried", "whether the cell was computed again with a longer horizon", flags=Retried)


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    axes: tuple[Axis, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    solver: Solver = Solver()
    analysis: Analysis = Analysis()
    description: str = ""
    # The t_max and max_steps of earlier attempts, oldest first. A cell takes the first that decides it.
    earlier: tuple[Horizon, ...] = ()

    @classmethod
    def checked(
        cls,
        model: Model,
        axes: Mapping[str, Any],
        parameters: Mapping[str, Any] | None,
        initial: Mapping[str, Any] | None,
        solver: Solver,
        analysis: Analysis,
        origin: str = "",
        samples: Any = None,
    ) -> Plan:
        """A plan from what a user gave, with each name in the model's own spelling."""

        def named(table: str, given: Any, among: tuple[str, ...]) -> dict[str, Any]:
            place = f"{origin}: {table}" if origin else table
            if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
                raise InputError(f"{place} must be a table of names and values")
            resolved = {model.resolve(name, among, place): value for name, value in given.items()}
            if len(resolved) < len(given):
                raise InputError(f"{place} has one name in two spellings")
            return resolved

        scanned = named("axes", axes, (*model.parameters, *model.states))
        grid = read_axes(scanned, origin)
        parameters = named("parameters", {} if parameters is None else parameters, tuple(model.parameters))
        initial = named("initial", {} if initial is None else initial, (*model.states, *model.relays))
        try:
            if samples is not None:
                if grid:
                    raise InputError("samples take the place of axes; give one or the other")
                resolve = partial(model.resolve, among=(*model.parameters, *model.states), place="samples")
                grid = (read_samples(samples, analysis.seed, resolve, Path(origin).parent),)
            if analysis.sweep is not None:
                analysis = analysis.model_copy(update={"sweep": _swept(model, grid, analysis.sweep)})
                grid = (*grid, DIRECTION)
            numbers = {name: finite_number(value, f"parameters.{name}") for name, value in parameters.items()}
            start = {name: finite_number(value, f"initial.{name}") for name, value in initial.items()}
            plan = cls(model, grid, numbers, start, solver, analysis)
            plan.check()
        except InputError as error:
            raise InputError(f"{origin}: {error}" if origin else str(error)) from None
        return plan

    def check(self) -> None:
        check_shape(self.shape)
        taken = {RETRIED.name, *(name for v in self.variables for name in (v.name, *dict(v.dims)))}
        taken |= {axis.name for axis in self.axes if axis.counts}
        what = "sampled" if self.samples else "an axis"
        for name in self.scanned:
            if name in self.parameters or name in self.initial:
                raise InputError(f"{name} is {what}, so it cannot also be set to one value")
            if name in taken:
                raise InputError(f"the axis {name} has the name of a result; rename it in the model")
        if self.samples and (self.analysis.refine or self.analysis.bifurcations):
            raise InputError("refine and bifurcations go along the axes of a grid, and samples have none")
        if self.model.has_delays:
            self._check_lags()

    def _check_lags(self) -> None:
        """Over the axes that they depend on."""
        names = lag_parameters(self.model)
        axes = [axis for axis in self.axes if not axis.inputs.keys().isdisjoint(names)]
        places = np.indices([len(axis) for axis in axes]).reshape(len(axes), math.prod(map(len, axes)))
        values: dict[str, Any] = self.fixed_parameters
        for axis, place in zip(axes, places, strict=True):
            values |= {name: column[place] for name, column in axis.inputs.items()}
        lags = lag_values(self.model, values.__getitem__, places.shape[1])
        refuse_the_future(self.model, lags, "axes" if axes else "parameters")

    @computed_once
    def scanned(self) -> Columns:
        """The values of each parameter or initial value that is an axis, or is sampled."""
        return {name: values for axis in self.axes for name, values in axis.inputs.items()}

    @property
    def samples(self) -> Axis | None:
        return next((axis for axis in self.axes if axis.columns), None)

    @property
    def has_basins(self) -> bool:
        are_states = bool(self.axes) and self.scanned.keys() <= set(self.model.states)
        return are_states and self.analysis.measure == "attractor"

    def warnings(self) -> list[str]:
        """What is allowed, but may not be meant."""
        names = self.cells.hidden + [BASIN.name] * (self.has_basins and BASIN not in self.variables)
        hidden = [f"the model's own name hides the result variable {name}" for name in names]
        return self._overridden_starts() + self._starts_past_resets() + hidden

    def _starts_past_resets(self) -> list[str]:
        if not self.model.resets:
            return []
        from filippov.analysis.coexistence import starting_points
        from filippov.engine.thresholds import count_past, past_threshold

        axes = {
            name: values[: 1 if name == self.analysis.sweep else None]
            for name, values in self.scanned.items()
        }
        starts = starting_points(self.model, self.analysis)
        values = {**self.parameters, **self.initial}
        counts = count_past(self.model, values, axes, starts, are_samples=bool(self.samples))
        what = "the orbit starts" if len(starts) == 1 else "some starts lie"
        return [
            past_threshold(reset, f"in {count:,} of {self.size:,} cells {what}" if axes else what)
            for reset, count in counts.items()
        ]

    def _overridden_starts(self) -> list[str]:
        from filippov.analysis.coexistence import starting_points

        scanned = [name for name in self.scanned if name in self.model.states]
        if not scanned or self.analysis.starts is None:
            return []
        varied = {name for start in starting_points(self.model, self.analysis) for name in start}
        source = "starts" if self.analysis.box is None else "box"
        return [
            f"the axis {name} overrides the values of {name} in {source}, so all the starts of a cell "
            f"have the same {name}"
            for name in scanned
            if name in varied
        ]

    @computed_once
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @computed_once
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.solver) | dict(self.analysis)

    @property
    def given(self) -> dict[str, Any]:
        """The settings that the user gave, as against those left to their defaults."""
        names = self.solver.model_fields_set | self.analysis.model_fields_set
        return {name: value for name, value in self.settings.items() if name in names}

    @property
    def horizon(self) -> Horizon:
        return {"t_max": self.analysis.t_max, "max_steps": self.solver.max_steps}

    @property
    def fixed_parameters(self) -> dict[str, float]:
        """The value of every parameter that is not an axis."""
        values = {**self.model.parameters, **self.parameters}
        return {name: float(value) for name, value in values.items() if name not in self.scanned}

    @computed_once
    def cells(self) -> CellSolver:
        from filippov.analysis.cells.solver import CellSolver

        return CellSolver(
            self.model, self.solver, self.analysis, parameters=self.parameters, initial=self.initial
        )

    @computed_once
    def previous(self) -> Plan:
        """This plan as it was before its last retry."""
        return replace(self.with_settings(self.earlier[-1]), earlier=self.earlier[:-1])

    @property
    def variables(self) -> tuple[Variable, ...]:
        basin = [BASIN] * (self.has_basins and not BASIN.is_hidden_by(self.model))
        return *self.cells.variables, *basin, *[RETRIED] * bool(self.earlier)

    def with_settings(self, settings: Mapping[str, Any]) -> Plan:
        solver, analysis = read_settings(settings, self.solver, self.analysis)
        return replace(self, solver=solver, analysis=analysis)

    @property
    def refines(self) -> bool:
        return self.analysis.refine and bool(self.axes)

    def columns(self, cells: np.ndarray) -> Columns:
        """The axes' values at these flat indices."""
        indices = np.unravel_index(cells, self.shape) if self.axes else ()
        places = zip(self.axes, indices, strict=True)
        return {name: values[index] for axis, index in places for name, values in axis.inputs.items()}

    def solve(
        self,
        columns: Columns,
        stop: StopFlag | None = None,
        *,
        retrying: bool = False,
        carryover: Carryover | None = None,
    ) -> Columns:
        """Compute cells. ``retrying`` says that all earlier attempts are known to leave them undecided."""
        if not self.earlier:
            return self.cells.solve(columns, stop, carryover)
        if retrying:
            found = self.cells.solve(columns, stop, carryover)
            return {**found, RETRIED.name: np.ones(len(found["attractor"]), np.int8)}
        found = self.previous.solve(columns, stop)
        found.setdefault(RETRIED.name, np.zeros(len(found["attractor"]), np.int8))
        again = np.flatnonzero(undecided(found))
        if again.size:
            left = {name: values[again] for name, values in columns.items()}
            for name, values in self.solve(left, stop, retrying=True).items():
                found[name][again] = values
        return found

    @computed_once
    def layout(self) -> Layout:
        attrs: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "description": self.description.replace("\0", ""),
            "model_name": self.model.name.replace("\0", ""),
            "model_text": self.model.text,
            "axes": _json([axis.name for axis in self.axes]),
            "parameters": _json(self.fixed_parameters),
            "initial": _json(dict(self.initial)),
            "solver": self.solver.model_dump_json(),
            "analysis": self.analysis.model_dump_json(),
            "retried_from": _json(self.earlier),
            "versions": _versions(),
        }
        if self.samples:
            attrs["samples"] = _json({"names": list(self.scanned), "design": self.samples.design})
        labels = {axis.name: self.model.labels.get(axis.name, axis.name) for axis in self.axes}
        return Layout(attrs, self.axes, labels, tuple(map(Field.of, self.variables)))

    @classmethod
    def stored(cls, attrs: Mapping[str, Any], axes: tuple[Axis, ...] = (), origin: str = "result") -> Plan:
        """The plan that wrote these attributes."""
        try:
            text = str(attrs["model_text"])
            tables = [json.loads(attrs[key]) for key in ("parameters", "initial", "solver", "analysis")]
            parameters, initial, solver, analysis = map(dict, tables)
            earlier = tuple(map(dict, json.loads(attrs["retried_from"])))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{origin}: the attributes that describe its scan are damaged ({error})"
            ) from None
        return cls(
            Model.from_text(text, origin=str(attrs.get("model_name", origin))),
            axes,
            parameters,
            initial,
            validated(Solver, solver, origin),
            validated(Analysis, analysis, origin),
            str(attrs.get("description", "")),
            earlier,
        )


def _swept(model: Model, axes: tuple[Axis, ...], name: str) -> str:
    names = [axis.name for axis in axes if axis.name in model.parameters and not axis.counts]
    if not names:
        raise InputError("sweep goes along an axis over a parameter, and here there is none")
    return model.resolve(name, names, "sweep")


def read_settings(
    given: Mapping[str, Any], solver: Solver | None = None, analysis: Analysis | None = None
) -> tuple[Solver, Analysis]:
    """Sort keywords into the two tables of settings, over what these already hold."""
    for key in given:
        if key in OTHER_KEYWORDS:
            raise InputError(f"{key} has no meaning here")
        if key not in SETTINGS:
            raise InputError(f"unknown keyword '{key}'; {suggestion(key, (*SETTINGS, *OTHER_KEYWORDS))}")

    def updated(table: Any) -> Any:
        new = {key: value for key, value in given.items() if key in type(table).model_fields}
        return (
            validated(type(table), table.model_dump(exclude_unset=True) | new, "settings") if new else table
        )

    return updated(solver or Plan.solver), updated(analysis or Plan.analysis)


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


@cache
def _versions() -> str:
    def version(name: str) -> str:
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            return "unknown"

    return json.dumps({"filippov": RELEASE} | {name: version(name) for name in LIBRARIES})
