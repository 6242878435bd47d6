"""One small vector routine, filled in by several models, against NumPy."""

import ctypes
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
import pytest

from filippov.engine.lanes import Floats, Memory, Rows, Struct, cpu, fma, gather, inline, lane_of, routine
from filippov.engine.lanes.templates import compile_model

SIZE = 300


class Inner(Struct, lanes=True):
    index: float
    found: float


class Holder(Struct):
    table: Floats


class Sample(Struct, lanes=True):
    holder: Holder
    inner: Annotated[Inner, 1]
    fused: float
    y: Annotated[Rows, 2]
    out: Annotated[Rows, SIZE]


@inline
def _look_up(sample: Any) -> None:
    sample.inner.found = gather(sample.holder.table, sample.inner.index)


@routine
def _mark(lane: Sample) -> None:
    lane.y[0] = -1.0


def work(sample: Any) -> int:
    traits = sample.traits
    traits.function(2.0, sample.y, sample.out)
    for k in range(traits.count):
        sample.out[traits.places[k]] += traits.weights[k] * traits.shift
    if traits.looks:
        traits.look_up(sample)
    sample.fused = fma(0.1, 10.0, -1.0)
    _mark(lane_of(sample, 0))
    return traits.count


METHOD = {"weights": np.array([1.0, 10.0, 100.0]), "look_up": _look_up}
HEAD = "def function(t: float, y: Floats, out: Floats) -> None:\n"
MODELS = {
    "short": (
        ["where((y[0] > 0.3) & ~(y[1] >= 0.8), floor(9.0 * y[0]), -t)", "atan2(y[0], y[1])", "exp(y[1]) / t"],
        lambda a, b: [np.where((a > 0.3) & (b < 0.8), np.floor(9 * a), -2), np.arctan2(a, b), np.exp(b) / 2],
        {"count": 0, "places": [], "shift": 1.0, "looks": True},
    ),
    "sparse": (
        ["lesser(y[0], y[1])" if k % 50 == 7 else "(0.0)" for k in range(SIZE)],
        lambda a, b: [np.minimum(a, b) * (k % 50 == 7) for k in range(SIZE)],
        {"count": 2, "places": [7, 299], "shift": 0.5, "looks": False},
    ),
    "long": (
        [f"abs(y[0] - ({k / SIZE}))" for k in range(SIZE)],
        lambda a, b: [abs(a - k / SIZE) for k in range(SIZE)],
        {"count": 3, "places": [0, 0, 5], "shift": -3.0, "looks": True},
    ),
}


def lanes_of(memory, struct, name, offset=0):
    field = struct.layout[name]
    words = (ctypes.c_double * ((field.count or 1) * cpu.MAX_WIDTH)).from_address(
        memory.address + offset + field.offset
    )
    return np.ctypeslib.as_array(words).reshape(-1, cpu.MAX_WIDTH)


@pytest.mark.parametrize("width", sorted({1, cpu.MAX_WIDTH}))
@pytest.mark.parametrize("name", MODELS)
def test_against_numpy(name, width):
    formulas, exact, traits = MODELS[name]
    source = HEAD + "".join(f"    out[{k}] = {formula}\n" for k, formula in enumerate(formulas))
    addresses = compile_model(source, source, [work], Sample, width, METHOD, traits)
    sample, holder, chance = Memory(Sample), Memory(Holder), np.random.default_rng(0)
    sample.holder, holder.table = holder, (table := chance.random(40))
    y, out, fused = (lanes_of(sample, Sample, field)[:, :width] for field in ("y", "out", "fused"))
    inner = Sample.layout["inner"].offset
    index, found = (lanes_of(sample, Inner, field, inner)[0, :width] for field in ("index", "found"))
    y[:], index[:], out[:] = chance.random((2, width)), chance.integers(40, size=width), np.nan
    expected, scalar = np.array(exact(*y), float), np.full(len(formulas), np.nan)

    alone = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)(addresses["function"])
    last = y[:, -1].copy()
    alone(2.0, last.ctypes.data, scalar.ctypes.data)
    assert scalar == pytest.approx(expected[:, -1], rel=1e-14)

    assert (
        ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(addresses["work"])(sample.address)
        == traits["count"]
    )
    for place, weight in zip(traits["places"], METHOD["weights"], strict=False):
        expected[place] += weight * traits["shift"]
        scalar[place] += weight * traits["shift"]
    assert out[: len(formulas)] == pytest.approx(expected, rel=1e-14)
    assert list(out[: len(formulas), -1]) == list(scalar)  # to the bit
    assert list(found) == list(table[index.astype(int)] * traits["looks"])
    assert y[0, 0] == -1
    assert set(fused[0]) == {float(Fraction(0.1) * 10 - 1) if cpu.HAS_FMA else 0.0}
