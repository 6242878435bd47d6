"""Where to begin: the attractors of a coarse scan from several starts, and all equilibria."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.cells import CellSolver
from filippov.analysis.coexistence import starting_points
from filippov.analysis.geometry import equilibria_of_cells
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.records.codes import ForcingKind
from filippov.engine.settings import Solver

_MOST_STEPS = 40_000  # of one orbit: a seed that takes longer is found at a neighbouring value
_CELLS_A_CALL = 64  # after which Python may notice Ctrl-C
_TRANSIENT_STEPS = 20
_INSIDE = 0.382  # share of a range
_DIGITS = 4  # in which two seeds agree
_MARGINS = 0.00137, 0.00211
_NEGLIGIBLE = 1e-7  # share of a state's size on the way in
_STEADY = 1e-5  # a state that varies by less than this share of itself does not vary
_AT_REST = Attractor.equilibrium, Attractor.pseudo_equilibrium
_CYCLING = Attractor.cycle, Attractor.sliding_cycle


@dataclass(frozen=True, eq=False)
class Seed:
    """An equilibrium, or a point of an attracting cycle. Ranges are of the states."""

    z: np.ndarray
    state: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    period: float = math.nan
    t: float = 0.0
    peaks: float = 0.0


def samples(count: int) -> np.ndarray:
    """Coordinates from the middle outwards. They miss round values, at which models tend to be degenerate."""
    z = np.linspace(_MARGINS[0], 1 - _MARGINS[1], count)
    return z[np.argsort(np.abs(z - 0.5)), None]


def _distinct(seeds: list[Seed], scale: np.ndarray) -> list[Seed]:
    """Many starts reach one attractor."""
    kept: dict[bytes, Seed] = {}
    for seed in seeds:
        rounded = np.round(np.arcsinh(np.array([seed.low, seed.high, seed.mean]) / scale), _DIGITS) + 0.0
        kept.setdefault(seed.z.tobytes() + rounded.tobytes(), seed)
    return list(kept.values())


class Survey:
    """Compiles the model, and finds seeds."""

    def __init__(
        self,
        model: Model,
        frame: Frame,
        initial: Mapping[str, Any] | None,
        analysis: Analysis,
        check: Callable[[], None] | None,
    ) -> None:
        self._starts = [{}, *starting_points(model, analysis)]
        self._inputs = Inputs(model, frame.parameters, initial)
        solver = Solver(max_steps=_MOST_STEPS)
        self._cells = CellSolver(model, solver, Analysis(), frame.parameters, initial)
        self._cells.compile()
        self.dynamics = dynamics = Dynamics(model, check)
        self._transient, onset = np.zeros(dynamics.n), -math.inf
        for share in (0.0, _INSIDE, 1.0):
            inputs = self._inputs.vector(dynamics.facts)
            inputs[: len(frame.parameters)] = frame.vectors(np.full((1, frame.size), share))[0]
            trace = dynamics.trace(inputs, 0.0, math.inf, room=_TRANSIENT_STEPS)
            dynamics.forced |= not trace.autonomous
            onset = max(onset, trace.t_onset)
            is_periodic = dynamics.facts.forcing != ForcingKind.aperiodic and trace.forcing_period > 0
            if share == _INSIDE and not (trace.autonomous or is_periodic):
                raise InputError(
                    f"{model.name} depends on time with no known period, so it has no equilibria or cycles "
                    "to follow; give forcing_period"
                )
            sizes = np.nan_to_num(np.abs(trace.states), posinf=0.0)
            self._transient = np.maximum(
                self._transient, np.where(sizes[0] > 0, sizes[0], np.median(sizes, axis=0))
            )
        dynamics.t_start, self._is_scaled = 2 * max(onset, 0.0), False

    def scan(self, frame: Frame, z: np.ndarray, starts: int | None = None) -> dict[str, np.ndarray]:
        """The verdicts for each row of coordinates and each start, or for the first few of those."""
        chosen, unset = self._starts[:starts], self._inputs.initial
        columns = {
            name: np.tile([start.get(name, unset.get(name, math.nan)) for start in chosen], len(z))
            for name in dict.fromkeys(name for start in chosen for name in start)
        } | dict(zip(frame.parameters, np.repeat(frame.vectors(z), len(chosen), axis=0).T, strict=True))
        parts = []
        for first in range(0, len(z) * len(chosen), _CELLS_A_CALL):
            self.dynamics.check()
            part = {name: values[first : first + _CELLS_A_CALL] for name, values in columns.items()}
            parts.append(self._cells.solve(part))
        return {
            name: np.concatenate([part[name] for part in parts]).reshape(len(z), len(chosen), -1)
            for name in parts[0]
        }

    def _columns(self, verdicts: dict[str, np.ndarray], suffix: str) -> np.ndarray:
        return np.concatenate([verdicts[f"{name}_{suffix}"] for name in self.dynamics.model.states], axis=-1)

    def seeds(self, frame: Frame, z: np.ndarray) -> list[Seed]:
        """Equilibria first, and then cycles from the simplest. The first call sets the states' scales."""
        dynamics, verdicts, seeds = self.dynamics, self.scan(frame, z), []
        if not dynamics.forced:
            with suppress(InputError):  # it cannot list those of every model; the scan still finds the stable
                for place, listed in zip(
                    z, equilibria_of_cells(dynamics.model, frame.vectors(z)), strict=True
                ):
                    states = [np.array(list(one.state.values())) for one in listed if one.kind != "virtual"]
                    seeds += [Seed(place, x, x, x, x) for x in states]
        final, low, high, mean, peaks = (
            self._columns(verdicts, s) for s in ("final", "min", "max", "mean", "peaks")
        )
        for cell in zip(
            *np.nonzero(np.isin(verdicts["attractor"][..., 0], _AT_REST + _CYCLING)), strict=True
        ):
            period, t = verdicts["period"][cell][0], verdicts["t_decided"][cell][0]
            if dynamics.forced:  # rest is then a cycle too, and times far from 0 would lose digits
                inputs = self._inputs.vector(dynamics.facts)
                inputs[: len(frame.parameters)] = frame.vectors(z[cell[0], None])[0]
                clock = dynamics.trace(inputs, 0.0, 0.0, room=1).forcing_period
                period, t = (
                    clock if math.isnan(period) else period,
                    dynamics.t_start + (t - dynamics.t_start) % clock,
                )
            timing = period, t if dynamics.forced else dynamics.t_start, np.nansum(peaks[cell])
            seeds.append(Seed(z[cell[0]], final[cell], low[cell], high[cell], mean[cell], *timing))
        if not self._is_scaled:
            lows = np.vstack([*low, *(seed.low for seed in seeds)])
            self._set_scales(lows, np.vstack([*high, *(seed.high for seed in seeds)]))
        return sorted(
            _distinct(seeds, dynamics.scale), key=lambda seed: (not math.isnan(seed.period), seed.peaks)
        )

    def _set_scales(self, lows: np.ndarray, highs: np.ndarray) -> None:
        """A state's usual size, or all its spread if that is less."""
        for i, (low, high) in enumerate(zip(lows.T, highs.T, strict=True)):
            sizes, least = np.maximum(np.abs(low), np.abs(high)), _NEGLIGIBLE * self._transient[i]
            scale = self._transient[i] or 1.0
            if (sizes > least).any():
                scale, spread = np.median(sizes[sizes > least]), np.nanmax(high) - np.nanmin(low)
                scale = min(scale, spread) if spread > _STEADY * scale else scale
            self.dynamics.scale[i] = scale
        self._is_scaled = True
