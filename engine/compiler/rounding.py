"""How much of each rate of change may be rounding, as a multiple of the machine's precision.

Errors are held relative to each state, which needs no units. A state that is near 0 because its terms
cancel cannot be known so well, and this bound says how well it can.
"""

from __future__ import annotations

import functools

import sympy as sp

from filippov.engine.compiler.arithmetic import PRODUCT, Graph, Operation
from filippov.engine.model.system import Choose, System
from filippov.engine.records.codes import EPSILON

_WAVES = (sp.sin, sp.cos)  # bounded by 1, so a plain forcing need not be evaluated once more
# A higher or broken power of a base that starts at 0 is no polynomial that a step gets right.
_EXACT_POWER = 4
_BASE_ROUNDING = 16 * EPSILON


def rounding_bounds(graph: Graph, system: System) -> list[Operation | None]:
    """For each state. None where the rate's rounding is always small beside the state itself."""
    bounds = _Bounds(graph, {system.time, *system.states, *system.past_symbols})
    return [
        None if _is_multiple(rate, state) else bounds.error(rate)
        for state, rate in zip(system.states, system.field, strict=True)
    ]


def level_rounding_bounds(graph: Graph, system: System) -> list[Operation | None]:
    """For each surface. A level that turns at 0 has no slope there, and still has its rounding."""
    bounds = _LevelBounds(graph, {system.time, *system.states, *system.past_symbols}, waves=())
    return [None if s.has_many_sheets else bounds.error(s.level) for s in system.surfaces]


def _is_multiple(e: sp.Expr, state: sp.Symbol) -> bool:
    if e.is_Add or isinstance(e, Choose):
        return all(_is_multiple(term, state) for term in (e.args if e.is_Add else e.args[1:]))
    if e.is_Pow:
        return bool(e.exp.is_Number and e.exp >= 1) and _is_multiple(e.base, state)
    return any(_is_multiple(factor, state) for factor in e.args) if e.is_Mul else e in (state, 0)


class _Bounds:
    """To first order, with each variable and each function's value rounded."""

    def __init__(
        self, graph: Graph, variables: set[sp.Symbol], waves: tuple[type[sp.Function], ...] = _WAVES
    ) -> None:
        self._graph = graph
        self._waves = waves
        self._errors: dict[sp.Expr, Operation | None] = {
            v: graph.apply("abs({})", graph.of(v)) for v in variables
        }
        self._sizes: dict[sp.Expr, Operation] = {}

    def error(self, e: sp.Expr) -> Operation | None:
        if e not in self._errors:
            inner = [self.error(argument) for argument in e.args]
            self._errors[e] = self._propagate(e, inner) if any(inner) else None
        return self._errors[e]

    def _size(self, e: sp.Expr) -> Operation:
        if e not in self._sizes:
            if isinstance(e, self._waves) and self.error(e.args[0]):
                self._sizes[e] = self._graph.number(1.0)
            elif (e.is_Add or e.is_Mul) and e.has(*self._waves):
                self._sizes[e] = self._fold("{} + {}" if e.is_Add else PRODUCT, [*map(self._size, e.args)])
            else:
                self._sizes[e] = self._exact_size(e)
        return self._sizes[e]

    def _exact_size(self, e: sp.Expr) -> Operation:
        return self._graph.apply("abs({})", self._graph.of(e))

    def _fold(self, template: str, parts: list[Operation]) -> Operation:
        ordered = sorted(parts, key=lambda part: not part.constant)
        return functools.reduce(functools.partial(self._graph.apply, template), ordered)

    def _propagate(self, e: sp.Expr, inner: list[Operation | None]) -> Operation | None:
        graph = self._graph
        if isinstance(e, Choose):
            branches = (error or graph.number(0.0) for error in inner[1:])
            return graph.apply("where({} > 0.5, {}, {})", graph.of(e.args[0]), *branches)
        if e.is_Function and type(e)._eval_derivative is not sp.Function._eval_derivative:
            return None  # ours, which are constant between events
        terms = [
            self._fold(PRODUCT, [error, *self._slope(e, i, error)]) for i, error in enumerate(inner) if error
        ]
        exact = [term for term, error in zip(e.args, inner, strict=True) if e.is_Add and not error]
        if len(exact) > 1:  # constants are summed first, but a floor may cancel one after it has been rounded
            terms += [self._exact_size(term) for term in exact if not graph.of(term).constant]
        return self._fold("{} + {}", [*terms, self._size(e)] if e.is_Function else terms)

    def _slope(self, e: sp.Expr, i: int, error: Operation) -> list[Operation]:
        """Factors that bound the derivative by argument ``i``."""
        if e.is_Add or isinstance(e, self._waves):
            return []
        if e.is_Mul:
            size = self._size if len(e.atoms(*self._waves)) <= 1 else self._exact_size
            return [size(other) for j, other in enumerate(e.args) if j != i]
        if not e.is_Pow:
            return [self._exact_size(e.fdiff(i + 1))]
        if i == 1:
            return [self._exact_size(e), self._exact_size(sp.log(e.base))]
        if e.base.is_Atom or (e.exp.is_Integer and e.exp <= _EXACT_POWER):
            return [self._exact_size(e.exp), self._exact_size(e.base ** (e.exp - 1))]
        base = self._graph.apply(f"fma({_BASE_ROUNDING!r}, {{}}, {{}})", error, self._exact_size(e.base))
        return [self._exact_size(e.exp), self._graph.apply("power({}, {})", base, self._graph.of(e.exp - 1))]


class _LevelBounds(_Bounds):
    """A sum within a level is rounded too, as t + a is in (t + a)/b - c, where a may dwarf t."""

    def _propagate(self, e: sp.Expr, inner: list[Operation | None]) -> Operation | None:
        error = super()._propagate(e, inner)
        return self._fold("{} + {}", [error, self._exact_size(e)]) if error and e.is_Add else error
