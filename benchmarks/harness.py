"""Times solvers side by side, and compares them at equal measured error."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

OURS = "filippov"
SAMPLE = 128  # cells on which errors are measured
ROUNDS = 9  # the least time counts, and solvers take turns, so that a slow spell of the machine hits all

Solve = Callable[[np.ndarray, float], np.ndarray]  # rows of two parameters and a setting, to a row each
Judge = Callable[
    [Callable[[np.ndarray], np.ndarray], np.ndarray], float
]  # a solver and its cells, to an error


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
    patience: float = 1.5  # seconds, after which a setting takes no more turns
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


def race(entries: Sequence[Entry], plane: Plane, error: Judge) -> None:
    """Fill in each entry's errors and times."""
    runs = []
    for entry in entries:
        cells, started = plane.cells[: entry.cells], time.perf_counter()
        try:
            solve = entry.build()
        except (ImportError, OSError) as problem:
            entry.missing = str(problem)
            continue
        solve(cells, entry.settings[0])
        entry.setup_seconds = time.perf_counter() - started
        for setting in entry.settings:
            at_setting = functools.partial(lambda cells, s, f: f(cells, s), s=setting, f=solve)
            entry.errors[setting], entry.microseconds[setting] = error(at_setting, cells), np.inf
            runs.append((entry, setting, functools.partial(at_setting, cells), len(cells)))
    for turn in range(ROUNDS):
        for entry, setting, run, count in runs:
            if not turn or turn * entry.microseconds[setting] * count < 1e6 * entry.patience:
                entry.microseconds[setting] = min(entry.microseconds[setting], 1e6 * seconds(run) / count)
    for entry in entries:
        if not entry.missing:
            count = len(plane.cells[: entry.cells])
            entry.setup_seconds = max(
                entry.setup_seconds - 1e-6 * count * entry.microseconds[entry.settings[0]], 0
            )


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
