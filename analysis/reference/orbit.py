"""One orbit through its events: ``solve_ivp`` within a mode, and Filippov's rule on one surface."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from filippov.analysis.reference.equations import Equations, Mode
from filippov.analysis.reference.structure import find_structure, mode_at

ESCAPED = 1e100
_UNDERFLOW = 1e-300
_LOST = 1e-290  # a state this small has too few digits left, and is 0
_FLOOR = 1e-3  # share of its greatest size, to which a state that passes 0 is resolved
_NO_SIZE = 1e-20  # stands for the size of a state that has never left 0
_SAMPLES = 4  # in a step, at which guards are looked at
_STEPS_A_WAVE = 8  # at least
_MOMENT = 1e-12  # share of a step within which events count as one
_MOMENT_OF_TIME = 1e-14  # and share of the time
_JUST_BEFORE = 1e-6  # share of the time since the last event
_PILE = 12  # events in a row with next to no time between them
_NO_TIME = 1e5  # moments
_STOPPED = 1e-9  # share of its speed that a body keeps in a plastic impact
_CROSSED = 1e-6  # share of its greatest size: a state this far past 0 does not keep its sign after all
_EMPTY = 1e-12  # share of its greatest size: a state that stalls the steps below it has reached 0
_WORK_OF_A_START = 6  # in steps of DOP853
_WORK_OF_A_STEP = {"DOP853": 1.0, "LSODA": 0.3}


class Unjudged(Exception):
    """The reference cannot tell. Its text is the reason."""


class PileUp(Unjudged):
    def __init__(self, point: OrbitPoint) -> None:
        super().__init__("events pile up, as in lasting contact or in sliding on several surfaces")
        self.point = point


class Escape(Exception):
    """The orbit grows without bound."""


class Stop(Escape):
    """Or a reset ends it."""

    def __init__(self, point: OrbitPoint) -> None:
        self.point = point


@dataclass(frozen=True)
class OrbitPoint:
    t: float
    y: np.ndarray
    mode: Mode
    other: Mode | None = None  # while sliding: the mode on the lower side of the surface
    surface: int = -1
    fired: tuple[str, ...] = ()  # the resets that have just led here


@dataclass(frozen=True)
class Piece:
    """A stretch in one mode."""

    start: OrbitPoint
    times: np.ndarray  # of its steps' ends
    states: np.ndarray  # a row for each
    at: Callable[[Any], np.ndarray]


class ReferenceOrbit:
    """``tolerance`` and ``method`` may be changed between calls. ``work`` counts steps."""

    def __init__(self, equations: Equations, initial: Mapping[str, float]) -> None:
        formulas = equations.formulas
        self.equations = equations
        y = np.array([initial.get(name, equations.constant(node)) for name, node in formulas.initial.items()])
        self.structure = find_structure(equations, y, np.isin(equations.states, formulas.positive))
        self.sign = np.where(y < 0, -1.0, 1.0) * self.structure.keeps_sign
        self.size = np.abs(y)  # the greatest so far
        self.tolerance = 1e-9
        self.method = "DOP853"
        self.longest_step = min(self.structure.periods, default=math.inf) / _STEPS_A_WAVE
        self.work = 0.0
        self.most_work = math.inf
        self.section: str | float | None = None  # a switch or a reset, or the period of a stroboscope
        self._step = math.nan
        self.start = self._first_point(y, initial)

    def _first_point(self, y: np.ndarray, initial: Mapping[str, float]) -> OrbitPoint:
        formulas = self.equations.formulas
        levels = self.equations.levels
        relays = {name: int(initial.get(name, relay.initially)) for name, relay in formulas.relays.items()}
        mode = mode_at(self.equations, 0.0, y, tuple(relays.get(level.relay, 0) for level in levels))
        values = self.equations.values(0.0, y.tolist(), mode)
        before = list(mode)
        for j, level in enumerate(levels):
            reset = formulas.resets.get(level.reset)
            if reset and level.kind == "floor":
                before[j] -= (reset.at_start or reset.offset is not None) and values[j] == mode[j]
            elif reset and reset.at_start:
                before[j] = 0
        return self._fire(OrbitPoint(0.0, y, mode), tuple(before), 0.0)

    def placed(self, point: OrbitPoint, y: np.ndarray) -> OrbitPoint:
        """Another state at the same time. One beside a sliding surface finds its own way back."""
        y = np.where(self.sign * y < 0, 0.0, y)
        mode = mode_at(self.equations, point.t, y, point.mode)
        pairs = zip(self.equations.levels, point.mode, mode, strict=True)
        return OrbitPoint(point.t, y, tuple(old if level.reset else new for level, old, new in pairs))

    def sliding(
        self, point: OrbitPoint, t: float, y: list[float]
    ) -> tuple[list[float], list[float], float, float]:
        """The fields below and above the surface, and their speeds across it."""
        equations = self.equations
        below = equations.field(t, y, point.other or point.mode)
        above = equations.field(t, y, point.mode)
        rising = equations.speed(point.surface, t, y, below, point.mode)
        return below, above, rising, equations.speed(point.surface, t, y, above, point.mode)

    def field(self, point: OrbitPoint, t: float, y: list[float]) -> list[float]:
        """In the mode of ``point``."""
        if point.other is None:
            return self.equations.field(t, y, point.mode)
        below, above, a, b = self.sliding(point, t, y)
        return [(a * f1 - b * f0) / (a - b or math.nan) for f0, f1 in zip(below, above, strict=True)]

    def rate(self, point: OrbitPoint) -> np.ndarray:
        return np.array(self.field(point, point.t, point.y.tolist()))

    def guards(
        self, point: OrbitPoint
    ) -> tuple[Callable[[float, list[float]], list[float]], list[tuple[int, int]]]:
        """Numbers that are positive while the mode holds, and for each its level and the way out."""
        exits = []
        limits = []
        for j, (level, k) in enumerate(zip(self.equations.levels, point.mode, strict=True)):
            for way, bound in zip((-1, 1), level.bounds(k), strict=True):
                if math.isfinite(bound) and (point.other is None or point.other[j] == k):
                    exits.append((j, way))
                    limits.append((j, way, bound))

        def guards(t: float, y: list[float]) -> list[float]:
            values = self.equations.values(t, y, point.mode)
            found = [way * (bound - values[j]) for j, way, bound in limits]
            if point.other is not None:
                *_, rising, falling = self.sliding(point, t, y)
                found += [rising, -falling]
            return found

        return guards, exits + [(point.surface, -1), (point.surface, 1)] * (point.other is not None)

    def advance(self, point: OrbitPoint, t_end: float, pieces: list[Piece] | None = None) -> OrbitPoint:
        """The point at ``t_end``. The way there is added to ``pieces``."""
        pile = 0
        while self._goes_on(point) and point.t < t_end:
            piece, way_out = self._follow(point, t_end, pieces is not None)
            if pieces is not None:
                pieces.append(piece)
            self.size = np.maximum(self.size, np.abs(piece.states).max(axis=0))
            self.sign[(self.sign * piece.states < -_CROSSED * self.size).any(axis=0)] = 0.0
            moment = _MOMENT * self._step + _MOMENT_OF_TIME * abs(piece.times[-1])
            pile = pile + 1 if piece.times[-1] - point.t < _NO_TIME * moment else 0
            y = piece.states[-1]
            point = replace(
                point,
                t=float(piece.times[-1]),
                y=np.where(self.sign * y < _LOST * self.sign**2, 0.0, y),
                fired=(),
            )
            if pile > _PILE:
                raise PileUp(point)
            if way_out:
                point = self._pass_event(point, *way_out, moment)
        return point

    def _goes_on(self, point: OrbitPoint) -> bool:
        if any(self.equations.formulas.resets[name].stops for name in point.fired):
            raise Stop(point)
        return True

    def _follow(self, point: OrbitPoint, t_end: float, dense: bool) -> tuple[Piece, tuple[int, int] | None]:
        """To the first event. Time is counted in shares of the span, since SciPy's roots have no units."""
        span = t_end - point.t
        guards, exits = self.guards(point)
        # A guard that rounding has left just below 0 must not fire at once.
        margins = np.maximum(0.0, -2.0 * np.array(guards(point.t, point.y.tolist())))
        limits = (-margins).tolist()
        stop = [math.inf]

        def field(share: float, y: np.ndarray) -> list[float]:
            return [span * rate for rate in self.field(point, point.t + share * span, y.tolist())]

        def goes_on(share: float, y: np.ndarray) -> float:
            self.work += _WORK_OF_A_STEP[self.method]
            if self.work > self.most_work:
                raise Unjudged("the orbit did not settle within the reference's steps")
            state = y.tolist()
            if max(map(abs, state)) > ESCAPED:
                raise Escape
            if stop[0] == math.inf and share > 0 and exits:
                values = guards(point.t + share * span, state)
                stop[0] = share if any(map(float.__lt__, map(float, values), limits)) else math.inf
            return float(share < stop[0])

        goes_on.terminal = True  # type: ignore[attr-defined]
        is_relative = (self.sign != 0) & (point.y != 0)
        floor = self.tolerance * _FLOOR * np.maximum(self.size, _NO_SIZE)
        self.work += _WORK_OF_A_START
        found = solve_ivp(
            field,
            (0.0, 1.0),
            point.y,
            dense_output=dense or bool(exits),
            events=goes_on,
            rtol=self.tolerance,
            atol=np.where(is_relative, _UNDERFLOW, floor),
            first_step=min(self._step / span, 1.0) if self._step > 0 and self.method == "DOP853" else None,
            **self._solver(point, span),
        )
        times = np.where(found.t == 1.0, t_end, point.t + span * found.t)
        piece = Piece(point, times, found.y.T, lambda t: found.sol((t - point.t) / span).T)
        if len(times) > 2 or (len(times) == 2 and times[-1] < t_end):
            self._step = span * np.diff(found.t[-3:]).max()
        elif math.isnan(self._step):
            self._step = span
        if exits and len(times) > 1:
            t, k = _first_root(lambda t, y: guards(t, y) + margins, piece, _SAMPLES * self._detail(piece))
            if k >= 0:
                t = _without_margin(guards, k, piece, t) if margins[k] else t
                kept = times < t
                ends = np.append(times[kept], t), np.vstack([piece.states[kept], piece.at(t)])
                return Piece(point, *ends, piece.at), exits[k]
        if found.status < 0:
            self._pass_stall(piece)
        return piece, None

    def _solver(self, point: OrbitPoint, span: float) -> dict[str, Any]:
        return {"method": self.method, "max_step": self.longest_step / span}

    def _detail(self, piece: Piece) -> int:
        """How many times faster than the steps the guards may change."""
        return 1

    def _pass_stall(self, piece: Piece) -> None:
        """Steps shrink to nothing where a state reaches 0 or infinity in finite time."""
        y = piece.states[-1]
        sizes = np.maximum(self.size, np.abs(piece.states).max(axis=0))
        rates = np.array(self.field(piece.start, piece.times[-1], y.tolist()))
        is_empty = (self.sign * rates < 0) & (np.abs(y) < _EMPTY * sizes)
        if is_empty.any():
            y[np.argmax(np.where(is_empty, np.abs(rates / y), 0.0))] = 0.0
            self._step = _FLOOR * (piece.times[-1] - piece.start.t)
        elif (
            (_EMPTY * np.abs(y) > np.median(np.abs(piece.states[:_SAMPLES]), axis=0)) & (rates * y > 0)
        ).any():
            raise Escape
        else:
            raise Unjudged("the reference's steps shrank to nothing")

    def _pass_event(self, point: OrbitPoint, j: int, way: int, moment: float) -> OrbitPoint:
        equations = self.equations
        t = point.t + moment
        y = point.y + moment * self.rate(point)
        if point.other is not None and j == point.surface:
            return OrbitPoint(t, y, point.mode if way > 0 else point.other)
        before = point.mode
        after = list(before)
        after[j] += way
        for k, level in enumerate(equations.levels):
            after[k] = (
                after[k]
                if k == j
                else level.entry(equations.values(t, y.tolist(), tuple(after))[k], after[k])
            )
        mode = tuple(after)
        level = equations.levels[j]
        if not (level.reset or level.band) and point.other is None:
            lower, upper = (before, mode) if way > 0 else (mode, before)
            slide = OrbitPoint(t, y, upper, lower, j)
            *_, rising, falling = self.sliding(slide, t, y.tolist())
            if rising > 0 > falling and not self._due(before, mode):
                return slide
        return self._fire(OrbitPoint(t, y, mode), self._rearmed(point, mode, moment), moment)

    def _rearmed(self, point: OrbitPoint, mode: Mode, moment: float) -> Mode:
        """The mode before an event. A condition that it makes false for an instant is armed: t % 24 > 0."""
        earlier = (point.y - moment * self.rate(point)).tolist()
        old = self.equations.values(point.t - moment, earlier, point.mode)
        new = self.equations.values(point.t - moment, earlier, mode)
        rows = zip(self.equations.levels, point.mode, old, new, strict=True)
        return tuple(
            0 if level.reset and level.kind == "side" and b < 0 < a else k for level, k, a, b in rows
        )

    def _due(self, before: Mode, after: Mode) -> list[int]:
        return [
            j
            for j, level in enumerate(self.equations.levels)
            if level.reset and after[j] > max(before[j], -1)
        ]

    def _fire(self, point: OrbitPoint, before: Mode, moment: float) -> OrbitPoint:
        """Make the jumps that are due, and those that they bring on."""
        equations = self.equations
        t = point.t
        for _ in range(_PILE):
            if not (due := self._due(before, point.mode)):
                return point
            y = point.y.tolist()
            for j in due:
                y = equations.jumps[equations.levels[j].reset](t, y, point.mode)
            before = point.mode
            rate = equations.field(t, y, before)
            mode = list(mode_at(equations, t + moment, np.add(y, np.multiply(moment, rate)), before))
            rate = equations.field(t, y, tuple(mode))
            for j in due:  # a wall is armed again unless the body goes through it
                if equations.values(t, y, before)[j] == equations.values(t, point.y.tolist(), before)[j]:
                    incoming = equations.speed(j, t, point.y.tolist(), self.rate(point).tolist(), before)
                    is_turned = equations.speed(j, t, y, rate, before) <= _STOPPED * incoming
                    if incoming > 0 and equations.levels[j].kind == "side":
                        mode[j] = int(not is_turned)
                    elif incoming < 0 < equations.speed(j, t, y, rate, before) and moment:
                        raise PileUp(point)  # the bounce is lost in rounding
            fired = (*point.fired, *(equations.levels[j].reset for j in due))
            point = OrbitPoint(t, np.array(y, float), tuple(mode), fired=fired)
        raise PileUp(point)


def samples(piece: Piece, count: int = _SAMPLES) -> np.ndarray:
    """Times, ``count`` to a step."""
    steps = len(piece.times) - 1
    return np.interp(np.arange(steps * count + 1) / count, np.arange(steps + 1), piece.times)


def _without_margin(guards: Callable[[float, list[float]], Any], k: int, piece: Piece, t: float) -> float:
    """The root just before ``t``, if the guard has been positive. Or margins would grow at each event."""
    back = _JUST_BEFORE * (t - piece.start.t)
    before, after = (guards(s, piece.at(s).tolist())[k] for s in (t - back, t))
    return t + back * after / (before - after) if before > 0 > after else t


def _first_root(guards: Callable[[float, list[float]], Any], piece: Piece, count: int) -> tuple[float, int]:
    """The time at which a guard first falls below 0, also between samples, and its index; or -1."""
    times = samples(piece, count)
    values = np.array([guards(t, y) for t, y in zip(times.tolist(), piece.at(times).tolist(), strict=True)])
    values[-1] = guards(float(times[-1]), piece.states[-1].tolist())
    middle = values[1:-1]
    may_dip = (middle <= np.minimum(values[:-2], values[2:])) & (
        2 * middle < np.maximum(values[:-2], values[2:])
    )
    suspects = values[1:] < 0
    suspects[:-1] |= may_dip
    roots: list[tuple[float, int]] = []
    for i, k in np.argwhere(suspects):
        if roots and times[i] >= min(roots)[0]:
            break
        t0 = times[i]
        width = times[i + 1 if values[i + 1, k] < 0 else i + 2] - t0

        def guard(share: float, t0: float = t0, width: float = width, k: int = k) -> float:
            return guards(t0 + share * width, piece.at(t0 + share * width).tolist())[k]

        end = 1.0 if values[i + 1, k] < 0 else minimize_scalar(guard, bounds=(0, 1)).x
        if guard(end) >= 0:
            roots += [(t0 + width, k)] if values[i + 1, k] < 0 else []
            continue
        # Just after an event the guard is still near 0, and may rise before it falls.
        shares = (end * 0.25**power for power in range(1, 20)) if i == 0 else (0.0,)
        begin = next((share for share in shares if guard(share) > 0), None)
        roots.append(
            (
                t0
                + width
                * (0.0 if begin is None else brentq(guard, begin, end, xtol=_MOMENT**1.3, disp=False)),
                k,
            )
        )
    return min(roots, default=(math.inf, -1))
