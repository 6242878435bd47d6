"""What was understood of a model, in words and in the user's own names."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping
from functools import lru_cache
from itertools import zip_longest

import numpy as np
import sympy as sp
from sympy.printing.str import StrPrinter

from filippov.engine.model.algebra import magnitude
from filippov.engine.model.describe_past import history_lines, lag_lines, past_at_start, past_warnings
from filippov.engine.model.forcing import find_onsets
from filippov.engine.model.jumps import floor_on_side, side_at_a_point
from filippov.engine.model.model import Model
from filippov.engine.model.nodes import reachable
from filippov.engine.model.reducing import settling, without_shifts
from filippov.engine.model.reducing.record import Drift, Reduction, Variant
from filippov.engine.model.reducing.tails import find_limits
from filippov.engine.model.spelling import normal
from filippov.engine.model.system import Choose, Floor, Step, System, derivative
from filippov.engine.model.tables import DEGREES
from filippov.engine.model.tabulated import TableFunction, Tabulated
from filippov.engine.model.values import value_of

_LARGEST_SIMPLIFIED = 120  # operations; factoring more can take minutes
_LONGEST_SHOWN = 400
_LARGEST_DERIVED = 400  # rates of sliding fields, over all surfaces: more take minutes, and nobody reads them
_CROSSED = "orbits cross it and never slide, since their speed across it does not jump"
_PAST = "it reads only the past, so at a lag above 0 orbits cross it and never slide"


def describe(model: Model, signs: Mapping[str, int] | None = None) -> str:
    """``signs`` has 1 or -1 for the states that keep that sign."""
    formulas = model._formulas
    writer = _Writer(model)
    text = formulas.text_at
    lines = [f"Model {model.name}" + f": {' '.join(model.description.split())}" * bool(model.description)]

    def section(title: str, entries: Iterable[str]) -> None:
        if indented := [f"  {entry}" for entry in entries]:
            lines.extend(["", title, *indented])

    section("Parameters", (f"{name} = {value:.12g}" for name, value in model.parameters.items()))
    section("States and initial values", (_state(model, i, signs or {}) for i in range(len(model.states))))
    section("Lags", lag_lines(model, writer.text))
    section("History", history_lines(model))
    section("Switches", _switches(model))
    section("Tables", (line for name in model.tables for line in _table(model, name)))
    section("Functions", (f"{name} = {text(f'functions.{name}')}" for name in formulas.functions))
    section("Definitions", (f"{name} = {text(f'definitions.{name}')}" for name in formulas.definitions))
    section("Equations", (f"{name}' = {text(f'equations.{name}')}" for name in model.states))
    section("Outputs", (f"{name} = {text(f'outputs.{name}')}" for name in model.outputs))
    section("Resets", map(formulas.reset_text, model.resets))
    judged, drifts, _ = _judged(model)
    section("Drift", (_drift(model, drift) for drift in drifts))
    offsets = [name for name, reset in formulas.resets.items() if reset.offset is not None]
    section("Time", _forcing(judged, offsets, writer))
    for index, surface in enumerate(model.system.surfaces):
        if surface.has_many_sheets:
            if surface.steps_of is not None and surface.steps_of.has(*_variables(model.system)):
                title = f"Where {writer.text(surface.steps_of)} is a whole number"
                jumps = "the field jumps; orbits slide there if it points back from both sides"
                section(title, [jumps if surface.steps_of.has(*model.system.states) else _PAST])
        elif surface.jump is None and surface.level.has(*_variables(model.system)):
            section(f"On the surface {writer.equation(surface.level)}", _sliding(model, index, writer))
    return "\n".join(lines)


def warnings(model: Model) -> list[str]:
    """What is allowed, but is more likely a slip."""
    formulas = model._formulas
    system = model.system
    nodes = reachable([*formulas.roots(), *formulas.history.values()])
    used = {node.text for node in nodes if node.op == "parameter"}
    found = [f"the parameter '{name}' is not used" for name in model.parameters if name not in used]
    named = formulas.names_used()
    found += [
        f"the definition '{name}' is not used" for name in formulas.definitions if normal(name) not in named
    ]
    found += [
        f"the function '{name}' is not used" for name in formulas.functions if name.split("(")[0] not in named
    ]
    found += [f"the table '{name}' is not used" for name in model.tables if normal(name) not in named]
    found += _tables_out_of_reach(model)
    found += past_warnings(model, _Writer(model).text)
    for name, value in zip(model.states, system.initial, strict=True):
        start = value_of(value, model)
        if not math.isfinite(start) or (start < 0 and name in model.positive):
            found.append(f"with these parameters '{name}' starts at {start:g}, so the orbit fails at once")
    first = {
        state: value_of(value, model) for state, value in zip(system.states, system.initial, strict=True)
    }
    first |= past_at_start(model)
    if all(map(math.isfinite, first.values())):
        point = _point(model, 0.0, first)
        found += [
            f"the equation of '{name}' is not finite at the initial values"
            for name, rate in zip(model.states, system.field, strict=True)
            if not math.isfinite(value_of(rate, model, point))
        ]
    for surface in system.surfaces:
        if not (width := value_of(surface.hysteresis, model)) >= 0:
            found.append(
                f"with these parameters the hysteresis of '{surface.name}' is {width:g}, not 0 or more"
            )
    if _stays_aperiodic(model):
        found.append(
            "the equations depend on t with no evident period; if they have one, give forcing_period"
        )
    if formulas.forcing_period and system.forcing.kind == "none":
        found.append("forcing_period is not used, since the equations do not depend on t")
    elif formulas.forcing_period and not _repeats(model):
        found.append(
            "the equations do not repeat after forcing_period; mend it, or leave it out to have it found"
        )
    return found


@lru_cache(maxsize=1)
def _judged(model: Model) -> tuple[System, list[Drift], Reduction | None]:
    """The system that the verdict is about, the states that drift, and how its forcing settles."""
    system = model.system.with_named_switches(len(model.switches))
    if model.has_delays:
        return system, [], None
    system, shifts = without_shifts.reduce(system, Variant()) or (system, None)
    system, settled = settling.reduce(system) or (system, None)
    return system, shifts.drifts if shifts else [], settled


def _stays_aperiodic(model: Model) -> bool:
    """Under the model's own parameters, and once all that can settle has."""
    system, _, reduction = _judged(model)
    if reduction is None or reduction.tails is None:
        return system.forcing.kind == "aperiodic"
    values = zip_longest(reduction.parameters, model.parameters.values(), fillvalue=math.nan)
    _, end, *_ = find_limits(reduction.tails, {str(symbol): np.full(1, value) for symbol, value in values}, 1)
    return math.isnan(end[0])


def _tables_out_of_reach(model: Model) -> Iterable[str]:
    """Times that are far from the start may be years, or a spreadsheet's serial numbers of dates."""
    system = model.system
    for use in (s.level for s in system.surfaces if isinstance(s.level, TableFunction)):
        first, last = use.table.x[[0, -1]]
        if use.argument == system.time and not use.table.period and first - model.t_start > last - first:
            name = model.tables[use.args[0].index]
            shifted = f"{name}(t + {first:.12g})"
            yield f"the table '{name}' is constant until t = {first:g}; to start with it, write {shifted}"


def _variables(system: System) -> tuple[sp.Symbol, ...]:
    """The states, and their past values."""
    return *system.states, *(term.symbol for term in system.lagged)


def _rate_of(past: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{past.name}_rate")


def _point(model: Model, t: float, variables: dict[sp.Symbol, float]) -> dict[sp.Symbol, float]:
    system = model.system
    point = variables | {system.time: t}
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        point[side] = value_of(side_at_a_point(surface), model, point)
    return point


def _repeats(model: Model) -> bool:
    """Whether the field and the sides, tried at a few points, are the same one period later."""
    system = model.system
    period = value_of(system.forcing.period, model)
    settled = max([0.0, *(value_of(onset, model) for onset in system.forcing.onsets)])

    def values(t: float) -> list[float]:
        point = _point(model, t, {symbol: 0.7 + 0.1 * i for i, symbol in enumerate(_variables(system))})
        return [value_of(e, model, point) for e in (*system.field, *system.sides)]

    times = [settled + period * (k * math.sqrt(2) % 1) for k in range(1, 8)]
    pairs = [pair for t in times for pair in zip(values(t), values(t + period), strict=True)]
    return not any(abs(a - b) > 1e-6 * (1 + abs(a)) for a, b in pairs)


def _state(model: Model, index: int, signs: Mapping[str, int]) -> str:
    name = model.states[index]
    is_given = model._formulas.is_given(f"initial.{name}")
    line = f"{name} = {model._formulas.text_at(f'initial.{name}') if is_given else 'the end of its history'}"
    if not (is_given and model.system.initial[index].is_Number):
        line += f" = {value_of(model.system.initial[index], model):.12g}"
    derived = {1: " (never below 0)", -1: " (never above 0)"}.get(signs.get(name, 0), "")
    return line + (" (positive)" if name in model.positive else derived)


def _table(model: Model, name: str) -> Iterable[str]:
    table = model._formulas.tables[name]
    start = model._formulas.first_dates.get(name)
    kind = next(kind for kind, degree in DEGREES.items() if degree == table.degree)
    line = f"{name}: {kind}, {len(table.x)} knots from {table.x[0]:.12g} to {table.x[-1]:.12g}"
    line += f" days after {str(start).removesuffix(' 00:00:00')}" if start else ""
    line += f", values from {table.y.min():.12g} to {table.y.max():.12g}"
    yield line + (f"; repeats every {table.period:.12g}" if table.period else "; holds its end values")
    yield from (f"  {note}" for note in model._table_notes[name])


def _switches(model: Model) -> Iterable[str]:
    formulas = model._formulas
    for name in model.switches:
        line = f"{name}: on while {formulas.text_at(f'switches.{name}')}"
        if relay := formulas.relays.get(name):
            line += f", with hysteresis {formulas.text_at(f'switches.{name}.hysteresis')}"
            line += f"; starts {'on' if relay.initially else 'off'} inside the band"
        yield line
    for name, _ in model.system.switches[len(model.switches) :]:
        yield f"{name}: a switch without a name"


def _drift(model: Model, drift: Drift) -> str:
    apart = "whole turns" if drift.is_own else "that"
    return (
        f"{model.states[drift.state]} may move on for good; verdicts are about the motion apart from {apart}"
    )


def _has_one_off_switches(system: System, offsets: Container[str]) -> bool:
    """Other than those that hold back the resets with an offset."""
    levels = sp.Tuple(*(surface.level for surface in system.surfaces if surface.name in offsets))
    return bool(find_onsets(system.silenced(levels.free_symbols))[0])


def _forcing(system: System, offsets: Container[str], writer: _Writer) -> Iterable[str]:
    forcing = system.forcing
    if forcing.lasting:
        yield "verdicts are about what follows once the terms in t settle, in the cells where they do"
    elif forcing.onsets:
        has_tables = any(onset.has(TableFunction) for onset in forcing.onsets)
        change = "some tables run out" if has_tables else "some switches turn only once or twice"
        if has_tables or _has_one_off_switches(system, offsets):
            yield f"{change}; verdicts are about what follows"
    if forcing.kind == "periodic":
        yield f"forced with period {writer.text(_unsigned(forcing.period))}"
    elif forcing.kind == "sinusoids":
        frequencies = (writer.text(_unsigned(frequency)) for frequency in forcing.frequencies)
        yield f"forced at the angular frequencies {', '.join(frequencies)}"
    elif forcing.kind == "aperiodic":
        yield "forced, with no known period"


def _unsigned(size: sp.Expr) -> sp.Expr:
    return size.replace(lambda e: isinstance(e, Choose) and e == magnitude(e.args[1]), lambda e: e.args[1])


def _sliding(model: Model, index: int, writer: _Writer) -> Iterable[str]:
    system = model.system
    surface = system.surfaces[index]
    side = system.sides[index]
    if surface.continuous:
        yield _CROSSED
        return
    if not surface.level.has(*system.states):
        yield _PAST
        return
    if len(system.states) * len(system.surfaces) > _LARGEST_DERIVED:
        yield "orbits slide where the fields on both sides point at it; their formula is too long to show"
        return
    held = _solved(surface.level, system)
    below, above = ([rate.xreplace({side: u}) for rate in system.field] for u in (sp.S.Zero, sp.S.One))

    def on_surface(expression: sp.Expr) -> sp.Expr:
        return _simplified(expression.xreplace(held))

    def speed(field: list[sp.Expr]) -> sp.Expr:
        slopes = (derivative(surface.level, symbol) for symbol in (*_variables(system), system.time))
        rates = (*field, *(_rate_of(term.symbol) for term in system.lagged), 1)
        return on_surface(sp.Add(*(slope * rate for slope, rate in zip(slopes, rates, strict=True))))

    jumps = [on_surface(a - b) for a, b in zip(above, below, strict=True)]
    rising = speed(below)
    falling = speed(above)
    gap = _simplified(rising - falling)
    if gap == 0:
        yield _CROSSED
        return
    if surface.hysteresis.is_Number and surface.hysteresis > 0:
        yield "orbits never slide, since the relay has a hysteresis"
        return
    relay = f"{writer.text(surface.hysteresis)} = 0 and " if surface.hysteresis != 0 else ""
    yield f"orbits slide where {relay}{writer.text(rising)} > 0 and {writer.text(falling)} < 0"
    yield "Filippov's sliding field:"
    for name, state, rate, jump in zip(model.states, system.states, below, jumps, strict=True):
        fixed = list(held) == [state] and not held[state].has(*_variables(system), system.time)
        sliding = sp.S.Zero if fixed else _simplified(on_surface(rate) + _simplified(jump / gap) * rising)
        yield f"  {name}' = {writer.text(sliding)}"
    for name, value in system.switches[: len(model.switches)]:
        if value in (side, 1 - side):
            yield f"  {name} = {writer.text(_simplified((rising if value == side else -falling) / gap))}"


def _solved(level: sp.Expr, system: System) -> dict[sp.Symbol, sp.Expr]:
    """One state in terms of the rest on the surface, if the level is linear in one. Or else a past value."""
    for state in (*reversed(system.states), *(term.symbol for term in system.lagged)):
        slope = derivative(level, state)
        if slope != 0 and not slope.has(*_variables(system)):
            return {state: -level.xreplace({state: sp.S.Zero}) / slope}
    return {}


def _simplified(expression: sp.Expr) -> sp.Expr:
    """The shortest of a few forms."""
    if expression.is_Atom or expression.count_ops() > _LARGEST_SIMPLIFIED:
        return expression
    # Whatever is not rational stays whole.
    opaque = expression.atoms(sp.Function) | {
        p for p in expression.atoms(sp.Pow) if not p.exp.is_Integer or abs(p.exp) > 4
    }
    hidden = {part: sp.Dummy() for part in sorted(opaque, key=sp.default_sort_key)}
    plain = expression.xreplace(hidden)
    if _terms(plain) > 2000 or plain.has(sp.nan, sp.zoo):
        return expression
    factored = sp.factor(plain)
    shortest = min((plain, factored, sp.factor_terms(sp.expand(factored))), key=sp.count_ops)
    return shortest.xreplace({symbol: part for part, symbol in hidden.items()})


def _terms(expression: sp.Expr) -> int:
    """A bound on the terms of the expression, multiplied out over a common denominator."""

    def count(e: sp.Expr) -> int:
        if e.is_Pow:
            return count(e.base) ** abs(int(e.exp))
        return sum(map(count, e.args)) if e.is_Add else math.prod(map(count, e.args))

    return count(expression) * math.prod(count(p) for p in expression.atoms(sp.Pow) if p.exp < 0)


class _Writer(StrPrinter):
    """Expressions as a model file would hold them."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._system = system = model.system
        self._tables = model.tables
        names = (*model.states, *model.parameters)
        self._names = dict(zip((*system.states, *system.parameters), names, strict=True))
        self._levels = {
            side: surface.level for side, surface in zip(system.sides, system.surfaces, strict=True)
        }
        for side in system.sides:
            for name, value in system.switches[: len(model.switches)]:
                if value in (side, 1 - side):
                    self._names[side] = name if value == side else f"(1 - {name})"
        for term in system.lagged:
            lag = system.lags[term.lag]
            text = self.text(lag)
            time = f"t - ({text})" if lag.is_Add or text.startswith("-") else f"t - {text}"
            self._names[term.symbol] = f"{model.states[term.state]}({time})"
            self._names[_rate_of(term.symbol)] = f"{model.states[term.state]}'({time})"

    def text(self, expression: sp.Expr) -> str:
        if expression.count_ops() > _LONGEST_SHOWN:
            return "(a formula too long to show)"
        if expression.has(sp.nan, sp.zoo):
            return "(undefined)"
        return self.doprint(expression).replace("**", "^")

    def equation(self, level: sp.Expr) -> str:
        left, right = next(iter(_solved(level, self._system).items()), (level, sp.S.Zero))
        return f"{self.text(left)} = {self.text(right)}"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        if symbol in self._levels and symbol not in self._names:
            self._names[symbol] = f"({self.text(self._levels[symbol])} > 0)"
        return self._names.get(symbol, symbol.name)

    def _print_Rational(self, number: sp.Rational) -> str:
        return self._print_Float(number)

    def _print_Mul(self, product: sp.Mul) -> str:
        coefficient, rest = product.as_coeff_Mul()
        if coefficient.is_Rational and not coefficient.is_Integer:
            product = sp.Mul(sp.Float(coefficient), *sp.Mul.make_args(rest), evaluate=False)
        return super()._print_Mul(product)

    def _print_Float(self, number: sp.Number) -> str:
        halves = round(float(number) / math.pi, 12)
        if halves % 1 == 0 and 0 < halves < 100:
            return "pi" if halves == 1 else f"{halves:g}*pi"
        return f"{float(number):.12g}"

    def _print_Choose(self, choice: Choose) -> str:
        flag, a, b = choice.args
        return f"({self._print(a)} if {self._print(flag)} else {self._print(b)})"

    def _print_Tabulated(self, use: Tabulated) -> str:
        primes = "'" * use.order
        return f"{self._tables[use.args[0].index]}{primes}({self._print(use.argument)})"

    def _print_Floor(self, floor: Floor) -> str:
        for side, surface in zip(self._system.sides, self._system.surfaces, strict=True):
            if surface.steps_of is not None and floor == floor_on_side(surface.steps_of, side):
                return f"floor({self._print(surface.steps_of)})"
        return f"floor({self._print(floor.args[0])})"

    def _print_Step(self, step: Step) -> str:
        return f"({self._print(step.args[0])} > 0)"
