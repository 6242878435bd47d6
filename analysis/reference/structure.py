"""What a cell's equations say of signs, periods and states that drift, found by trying them at points."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from filippov.analysis.reference.equations import Equations, Mode
from filippov.engine.model.nodes import Node, operation, reachable

_TRIALS = 40
_DECADES = 3  # either side of the start, over which states are drawn
_SAME = 1e-9  # share by which two numbers may differ through rounding
_MOST_TURNS = 1000  # of one wave in a common period
_LENGTHS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0, "ceil": 1.0, "mod": 1.0}


@dataclass(frozen=True)
class Structure:
    keeps_sign: np.ndarray
    # The shift of each state that changes nothing: 0 for a total, infinite if there is none.
    turns: np.ndarray
    periods: list[float]  # of each wave in t
    period: float  # common to all; 0 if there is none
    changes_once: bool  # the equations depend on t in other ways too

    def gap(self, y: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The difference, less totals and whole turns."""
        difference = np.where(self.turns > 0, y - other, 0.0)
        is_angle = (self.turns > 0) & (self.turns < math.inf)
        turns = np.where(is_angle, self.turns, 1.0)
        return difference - is_angle * turns * np.round(difference / turns)


def mode_at(equations: Equations, t: float, y: np.ndarray, before: Mode) -> Mode:
    """The mode of a point, given what relays and resets remember."""
    mode = list(before)
    for j, level in enumerate(equations.levels):
        value = equations.values(t, y.tolist(), tuple(mode))[j]
        mode[j] = level.entry(value, mode[j]) if math.isfinite(value) else mode[j]
    return tuple(mode)


def find_structure(equations: Equations, start: np.ndarray, declared: np.ndarray) -> Structure:
    formulas = equations.formulas
    moving = [*formulas.equations.values()]
    moving += [level.node for level in equations.levels if level.reset]
    moving += [value for reset in formulas.resets.values() for value in reset.values.values()]
    with equations.past.held(equations.past.of_terms(start)):
        periods = _periods(equations, moving, "t", start)
    period = _common(periods)
    if formulas.forcing_period and _reads(moving, "t"):
        period = equations.constant(formulas.forcing_period)
        periods = [period]
    # With delays no state is let drift.
    turns = [
        math.inf if equations.past.terms else _turn(equations, moving, i, start) for i in range(len(start))
    ]
    span = max(periods, default=1.0)
    changes_once = any(_has_plain_time(equations, node) for node in moving)
    return Structure(
        _keep_sign(equations, start, span) | declared, np.array(turns), periods, period, changes_once
    )


def _reads(nodes: Iterable[Node], name: str) -> bool:
    return any(node.op in ("state", "time") and node.text == name for node in reachable(nodes))


def _is_date(equations: Equations, node: Node) -> bool:
    return any(level.node == node and level.reset and level.kind == "floor" for level in equations.levels)


def _wave_argument(equations: Equations, node: Node) -> tuple[Node, float] | None:
    """What a function repeats in, and after how much of it."""
    if _is_date(equations, node):
        return node, 1.0
    if node.op in _LENGTHS:
        return operation("/", *node.args) if node.op == "mod" else node.args[0], _LENGTHS[node.op]
    if node.op in ("table", "step_table") and equations.formulas.tables[node.text].period:
        return node.args[0], equations.formulas.tables[node.text].period
    return None


def _has_plain_time(equations: Equations, node: Node) -> bool:
    if node.op in ("floor", "ceil") or not _wave_argument(equations, node):
        return node.op == "time" or any(_has_plain_time(equations, argument) for argument in node.args)
    return False


def _periods(equations: Equations, nodes: list[Node], name: str, start: np.ndarray) -> list[float]:
    """Of the functions that repeat, and whose arguments are linear in this state or in t."""
    found = set()
    mode = (0,) * len(equations.levels)
    for node in reachable(nodes):
        if (wave := _wave_argument(equations, node)) and _reads([wave[0]], name):
            argument = equations.function([wave[0]], True)
            along = np.array([state == name for state in equations.states])
            values = [
                argument(s * (name == "t"), (start + s * along).tolist(), mode)[0] for s in (0, 1, math.pi)
            ]
            slope = values[1] - values[0]
            if slope and math.isclose(values[2] - values[0], math.pi * slope, rel_tol=math.sqrt(_SAME)):
                found.add(abs(wave[1] / slope))
    return sorted(found)


def _common(periods: list[float]) -> float:
    common = max(periods, default=0.0)
    for period in periods:
        ratio = Fraction(common / period).limit_denominator(_MOST_TURNS)
        if not math.isclose(ratio, common / period, rel_tol=_SAME**1.5):
            return 0.0
        common *= ratio.denominator
    return common


def _motion(equations: Equations, t: float, y: np.ndarray) -> np.ndarray:
    """The field, and whether each reset is past its threshold and what it would add."""
    mode = mode_at(equations, t, y, (0,) * len(equations.levels))
    jumps = [np.subtract(jump(t, y.tolist(), mode), y) for jump in equations.jumps.values()]
    passed = [k for k, level in zip(mode, equations.levels, strict=True) if level.reset or level.relay]
    return np.concatenate([equations.field(t, y.tolist(), mode), passed, *jumps])


def _draw(random: np.random.Generator, start: np.ndarray) -> np.ndarray:
    return np.where(start == 0, 1.0, np.abs(start)) * 10 ** random.uniform(-_DECADES, _DECADES, len(start))


def _turn(equations: Equations, moving: list[Node], i: int, start: np.ndarray) -> float:
    random = np.random.default_rng(i)
    name = equations.states[i]
    turn = _common(_periods(equations, moving, name, start))
    watched = [
        *equations.formulas.equations.values(),
        *(reset.when for reset in equations.formulas.resets.values()),
    ]
    if not turn and _reads(watched, name):
        return math.inf

    def is_unchanged(shift: float) -> bool:
        y = _draw(random, start) * random.choice([-1, 1], len(start))
        t = random.uniform()
        moved = y + (shift or y[i]) * (np.arange(len(y)) == i)
        return np.allclose(_motion(equations, t, y), _motion(equations, t, moved), 1e-6, 0, equal_nan=True)

    for shift in (turn / 2, turn):
        if all(is_unchanged(shift) for _ in range(_TRIALS)):
            return shift
    return math.inf


def _keep_sign(equations: Equations, start: np.ndarray, span: float) -> np.ndarray:
    """The states that nothing carries through 0 while the others keep their signs."""
    random = np.random.default_rng(0)
    sign = np.where(start < 0, -1.0, 1.0)
    keeps = np.ones(len(start), bool)

    def drawn() -> np.ndarray:
        return _draw(random, start) * np.where(keeps, sign, random.choice([-1, 1], len(start)))

    def holds(i: int) -> bool:
        with equations.past.held(drawn()[state] for state, _ in equations.past.terms):
            return holds_now(i)

    def holds_now(i: int) -> bool:
        y = drawn()
        t = random.uniform(0, span)
        mode = mode_at(equations, t, y, tuple(random.integers(0, 2, len(equations.levels)).tolist()))
        after = [jump(t, y.tolist(), mode)[i] for jump in equations.jumps.values()]
        y[i] = 0.0
        rate = equations.field(t, y.tolist(), mode_at(equations, t, y, mode))[i]
        return not any(sign[i] * value < 0 for value in (rate, *after))

    while broken := [i for i in np.flatnonzero(keeps).tolist() if not all(holds(i) for _ in range(_TRIALS))]:
        keeps[broken] = False
    return keeps
