"""Finding the cycle that an orbit tends to, from its close returns.

A slow approach is followed by implicit Euler steps of many laps on the return map, which are Newton's once
they are short. The true orbit is left as it is, so an attempt that fails costs only time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from filippov.analysis.reference.answer import GONE, INSTANT, Answer, Stretch, add_passages, measured
from filippov.analysis.reference.orbit import Escape, OrbitPoint, Piece, ReferenceOrbit, Unjudged
from filippov.analysis.reference.rest import (
    find_rest,
    local_units,
    newton_step,
    slopes,
    split_spectrum,
    unstable,
)

CLOSE = 0.05  # share of the ranges: a return that is worth an attempt
SAME = 1e-5  # and one that is the same point
_LAP_TOLERANCE = 1e-3  # times the transient's
_STRIDE = 0.25  # the longest step, in the lap's units
_STRIDES = 90
_DIFFERENCE = 1e-4  # share of those units
_NEUTRAL = 1e-6  # a multiplier this near to 1 cannot be told from it
_DOUBT = 1e-4  # of a multiplier, as a share of the map's slopes
_CONVERGED = 1e-6
_SLOW = 1.2  # a real multiplier up to this is a slow departure, which can be followed
_FAINT = 1e-3  # share of its greatest size, below which a falling state takes Newton's whole step
_TINY = (
    1e-3  # a lap of this share of the orbit's size, and of a tenth of its first period, has reached a point
)
_MOST_REPEATS = 64  # of the least period in a lap


@dataclass(frozen=True)
class ReferenceLap:
    start: OrbitPoint
    period: float
    end: np.ndarray
    low: np.ndarray
    high: np.ndarray


def anchor_of(orbit: ReferenceOrbit, track: Stretch, sizes: np.ndarray) -> OrbitPoint:
    """A point of the track's second half at which the orbit is fast, and clear of events."""
    choices: list[tuple] = []
    for piece in track.pieces:
        steps = np.diff(piece.times)
        middles = piece.times[:-1] + steps / 2
        moves = np.abs(orbit.structure.gap(piece.states[1:], piece.states[:-1]) / sizes).max(axis=1)
        clear = np.minimum(middles - piece.times[0], piece.times[-1] - middles) / (
            piece.times[-1] - piece.times[0]
        )
        scores = (
            moves
            / np.maximum(steps, math.ulp(0.0))
            * np.minimum(clear, 0.2)
            * (piece.times[-1] - piece.times[0]) ** 0.5
        )
        late = middles >= (track.times[0] + track.times[-1]) / 2
        choices += zip(scores[late], middles[late], strict=True)
    t = max(choices, default=(0.0, track.times[-1]))[1]
    return replace(track.piece_at(t).start, t=float(t), y=track.at(t))


def _has_relays_of(orbit: ReferenceOrbit, track: Stretch, t: float, point: OrbitPoint) -> bool:
    """Whether the track's relays stand at time ``t`` as they do at this point."""
    rows = zip(orbit.equations.levels, track.piece_at(t).start.mode, point.mode, strict=True)
    return all(own == other for level, own, other in rows if level.band)


def returns(
    orbit: ReferenceOrbit, track: Stretch, anchor: OrbitPoint, sizes: np.ndarray, period: float
) -> Iterator[tuple[float, float]]:
    """The time of each return and its distance: at the forcing's phase, or on the plane across the flow."""

    def offset(y: np.ndarray) -> np.ndarray:
        return orbit.structure.gap(y, anchor.y) / sizes

    def distance(t: float) -> float:
        return np.abs(offset(track.at(t))).max() if _has_relays_of(orbit, track, t, anchor) else math.inf

    if period:
        first, last = (int((t - anchor.t) / period) for t in track.times[[0, -1]])
        times = [anchor.t + k * period for k in range(first, last + 1) if k]
        yield from ((t, distance(t)) for t in times)
        return
    normal = np.where(orbit.structure.turns > 0, orbit.rate(anchor), 0.0) / sizes
    for piece in track.pieces:
        offsets = offset(piece.states)
        heights = offsets @ normal
        reach = np.abs(offsets[1:] - offsets[:-1]).max(axis=1) * 2 + _STRIDE
        for k in np.flatnonzero(
            (heights[:-1] < 0) & (heights[1:] >= 0) & (np.abs(offsets[1:]).max(axis=1) < reach)
        ):
            t0, t1 = piece.times[k : k + 2]

            def height(share: float, piece: Piece = piece, t0: float = t0, t1: float = t1) -> float:
                return offset(piece.at(t0 + share * (t1 - t0))) @ normal

            if not t0 <= anchor.t <= t1 and height(0) < 0 <= height(1):
                t = t0 + brentq(height, 0, 1, xtol=1e-14) * (t1 - t0)
                yield t, distance(t)


def _take_lap(
    orbit: ReferenceOrbit, start: OrbitPoint, period: float, is_forced: bool, sizes: np.ndarray
) -> ReferenceLap | None:
    pieces: list[Piece] = []
    orbit.advance(start, start.t + period * (1 if is_forced else 1.4), pieces)
    track = Stretch(pieces)
    if not is_forced:
        found = [
            (d, t - start.t)
            for t, d in returns(orbit, track, start, sizes, 0.0)
            if t - start.t > 0.6 * period
        ]
        if not found:
            return None
        period = min(found, key=lambda pair: abs(pair[1] - period) / period + pair[0])[1]
    if not _has_relays_of(orbit, track, start.t + period, start):
        return None
    states = track.states[track.times <= start.t + period]
    return ReferenceLap(start, period, track.at(start.t + period), states.min(axis=0), states.max(axis=0))


def _map_slopes(
    orbit: ReferenceOrbit, lap: ReferenceLap, units: np.ndarray, normal: np.ndarray | None
) -> np.ndarray:
    """Of the return map, on the plane with this normal if there is one. Totals are left out."""

    def flow(y: np.ndarray) -> np.ndarray:
        return orbit.advance(orbit.placed(lap.start, y), lap.start.t + lap.period).y

    # It falls with the tolerance, so that two runs show the error of the differences too.
    share = min(_DIFFERENCE, 10 * math.sqrt(orbit.tolerance))
    matrix = slopes(orbit, flow, lap.start.y, units, share) * (orbit.structure.turns > 0)[:, None]
    if normal is not None:
        along = orbit.rate(replace(lap.start, y=lap.end)) * (orbit.structure.turns > 0) / units
        matrix -= np.outer(along, normal * units @ matrix) / (normal * units @ along)
    return matrix


def _stride(
    orbit: ReferenceOrbit,
    lap: ReferenceLap,
    matrix: np.ndarray,
    residual: np.ndarray,
    units: np.ndarray,
    growth: float,
) -> np.ndarray:
    y = lap.start.y
    is_faint = (orbit.sign != 0) & (np.maximum(-lap.low, lap.high) < _FAINT * orbit.size)
    shift = max(2 * growth, 0.0)  # the reciprocal of the number of laps
    while True:
        step = newton_step(matrix - (1 + shift) * np.eye(len(y)), residual, _NEUTRAL)
        if np.abs(step[~(is_faint & (orbit.sign * step < 0))]).max(initial=0.0) <= _STRIDE:
            return step
        shift = max(1.3 * shift, _NEUTRAL)


def close_in(
    orbit: ReferenceOrbit,
    anchor: OrbitPoint,
    period: float,
    is_forced: bool,
    sizes: np.ndarray,
    allowance: float,
) -> Answer | None:
    """The cycle or rest that the laps from ``anchor`` lead to, if that shows in so many steps."""
    tolerance = orbit.tolerance
    most_work = orbit.most_work
    orbit.tolerance *= _LAP_TOLERANCE
    orbit.most_work = min(most_work, orbit.work + allowance)
    try:
        return _close_in(orbit, anchor, period, is_forced, sizes)
    except (Unjudged, Escape, np.linalg.LinAlgError):
        return None
    finally:
        orbit.tolerance = tolerance
        orbit.most_work = most_work


def _close_in(
    orbit: ReferenceOrbit, anchor: OrbitPoint, period: float, is_forced: bool, sizes: np.ndarray
) -> Answer | None:
    point = anchor
    first_period = period
    gains: list[float] = []
    is_near = False
    stale = math.inf  # how far the point has moved since the slopes were taken
    is_total = orbit.structure.turns == 0
    for _ in range(_STRIDES):
        if not (lap := _take_lap(orbit, point, period, is_forced, sizes)):
            return None
        period = lap.period
        ranges = np.where(is_total, 0.0, lap.high - lap.low)
        width = _STRIDE if is_forced else min((ranges / sizes).max(), 1.0)
        gap = orbit.structure.gap(lap.end, point.y)
        swings = (
            (not is_forced)
            & (orbit.sign == 0)
            & (2 * np.abs(gap) < ranges)
            & (10 * ranges > width**2 * sizes)
        )
        units = local_units(orbit, point.y, np.where(swings, np.minimum(ranges, sizes), width * sizes))
        gone = (
            (orbit.sign != 0)
            & (np.maximum(-lap.low, lap.high) <= GONE * orbit.size)
            & (orbit.sign * gap <= 0)
        )
        residual = np.where(gone, 0.0, gap / units)
        if np.abs(gap / sizes).max() > 2 * CLOSE or not width > orbit.tolerance / _DIFFERENCE:
            return None
        if stale > (_DIFFERENCE if is_forced else CLOSE * min(gains[-1:] or [1.0], key=abs)):
            stale = 0.0
            normal = None if is_forced else orbit.rate(point) * ~is_total / sizes**2
            matrix = _map_slopes(orbit, lap, units, normal)
            multipliers, invaders = split_spectrum(orbit, point, matrix)
        leading = max(multipliers, key=abs, default=0.0)
        if abs(leading) > 1 + _DOUBT and not (leading.imag == 0 and 0 < leading.real < _SLOW):
            return None
        is_present = (orbit.sign == 0) | (point.y != 0)
        living = np.where(np.outer(is_present & ~gone, is_present & ~gone), matrix, 0.0)
        step = _stride(orbit, lap, living, residual, units, leading.real - 1)
        moved = np.abs(step).max()
        stale += moved
        gains.append(1 - abs(leading))
        noise = 100 * orbit.tolerance * np.where(orbit.sign == 0, orbit.size, np.abs(point.y)) / units
        was_near = is_near
        is_near = (np.maximum(np.abs(step), np.abs(residual)) < _CONVERGED + noise * ~is_total).all()
        if was_near and is_near:
            jump = np.abs(orbit.structure.gap(point.y, anchor.y) / sizes).max()
            if abs(leading) > 1 + 10 * _NEUTRAL or (abs(leading) > 1 - 10 * _NEUTRAL and jump > SAME):
                return None
            if np.abs(invaders).max(initial=0.0) > 1 + _DOUBT:
                return unstable(orbit, point)
            largest = np.abs([*multipliers, *invaders, 0.0]).max()
            doubt = _DOUBT * max(1.0, np.abs(living).max())
            return cycle_answer(
                orbit, lap, gone, (largest - doubt, largest + doubt) if is_forced else None, jump
            )
        if not is_forced and width < _TINY * (1 if 10 * period < first_period else _TINY):
            return _focus(orbit, lap, gone, 10 * period < first_period, gains)
        y = np.where(gone, lap.end, point.y + step * units)
        point = orbit.placed(
            point, np.where(orbit.sign * y < orbit.sign * point.y * _DIFFERENCE, _DIFFERENCE * point.y, y)
        )
        if not is_forced and width < CLOSE and (rest := find_rest(orbit, point, point.mode == anchor.mode)):
            is_neutral = rest.exponent[1] > 0 and not is_total.any()
            return None if is_neutral else _without_totals(rest)
    return None


def _without_totals(answer: Answer) -> Answer:
    """What they would have gathered during the strides is not known."""
    totals = tuple(f"{name}_m" for name, turn in answer.turns.items() if turn == 0)
    return replace(
        answer, values={name: x for name, x in answer.values.items() if not name.startswith(totals)}
    )


def _pieces(orbit: ReferenceOrbit, lap: ReferenceLap) -> list[Piece]:
    pieces: list[Piece] = []
    orbit.advance(lap.start, lap.start.t + lap.period, pieces)
    return pieces


def cycle_answer(
    orbit: ReferenceOrbit,
    lap: ReferenceLap,
    gone: np.ndarray,
    multiplier: tuple[float, float] | None,
    jump: float,
) -> Answer:
    """``multiplier`` bounds the greatest, under forcing."""
    pieces = _pieces(orbit, lap)
    track = Stretch(pieces)
    slides = any(
        p.start.other is not None and p.times[-1] - p.times[0] > INSTANT * lap.period for p in pieces
    )
    ranges = np.where(gone | (orbit.structure.turns == 0), 0.0, lap.high - lap.low)
    if (ranges <= 1e3 * orbit.tolerance * orbit.size).all():
        answer = measured(orbit, "pseudo_equilibrium" if slides else "equilibrium", pieces, gone)
    else:
        answer = measured(orbit, "sliding_cycle" if slides else "cycle", pieces, gone)
        allowed = SAME * ranges + 1e3 * orbit.tolerance * orbit.size

        def repeats_after(lag: float) -> bool:
            times = lap.start.t + (lap.period - lag) * np.array([0.0, 0.13, 0.37, 0.59, 0.83])
            return all(
                (np.abs(orbit.structure.gap(track.at(t + lag), track.at(t))) <= allowed).all() for t in times
            )

        count = next((k for k in range(_MOST_REPEATS, 1, -1) if repeats_after(lap.period / k)), 1)
        answer.values["period"] = lap.period / count
        add_passages(orbit, answer, pieces, count)
    low, high = (math.log(bound) / lap.period if bound > 0 else -math.inf for bound in multiplier or (1, 1))
    answer.exponent = (max(low, 0.0), max(high, 0.0)) if (orbit.structure.turns == 0).any() else (low, high)
    return answer if jump < SAME else _without_totals(answer)


def _focus(
    orbit: ReferenceOrbit, lap: ReferenceLap, gone: np.ndarray, is_fused: bool, gains: list[float]
) -> Answer:
    """Laps through a surface that shrink to a point. If they also grow ever shorter, that is sliding."""
    answer = measured(orbit, "pseudo_equilibrium" if is_fused else "equilibrium", _pieces(orbit, lap), gone)
    kept: dict[str, float] = {}
    for name, low, high in zip(orbit.equations.states, lap.low, lap.high, strict=True):
        kept |= {f"{name}_{ending}": 3 * (high - low) for ending in ("min", "max", "mean")}
    ends_in_time = is_fused and gains[-1] > gains[0] / 2
    return _without_totals(
        replace(
            answer,
            values={name: answer.values[name] for name in kept.keys() & answer.values.keys()},
            slack={name: answer.slack[name] + slack for name, slack in kept.items()},
            exponent=(-math.inf, -math.inf if ends_in_time and len(lap.low) == 2 else math.inf),
        )
    )
