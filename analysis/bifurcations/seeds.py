"""Where to begin: the attractors of a coarse scan from several starts, and all equilibria."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from filippov.analysis.bifurcations.dynamics import Dynamics, TrueOrbit
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.reduction import Reduced
from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.coexistence import starting_points
from filippov.analysis.geometry import equilibria_of_cells
from filippov.analysis.measures.attractor import Attractors
from filippov.analysis.rows import Cells, Rows
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.records.codes import ForcingKind
from filippov.engine.settings import Solver

_MOST_STEPS = 40_000  # of one orbit: a seed that takes longer is found at a neighbouring value
_CELLS_A_CALL = 64  # after which Python may notice Ctrl-C
_TRANSIENT_STEPS = 20
_INSIDE = 0.382  # share of a range
_DIGITS = 4  # in which two seeds agree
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


class Survey:
    """Compiles the model, and finds seeds."""

    def __init__(
        self,
        reduced: Reduced,
        initial: Mapping[str, float],
        analysis: Analysis,
        check: Callable[[], None] | None,
    ) -> None:
        model = reduced.model
        frame = reduced.frame
        self._starts = [{}, *starting_points(reduced.original, analysis)]
        self._initial = initial
        own = {name: frame.parameters[name] for name in reduced.original.parameters}
        self._inputs = Inputs(model, own, reduced.initial)
        self._common = own | dict(initial)
        self._orbits = Pipeline(model, Solver(max_steps=_MOST_STEPS), Attractors(Analysis()), steps=())
        self._orbits.compile(reduced.inputs(Cells(0, {}, self._common)))
        self.dynamics = dynamics = Dynamics(reduced, check)
        self._transient = np.zeros(dynamics.n)
        onset = -math.inf
        for share in (0.0, _INSIDE, 1.0):
            trace = self._own_orbit(frame, np.full(frame.size, share), _TRANSIENT_STEPS)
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
        dynamics.t_start = 2 * max(onset, 0.0)
        self._is_scaled = False

    def _own_orbit(self, frame: Frame, z: np.ndarray, steps: int) -> TrueOrbit:
        inputs = self._inputs.vector(self.dynamics.facts)
        inputs[: len(frame.parameters)] = frame.vectors(z[None])[0]
        return self.dynamics.trace(inputs, 0.0, math.inf, room=steps)

    def scan(self, frame: Frame, z: np.ndarray, starts: int | None = None) -> dict[str, np.ndarray]:
        """The verdicts for each row of coordinates and each start, or for the first few of those."""
        chosen = self._starts[:starts]
        reduced = self.dynamics.reduced
        count = len(z) * len(chosen)
        parameters = np.repeat(frame.vectors(z), len(chosen), axis=0).T
        columns = {
            name: np.tile([start.get(name, self._initial.get(name, math.nan)) for start in chosen], len(z))
            for name in dict.fromkeys(name for start in chosen for name in start)
        } | dict(zip(reduced.original.parameters, parameters, strict=False))
        cells = reduced.inputs(Cells(count, columns, self._common))
        parts = []
        for places in np.split(np.arange(count), range(_CELLS_A_CALL, count, _CELLS_A_CALL)):
            self.dynamics.check()
            parts.append((places, self._orbits.solve(cells.take(places))))
        return Rows.joined(parts).mapped(lambda array: array.reshape(len(z), len(chosen), -1)).values

    def _equilibria(self, frame: Frame, z: np.ndarray) -> list[Seed]:
        seeds = []
        with suppress(InputError):  # not every model's can be listed; the scan still finds the stable ones
            for place, listed in zip(
                z, equilibria_of_cells(self.dynamics.model, frame.vectors(z)), strict=True
            ):
                states = [np.array(list(one.state.values())) for one in listed if one.kind != "virtual"]
                seeds += [Seed(place, x, x, x, x) for x in states]
        return seeds

    def _timing(self, frame: Frame, z: np.ndarray, period: float) -> tuple[float, float]:
        """A seed's period, and an early time at phase 0. Under forcing, rest is a cycle too."""
        first = self.dynamics.t_start
        if not self.dynamics.forced:
            return period, first
        clock = self._own_orbit(frame, z, 1).forcing_period
        return clock if math.isnan(period) else period, math.ceil(first / clock) * clock

    def seeds(self, frame: Frame, z: np.ndarray) -> list[Seed]:
        """Equilibria first, and then cycles from the simplest. The first call sets the states' scales."""
        dynamics = self.dynamics
        verdicts = self.scan(frame, z)
        seeds = [] if dynamics.forced else self._equilibria(frame, z)
        final, low, high, mean, peaks = (
            np.concatenate([verdicts[f"{name}_{suffix}"] for name in dynamics.model.states], axis=-1)
            for suffix in ("final", "min", "max", "mean", "peaks")
        )
        for i, j in np.argwhere(np.isin(verdicts["attractor"][..., 0], _AT_REST + _CYCLING)):
            timing = self._timing(frame, z[i], verdicts["period"][i, j, 0])
            seeds.append(
                Seed(z[i], final[i, j], low[i, j], high[i, j], mean[i, j], *timing, np.nansum(peaks[i, j]))
            )
        if not self._is_scaled:
            lows = np.vstack([*low, *(seed.low for seed in seeds)])
            self._set_scales(lows, np.vstack([*high, *(seed.high for seed in seeds)]))
        distinct: dict[bytes, Seed] = {}  # many starts reach one attractor
        for seed in sorted(seeds, key=self._rank):
            rounded = np.round(dynamics.signature(seed), _DIGITS) + 0.0
            distinct.setdefault(seed.z.tobytes() + rounded.tobytes(), seed)
        return list(distinct.values())

    def _rank(self, seed: Seed) -> tuple[bool, float, float]:
        reduced = self.dynamics.reduced
        turns_away = np.round(np.abs(seed.mean - reduced.centres) / reduced.turns).max()
        return not math.isnan(seed.period), seed.peaks, turns_away

    def _set_scales(self, lows: np.ndarray, highs: np.ndarray) -> None:
        """A state's usual size, or all its spread if that is less."""
        for i, (low, high) in enumerate(zip(lows.T, highs.T, strict=True)):
            sizes = np.maximum(np.abs(low), np.abs(high))
            least = _NEGLIGIBLE * self._transient[i]
            scale = self._transient[i] or 1.0
            if (sizes > least).any():
                scale = np.median(sizes[sizes > least])
                spread = np.nanmax(high) - np.nanmin(low)
                scale = min(scale, spread) if spread > _STEADY * scale else scale
            turn = self.dynamics.reduced.turns[i]
            self.dynamics.scale[i] = scale if turn == math.inf else turn / 4
        self._is_scaled = True
