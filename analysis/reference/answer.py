"""What the reference says of a cell, measured along a stretch of its orbit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from filippov.analysis.reference.orbit import OrbitPoint, Piece, ReferenceOrbit, samples

GONE = 1e-20  # share of its greatest size, below which a state that is still falling has died out
INSTANT = 1e-8  # share of a lap: a shorter stay is an artefact of locating events
_POINTS = 3000  # of a lap, from which extremes are read to about 1e-6 of its range
_POINTS_A_STEP = 24
_ROUNDING = 1e-8  # share of a quantity's greatest size, within which it cannot be told from 0
_OF_RANGE = 1e-5  # and share of its range on the attractor


@dataclass
class Answer:
    """``values`` go by the names of a result's variables, and ``slack`` is how far each may be off."""

    kind: str
    t: float  # for how long the orbit was followed
    values: dict[str, float] = field(default_factory=dict)
    slack: dict[str, float] = field(default_factory=dict)
    exponent: tuple[float, float] = (-math.inf, math.inf)  # bounds on the largest
    further: list[tuple[float, float]] = field(default_factory=list)  # and on the next, with delays
    memory: float = 0.0  # with delays: the longest lag, or the lap if that is longer
    turns: dict[str, float] = field(default_factory=dict)  # of the states that may drift; 0 for a total
    may_end: bool = False  # chaos beside something stable
    ends_chaos: bool = False  # the orbit was chaotic before it came here

    @property
    def is_provisional(self) -> bool:
        """A longer run may yet find a rest or a cycle."""
        return self.kind in ("chaos", "quasiperiodic")


class Stretch:
    """Consecutive pieces of an orbit."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces = [piece for piece in pieces if piece.times[-1] > piece.times[0]]
        self._starts = [piece.times[0] for piece in self.pieces]
        self.times = np.concatenate([piece.times for piece in self.pieces])
        self.states = np.vstack([piece.states for piece in self.pieces])

    def piece_at(self, t: float) -> Piece:
        return self.pieces[max(int(np.searchsorted(self._starts, t, "right")) - 1, 0)]

    def at(self, t: float) -> np.ndarray:
        return self.piece_at(t).at(t)


def observed(orbit: ReferenceOrbit, point: OrbitPoint, t: float, y: list[float]) -> np.ndarray:
    """The outputs and the named switches, blended as the field is."""
    above = np.array(orbit.equations.observed(t, y, point.mode), float)
    if point.other is None:
        return above
    *_, a, b = orbit.sliding(point, t, y)
    return (a * above - b * np.array(orbit.equations.observed(t, y, point.other))) / (a - b)


def measured(orbit: ReferenceOrbit, kind: str, pieces: list[Piece], gone: np.ndarray) -> Answer:
    """Ranges, means and stays. The states that are ``gone`` count as 0."""
    formulas = orbit.equations.formulas
    duration = pieces[-1].times[-1] - pieces[0].times[0]
    pieces = [piece for piece in pieces if piece.times[-1] - piece.times[0] > INSTANT * duration]
    count = max(_POINTS_A_STEP, _POINTS // sum(len(piece.times) for piece in pieces))
    blocks = []
    means = 0.0
    for piece in pieces:
        times = samples(piece, count if kind != "quasiperiodic" else _POINTS_A_STEP // 4)
        states = np.where(gone, 0.0, piece.at(times))
        rows = zip(times.tolist(), states.tolist(), strict=True)
        others = [
            observed(orbit, piece.start, t, y) for t, y in rows if formulas.outputs or formulas.switches
        ]
        blocks.append(np.column_stack([states, np.reshape(others, (len(times), -1))]))
        means += np.diff(times) @ (blocks[-1][1:] + blocks[-1][:-1]) / (2 * duration)
    answer = _with_ranges(orbit, Answer(kind, pieces[-1].times[-1]), np.vstack(blocks), np.asarray(means))
    _add_stays(orbit, answer, [(piece.start, piece.times[-1] - piece.times[0]) for piece in pieces])
    _add_drifts(orbit, answer, (pieces[-1].states[-1] - pieces[0].states[0]) / duration, duration)
    return answer


def at_rest(orbit: ReferenceOrbit, point: OrbitPoint, gone: np.ndarray) -> Answer:
    y = np.where(gone, 0.0, point.y)
    row = np.append(y, observed(orbit, point, point.t, y.tolist()))
    kind = "equilibrium" if point.other is None else "pseudo_equilibrium"
    answer = _with_ranges(orbit, Answer(kind, point.t), row[None], row)
    _add_stays(orbit, answer, [(point, 1.0)])
    _add_drifts(orbit, answer, orbit.rate(point), point.t)
    return answer


def _with_ranges(orbit: ReferenceOrbit, answer: Answer, rows: np.ndarray, means: np.ndarray) -> Answer:
    formulas = orbit.equations.formulas
    names = (*formulas.states, *formulas.outputs)
    first = np.append(orbit.size, np.abs(observed(orbit, orbit.start, 0.0, orbit.size.tolist())))
    for i, (name, low, high) in enumerate(zip(names, rows.min(axis=0), rows.max(axis=0), strict=False)):
        slack = _OF_RANGE * (high - low) + _ROUNDING * np.nan_to_num(first[i], posinf=0.0)
        is_relative = i < len(orbit.sign) and orbit.sign[i] != 0 and low * high > 0
        for ending, value in (("min", low), ("max", high), ("mean", means[i])):
            answer.values[f"{name}_{ending}"] = float(value)
            answer.slack[f"{name}_{ending}"] = 0.0 if is_relative else slack
        if name in formulas.positive:
            answer.values[f"{name}_extinct"] = float(high == 0)
    for name, mean in zip(formulas.switches, means[len(names) :], strict=True):
        answer.values[f"{name}_fraction"] = float(mean)
        answer.slack[f"{name}_fraction"] = _ROUNDING
    return answer


def switch_sides(orbit: ReferenceOrbit, points: list[OrbitPoint], name: str) -> np.ndarray:
    """For each point, the switch's value on both sides of the surface that it slides on, or twice its own."""
    formulas = orbit.equations.formulas
    k = len(formulas.outputs) + list(formulas.switches).index(name)
    values = [
        orbit.equations.observed(point.t, point.y.tolist(), mode)[k]
        for point in points
        for mode in (point.mode, point.other or point.mode)
    ]
    return np.reshape(values, (-1, 2))


def add_passages(orbit: ReferenceOrbit, answer: Answer, pieces: list[Piece], periods: int) -> None:
    """The firings of resets, and the range of the section's points, on a lap of so many periods."""
    starts = [piece.start for piece in pieces]
    for name in orbit.equations.formulas.resets:
        count = sum(point.fired.count(name) for point in starts[1:]) / periods
        answer.values[f"{name}_count"] = count
        answer.values[f"{name}_interval"] = answer.values["period"] / count if count else math.inf
    section = orbit.section
    if section is None:
        return
    if isinstance(section, float):
        track = Stretch(pieces)
        turns = np.arange(math.floor(track.times[0] / section), track.times[-1] / section) + 1 - INSTANT
        points = [track.at(t) for t in section * turns if track.times[0] <= t <= track.times[-1]]
    elif section in orbit.equations.formulas.resets:
        points = [before.states[-1] for before, after in pairwise(pieces) if section in after.start.fired]
    else:
        is_active = np.asarray(switch_sides(orbit, starts, section).any(axis=1))
        points = [pieces[k].states[-1] for k in np.flatnonzero(is_active[1:] & ~is_active[:-1])]
    for name, values, turn in zip(
        orbit.equations.states, np.transpose(points), orbit.structure.turns, strict=False
    ):
        for ending, value in (("min", values.min()), ("max", values.max())) if turn == math.inf else ():
            answer.values[f"{name}_section_{ending}"] = float(value)
            answer.slack[f"{name}_section_{ending}"] = answer.slack[f"{name}_min"]


def _add_stays(orbit: ReferenceOrbit, answer: Answer, stays: list[tuple[OrbitPoint, float]]) -> None:
    """``stays`` has each mode of a lap with the time spent in it."""
    formulas = orbit.equations.formulas
    durations = np.array([duration for _, duration in stays])
    for name in formulas.switches:
        sides = switch_sides(orbit, [point for point, _ in stays], name)
        is_active = sides.any(axis=1)
        entries = np.count_nonzero(is_active & ~np.roll(is_active, 1))
        for ending, where in (("time", is_active), ("off_time", ~is_active)):
            length = durations[where].sum() / entries if entries else math.inf if where.any() else 0.0
            answer.values[f"{name}_{ending}"] = float(length)
        answer.values[f"{name}_sliding_fraction"] = (
            durations[sides[:, 0] != sides[:, 1]].sum() / durations.sum()
        )


def _add_drifts(orbit: ReferenceOrbit, answer: Answer, rates: np.ndarray, duration: float) -> None:
    for name, turn, rate, size in zip(
        orbit.equations.states, orbit.structure.turns, rates, orbit.size, strict=True
    ):
        if turn < math.inf:
            answer.turns[name] = float(turn)
            answer.values[f"{name}_drift"] = float(rate)
            answer.slack[f"{name}_drift"] = _OF_RANGE * (turn or size) / (duration if turn else answer.t)
            if abs(rate) > answer.slack[f"{name}_drift"]:
                for ending in ("min", "max", "mean"):
                    del answer.values[f"{name}_{ending}"]
