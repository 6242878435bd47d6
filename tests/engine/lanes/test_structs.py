from enum import IntEnum, IntFlag
from typing import Annotated

from filippov.engine.lanes import Array, Floats, Memory, Struct, inline, routine


class Phase(IntEnum):
    search = 0
    cycle = 1
    done = 5


class Kind(IntFlag):
    closed = 1
    jumps = 4


class Sample(Struct):
    phase: Phase
    ready: bool
    found: bool
    kinds: Annotated[Array[Kind], 2]
    marks: Annotated[Array[bool], 3]
    row: Annotated[Floats, 4]


@inline
def _is_over(phase: Phase) -> bool:
    return phase in (Phase.cycle, Phase.done)


@routine
def _next(phase: Phase, ready: bool) -> Phase:
    return Phase.done if ready and phase == Phase.cycle else phase


@routine
def _split(x: float) -> tuple[float, float, bool]:
    return x + 1.0, 2.0 * x, x > 0.0


@routine
def _jumps(kind: Kind) -> bool:
    return bool(kind & Kind.jumps)


@routine
def _visit(sample: Sample) -> int:
    sample.phase = _next(sample.phase, sample.ready)
    sample.row[0], sample.row[1] = Phase.done, Phase.cycle.value
    sample.row[2], sample.row[3], sample.found = _split(3.0)
    sample.marks[0], sample.marks[1] = _jumps(sample.kinds[0]), _jumps(sample.kinds[1])
    sample.marks[2] = not sample.marks[2]
    sample.kinds[0] |= Kind.closed | Kind.jumps
    return 7 if sample.phase and _is_over(sample.phase) else 0


def test_enums_booleans_and_tuples():
    sample = Memory(Sample)
    sample.phase, sample.ready, sample.kinds = Phase.cycle, True, [Kind.closed, Kind.closed | Kind.jumps]
    assert _visit(sample) == 7
    assert (sample.phase, sample.found, sample.kinds[0]) == (Phase.done, True, 5)
    assert list(sample.row) == [5, 1, 4, 6]
    assert list(sample.marks) == [False, True, True]
    sample.phase = Phase.search
    assert _visit(sample) == 0
