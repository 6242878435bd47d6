"""Which states keep the sign of their start, by interval arithmetic on a model's rules.

Each state is first assumed to keep its sign. The assumption falls if, while the others hold, its rate at 0
could point through 0, or a reset could carry it across. What is left holds for all time (Nagumo's theorem).
"""

from __future__ import annotations

import math
from enum import IntEnum

from filippov.engine.lanes import Floats, inline, routine

RULE = 4  # numbers in one: its operation, and three operands
_LARGEST_LOGARITHM = 745.0  # of a float, so that x*log(x) is 0 at 0

Bounds = tuple[float, float]


class Rule(IntEnum):
    """Each gives the bounds on one quantity. An operand is the index of an earlier rule, unless stated."""

    between = 0  # two numbers
    parameter = 1  # its index
    state = 2  # its index
    add = 3
    multiply = 4
    power = 5
    choose = 6
    step = 7  # a level, and the half-width of the band in which the side is unknown
    greater = 8
    lesser = 9
    exp = 10
    log = 11
    tanh = 12
    atan = 13
    needs = 14  # a quantity, and the index of the state whose sign it must have


@inline
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@inline
def _product(a: Bounds, b: Bounds) -> Bounds:
    ends = _times(a[0], b[0]), _times(a[0], b[1]), _times(a[1], b[0]), _times(a[1], b[1])
    return min(min(ends[0], ends[1]), min(ends[2], ends[3])), max(
        max(ends[0], ends[1]), max(ends[2], ends[3])
    )


@inline
def _power(base: Bounds, exponent: Bounds) -> Bounds:
    power = exponent[0]
    if power != exponent[1]:
        return 0.0 if base[0] >= 0.0 else -math.inf, math.inf
    least = max(max(base[0], -base[1]), 0.0)
    near = math.pow(least + 0.0, power)
    far = math.pow(max(abs(base[0]), abs(base[1])), power)
    is_odd = power - 2.0 * math.floor(0.5 * power) == 1.0
    if base[0] >= 0.0 or not is_odd:
        return min(near, far), max(near, far)
    return -max(near, far), -min(near, far) if base[1] <= 0.0 else max(near, far)


@inline
def _of_one(operation: int, value: float) -> float:
    if operation == Rule.exp:
        return math.exp(value)
    if operation == Rule.log:
        return min(math.log(value), _LARGEST_LOGARITHM) if value > 0.0 else -_LARGEST_LOGARITHM
    return math.tanh(value) if operation == Rule.tanh else math.atan(value)


@inline
def _combined(operation: int, a: Bounds, b: Bounds, c: Bounds) -> Bounds:
    if operation == Rule.add:
        return a[0] + b[0], a[1] + b[1]
    if operation == Rule.multiply:
        return _product(a, b)
    if operation == Rule.power:
        return _power(a, b)
    if operation == Rule.choose:
        return b if a[0] > 0.5 else c if a[1] < 0.5 else (min(b[0], c[0]), max(b[1], c[1]))
    if operation == Rule.step:
        return 1.0 * (a[0] > b[1]), 1.0 * (a[1] >= -b[1])
    if operation == Rule.greater:
        return max(a[0], b[0]), max(a[1], b[1])
    if operation == Rule.lesser:
        return min(a[0], b[0]), min(a[1], b[1])
    return _of_one(operation, a[0]), _of_one(operation, a[1])


@inline
def _bounds(rule: Floats, p: Floats, sign: Floats, low: Floats, high: Floats) -> Bounds:
    operation = int(rule[0])
    if operation == Rule.between:
        return rule[1], rule[2]
    a = int(rule[1])
    if operation == Rule.parameter:
        return p[a], p[a]
    if operation == Rule.state:
        return 0.0 if sign[a] > 0.0 else -math.inf, 0.0 if sign[a] < 0.0 else math.inf
    b = int(rule[2])
    c = int(rule[3])
    return _combined(operation, (low[a], high[a]), (low[b], high[b]), (low[c], high[c]))


@routine
def derive_signs(
    rules: Floats, count: int, p: Floats, y: Floats, sign: Floats, low: Floats, high: Floats
) -> None:
    """Put 0 in ``sign`` where it may not last. A state that starts at 0 is tried below 0 too.

    ``low`` and ``high`` are working room, of ``count`` numbers each.
    """
    k = 0
    while k < count:
        rule = rules + RULE * k
        k += 1
        if int(rule[0]) != Rule.needs:
            least, greatest = _bounds(rule, p, sign, low, high)
            low[k - 1] = least if least == least else -math.inf
            high[k - 1] = greatest if greatest == greatest else math.inf
            continue
        i = int(rule[2])
        if (sign[i] > 0.0 and low[int(rule[1])] < 0.0) or (sign[i] < 0.0 and high[int(rule[1])] > 0.0):
            sign[i] = -1.0 if sign[i] > 0.0 and y[i] == 0.0 else 0.0
            k = 0
