"""Where to begin: the attractors that orbits from several starts reach, and all equilibria."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from filippov.analysis.bifurcations.dynamics import Dynamics, TrueOrbit
from filippov.analysis.bifurcations.jobs import JobPool
from filippov.analysis.bifurcations.reduction import Reduced
from filippov.analysis.bifurcations.scan_map import ScanMap, is_followable, laps_of
from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.coexistence import starting_points
from filippov.analysis.geometry import equilibria_of_cells
from filippov.analysis.measures.attractor import Attractors
from filippov.analysis.rows import Cells, Rows
from filippov.analysis.settings import Analysis
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.records.codes import ForcingKind
from filippov.engine.settings import Solver

_MOST_STEPS = 40_000  # of one orbit: a seed that takes longer is found at a neighbouring value
_CELLS_A_CALL = 96  # after which Python may notice Ctrl-C
_TRANSIENT_STEPS = 20
_INSIDE = 0.382  # share of a range
_DIGITS = 4  # in which two seeds agree
_NEGLIGIBLE = 1e-7  # share of a state's size on the way in
_STEADY = 1e-5  # a state that varies by less than this share of itself does not vary
_BESIDE = 0.01  # share of a state, or of its scale, by which an orbit starts away from an equilibrium

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Seed:
    """An equilibrium, or a point of an attracting cycle."""

    z: np.ndarray
    state: np.ndarray
    signature: np.ndarray
    stable: bool = True
    period: float = math.nan
    t: float = 0.0  # at which a forced cycle is in that state
    laps: int = 1

    def along(self, axis: int) -> Seed:
        """For a line of a plane."""
        return replace(self, z=self.z[axis : axis + 1])


@dataclass(frozen=True)
class _Listed:
    """Equilibria, each with the number of its place."""

    numbers: np.ndarray
    states: np.ndarray
    is_stable: np.ndarray
    is_spiral: np.ndarray  # orbits wind away from it


class Survey:
    """Compiles the model, and finds seeds. Each method gives a list of them for each row of coordinates."""

    def __init__(
        self, reduced: Reduced, initial: Mapping[str, float], analysis: Analysis, jobs: JobPool
    ) -> None:
        model = reduced.model
        self.frame = reduced.frame
        self.jobs = jobs
        self._starts = [{}, *starting_points(reduced.original, analysis)]
        own = {name: self.frame.parameters[name] for name in reduced.original.parameters}
        self._inputs = Inputs(model, own, reduced.initial)
        self._common = own | dict(initial)
        measure = Attractors(Analysis(exponents=1))
        self._pipeline = Pipeline(model, Solver(max_steps=_MOST_STEPS), measure, steps=())
        self._pipeline.compile(reduced.inputs(Cells(0, {}, self._common)))
        self.dynamics = dynamics = Dynamics(reduced, jobs)
        self._transient = np.zeros(dynamics.n)
        onset = -math.inf
        for share in (0.0, _INSIDE, 1.0):
            trace = self._own_orbit(np.full(self.frame.size, share), _TRANSIENT_STEPS)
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

    def first_seeds(self, z: np.ndarray) -> list[list[Seed]]:
        """From every start, the listed equilibria, and from beside each unstable focus. Sets the scales."""
        count = len(self._starts)
        names = dict.fromkeys(name for start in self._starts for name in start)
        starts = {
            name: np.tile(
                [start.get(name, self._common.get(name, math.nan)) for start in self._starts], len(z)
            )
            for name in names
        }
        orbits = self._orbits(z.repeat(count, axis=0), starts)
        listed = self._equilibria(z)
        numbers = np.arange(len(z)).repeat(count)
        self._set_scales(orbits, listed.states)
        foci = listed.numbers[listed.is_spiral]
        if foci.size:
            more = self._orbits(z[foci], {}, self._beside(listed.states[listed.is_spiral]))
            orbits = {name: np.concatenate([values, more[name]]) for name, values in orbits.items()}
            numbers = np.append(numbers, foci)
            self._set_scales(orbits, listed.states)
        signatures = self.dynamics.signatures(listed.states[:, None].repeat(3, axis=1), math.nan)
        found = [
            (number, Seed(z[number], listed.states[i], signatures[i], bool(listed.is_stable[i])))
            for i, number in enumerate(listed.numbers.tolist())
        ]
        found += self._attractors(z, numbers, orbits)
        return self._distinct(len(z), found)

    def seeds_from(self, z: np.ndarray, starts: Columns) -> list[list[Seed]]:
        """Of one orbit each. Whatever ``starts`` leaves out is as in the diagram's own start."""
        return self._distinct(len(z), self._attractors(z, np.arange(len(z)), self._orbits(z, starts)))

    def seeds_beside(self, z: np.ndarray, states: np.ndarray) -> list[list[Seed]]:
        """Of one orbit each, from near a state of the compiled model."""
        orbits = self._orbits(z, {}, self._beside(states))
        return self._distinct(len(z), self._attractors(z, np.arange(len(z)), orbits))

    def scan(self, coordinates: Sequence[np.ndarray]) -> ScanMap:
        """From the diagram's own start."""
        blank = ScanMap(coordinates, {}, self.dynamics.model.states, {})
        shape = [len(values) for values in coordinates]
        orbits = self._orbits(blank.places(), {})
        return replace(
            blank,
            columns={name: values.reshape(shape) for name, values in orbits.items() if values.ndim == 1},
        )

    def _own_orbit(self, z: np.ndarray, steps: int) -> TrueOrbit:
        inputs = self._inputs.vector(self.dynamics.facts)
        inputs[: len(self.frame.parameters)] = self.frame.vectors(z[None])[0]
        return self.dynamics.trace(inputs, 0.0, math.inf, room=steps)

    def _orbits(self, z: np.ndarray, starts: Columns, states: np.ndarray | None = None) -> Columns:
        """Their verdicts. ``starts`` are of the model as written, and ``states`` of the compiled one."""
        reduced = self.dynamics.reduced
        parameters = dict(zip(reduced.original.parameters, self.frame.vectors(z).T, strict=False))
        cells = reduced.inputs(Cells(len(z), {**starts, **parameters}, self._common))
        if states is not None:
            cells = replace(
                cells, columns={**cells.columns, **dict(zip(reduced.model.states, states.T, strict=True))}
            )
        calls = max(math.ceil(len(z) / _CELLS_A_CALL), 1)

        def solve(first: int) -> tuple[np.ndarray, Rows]:
            self.jobs.check()
            places = np.arange(first, len(z), calls)
            return places, self.jobs.long_call(self._pipeline.solve, cells.take(places))

        return Rows.joined(self.jobs.map(solve, range(calls))).values

    def _equilibria(self, z: np.ndarray) -> _Listed:
        found = []
        with suppress(InputError):  # not every model's can be listed; orbits still find the stable ones
            cells = (
                []
                if self.dynamics.forced
                else equilibria_of_cells(self.dynamics.model, self.frame.vectors(z))
            )
            found = [
                (number, one)
                for number, listed in enumerate(cells)
                for one in listed
                if one.kind != "virtual"
            ]
        return _Listed(
            np.array([number for number, _ in found], int),
            np.array([list(one.state.values()) for _, one in found]).reshape(-1, self.dynamics.n),
            np.array([one.stable for _, one in found], bool),
            np.array(
                [((one.eigenvalues.real > 0) & (one.eigenvalues.imag != 0)).any() for _, one in found], bool
            ),
        )

    def _beside(self, states: np.ndarray) -> np.ndarray:
        sizes = np.where(self.dynamics.positive, states, self.dynamics.scale)
        return states + _BESIDE * sizes * np.cos(np.arange(self.dynamics.n) + 1.0)

    def _ranges(self, orbits: Columns) -> np.ndarray:
        states = self.dynamics.model.states
        ranges = [[orbits[f"{name}_{end}"] for name in states] for end in ("min", "max", "mean")]
        return np.moveaxis(np.array(ranges), -1, 0)

    def _attractors(self, z: np.ndarray, numbers: np.ndarray, orbits: Columns) -> list[tuple[int, Seed]]:
        dynamics = self.dynamics
        finals = np.column_stack([orbits[f"{name}_final"] for name in dynamics.model.states])
        laps = laps_of(orbits, dynamics.model.states).tolist()
        periods = orbits["period"].copy()
        times = np.full(len(periods), dynamics.t_start)
        rows = np.flatnonzero(is_followable(orbits["attractor"])).tolist()
        for row in rows if dynamics.forced else ():
            if math.isnan(periods[row]) or dynamics.t_start:  # under forcing, rest is a cycle too
                clock = self._own_orbit(z[numbers[row]], 1).forcing_period
                periods[row] = clock if math.isnan(periods[row]) else periods[row]
                times[row] = math.ceil(dynamics.t_start / clock) * clock
        signatures = dynamics.signatures(self._ranges(orbits), periods)
        return [
            (
                numbers[row],
                Seed(
                    z[numbers[row]], finals[row], signatures[row], True, periods[row], times[row], laps[row]
                ),
            )
            for row in rows
        ]

    def _distinct(self, count: int, found: list[tuple[int, Seed]]) -> list[list[Seed]]:
        """Many starts reach one attractor. Of the copies of an angle's, that in its own band is kept."""
        reduced = self.dynamics.reduced
        if np.isfinite(reduced.turns).any():
            found.sort(
                key=lambda pair: np.round(np.abs(pair[1].state - reduced.centres) / reduced.turns).max()
            )
        places: list[dict[bytes, Seed]] = [{} for _ in range(count)]
        rounded = np.round([seed.signature for _, seed in found], _DIGITS) + 0.0
        for (number, seed), key in zip(found, rounded, strict=True):
            places[number].setdefault(key.tobytes(), seed)
        return [list(seeds.values()) for seeds in places]

    def _set_scales(self, orbits: Columns, equilibria: np.ndarray) -> None:
        """A state's usual size, or that on cycles if it is greater. Or all its spread, if that is less."""
        ranges = np.concatenate([self._ranges(orbits), equilibria[:, None].repeat(3, axis=1)])
        is_cycle = np.append(orbits["period"] > 0, np.zeros(len(equilibria), bool))
        for i, (low, high, _) in enumerate(ranges.T):
            sizes = np.maximum(np.abs(low), np.abs(high))
            least = _NEGLIGIBLE * self._transient[i]
            scale = self._transient[i] or 1.0
            if (sizes > least).any():
                scale = np.median(sizes[sizes > least])
                scale = max(scale, np.median(sizes[is_cycle])) if is_cycle.any() else scale
                spread = np.nanmax(high) - np.nanmin(low)
                scale = min(scale, spread) if spread > _STEADY * scale else scale
            turn = self.dynamics.reduced.turns[i]
            self.dynamics.scale[i] = scale if turn == math.inf else turn / 4
