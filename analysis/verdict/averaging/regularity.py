"""Samples for weighted Birkhoff averages, which show a smooth torus long before its returns alone can.

A smooth flow is smooth at even times. A flow that switches is smooth at one surface, if it meets that in
every lap. So both kinds of sample are taken, and either will do.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.birkhoff import WeightedMeans, add_to_means, start_means
from filippov.analysis.orbits.trajectory import is_idle_event
from filippov.analysis.verdict.records import Regularity, Run
from filippov.engine.lanes import inline, routine
from filippov.engine.records.codes import Fired
from filippov.engine.switching.events import is_arrival

_INTERVAL = 4.6  # steps between the samples of an unforced orbit: well short of a lap, and of half of one
_MOVES = 1e-3  # share of a state's range, or of the time between arrivals, by which samples must scatter


@inline
def is_regular(seen: Regularity) -> bool:
    return seen.is_on and (seen.by_time.has_converged or seen.by_surface.has_converged)


@routine
def start_sampling(run: Run) -> None:
    cell = run.orbit.cell
    seen = run.averaging.regularity
    seen.is_on = True
    seen.surface = Fired.nothing
    seen.t_arrival = seen.lag = math.nan
    seen.interval = _INTERVAL * run.averaging.lean.step
    seen.t_sample = cell.t + seen.interval
    start_means(seen.by_time)
    start_means(seen.by_surface)


@inline
def next_sample(run: Run) -> float:
    """The time at which the orbit must stop for one. A forced orbit stops once a period anyway."""
    seen = run.averaging.regularity
    is_smooth = seen.surface == Fired.nothing
    return seen.t_sample if seen.is_on and run.orbit.cell.autonomous and is_smooth else math.inf


@inline
def _add(run: Run, means: WeightedMeans, lag: float) -> None:
    orbit = run.orbit
    n = orbit.cell.program.states
    sample = orbit.cell.work.gradient
    for i in range(n):
        sample[i] = orbit.cell.y[i] / orbit.scale[i]
    sample[n] = lag
    add_to_means(means, sample, n + 1, _MOVES)


@routine
def take_samples(run: Run) -> None:
    """Before an event is passed."""
    cell = run.orbit.cell
    seen = run.averaging.regularity
    if is_arrival(cell) and not is_idle_event(cell) and seen.surface in (Fired.nothing, cell.event.fired):
        if seen.surface == Fired.nothing:
            seen.surface = cell.event.fired
            seen.side = cell.mode.side[seen.surface]
        if seen.side == cell.mode.side[seen.surface]:
            lag = cell.t - seen.t_arrival
            seen.t_arrival = cell.t
            if lag > 0.0:
                seen.lag = seen.lag if seen.lag > 0.0 else lag
                _add(run, seen.by_surface, lag / seen.lag)
    if cell.t >= (next_sample(run) if cell.autonomous else cell.t_stop):
        seen.t_sample += seen.interval
        _add(run, seen.by_time, 0.0)
