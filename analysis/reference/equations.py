"""A model's parsed formulas as plain Python functions, which are smooth while the mode is fixed.

Whatever can jump is a *level* with a whole number, its entry in the mode, that says between which two bounds
the level lies: 0 or 1 for a comparison, the value of a floor, the piece of a table, the segment of the
past that a lag reads.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from filippov.analysis.reference.past import ReferencePast
from filippov.engine.model import Model
from filippov.engine.model.functions import SMOOTH
from filippov.engine.model.nodes import ARITHMETIC, Node, number, operation, reachable
from filippov.engine.model.reading.scope import TIME

Mode = tuple[int, ...]
Function = Callable[[Any, Sequence[Any], Mode], list[Any]]  # of t, y and the mode

_LEAST = 1e-300  # stands for a divisor of 0, so that 0/0 is 0
_LARGEST_EXPONENT = 700.0
_IMAGINARY = 1e-30  # share of a time scale: the step of complex-step differentiation


class Knots:
    """A table's pieces. Piece k begins at knot k."""

    def __init__(self, x: np.ndarray, y: np.ndarray, degree: int, period: float) -> None:
        self.x = x.tolist()
        self.y = y.tolist()
        self.period = period
        if degree == 3:
            rows = CubicSpline(x, y, bc_type="periodic" if period else "not-a-knot").c
        else:
            rows = np.array([degree * np.diff(y) / np.diff(x), y[:-1]])
        self.polynomials = rows.T.tolist()

    def knot(self, k: int) -> float:
        if self.period:
            turns, k = divmod(k, len(self.polynomials))
            return self.x[k] + turns * self.period
        return -math.inf if k < 0 else self.x[k] if k < len(self.x) else math.inf

    def piece(self, x: float) -> int:
        turns = math.floor((x - self.x[0]) / self.period) if self.period else 0
        within = np.searchsorted(self.x, x - turns * self.period, "right")
        return turns * len(self.polynomials) + int(within) - 1

    def __call__(self, x: Any, k: int | None = None) -> Any:
        k = self.piece(x.real) if k is None else k
        if not (self.period or 0 <= k < len(self.polynomials)):
            return self.y[0 if k < 0 else -1]
        value = 0.0
        for coefficient in self.polynomials[k % len(self.polynomials)]:
            value = value * (x - self.knot(k)) + coefficient
        return value


@dataclass(frozen=True)
class Level:
    node: Node
    kind: str  # "side", "floor", "table" or "past"
    closed: bool = False  # a side is 1 where its level is exactly 0
    band: float = 0.0  # a relay's hysteresis
    knots: Knots | ReferencePast | None = None
    lag: float = 0.0
    relay: str = ""
    reset: str = ""  # that fires when the entry rises

    def bounds(self, k: int) -> tuple[float, float]:
        if self.kind == "past":  # its knots are known beforehand, and need no guard
            return -math.inf, math.inf
        if self.knots:
            return self.knots.knot(k), self.knots.knot(k + 1)
        if self.kind == "floor":
            return k, k + 1
        return (-self.band, math.inf) if k else (-math.inf, self.band)

    def entry(self, value: float, before: int) -> int:
        if self.knots:
            return self.knots.piece(value)
        if self.kind == "floor":
            return math.floor(value)
        if abs(value) > self.band:
            return int(value > 0)
        return before if self.band or self.reset else int(self.closed)


def _namespace(module: Any) -> dict[str, Any]:
    """Roots go on as 0 below 0, since a step must be able to pass the surface that guards them."""

    def angle(y: Any, x: Any, is_above: int) -> Any:
        value = math.atan2(y.real, x.real)
        sign = 2 * is_above - 1
        value += sign * math.tau * (sign * value < -math.pi / 2)
        return value if module is math else value + 1j * (y * x.conjugate()).imag / abs(x * x + y * y)

    return {name: getattr(module, name, None) or getattr(special, name) for name in (*SMOOTH, "log10")} | {
        "exp": lambda a: module.exp(a if a.real < _LARGEST_EXPONENT else _LARGEST_EXPONENT),
        "sqrt": lambda a: module.sqrt(a) if a.real > 0 else 0.0,
        "power": lambda a, b: a**b if a.real > 0 or b.real % 1 == 0 else 0.0,
        "atan2": angle,
        "floor": ARITHMETIC["floor"],
    }


class Equations:
    """One cell's. The source is made of generated names and numbers alone."""

    def __init__(self, model: Model, parameters: Mapping[str, float]) -> None:
        self.formulas = formulas = model._formulas
        self.states = model.states
        self.levels: list[Level] = []
        self._model = model
        self._parameters = parameters
        self._tables = {
            name: Knots(table.x, table.y, table.degree, table.period)
            for name, table in formulas.tables.items()
        }
        self._text = cache(self._write)
        self._real = _namespace(math) | {"tables": list(self._tables.values())}
        self._lags = {lag: self.constant(lag) for lag in formulas.lags}
        if zeroed := [lag for lag, value in self._lags.items() if value == 0]:
            self.formulas = formulas = formulas.without_lags(zeroed)
            self._lags = {lag: self.constant(lag) for lag in formulas.lags}
        terms = [node.args for node in formulas.lagged]
        self.past = ReferencePast([(self.states.index(state.text), self._lags[lag]) for state, lag in terms])
        self._real |= {"past": self.past.read, "piece_before": self.past.piece_before}
        self.delayed = self.function(formulas.lagged)
        self.field = self.function(formulas.equations.values())
        self.observed = self.function((*formulas.outputs.values(), *formulas.switches.values()))
        self.jumps = {name: self._add_reset(name) for name in formulas.resets}
        nodes = [level.node for level in self.levels]
        self.values = self.function(nodes)
        self._complex_values = self.function(nodes, names=self._real | _namespace(cmath))

    def anew(self) -> Equations:
        """The same, with an empty past of their own."""
        return Equations(self._model, self._parameters)

    def function(self, nodes: Iterable[Node], on_the_spot: bool = False, names: Any = None) -> Function:
        """Comparisons that are made ``on_the_spot`` have no entry in the mode."""
        texts = [self._text(node, on_the_spot) for node in nodes]
        source = (
            "def function(t, y, m):\n"
            f"    {''.join(f'y{i}, ' for i in range(len(self.states)))}= y\n"
            f"    try: return [{', '.join(texts)}]\n"
            f"    except (ArithmeticError, ValueError): return [float('nan')] * {len(texts)}"
        )
        made: dict[str, Function] = {}
        exec(source, names or self._real, made)
        return made["function"]

    def constant(self, node: Node) -> float:
        return float(self.function([node], True)(0.0, [0.0] * len(self.states), ())[0])

    def speed(self, j: int, t: float, y: Sequence[float], f: Sequence[float], mode: Mode) -> float:
        """The rate of change of a level under the field ``f``."""
        moved = [complex(value, _IMAGINARY * rate) for value, rate in zip(y, f, strict=True)]
        return self._complex_values(complex(t, _IMAGINARY), moved, mode)[j].imag / _IMAGINARY

    def _add_reset(self, name: str) -> Function:
        reset = self.formulas.resets[name]
        if reset.every:
            since = _difference(TIME, reset.offset or number(0))
            self._entry(Level(operation("/", since, reset.every), "floor", reset=name))
        elif any(side.moves for side in reset.when.args):
            self._entry(Level(_difference(*reset.when.args), "side", reset=name))
        else:
            self._entry(Level(_difference(reset.when, number(0.5)), "side", reset=name))
        own = (Node(state.encode(), "state", text=state) for state in self.states)
        return self.function((reset.values.get(state.text, state) for state in own), True)

    def _entry(self, level: Level) -> str:
        self._text(level.node, False)  # the levels that it reads come before it
        if level not in self.levels:
            self.levels.append(level)
        return f"m[{self.levels.index(level)}]"

    def _moves(self, node: Node) -> bool:
        """A state that resets alone change may still have a history that moves."""
        history = self.formulas.history
        if node.moves or not (node.flows and history):
            return node.moves
        read = {part.args[0].text for part in reachable([node]) if part.op == "lagged"}
        return any(history[name].moves for name in read & history.keys())

    def _segment(self, lag: Node, on_the_spot: bool) -> str:
        """A reset that falls on a jump of the past reads what came before the jump."""
        value = self._lags[lag]
        if on_the_spot:
            return f"piece_before(t - {value!r})"
        return self._entry(Level(_difference(TIME, lag), "past", knots=self.past, lag=value))

    def _lagged(self, node: Node, on_the_spot: bool) -> str:
        state, lag = node.args
        segment = self._segment(lag, on_the_spot)
        stored = f"past({self.formulas.lagged.index(node)}, t, {segment})"
        if state.text not in self.formulas.history:
            return stored
        history = self._text(_on_clock(self.formulas.history[state.text], lag), on_the_spot)
        return f"({stored} if {segment} else {history})"

    def _is_above(self, node: Node, on_the_spot: bool, closed: bool = False) -> str:
        if on_the_spot or not self._moves(node):
            return f"(({self._text(node, on_the_spot)}).real {'>=' if closed else '>'} 0)"
        return self._entry(Level(node, "side", closed))

    def _floor(self, node: Node, on_the_spot: bool) -> str:
        if on_the_spot or not self._moves(node):
            return f"floor(({self._text(node, on_the_spot)}).real)"
        return self._entry(Level(node, "floor"))

    def _switch(self, node: Node) -> str:
        condition = node.args[0]
        if not (relay := self.formulas.relays.get(node.text)):
            return self._text(condition, False)
        band = self.constant(relay.hysteresis)
        return self._entry(
            Level(_difference(*condition.args), "side", condition.op == ">=", band, relay=node.text)
        )

    def _write(self, node: Node, on_the_spot: bool) -> str:
        if node.op == "switch":
            return self._switch(node)
        if node.op == "lagged":
            return self._lagged(node, on_the_spot)
        parts = [self._text(argument, on_the_spot) for argument in node.args]
        a, b = (parts[0], parts[-1]) if parts else ("", "")
        match node.op:
            case "number" | "parameter":
                return f"({float(self._parameters[node.text] if node.text else node.value)!r})"
            case "time":
                return "t"
            case "clock":
                return f"(0.0 if {self._segment(node.args[0], on_the_spot)} else t - {a})"
            case "state":
                return f"y{self.states.index(node.text)}"
            case "sum":
                return f"({' + '.join(parts)})"
            case "negative":
                return f"(-{a})"
            case "product" | "/":
                return self._product(node, on_the_spot)
            case "^":
                return (
                    f"({a} ** {int(node.args[1].value)})"
                    if node.args[1].value % 1 == 0
                    else f"power({a}, {b})"
                )
            case "if":
                return f"({parts[1]} if {a} else {b})"
            case "indicator":
                return a
            case "and" | "or":
                return f"({f' {node.op} '.join(parts)})"
            case "not":
                return f"(not {a})"
            case "==":
                return f"({a} == {b})"
            case op if op in (*SMOOTH, "log10"):
                return f"{op}({a})"
        return self._jumping(node, a, b, on_the_spot)

    def _product(self, node: Node, on_the_spot: bool) -> str:
        """Divisors come first, or x*y/(x + y) would underflow. A switch that is off silences the rest."""
        texts = []
        while node.op == "/":
            texts.append(f"1 / ({self._text(node.args[1], on_the_spot)} or {_LEAST})")
            node = node.args[0]
        factors = node.args if node.op == "product" else (node,)
        texts += [self._text(factor, on_the_spot) for factor in factors]
        flags = [self._text(factor, on_the_spot) for factor in factors if factor.is_condition]
        product = f"({' * '.join(texts)})"
        return f"({product} if {' and '.join(flags)} else 0.0)" if flags else product

    def _jumping(self, node: Node, a: str, b: str, on_the_spot: bool) -> str:
        first = node.args[0]
        match node.op:
            case ">" | ">=":
                return self._is_above(_difference(*node.args), on_the_spot, node.op == ">=")
            case "heaviside":
                return self._is_above(first, on_the_spot)
            case "sign" if on_the_spot or not self._moves(first):
                return f"(({a}.real > 0) - ({a}.real < 0))"
            case "sign":
                return f"(2 * {self._is_above(first, on_the_spot)} - 1)"
            case "abs":
                return f"({a} if {self._is_above(first, on_the_spot)} else -{a})"
            case "max" | "min":
                a, b = (a, b) if node.op == "max" else (b, a)
                return f"({a} if {self._is_above(_difference(*node.args), on_the_spot)} else {b})"
            case "atan2":
                return f"atan2({a}, {b}, {self._is_above(first, on_the_spot, True)})"
            case "floor":
                return self._floor(first, on_the_spot)
            case "ceil":
                return f"(-{self._floor(operation('negative', first), on_the_spot)})"
            case "mod":
                return f"({a} - {b} * {self._floor(operation('/', *node.args), on_the_spot)})"
        level = Level(first, "table", knots=self._tables[node.text])
        piece = self._entry(level) if self._moves(first) and not on_the_spot else None
        return f"tables[{list(self._tables).index(node.text)}]({a}, {piece})"


def _on_clock(history: Node, lag: Node) -> Node:
    """A history as a lag reads it. Its clock stops at the start, so that its switches come to an end."""
    clock = operation("clock", lag, TIME)

    @cache
    def shifted(node: Node) -> Node:
        if node.op == "time":
            return clock
        return operation(node.op, *map(shifted, node.args), text=node.text) if node.varies else node

    return shifted(history)


def _difference(a: Node, b: Node) -> Node:
    return operation("sum", a, operation("negative", b))
