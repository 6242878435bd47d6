"""The surfaces in time alone whose next crossing has a closed form. Steps end there, and nothing is sought.

These are lines and sinusoids in t, which cover dates, seasons, mod(t, T) and regular pulses. A level may read
the sides of earlier ones. Any other level in t is watched like one in the states.
"""

from __future__ import annotations

import math

import sympy as sp

from filippov.engine.compiler.arithmetic import Graph, Operation
from filippov.engine.model.algebra import exact
from filippov.engine.model.system import Choose, Floor, Step, Surface, System, derivative
from filippov.engine.records.codes import ROUNDING

_TURN = 2 * exact(math.pi)
_TOUCHES = 1.0 - 2.0 * ROUNDING  # share of its amplitude from which an offset leaves a wave no crossing


class _Level:
    """The ways in which a level can be crossed from the present side."""

    def __init__(self, graph: Graph, system: System, side: sp.Symbol, surface: Surface) -> None:
        self._graph = graph
        self._t = system.time
        self._constants = set(system.parameters)
        self._side = side
        self._band = surface.hysteresis

    def next_crossing(self, level: sp.Expr) -> Operation | None:
        if not level.has(self._t):
            return self._graph.number(math.inf)
        if isinstance(level, Choose) and not level.args[0].has(self._t):
            first, second = map(self.next_crossing, level.args[1:])
            return first and second and self._choose(level.args[0], first, second)
        return self._of_line(level) or self._of_wave(level)

    def _choose(self, flag: sp.Expr, first: Operation, second: Operation) -> Operation:
        return self._graph.apply("where({} > 0.5, {}, {})", self._graph.of(flag), first, second)

    def _line(self, e: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
        """Its slope and its value at 0. Floors are constant between events."""
        floors = {part: sp.Dummy() for part in sorted(e.atoms(Floor), key=sp.default_sort_key)}
        plain = e.xreplace(floors)
        slope = derivative(plain, variable)
        if slope == 0 or sp.Tuple(slope, *plain.atoms(Step)).has(variable):
            return None
        shown = {dummy: part for part, dummy in floors.items()}
        return slope.xreplace(shown), plain.xreplace({variable: sp.S.Zero}).xreplace(shown)

    def _of_line(self, level: sp.Expr) -> Operation | None:
        if not (line := self._line(level, self._t)):
            return None
        slope, offset = line
        direction = 1 - 2 * self._side
        parts = map(self._graph.of, (direction, slope, direction * self._band - offset))
        return self._graph.apply("where({0} * {1} > 0.0, {2} / {1}, inf)", *parts)

    def _of_wave(self, level: sp.Expr) -> Operation | None:
        waves = [wave for wave in level.atoms(sp.sin, sp.cos) if wave.has(self._t)]
        if len(waves) != 1:
            return None
        height = sp.Dummy()
        outer = self._line(level.xreplace({waves[0]: height}), height)
        inner = self._line(waves[0].args[0], self._t)
        if not (outer and inner and sp.Tuple(*outer, *inner).free_symbols <= self._constants):
            return None
        phase = inner[1] / _TURN - (sp.Rational(1, 4) if isinstance(waves[0], sp.sin) else 0)
        exits = (
            self._exit(sign * outer[0], sign * outer[1] + self._band, inner[0] / _TURN, phase)
            for sign in (1, -1)
        )
        return self._choose(self._side, *exits)

    def _exit(self, amplitude: sp.Expr, offset: sp.Expr, frequency: sp.Expr, phase: sp.Expr) -> Operation:
        """Where ``amplitude * cos(turns) + offset`` falls through 0, after the crest that is nearest now."""
        apply = self._graph.apply
        a, c, rate, period, start = map(self._graph.of, (amplitude, offset, frequency, 1 / frequency, phase))
        crest = apply("where({0} > 0.0, 0.0, 0.5) - where({1} > 0.0, {2}, -{2})", a, rate, start)
        half_width = apply(f"acos(lesser(-{{}} / abs({{}}), 1.0)) / {math.tau!r}", c, a)
        crosses = f"({{0}} < {_TOUCHES!r} * abs({{1}})) & (abs({{1}} * {{2}}) > 0.0)"
        delay = apply(f"where({crosses}, {{3}} + {{4}}, inf)", c, a, rate, crest, half_width)
        turns = apply(
            "floor(fma({}, {}, {}))",
            self._graph.of(self._t),
            apply("abs({})", rate),
            apply("0.5 - {}", crest),
        )
        return apply("({} + {}) * {}", turns, delay, apply("abs({})", period))


def find_schedule(graph: Graph, system: System) -> dict[int, Operation]:
    """By surface, the time of its next crossing. That is infinite if there is none."""
    known = {system.time, *system.parameters}
    schedule = {}
    for j, (side, surface) in enumerate(zip(system.sides, system.surfaces, strict=True)):
        is_timed = surface.level.has(system.time) and surface.level.free_symbols <= known
        if is_timed and (time := _Level(graph, system, side, surface).next_crossing(surface.level)):
            schedule[j] = time
            known.add(side)
    return schedule
