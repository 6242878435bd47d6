"""Returns of an orbit with delays. It has come back only if the whole past over its longest lag has."""

from __future__ import annotations

import math

from filippov.analysis.delays.records import COMPARED, DelayedRun, PastReturns, Window
from filippov.analysis.delays.vectors import offset_of
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.numerics.polynomials import bracketed_root, differentiate, turning_points, value_at
from filippov.engine.past.pieces import piece_at
from filippov.engine.records.cell import Cell, is_own_measure
from filippov.engine.records.codes import DEGREE, GOLDEN, POINTS
from filippov.engine.records.past import RATE, START, piece_of, powers_of

_NEAR = 1e-4  # a return this close may be a cycle's
_OF_SCALE = 0.03  # share of a state's scale that counts with its range, since errors go by the scale
_OF_ITSELF = 10.0  # in a trough a population's distance counts against so many times itself
_DISTINCT = 3e4  # times its distance: a lap is a cycle's least only if all earlier returns were so far off
_SAME_LAP = 0.01  # share of the time between passages, within which two laps are of one length
_PATIENCE = 3  # laps with no near return, after which the last one was chance
_UNFORCED = 1e-5  # returns this close at every phase suggest that the forcing does not act
_UNFORCED_LAPS = 200  # that show it
_UNFORCED_TURNS = 5.0  # that their phase must have made
_IN_PHASE = 1e-4  # share of the forcing's period
_LEAST_SWING = 1e-4  # share of its scale: a smaller free oscillation cannot be told from a slow spiral
_LEAST_FORCED_SWING = 1e-8


@inline
def is_near(returns: PastReturns) -> bool:
    """To a cycle, as far as the returns show."""
    return returns.last_near < math.inf


@inline
def is_closing(returns: PastReturns) -> bool:
    """Each lap is still nearer than the last. Chaos in narrow bands has near returns too."""
    return is_near(returns) and returns.passages - returns.anchor_passage <= _PATIENCE * returns.lap_passages


@inline
def closes_at_any_phase(returns: PastReturns, duration: float) -> bool:
    """For most of this time, as if the forcing did not act."""
    laps = returns.closed_off_phase
    return laps >= _PATIENCE and 2.0 * laps * returns.off_phase_lap > duration


@routine
def ignores_forcing(cell: Cell, returns: PastReturns) -> bool:
    """Whether very many laps were of one length, at all phases. Pulses would have shifted some."""
    laps = returns.closed_off_phase
    periods = returns.off_phase_lap / cell.forcing.period
    turns = laps * abs(periods - math.floor(periods + 0.5))
    is_even = abs(returns.off_phase_span - laps * returns.off_phase_lap) <= _UNFORCED * returns.off_phase_span
    return laps >= _UNFORCED_LAPS and min(turns, laps * periods) >= _UNFORCED_TURNS and is_even


@routine
def sample_past(cell: Cell, t: float, out: Floats) -> None:
    past = cell.past
    n = cell.program.own_states
    index = past.first
    for sample in range(COMPARED):
        time = t - offset_of(sample, COMPARED) * past.longest
        index = piece_at(past, index, time)
        piece = piece_of(past, index)
        theta = min((time - piece[START]) * piece[RATE], 1.0)
        for i in range(n):
            out[sample * n + i] = value_at(powers_of(piece, i), theta)


@routine
def distance_between(cell: Cell, window: Window, a: Floats, b: Floats) -> float:
    """Two pieces of the past, as a share of each state's range."""
    n = cell.program.own_states
    distance = 0.0
    for i in range(n):
        for k in range(i, 0 if window.is_negligible[i] else COMPARED * n, n):
            unit = window.spread[i] + _OF_SCALE * window.scale[i]
            if is_own_measure(cell, i):
                unit = min(unit, _OF_ITSELF * max(abs(a[k]), abs(b[k])))
            distance = max(distance, abs(a[k] - b[k]) / unit if a[k] != b[k] else 0.0)
    return distance


@routine
def choose_section(cell: Cell, returns: PastReturns, window: Window) -> None:
    """Across the state that swings most, a little off the middle of its range, which may be a symmetry's."""
    widest = _LEAST_SWING if cell.autonomous else _LEAST_FORCED_SWING
    returns.state = -1
    for i in range(cell.program.own_states):
        returns.scales[i] = window.spread[i] + _OF_SCALE * window.scale[i]
        if not window.is_negligible[i] and window.spread[i] > widest * window.scale[i]:
            widest = window.spread[i] / window.scale[i]
            returns.state = i
            returns.level = cell.low[i] + GOLDEN * window.spread[i]


@routine
def start_returns(cell: Cell, returns: PastReturns) -> None:
    returns.next_piece = cell.past.count
    returns.last_value = math.inf
    returns.passages = returns.nearest_lap = returns.near_passage = returns.anchor_passage = 0
    returns.nearest = math.inf
    returns.closed_off_phase = 0
    returns.off_phase_lap = 0.0
    returns.period = returns.weight = returns.total = returns.squares = 0.0
    cell.past.t_kept = cell.t


@inline
def bump(window: Window, t: float) -> float:
    """A weight that is smooth at both ends of the window. See orbits/birkhoff.py."""
    share = min((t - window.t_start) / (window.t_end - window.t_start), 1.0)
    return (4.0 * share * (1.0 - share)) ** 6


@inline
def _add_to_variance(cell: Cell, returns: PastReturns, weight: float) -> None:
    n = cell.program.own_states
    value = 0.0
    for i in range(n):
        part = returns.now[(COMPARED // 3) * n + i] / returns.scales[i] if returns.scales[i] > 0.0 else 0.0
        value += part * (1.0 + GOLDEN * i - math.floor(GOLDEN * i))
    returns.origin = value if returns.passages == 1 else returns.origin
    returns.weight += weight
    returns.total += weight * (value - returns.origin)
    returns.squares += weight * (value - returns.origin) ** 2


@inline
def _take_as_anchor(cell: Cell, returns: PastReturns, t: float) -> None:
    returns.t_anchor = t
    returns.anchor_passage = returns.passages
    returns.nearest_in_phase = math.inf
    copy(returns.now, returns.anchor, COMPARED * cell.program.own_states)


@routine
def _follow_near_return(cell: Cell, returns: PastReturns, t: float, period: float, distance: float) -> None:
    """While each is nearer than the last, it becomes the anchor. One alone may be a chance of chaos."""
    passages = returns.passages - returns.anchor_passage
    is_repeated = abs(period - returns.last_period) * passages <= _SAME_LAP * period
    is_least = returns.nearest_in_phase > _DISTINCT * max(distance, 0.1 * returns.closed)
    is_sound = is_near(returns) and returns.t_anchor - cell.past.longest >= returns.t_fine
    is_closed = distance <= returns.closed
    returns.near_passage = returns.passages
    if is_closed and is_sound and is_least:
        returns.period = period
        returns.distance = distance
    elif distance < returns.last_near or (is_closed and not is_sound):
        returns.last_near = distance if is_repeated or is_near(returns) else math.inf
        returns.last_period = period
        returns.lap_passages = passages
        _take_as_anchor(cell, returns, t)
    else:
        returns.nearest_in_phase = min(returns.nearest_in_phase, distance)


@routine
def _pass_section(delayed: DelayedRun, t: float) -> None:
    cell = delayed.run.orbit.cell
    returns = delayed.returns
    if returns.period > 0.0:
        return
    returns.passages += 1
    sample_past(cell, t, returns.now)
    _add_to_variance(cell, returns, bump(delayed.window, t))
    if returns.passages == 1:
        _take_as_anchor(cell, returns, t)
        return
    distance = distance_between(cell, delayed.window, returns.anchor, returns.now)
    if distance < returns.nearest:
        returns.nearest = distance
        returns.nearest_lap = returns.passages - returns.anchor_passage
    if returns.passages - returns.near_passage > _PATIENCE * returns.lap_passages:
        returns.last_near = math.inf
    period = whole = t - returns.t_anchor
    if not cell.autonomous and cell.forcing.period > 0.0:
        whole = math.floor(period / cell.forcing.period + 0.5) * cell.forcing.period
    is_off_phase = whole == 0.0 or abs(period - whole) > _IN_PHASE * abs(cell.forcing.period)
    if is_off_phase or closes_at_any_phase(returns, period):
        if distance <= _UNFORCED:
            returns.off_phase_lap = period if returns.closed_off_phase == 0 else returns.off_phase_lap
            returns.closed_off_phase += 1
            returns.off_phase_span = period
    elif distance < _NEAR:
        _follow_near_return(cell, returns, t, whole, distance)
    else:
        returns.nearest_in_phase = min(returns.nearest_in_phase, distance)


@routine
def _search_piece(delayed: DelayedRun, piece: Floats) -> None:
    """Between its turns, if no passage may be missed."""
    returns = delayed.returns
    roots = delayed.run.orbit.cell.work.roots
    c = roots.coefficients
    copy(powers_of(piece, returns.state), c, POINTS)
    c[0] -= returns.level
    if returns.last_value < 0.0 <= c[0]:
        _pass_section(delayed, piece[START])
    reach = abs(c[1])
    bending = 0.0
    for q in range(2, DEGREE + 1):
        reach += abs(c[q])
        bending += q * abs(c[q])
    may_turn = is_near(returns) and abs(c[0]) <= reach and abs(c[1]) <= bending
    turns = turning_points(roots) if may_turn else 0
    low = 0.0
    value = c[0]
    for turn in range(turns + 1):
        high = roots.turns[turn] if turn < turns else 1.0
        before = value
        value = value_at(c, high)
        if before < 0.0 <= value:
            differentiate(c, roots.derivatives)
            guess = low + (high - low) * before / (before - value)
            theta = bracketed_root(c, roots.derivatives, low, high, guess, -1.0)
            _pass_section(delayed, piece[START] + theta / piece[RATE])
        low = high
    returns.last_value = value


@routine
def follow_returns(delayed: DelayedRun) -> None:
    """Through the pieces that have been added since the last call."""
    cell = delayed.run.orbit.cell
    returns = delayed.returns
    for index in range(returns.next_piece, cell.past.count if returns.state >= 0 else 0):
        _search_piece(delayed, piece_of(cell.past, index))
    returns.next_piece = cell.past.count
    cell.past.t_kept = cell.t
