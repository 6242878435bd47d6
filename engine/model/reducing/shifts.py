"""Finds the shifts of the states, and of time, that leave a system's motion as it is.

A shift changes a formula by a linear form in its components, so long as some other forms vanish (those
under a function that does not repeat) or are whole numbers (those under one that does).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

import sympy as sp
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from filippov.engine.model.algebra import exact
from filippov.engine.model.forcing import rational
from filippov.engine.model.system import Choose, Floor, System
from filippov.engine.model.tabulated import TableFunction

Form = dict[sp.Symbol, sp.Expr]  # coefficients in the parameters
Shift = dict[sp.Symbol, sp.Expr]  # by how much each state moves

_TURN = {sp.sin: exact(2 * math.pi), sp.cos: exact(2 * math.pi), sp.tan: exact(2 * math.pi) / 2}


def _expanded(e: sp.Expr) -> sp.Expr:
    """Most coefficients are plain products already, and SymPy is slow to see that."""
    return e if all(factor.is_Atom for factor in sp.Mul.make_args(e)) else sp.expand(e)


def _sum(forms: Iterable[Form]) -> Form:
    total: Form = {}
    for form in forms:
        for variable, coefficient in form.items():
            total[variable] = _expanded(total[variable] + coefficient) if variable in total else coefficient
    return {variable: coefficient for variable, coefficient in total.items() if coefficient != 0}


def _scaled(form: Form, factor: sp.Expr) -> Form:
    return {variable: factor * coefficient for variable, coefficient in form.items()}


class Conditions:
    """What a shift must do to leave some formulas unchanged."""

    def __init__(self, system: System, formulas: Iterable[sp.Expr] = ()) -> None:
        self.vanishing: list[Form] = []
        self.whole: list[Form] = []
        self._system = system
        self._constants = set(system.parameters)
        self._known: dict[sp.Expr, Form] = {v: {v: sp.S.One} for v in (system.time, *system.states)}
        for formula in formulas:
            self._require(self._change(formula))

    @classmethod
    def of_motion(cls, system: System, fixed: Iterable[sp.Symbol]) -> Conditions:
        """For the field, the surfaces and the jumps, with the states ``fixed`` left where they are."""
        formulas = [*fixed, *system.field, *(value for _, value in system.switches)]
        for surface in system.surfaces:
            if surface.steps_of is None:
                formulas.append(surface.level)
            else:
                formulas.append(sp.sin(_TURN[sp.sin] * surface.steps_of))
            formulas += [new - old for new, old in zip(surface.jump or (), system.states, strict=False)]
        return cls(system, formulas)

    def _require(self, form: Form) -> None:
        if form and form not in self.vanishing:
            self.vanishing.append(form)

    def _change(self, e: sp.Expr) -> Form:
        if e not in self._known:
            inner = [self._change(argument) for argument in e.args]
            self._known[e] = self._combine(e, inner) if any(inner) else {}
        return self._known[e]

    def _combine(self, e: sp.Expr, inner: list[Form]) -> Form:
        if e.is_Add:
            return _sum(inner)
        if type(e) in _TURN:
            self.whole.append(_scaled(inner[0], 1 / _TURN[type(e)]))
            return {}
        if isinstance(e, TableFunction) and e.table.period:
            self.whole.append(_scaled(inner[2], 1 / exact(e.table.period)))
            return {}
        if isinstance(e, Floor):
            self.whole.append(inner[0])
            return inner[0]
        if isinstance(e, Choose):
            self._require(inner[0])
            self._require(_sum([inner[1], _scaled(inner[2], sp.S.NegativeOne)]))
            return inner[1]
        varying = [i for i, argument in enumerate(e.args) if not argument.free_symbols <= self._constants]
        if e.is_Mul and len(varying) == 1:
            return _scaled(inner[varying[0]], sp.Mul(*(a for i, a in enumerate(e.args) if i != varying[0])))
        for form in inner:
            self._require(form)
        return {}

    def bind(self, variable: sp.Symbol) -> bool:
        """Whether the formulas read the variable other than through functions that repeat."""
        return any(variable in form for form in self.vanishing)

    def frequencies(self, shift: Shift) -> list[sp.Expr]:
        """Of the functions that repeat along the shift, in turns a unit."""
        parts = ([form[y] * speed for y, speed in shift.items() if y in form] for form in self.whole)
        sums = (sp.expand(sp.Add(*terms)) if len(terms) > 1 else terms[0] for terms in parts if terms)
        return [frequency for frequency in dict.fromkeys(sums) if frequency != 0]

    def frequency(self, shift: Shift) -> sp.Expr | None:
        """The greatest of which all those are multiples, if they have one."""
        frequencies = sorted(self.frequencies(shift), key=sp.default_sort_key)
        ratios = [rational(each / frequencies[0]) for each in frequencies]
        return None if not ratios or None in ratios else frequencies[0] * reduce(sp.gcd, ratios, sp.S.Zero)

    def allow(self, variable: sp.Symbol, frequency: sp.Expr | None) -> bool:
        """Whether the variable may be shifted by one turn of that frequency; with none, by any amount."""
        ratios = [frequency and rational(each / frequency) for each in self.frequencies({variable: sp.S.One})]
        return not self.bind(variable) and all(ratio is not None and ratio.is_Integer for ratio in ratios)

    def shifts(self, states: Sequence[sp.Symbol], *, continuous: bool) -> dict[sp.Symbol, Shift]:
        """A basis of the shifts that hold for all parameters, each under a state that it alone moves, by 1.

        Unless ``continuous``, functions that repeat are overlooked.
        """
        forms = [*self.vanishing, *(self.whole if continuous else ())]
        free = _free_states(forms, states)[::-1]  # so that the earliest states stand for the shifts
        distinct = {frozenset(form.items()): form for form in forms}.values()
        rows = [
            [QQ.convert(entry) for entry in row] for form in distinct for row in _numeric_rows(form, free)
        ]
        reduced, pivots = DomainMatrix(rows, (len(rows), len(free)), QQ).to_sparse().rref()
        echelon = reduced[: len(pivots), :].to_Matrix()
        return {
            free[j]: {free[j]: sp.S.One}
            | {free[pivot]: -echelon[i, j] for i, pivot in enumerate(pivots) if echelon[i, j] != 0}
            for j in reversed(range(len(free)))
            if j not in pivots
        }

    def shift_with_time(self) -> Shift:
        """The speeds at which states must move on for time to drop out, as a time stamp does at 1."""
        free = _free_states(self.vanishing, self._system.states, self._system.time)
        equations = [
            sp.Add(form.get(self._system.time, 0), *(form[y] * y for y in free if y in form))
            for form in self.vanishing
            if not form.keys().isdisjoint(free)
        ]
        for solution in sp.linsolve(equations, free[::-1]) if free and equations else ():
            speeds = (speed.xreplace(dict.fromkeys(free, sp.S.Zero)) for speed in solution)
            return {y: speed for y, speed in zip(free[::-1], speeds, strict=True) if speed != 0}
        return {}


def _free_states(forms: list[Form], states: Sequence[sp.Symbol], *others: sp.Symbol) -> list[sp.Symbol]:
    """Those that no form holds on its own. In most models none is left, and no algebra is needed."""
    free = {*states, *others}
    while held := {y for form in forms if len(left := form.keys() & free) == 1 for y in left} - {*others}:
        free -= held
    return [y for y in states if y in free]


def _numeric_rows(form: Form, states: list[sp.Symbol]) -> list[list[sp.Expr]]:
    """The form vanishes for all parameters if the factor of each product of them does."""
    rows: dict[sp.Expr, list[sp.Expr]] = {}
    for i, y in enumerate(states):
        for product, factor in _expanded(form[y]).as_coefficients_dict().items() if y in form else ():
            if factor != 0:
                row = rows.setdefault(product, [sp.S.Zero] * len(states))
                row[i] = factor if factor.is_Rational else sp.nsimplify(factor, rational=True)
    return list(rows.values())


def relative_to(system: System, reference: sp.Symbol, shift: Shift) -> System:
    """With each state y of the shift replaced by y - shift[y]*reference, under its old symbol.

    The reference is time, or a state. It cancels wherever the shift makes no change.
    """
    speeds = {y: speed for y, speed in shift.items() if y != reference}
    if not speeds:
        return system
    constants = set(system.parameters)
    known = {y: (y, speed) for y, speed in speeds.items()} | {reference: (sp.S.Zero, sp.S.One)}

    def whole(e: sp.Expr) -> sp.Expr:
        rest, slope = split(e)
        return rest + _expanded(slope) * reference

    def split(e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if e not in known:
            known[e] = combine(e) if e.has(reference, *speeds) else (e, sp.S.Zero)
        return known[e]

    def combine(e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        rests, slopes = zip(*map(split, e.args), strict=True)
        if e.is_Add:
            return sp.Add(*rests), sp.Add(*slopes)
        varying = [i for i, argument in enumerate(e.args) if not argument.free_symbols <= constants]
        if e.is_Mul and len(varying) == 1:
            return sp.Mul(*rests), sp.Mul(*(slopes[i] if i in varying else a for i, a in enumerate(e.args)))
        if isinstance(e, Choose) and sp.expand(slopes[1] - slopes[2]) == 0:
            return Choose(whole(e.args[0]), *rests[1:]), slopes[1]
        return e.func(*map(whole, e.args)), sp.S.Zero

    def relative(values: Sequence[sp.Expr], of_time: sp.Expr) -> tuple[sp.Expr, ...]:
        by_state = dict(zip(system.states, values, strict=True))
        base = by_state.get(reference, of_time)
        return tuple(value - speeds[y] * base if y in speeds else value for y, value in by_state.items())

    surfaces = (
        replace(surface, jump=surface.jump and relative(surface.jump, system.time))
        for surface in system.surfaces
    )
    field = relative(system.field, sp.S.One)
    initial = relative(system.initial, sp.S.Zero)
    return replace(system, field=field, initial=initial, surfaces=tuple(surfaces)).mapped(whole)
