"""Verdicts by way of reduced models.

Every orbit is first judged with all shifts removed. Where that loses what the model itself could tell, such
as the final value of a total that stops growing, it is judged again on a variant that removes less.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.drift.idle import IdleSolver
from filippov.analysis.drift.model import ReducedModel, reduced_model
from filippov.analysis.drift.rows import (
    Rows,
    blank_rows,
    has_attractor,
    of_drifting_states,
    own_rows,
    take_turns_out,
)
from filippov.analysis.orbit_solver import Columns, OrbitSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import StopFlag
from filippov.analysis.variables import Attractor, effort_variables, orbit_variables
from filippov.engine.inputs import Inputs
from filippov.engine.model.reduced import Variant
from filippov.engine.model.tails import NEVER
from filippov.engine.reasons import Reason
from filippov.engine.settings import Solver


class DriftSolver:
    """As an OrbitSolver, for a model that has a reduced one. Its rows have ``<state>_drift`` too."""

    def __init__(
        self,
        inputs: Inputs,
        solver: Solver,
        analysis: Analysis,
        runs_a_cell: int = 1,
        run_length: float = 1.0,
    ) -> None:
        self._inputs, self._settings = inputs, (solver, analysis, runs_a_cell, run_length)
        self._variables = orbit_variables(inputs.model, analysis) + effort_variables(inputs.model)
        self._solvers: dict[Variant, OrbitSolver] = {}
        self._making = threading.Lock()

    def compile(self) -> None:
        self._solver(Variant()).compile()

    def solve(
        self, columns: Columns, count: int, stop: StopFlag | None = None, carryover: Carryover | None = None
    ) -> Rows:
        rows = self._judge(Variant(), columns, count, stop, carryover)
        drifts = {name: rows.get(f"__drift_{name}") for name in self._inputs.model.states}
        return {f"{name}_drift": values for name, values in drifts.items() if values is not None} | rows

    def _solver(self, variant: Variant) -> OrbitSolver:
        with self._making:
            if variant not in self._solvers:
                inputs = self._inputs
                if model := reduced_model(inputs.model, variant):
                    initial = {name: x for name, x in inputs.initial.items() if name not in model.drifting}
                    inputs = Inputs(model, inputs.parameters, initial)
                self._solvers[variant] = IdleSolver(inputs, *self._settings)
        return self._solvers[variant]

    def _judge(
        self,
        variant: Variant,
        columns: Columns,
        count: int,
        stop: StopFlag | None,
        carryover: Carryover | None = None,
        hurries: bool = True,
    ) -> Rows:
        solver, is_again = self._solver(variant), variant != Variant() or not hurries
        model, fixed = solver.model, self._inputs.parameters | self._inputs.initial
        if not isinstance(model, ReducedModel):
            return solver.solve(columns, count, stop, carryover, is_again)
        inputs = model.inputs(columns, fixed, count, hurries)
        found = solver.solve(inputs, count, stop, carryover, is_again)
        symbols = model.by_symbol(columns, fixed, count)
        rows = own_rows(model, self._variables, found, symbols)

        def judge_again(other: Variant, cells: np.ndarray, is_needed: np.ndarray, hurries: bool) -> None:
            again = self._judge(
                other, {k: v[cells] for k, v in columns.items()}, len(cells), stop, None, hurries
            )
            take_turns_out(model, again, other.kept, {k: v[cells] for k, v in symbols.items()})
            _take(model, other, rows, cells, again, is_needed)

        waits = np.zeros(count, bool)
        if model.reduction.tails:
            is_doubtful = (inputs["__hurry"] < NEVER) & _is_neutral(found)
            ends = model.inputs(columns, fixed, count, False)["__end"] if is_doubtful.any() else np.nan
            waits = is_doubtful & _is_at_rest(rows) & np.isfinite(ends)  # at rest, even a long wait is cheap
            self._withdraw(rows, is_doubtful)
        for other, cells, is_needed in list(_second_looks(model, inputs, rows)):
            judge_again(other, cells, is_needed, hurries)
        if waits.any():
            judge_again(variant, np.flatnonzero(waits), waits[waits], False)
        return rows

    def _withdraw(self, rows: Rows, cells: np.ndarray) -> None:
        """Along a neutral direction a slow tail moves the orbit for good, as 1/t does, or may."""
        blank = blank_rows(self._variables, 1)
        for name in rows.keys() - {"t_decided", "__steps", "__span"}:
            rows[name][cells] = blank.get(name, False if rows[name].dtype == bool else np.nan)
        rows["attractor"][cells], rows["reason"][cells] = Attractor.undecided, Reason.aperiodic_forcing


def _is_at_rest(rows: Rows) -> np.ndarray:
    return np.isin(rows["attractor"], (Attractor.equilibrium, Attractor.pseudo_equilibrium))


def _is_neutral(found: Rows) -> np.ndarray:
    """Whether the attractor may have a direction, across the flow, in which nothing pulls an orbit back."""
    kinds, zeros = found["attractor"], np.count_nonzero(found["lyapunov"] == 0, axis=1)
    has_flow = np.isin(kinds, (Attractor.cycle, Attractor.sliding_cycle)) & (found["lyapunov_error"] == 0)
    return (
        has_attractor(found)
        & (kinds != Attractor.chaos)
        & ((zeros > has_flow) | (kinds == Attractor.quasiperiodic))
    )


def _second_looks(
    model: ReducedModel, inputs: Columns, rows: Rows
) -> Iterator[tuple[Variant, np.ndarray, np.ndarray]]:
    """Each variant that some cells call for, those cells, and which of them have no sound verdict without."""
    reduction, variant, is_decided = model.reduction, model.variant, has_attractor(rows)
    left = rows["attractor"] != Attractor.not_run
    if reduction.tails and (cells := np.flatnonzero(left & np.isnan(inputs["__end"]))).size:
        left[cells] = False
        yield replace(variant, settles=False), cells, np.ones(len(cells), bool)
    if reduction.reads_ages:
        stamps = [
            name for name, d in zip(model.drifting, reduction.drifts, strict=True) if d.speed is not None
        ]
        is_set = np.any([rows[f"__drift_{name}"] != 0 for name in stamps], axis=0)
        if (
            cells := np.flatnonzero(left & ((is_decided & is_set) | (rows["attractor"] == Attractor.failed)))
        ).size:
            left[cells] = False
            yield replace(variant, ages_stop=False), cells, np.ones(len(cells), bool)
    stays, fails = np.zeros((2, len(left), len(model.original.states)), bool)
    for name, drift in zip(model.drifting, reduction.drifts, strict=True):
        rate, stays[:, drift.state] = rows[f"__drift_{name}"], rows[f"__stays_{name}"]
        runs_out = (rate < 0) & (name in model.original.positive) & ~stays[:, drift.state]
        fails[:, drift.state] = is_decided & (
            runs_out | ~(np.isfinite(rate) | drift.sums_impacts | (not drift.has_rate))
        )
    wanted = (stays | fails) & left[:, None]
    for pattern in np.unique(wanted[wanted.any(axis=1)], axis=0):
        cells, kept = np.flatnonzero((wanted == pattern).all(axis=1)), np.flatnonzero(pattern).tolist()
        yield replace(variant, kept=tuple(sorted((*variant.kept, *kept)))), cells, fails[cells].max(axis=1)


def _take(
    model: ReducedModel, variant: Variant, rows: Rows, cells: np.ndarray, again: Rows, is_needed: np.ndarray
) -> None:
    """Put the second verdicts in place. Where one is no better, the first stands, with its drift.

    Of a rest only what was missing is taken: Newton's method is exact with no neutral direction in its way.
    """
    is_taken = is_needed | ~np.isin(again["attractor"], (Attractor.undecided, Attractor.unbounded))
    only_adds = ~is_needed & _is_at_rest(rows)[cells] & (again["attractor"] == rows["attractor"][cells])
    kept = [model.original.states[i] for i in variant.kept]
    again = {f"__drift_{name}": np.where(has_attractor(again), 0.0, np.nan) for name in kept} | again
    replaced = of_drifting_states(model) | {f"__drift_{name}" for name in kept}
    for name, values in rows.items():
        if name.startswith("__compared_") or name == "__span":  # all starts are compared in the same terms
            if (new := again.get(name, again.get(name.removeprefix("__compared_")))) is not None:
                values[cells[is_needed]] = new[is_needed]
        elif name in again:
            is_known = ~np.isnan(values[cells]).reshape(len(cells), -1).all(axis=1)
            taken = is_taken if name in replaced else is_taken & ~(only_adds & is_known)
            values[cells[taken]] = again[name][taken]
        elif name.startswith("__drift_"):
            values[cells[is_taken]] = np.nan
