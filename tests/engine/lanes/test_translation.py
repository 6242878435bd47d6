"""Compiled functions against the same functions run by Python."""

import math
import random

import numpy as np
import pytest

from filippov.engine.lanes import Floats, inline, routine

TABLE = np.arange(12.0).reshape(3, 4) ** 2
PAIR = (3, 0.5)


@inline
def _affine(x: float, slope: float = 2.0, offset: float = 1.0) -> float:
    return slope * x + offset


@routine
def loops(i: int, j: int, x: float) -> float:
    total = 0
    for a in range(i):
        for b in range(j, i, 2):
            if b == 3:
                continue
            total += a * b + 1
        for b in range(i, j, -3):
            if b == a:
                break
            total -= x * b
    while j > 0:
        i, j = j, i % j
    return total + i


@routine
def integers(i: int, j: int, x: float) -> float:
    return i // 3 + 10 * (j % 4) + 100 * (abs(i) << 2 ^ j) + 2 ** abs(j) + int(5 * x) + max(i, j, 1) + (i > j)


@routine
def floats(i: int, j: int, x: float) -> float:
    size = math.hypot(x, i) + math.copysign(x**3, j) + math.exp(x) + (2.0 + x * x) ** j
    return size + min(x, i) + math.floor(x) + round(3 * x) + (x if not math.isnan(x) and -1 < x < 1 else 7)


@routine
def tables(i: int, j: int, x: float) -> float:
    count, share = PAIR
    return TABLE[i % 3][j % 4] + TABLE[-1, i % 4] * share + len(TABLE[0]) * count + PAIR[1] * (j in (1, 5))


@routine
def calls(i: int, j: int, x: float) -> float:
    def shifted(y):
        return y + i

    return _affine(x) + _affine(j, offset=x) + _later(factor=i, x=x) + shifted(x)


@routine
def _later(x: float, factor: float, power: int = 2) -> float:
    return factor * x**power


@routine
def _double(values: Floats, count: int) -> None:
    for k in range(count):
        values[k] *= 2


@pytest.mark.parametrize(
    "compiled", [loops, integers, floats, tables, calls], ids=lambda r: r.function.__name__
)
def test_against_python(compiled, monkeypatch):
    chance = random.Random(0)
    cases = [(chance.randint(-9, 9), chance.randint(-9, 9), chance.uniform(-2, 2)) for _ in range(300)]
    found = [compiled(*case) for case in cases]
    monkeypatch.setitem(globals(), "_later", _later.function)
    assert found == pytest.approx([compiled.function(*case) for case in cases], rel=1e-13, abs=1e-13)


def test_an_array_is_passed_by_its_address():
    values = np.arange(4.0)
    _double(values, 3)
    assert list(values) == [0, 2, 4, 3]
