"""A model in SymPy terms: what the symbolic step hands to code generation and to geometry.

Every symbol is generated (``t``, ``y0``, ``p0``, ``u0``, ...), so no user text is in an expression.
The side ``u_j`` of surface ``j`` is only ever 0 or 1. Sliding blends whole fields, never sides.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from filippov.engine.model.tabulated import KnotLevel

Change = Callable[[sp.Expr], sp.Expr]


class Choose(sp.Function):
    """``Choose(flag, a, b)`` is ``a`` where the 0-or-1 ``flag`` is 1, else ``b``. The other may be NaN."""

    @classmethod
    def eval(cls, flag: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if flag.is_Number:
            return b if flag.is_zero else a
        return a if a == b else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        flag, a, b = self.args
        return Choose(flag, a.diff(symbol), b.diff(symbol))


class Step(sp.Function):
    """1 where the argument is above 0, else 0: a comparison that makes no event, as of parameters."""

    @classmethod
    def eval(cls, level: sp.Expr) -> sp.Expr | None:
        return sp.Integer(1 if level.is_positive else 0) if level.is_Number else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Integer(0)


class Floor(sp.Function):
    """The greatest whole number that is not above the argument. In a System it changes only at events."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return sp.floor(value) if value.is_Number else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Integer(0)


class atan2(sp.Function):
    """``atan2(y, x)`` as in C. SymPy's own rewrites itself with complex logarithms."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


@dataclass(frozen=True)
class Surface:
    """The set ``level = 0``. Its side is 1 where ``level > 0``."""

    level: sp.Expr  # in time, states, parameters and the sides of earlier surfaces
    hysteresis: sp.Expr = sp.Integer(0)  # in parameters
    initially: bool = False  # the side of a relay that starts inside its band
    closed: bool = False  # the side of an orbit that never leaves the surface (>= against >)
    continuous: bool = False  # the field only bends there, as at abs, so nothing can slide on it
    jump: tuple[sp.Expr, ...] | None = None  # a reset's: every state's new value as the side turns 1
    name: str = ""  # of the reset or the relay that owns it
    at_start: bool = False  # the reset fires too if the orbit starts past it
    stops: bool = False  # the reset ends the orbit
    reads_clock: bool = False  # time in its level stands for a state, so a start on it has yet to cross
    steps_of: sp.Expr | None = None  # the quantity whose whole values, and a point between each two, it marks
    impulses: tuple[sp.Expr, ...] = ()  # what a reset adds to the integral of each of System.rate_outputs

    @property
    def has_many_sheets(self) -> bool:
        """Whether it stands for a whole family of surfaces, as a floor's jumps and a table's knots are."""
        return self.steps_of is not None or isinstance(self.level, KnotLevel)

    def mapped(self, change: Change) -> Surface:
        """With a change made to each of its formulas."""
        return replace(
            self,
            level=change(self.level),
            hysteresis=change(self.hysteresis),
            jump=self.jump and tuple(map(change, self.jump)),
            impulses=tuple(map(change, self.impulses)),
            steps_of=None if self.steps_of is None else change(self.steps_of),
        )


@dataclass(frozen=True)
class Forcing:
    """How the equations depend on time."""

    kind: str = "none"  # "none", "periodic", "sinusoids" or "aperiodic"
    period: sp.Expr = sp.Integer(0)  # in parameters; of "periodic"
    frequencies: tuple[sp.Expr, ...] = ()  # angular, in parameters; of "sinusoids", whose ratios vary
    # Times, in parameters, of one-off switches such as t > 5. `kind` describes what follows the last.
    onsets: tuple[sp.Expr, ...] = ()
    lasting: tuple[sp.Expr, ...] = ()  # the formulas of the motion from then on, if terms in them settle
    waves: tuple[sp.Expr, ...] = ()  # the angular frequencies that make up a "periodic" one
    is_given: bool = False  # the period is the user's, and was not found
    is_hurried: sp.Expr = sp.Integer(0)  # in parameters: 1 where a slow tail is made to end sooner


@dataclass(frozen=True)
class Lagged:
    """A symbol for the value that a state had one lag ago."""

    symbol: sp.Symbol
    state: int
    lag: int  # its place in System.lags


@dataclass(frozen=True)
class System:
    time: sp.Symbol
    states: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    sides: tuple[sp.Symbol, ...]  # one for each surface
    positive: tuple[bool, ...]
    field: tuple[sp.Expr, ...]
    initial: tuple[sp.Expr, ...]  # in parameters
    surfaces: tuple[Surface, ...]
    # Name and 0-or-1 value in the sides: the model's named switches in its order, then the
    # unnamed ones under their text, such as "sign(v)". Events are reported for these.
    switches: tuple[tuple[str, sp.Expr], ...]
    outputs: tuple[sp.Expr, ...]
    forcing: Forcing
    rates: int = 0  # outputs, the last ones, that are the rates of states that drift
    lags: tuple[sp.Expr, ...] = ()  # in parameters
    lagged: tuple[Lagged, ...] = ()
    history: tuple[
        sp.Expr, ...
    ] = ()  # with lags: each state's past, in which a state means its initial value

    @property
    def past_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(term.symbol for term in self.lagged)

    @property
    def rate_outputs(self) -> tuple[sp.Expr, ...]:
        return self.outputs[len(self.outputs) - self.rates :]

    def mapped(self, change: Change) -> System:
        """With a change made to each of its formulas."""
        lasting, waves = (tuple(map(change, part)) for part in (self.forcing.lasting, self.forcing.waves))
        forcing = replace(self.forcing, lasting=lasting, waves=waves)
        frequencies, onsets = (tuple(map(change, part)) for part in (forcing.frequencies, forcing.onsets))
        return replace(
            self,
            field=tuple(map(change, self.field)),
            initial=tuple(map(change, self.initial)),
            surfaces=tuple(surface.mapped(change) for surface in self.surfaces),
            switches=tuple((name, change(value)) for name, value in self.switches),
            outputs=tuple(map(change, self.outputs)),
            lags=tuple(map(change, self.lags)),
            history=tuple(map(change, self.history)),
            forcing=replace(forcing, period=change(forcing.period), frequencies=frequencies, onsets=onsets),
        )

    def with_named_switches(self, count: int) -> System:
        """The others only report events, and that of a floor would repeat after two of its units."""
        return replace(self, switches=self.switches[:count])

    def silenced(self, sides: Container[sp.Symbol]) -> System:
        """With these sides at 0 for good. Their surfaces keep their places, and are never met."""
        pairs = list(zip(self.sides, self.surfaces, strict=True))
        surfaces = tuple(Surface(sp.S.NegativeOne, name=s.name) if u in sides else s for u, s in pairs)
        return replace(self, surfaces=surfaces).xreplace({u: sp.S.Zero for u in self.sides if u in sides})

    def xreplace(self, rule: Mapping[sp.Expr, sp.Expr]) -> System:
        return self.mapped(lambda formula: formula.xreplace(rule)) if rule else self


@lru_cache(maxsize=8192)
def _symbols_in(e: sp.Expr) -> frozenset[sp.Expr]:
    """SymPy would walk the whole expression again for each entry of a Jacobian."""
    return frozenset([e] if e.is_Symbol else ()).union(*map(_symbols_in, e.args))


def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """As ``expression.diff(symbol)``, but shared parts are visited once and x^n gives n*x^(n - 1).

    SymPy's own n*x^n/x is NaN at x = 0.
    """
    known: dict[sp.Expr, sp.Expr] = {symbol: sp.S.One}

    def of(e: sp.Expr) -> sp.Expr:
        if e not in known:
            is_flat = symbol not in _symbols_in(e) or isinstance(e, Step | Floor)
            known[e] = sp.S.Zero if is_flat else rule(e, [of(a) for a in e.args])
        return known[e]

    def rule(e: sp.Expr, inner: list[sp.Expr]) -> sp.Expr:
        if all(d == 0 for d in inner):
            return sp.S.Zero
        if e.is_Add:
            return sp.Add(*inner)
        if e.is_Mul:
            return sp.Add(*(sp.Mul(*e.args[:i], d, *e.args[i + 1 :]) for i, d in enumerate(inner) if d != 0))
        if e.is_Pow:
            through_base = e.exp * e.base ** (e.exp - 1) * inner[0] if inner[0] != 0 else 0
            return through_base + (e * sp.log(e.base) * inner[1] if inner[1] != 0 else 0)
        if isinstance(e, Choose):
            return Choose(e.args[0], inner[1], inner[2])
        return sp.Add(*(e.fdiff(i) * d for i, d in enumerate(inner, 1) if d != 0))

    return of(expression)
