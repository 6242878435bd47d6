"""What an orbit settles on, found by following it in ever longer stretches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import root

from filippov.analysis.reference.answer import GONE, Answer, Stretch, at_rest, measured
from filippov.analysis.reference.cycles import CLOSE, SAME, anchor_of, close_in, returns
from filippov.analysis.reference.delays import cycles as delayed_cycles
from filippov.analysis.reference.delays import rest as delayed_rest
from filippov.analysis.reference.delays.orbit import DelayedOrbit
from filippov.analysis.reference.delays.twins import DelayedTwin
from filippov.analysis.reference.divergence import Twin
from filippov.analysis.reference.orbit import (
    Escape,
    OrbitPoint,
    Piece,
    PileUp,
    ReferenceOrbit,
    Stop,
    Unjudged,
)
from filippov.analysis.reference.rest import find_rest, free_slopes, local_units, slopes, split_spectrum
from filippov.analysis.reference.structure import mode_at

_STRETCHES = 400
_FIRST_PERIODS = 4.0  # of a forcing, in a stretch
_FIRST_LAGS = 2.0  # in a stretch, so that it holds a whole piece of the past
_STIFF = 3.0  # times the fastest decay's time scale: explicit steps this long are held by stability
_STIFF_STEPS = 100  # in a stretch, before that is worth a change of method
_LEAST_RANGE = 0.2  # share of its greatest size, by which a state that hardly moves is measured
_CLOSER = 0.3  # share of the closest return so far, below which a longer lap is tried too
_EFFORT = 3  # times the true orbit's steps, that attempts at a cycle may take
_LOCKED = 1e-3  # share of a wave: after a lag this near to whole waves, the orbit repeats even if they act
_ATTEMPTS = 3  # in a stretch
_AVERAGING_DUE = 1500  # steps
_SHEAR = 10.0  # e-folds that growth in proportion to time can reach on a torus
_TORUS_STEPS = 4000
_TORUS_SLACK = 0.03  # share of a range, by which the extremes that a run happens to see may fall short
_STEPS_WHILE_CHANGING = 500  # at least, so that no pulse is passed over
_DECADES = 30  # on each side of 1, within which a model's unit of time lies
_PHASES = 50  # of each wave, at which its effect is sought
_FAR_FUTURE = 1e15  # times the present
_SEARCH = {"maxfev": 40, "eps": 1e-8, "factor": 0.1}  # for a rival: short steps, and few


def final_state(orbit: ReferenceOrbit, t_end: float, pieces: list[Piece] | None = None) -> Answer:
    """The way there is added to ``pieces``, and then its last point as a piece of no length."""
    orbit.longest_step = min(orbit.longest_step, t_end / _STEPS_WHILE_CHANGING or math.inf)
    point = orbit.start
    duration = _time_scale(orbit)
    kind = "done"
    try:
        while point.t < t_end:
            point, _ = _stretch(orbit, point, min(point.t + duration, t_end), None, pieces)
            duration *= 2
    except Stop as stop:
        point = stop.point
        kind = "stopped"
    except Escape:
        return Answer("unbounded", point.t)
    if pieces is not None:
        pieces.append(Piece(point, np.array([point.t]), point.y[None], lambda _: point.y))
    names = [f"{name}_final" for name in orbit.equations.states]
    slack = np.where(orbit.sign * point.y > GONE * orbit.size, 0.0, SAME * 1e-2 * orbit.size)
    values = dict(zip(names, point.y, strict=True)) | {"t_final": point.t if kind == "stopped" else math.inf}
    return Answer(kind, point.t, values, dict(zip(names, slack, strict=True)))


def answers(orbit: ReferenceOrbit, t_settled: float, least_time: float = 0.0) -> Iterator[Answer]:
    """One answer, or ever later ones while they are provisional.

    None comes before ``least_time``, nor before ``t_settled`` if the equations change once and for all.
    """
    try:
        yield from _answers(orbit, t_settled if orbit.structure.changes_once else 0.0, least_time)
    except Stop as stop:
        yield Answer("stopped", math.nan, {"t_final": stop.point.t})
    except Escape:
        yield Answer("unbounded", math.nan)
    except PileUp as pile:
        # In the plane no freedom is left, unless forcing frees the orbit again.
        is_planar = len(orbit.size) <= 2 and not isinstance(orbit, DelayedOrbit)
        if not is_planar or orbit.structure.changes_once or _is_forced(orbit, pile.point):
            raise
        answer = at_rest(orbit, pile.point, np.zeros(len(orbit.size), bool))
        names = {
            f"{name}_{end}": i for i, name in enumerate(orbit.equations.states) for end in ("min", "max")
        }
        values = {name: answer.values[name] for name in names.keys() & answer.values.keys()}
        slack = {name: SAME * orbit.size[i] for name, i in names.items()}
        yield Answer("pseudo_equilibrium", pile.point.t, values, slack, (-math.inf, -math.inf))


def _is_forced(orbit: ReferenceOrbit, point: OrbitPoint) -> bool:
    """Whether the waves change the equations on any side of this point."""
    equations = orbit.equations
    times = point.t + np.outer(orbit.structure.periods, np.sqrt(np.arange(_PHASES))).ravel()
    for corner in itertools.product((-SAME, SAME), repeat=len(point.y)):
        y = point.y + corner * orbit.size
        seen = set()
        for t in times.tolist():
            mode = mode_at(equations, t, y, point.mode)
            seen.add((*mode, *equations.field(t, y.tolist(), mode), *equations.values(t, y.tolist(), mode)))
        if len(seen) > 1:
            return True
    return False


def _answers(orbit: ReferenceOrbit, t_settled: float, least_time: float) -> Iterator[Answer]:
    point = orbit.start
    duration = max(_time_scale(orbit), _FIRST_LAGS * orbit.equations.past.longest)
    longest_step = orbit.longest_step
    twin: Twin | None = None
    chaos: Answer | None = None
    steps = 0
    wasted = 0.0  # work on attempts at a cycle
    earlier: list[Piece] = []
    for _ in range(_STRETCHES):
        is_changing = point.t < t_settled
        orbit.longest_step = (
            min(longest_step, t_settled / _STEPS_WHILE_CHANGING) if is_changing else longest_step
        )
        point, track = _stretch(orbit, point, point.t + duration, None if chaos else twin)
        duration *= 1.4 if steps > _AVERAGING_DUE / 4 else 2.0
        if point.t < max(t_settled, least_time) or _has_change_ahead(orbit, point):
            continue
        steps += len(track.times)
        ranges = np.minimum(
            np.ptp(track.states, axis=0), np.where(orbit.structure.turns, orbit.structure.turns, 1)
        )
        sizes = np.maximum(ranges, _LEAST_RANGE * np.minimum(orbit.size, orbit.structure.turns))
        sizes = np.where(sizes > 0, sizes, 1.0)
        work = orbit.work
        effort = 1 / _EFFORT if twin and twin.growth[-1] > _SHEAR else _EFFORT
        if isinstance(orbit, DelayedOrbit):
            answer = _delayed_repetition(orbit, point, track, sizes)
        else:
            allowance = effort * (steps + _AVERAGING_DUE) - wasted
            answer = _repetition(orbit, point, Stretch(earlier + track.pieces), sizes, allowance)
        if answer:
            yield answer
            return
        wasted += orbit.work - work
        earlier = track.pieces
        if chaos:
            yield replace(chaos, t=point.t)
        elif twin and (answer := _irregular(orbit, twin, track, steps)):
            chaos = answer if answer.kind == "chaos" else None
            answer.may_end = bool(chaos) and _has_stable_rival(orbit, track, point, sizes)
            yield answer
        elif not twin and steps > _AVERAGING_DUE:
            step = (track.times[-1] - track.times[0]) / len(track.times)
            is_delayed = isinstance(orbit, DelayedOrbit)
            twin = (DelayedTwin if is_delayed else Twin)(orbit, point, sizes, step)  # type: ignore[arg-type]
    raise Unjudged("the orbit did not settle in the reference's time")


def _time_scale(orbit: ReferenceOrbit) -> float:
    start = orbit.start
    with np.errstate(all="ignore"):
        rates = np.append(np.abs(orbit.rate(start) / start.y), _fastest_decay(orbit, start))
    periods = orbit.structure.periods
    fastest = rates[np.isfinite(rates)].max(initial=0.0)
    scale = 1 / fastest if fastest else _time_to_change(orbit)
    return min(scale, _FIRST_PERIODS * max(periods, default=math.inf))


def _time_to_change(orbit: ReferenceOrbit) -> float:
    """From a start at 0, which gives no scale: for how long the first rates would hold."""
    start = orbit.start
    rate = orbit.rate(start)
    for time in np.logspace(-_DECADES, _DECADES, 2 * _DECADES + 1):
        later = orbit.placed(start, start.y + time * rate)
        if later.mode != start.mode or not np.allclose(orbit.rate(later)[rate != 0], rate[rate != 0], 0.5, 0):
            return time
    return 1.0


def _fastest_decay(orbit: ReferenceOrbit, point: OrbitPoint) -> float:
    matrix = free_slopes(orbit, point)
    return -split_spectrum(orbit, point, np.nan_to_num(matrix))[0].real.min(initial=0.0)


def _stretch(
    orbit: ReferenceOrbit,
    point: OrbitPoint,
    t_end: float,
    twin: Twin | None,
    earlier: list[Piece] | None = None,
) -> tuple[OrbitPoint, Stretch]:
    """Also change to a stiff method, once stability limits the steps."""
    pieces = [] if earlier is None else earlier
    first = len(pieces)
    end = (twin or orbit).advance(point, t_end, pieces)
    track = Stretch(pieces[first:])
    steps = np.diff(track.times)
    may_change = len(steps) > _STIFF_STEPS and not isinstance(orbit, DelayedOrbit)
    if may_change and np.median(steps) * _fastest_decay(orbit, end) > _STIFF:
        orbit.method = "LSODA"
    return end, track


def _has_change_ahead(orbit: ReferenceOrbit, point: OrbitPoint) -> bool:
    """Whether some comparison of t with a fixed time, or some table, has yet to turn for the last time."""
    if any(level.reset and k < -1 for level, k in zip(orbit.equations.levels, point.mode, strict=True)):
        return True
    if not orbit.structure.changes_once:
        return False
    times = (point.t * _FAR_FUTURE * math.pi**k for k in range(3))
    equations = orbit.equations
    with equations.past.held(equations.past.of_terms(point.y)):
        later = np.array([mode_at(equations, t, point.y, point.mode) for t in times], float)
        values = [equations.values(point.t * k * _FAR_FUTURE, point.y.tolist(), point.mode) for k in (1, 2)]
    is_linear = np.isclose(2 * np.array(values[0]), values[1], rtol=SAME, atol=0) & np.not_equal(values[0], 0)
    is_linear &= np.array([level.kind != "past" for level in equations.levels], bool)
    return bool((is_linear & (later == later[0]).all(axis=0) & (later[0] != point.mode)).any())


def _repetition(
    orbit: ReferenceOrbit, point: OrbitPoint, track: Stretch, sizes: np.ndarray, allowance: float
) -> Answer | None:
    """A rest or a cycle. A return that is not all but exact must cost less than ``allowance`` steps."""
    structure = orbit.structure
    is_calm = len({piece.start.mode for piece in track.pieces}) == 1
    if not structure.periods and (rest := find_rest(orbit, point, is_calm)):
        return rest
    anchor = anchor_of(orbit, track, sizes)
    steps_in_time = len(track.times) / (track.times[-1] - track.times[0])
    own = structure.period if structure.period or not structure.periods else math.nan
    for period in dict.fromkeys([*structure.periods, own, 0.0]):
        found = [] if math.isnan(period) else list(returns(orbit, track, anchor, sizes, period))
        found.sort(key=lambda pair: abs(pair[0] - anchor.t))
        closest = CLOSE / _CLOSER
        attempts = 0
        for t, distance in found:
            lag = abs(t - anchor.t)
            is_cheap = _EFFORT * lag * steps_in_time * len(sizes) < allowance or distance < 10 * SAME
            if not (distance < _CLOSER * closest and is_cheap and attempts < _ATTEMPTS):
                continue
            closest = max(distance, SAME)
            attempts += 1
            is_locked = not period and any(
                abs(lag / wave - round(lag / wave)) < _LOCKED for wave in structure.periods
            )
            if is_locked or (period != own and not _ignores_forcing(orbit, track, lag, sizes)):
                continue
            answer = close_in(
                orbit, anchor, lag, period > 0, sizes, math.inf if distance < SAME else allowance
            )
            if answer:
                return answer if period == own else _states_only(orbit, answer)
    return None


def _delayed_repetition(
    orbit: DelayedOrbit, point: OrbitPoint, track: Stretch, sizes: np.ndarray
) -> Answer | None:
    structure = orbit.structure
    if not structure.periods and (rest := delayed_rest.find_rest(orbit, point, track)):
        return rest
    own = structure.period if structure.period or not structure.periods else None
    for period in dict.fromkeys([own, *structure.periods, 0.0]):
        if period is not None and (found := delayed_cycles.find_cycle(orbit, track, sizes, period)):
            answer, lap = found
            if period == own:
                return answer
            if _ignores_forcing(orbit, track, lap, sizes):
                return _states_only(orbit, answer)
    return None


def _ignores_forcing(orbit: ReferenceOrbit, track: Stretch, lag: float, sizes: np.ndarray) -> bool:
    """Whether the orbit repeats after this lag all along the track, which spans many turns of each wave."""
    start, end = track.times[[0, -1]]
    if end - start < _FIRST_PERIODS**2 * max(lag, *orbit.structure.periods):
        return False
    times = np.linspace(start, end - lag, 200)
    gaps = [np.abs(orbit.structure.gap(track.at(t + lag), track.at(t)) / sizes).max() for t in times]
    return np.sort(gaps)[-2] < 3 * SAME  # one may lie on a jump


def _states_only(orbit: ReferenceOrbit, answer: Answer) -> Answer:
    """An output or a switch may still read the forcing, and one lap says little of it."""
    endings = ("min", "max", "mean", "extinct", "drift")
    names = {"period", *(f"{name}_{ending}" for name in orbit.equations.states for ending in endings)}
    return replace(answer, values={name: value for name, value in answer.values.items() if name in names})


def _irregular(orbit: ReferenceOrbit, twin: Twin, track: Stretch, steps: int) -> Answer | None:
    """Chaos or a torus."""
    rate, error, elapsed = twin.exponent()
    if rate > error and rate * elapsed > twin.chaos_folds:
        return Answer("chaos", track.times[-1], exponent=(rate - error, rate + error))
    if twin.denies_torus():
        return None
    has_no_period = bool(orbit.structure.periods) and not orbit.structure.period
    if steps < _TORUS_STEPS or rate * elapsed > _SHEAR or (rate * elapsed < -_SHEAR and not has_no_period):
        return None
    heights = [np.abs(half).max(axis=0) for half in np.array_split(track.states, 2)]
    gone = (orbit.sign != 0) & (heights[1] <= GONE * orbit.size) & (heights[1] <= heights[0])
    spans = [np.ptp(half, axis=0) for half in np.array_split(track.states, 2)]
    is_bounded = ~gone & (orbit.structure.turns == math.inf)
    moves = spans[1] > SAME**2 * orbit.size
    if (np.abs(spans[1] - spans[0]) > 3 * _TORUS_SLACK * spans[1])[
        is_bounded & (moves | (orbit.sign != 0))
    ].any():
        return None
    answer = measured(orbit, "quasiperiodic", track.pieces, gone)
    error += _SHEAR / elapsed
    values = {name: value for name, value in answer.values.items() if name.endswith("_extinct")}
    for name, low, high in zip(
        orbit.equations.states, *(f(track.states, axis=0) for f in (np.min, np.max)), strict=True
    ):
        for ending in ("min", "max") * (name not in answer.turns):
            values[f"{name}_{ending}"] = answer.values[f"{name}_{ending}"]
            answer.slack[f"{name}_{ending}"] += 3 * _TORUS_SLACK * (high - low)
    rate = max(rate, 0.0) if (orbit.structure.turns == 0).any() else rate
    kind = "quasiperiodic" if (moves & ~gone & (orbit.structure.turns > 0)).any() else "equilibrium"
    # A twin with delays that has merged with the orbit is not parted from it again.
    low = -math.inf if has_no_period and isinstance(orbit, DelayedOrbit) else rate - error
    return replace(answer, kind=kind, values=values, exponent=(low, rate + error))


def _has_stable_rival(orbit: ReferenceOrbit, track: Stretch, point: OrbitPoint, sizes: np.ndarray) -> bool:
    """Whether a stable cycle of the forcing's period lies near the orbit's mean: its chaos may then end."""
    if isinstance(orbit, DelayedOrbit):
        return False
    period = orbit.structure.period
    is_logged = (orbit.sign * track.states > 0).all(axis=0)

    def state(u: np.ndarray) -> np.ndarray:
        return np.where(is_logged, orbit.sign * np.exp(np.where(is_logged, u, 0.0)), u * sizes)

    def coordinates(y: np.ndarray) -> np.ndarray:
        return np.where(is_logged, np.log(np.abs(np.where(is_logged, y, 1.0))), y / sizes)

    def flow(y: np.ndarray) -> np.ndarray:
        return y + orbit.structure.gap(orbit.advance(orbit.placed(point, y), point.t + period).y, y)

    mean = np.diff(track.times) @ track.states[1:] / (track.times[-1] - track.times[0])
    try:
        found = period and root(lambda u: coordinates(flow(state(u))) - u, coordinates(mean), options=_SEARCH)
        if not (found and np.abs(found.fun).max() < CLOSE**2):
            return False
        y = state(found.x)
        return (
            np.abs(np.linalg.eigvals(slopes(orbit, flow, y, local_units(orbit, y, sizes), CLOSE**2))).max()
            < 1
        )
    except (Unjudged, Escape, ValueError, np.linalg.LinAlgError):
        return False
