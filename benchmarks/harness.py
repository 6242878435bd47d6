"""Times solvers side by side, and compares them at equal measured error."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

OURS = "filippov"
SAMPLE = 128  # cells on which errors are measured
ROUNDS = 5  # the least time counts, and solvers take turns, so that a slow spell of the machine hits all
_LONGEST_REPEATED = 1.0  # seconds

Solve = Callable[[np.ndarray, float], np.ndarray]  # rows of two parameters and a setting, to a row each


@dataclass
class Plane:
    names: tuple[str, str]
    first: np.ndarray
    second: np.ndarray

    @property
    def axes(self) -> dict[str, np.ndarray]:
        return dict(zip(self.names, (self.first, self.second), strict=True))

    @property
    def cells(self) -> np.ndarray:
        """In a seeded random order, so that any first few are a fair sample."""
        return np.stack(np.meshgrid(self.first, self.second, indexing="ij"), -1).reshape(-1, 2)[self.order]

    @property
    def order(self) -> np.ndarray:
        return np.random.default_rng(0).permutation(len(self.first) * len(self.second))


@dataclass
class Entry:
    """``build`` imports and compiles. A slow solver is timed on the first ``cells`` of the plane only."""

    name: str
    build: Callable[[], Solve]
    settings: Sequence[float]
    cells: int | None = None
    missing: str = ""
    setup_seconds: float = 0.0
    errors: dict[float, float] = field(default_factory=dict)
    microseconds: dict[float, float] = field(default_factory=dict)

    def cost_at(self, error: float) -> float:
        """The least time that meets ``error``: a measured one, or one between two measured settings."""
        points = [(self.errors[setting], self.microseconds[setting]) for setting in self.settings]
        costs = [cost for reached, cost in points if reached <= error]
        for (rough, quick), (fine, slow) in zip(points, points[1:], strict=False):
            if fine <= error < rough < np.inf:
                costs.append(quick * (slow / quick) ** (np.log(rough / error) / np.log(rough / fine)))
        return min(costs, default=np.nan)


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def race(entries: Sequence[Entry], plane: Plane, error: Callable[[np.ndarray], float]) -> None:
    """Fill in each entry's errors and times. ``error`` judges the results of the plane's first cells."""
    cells, runs = plane.cells, []
    for entry in entries:
        chosen, started = cells[: entry.cells], time.perf_counter()
        try:
            solve = entry.build()
        except (ImportError, OSError) as problem:
            entry.missing = str(problem)
            continue
        for setting in entry.settings:
            begun = time.perf_counter()
            entry.errors[setting] = error(solve(chosen, setting)[:SAMPLE])
            spent = time.perf_counter() - begun
            entry.microseconds[setting] = 1e6 * spent / len(chosen)
            first = setting == entry.settings[0]
            if first:
                entry.setup_seconds = time.perf_counter() - started
            runs.append((entry, solve, chosen, setting, first or spent < _LONGEST_REPEATED))
    for turn in range(ROUNDS):
        for entry, solve, chosen, setting, compiles in runs:
            is_quick = entry.microseconds[setting] * len(chosen) < 1e6 * _LONGEST_REPEATED
            if is_quick or (turn == 0 and compiles) or (turn < 2 and entry.name.startswith((OURS, "heyoka"))):
                began = time.perf_counter()
                solve(chosen, setting)
                cost = 1e6 * (time.perf_counter() - began) / len(chosen)
                entry.microseconds[setting] = min(entry.microseconds[setting], cost)


@dataclass
class Workload:
    title: str
    measure: str  # of error
    target: float | None  # the error at which solvers are compared; None if each has one setting
    entries: list[Entry]

    def cost(self, entry: Entry) -> float:
        return min(entry.microseconds.values()) if self.target is None else entry.cost_at(self.target)


def tolerances(loosest: int, tightest: int) -> list[float]:
    return [10.0**-power for power in range(loosest, tightest + 1)]
