"""The cycle of an orbit with delays, once a whole piece of its past has come back all through a stretch.

Nothing is extrapolated. A stretch is a fixed share of the whole time, so what stays put in it has arrived.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from filippov.analysis.reference.answer import GONE, Answer, Stretch
from filippov.analysis.reference.cycles import SAME, ReferenceLap, anchor_of, cycle_answer, returns
from filippov.analysis.reference.delays.orbit import DelayedOrbit
from filippov.analysis.reference.delays.twins import cycle_exponents, is_stepped
from filippov.analysis.reference.orbit import OrbitPoint, Unjudged

_SHARES = np.arange(64) * (math.sqrt(5) - 1) / 2 % 1  # of a piece of the past: never in step with a wave
_NOISE = 1e3  # tolerances, by which two laps of one cycle may differ
_LEAST_RANGE = 1e3  # times that noise: a free oscillation that is smaller may be a rest
_LOOSER = 10.0  # times the distance of a return, within which a shorter one gives the period
_ATTEMPTS = 8  # at the shortest returns of the present state


def find_cycle(
    orbit: DelayedOrbit, track: Stretch, sizes: np.ndarray, period: float
) -> tuple[Answer, float] | None:
    """At multiples of the forcing's ``period``, or freely if that is 0. Also the length of its lap."""
    heights = [np.abs(half).max(axis=0) for half in np.array_split(track.states, 2)]
    gone = (orbit.sign != 0) & (heights[0] <= GONE * orbit.size) & (heights[1] <= heights[0])
    ranges = np.ptp(track.states, axis=0)
    noise = _NOISE * orbit.tolerance * np.where(orbit.sign == 0, orbit.size, heights[1])
    if not (period or (ranges > _LEAST_RANGE * noise)[~gone].any()):
        return None
    allowed = np.where(gone | (noise == 0), math.inf, SAME * ranges + noise)
    anchor = anchor_of(orbit, track, sizes)
    found = returns(orbit, track, anchor, sizes, period)
    shifts = sorted(anchor.t - t for t, distance in found if t < anchor.t and distance < _LOOSER**2 * SAME)

    def distance(shift: float, length: float) -> float:
        times = anchor.t - max(orbit.past.longest, length) * _SHARES
        if times.min() < shift:
            return math.inf
        gaps = np.abs(orbit.past.states(times) - orbit.past.states(times - shift)) / allowed
        return np.sort(gaps.max(axis=1))[-2]  # one may lie on a jump

    lap = next((shift for shift in shifts[:_ATTEMPTS] if distance(shift, shift) < _LOOSER), None)
    if lap is None:
        return None
    laps = math.floor((anchor.t - track.times[0]) / lap)
    earliest = min(shifts, key=lambda shift: abs(shift - laps * lap))
    if laps < 2 or abs(earliest / lap - laps) > 0.5 or max(distance(earliest, lap), distance(lap, lap)) > 1:
        return None
    states = track.states[(track.times >= anchor.t - lap) & (track.times <= anchor.t)]
    states = np.vstack([states, orbit.past.states(anchor.t - lap * _SHARES)])
    whole = ReferenceLap(anchor, lap, anchor.y, states.min(axis=0), states.max(axis=0))
    answer = cycle_answer(orbit.branch(anchor), whole, gone, None, 0.0)
    return _with_exponents(orbit, anchor, answer, lap, sizes, gone, period > 0), lap


def _with_exponents(
    orbit: DelayedOrbit,
    anchor: OrbitPoint,
    answer: Answer,
    lap: float,
    sizes: np.ndarray,
    gone: np.ndarray,
    is_forced: bool,
) -> Answer:
    bounds = cycle_exponents(orbit, anchor, lap, sizes, gone)
    is_absent = gone & (anchor.y == 0)
    if bounds and bounds[0][0] > 0:
        if is_absent.any():
            return Answer("unstable", answer.t)
        raise Unjudged("the reference's orbit stays on a cycle that is not stable")
    if not bounds and (orbit.size == 0)[is_absent].any():
        raise Unjudged("the reference cannot tell whether an absent state could invade this cycle")
    if is_stepped(orbit).any():
        bounds = []
    largest = bounds[0] if bounds else (-math.inf, 0.0)
    memory = max(orbit.past.longest, lap)
    return replace(answer, exponent=largest if is_forced else (0.0, 0.0), further=bounds[1:], memory=memory)
