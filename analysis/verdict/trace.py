"""The record of one cell's way to its verdict. A scan gives it no room, so each note costs one comparison."""

from __future__ import annotations

import math

from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.verdict.notes import (
    CODE,
    FIRST,
    KIND,
    ROW_LENGTH,
    SECOND,
    STEPS,
    TIME,
    Evidence,
    Finding,
    RowKind,
    Unmet,
)
from filippov.engine.lanes import Floats, Memory, Struct, inline, routine
from filippov.engine.records.cell import Cell


class Trace(Struct):
    """Once it is full, its second half is overwritten in a ring, so the start and the end are kept."""

    room: int
    count: int
    rows: Floats
    cell: Cell


NO_TRACE = Memory(Trace)


@routine
def _write(trace: Trace, kind: RowKind, code: int, first: float, second: float) -> None:
    half = trace.room // 2
    place = trace.count if trace.count < half else half + (trace.count - half) % half
    trace.count += 1
    row = trace.rows + place * ROW_LENGTH
    row[KIND] = kind
    row[CODE] = code
    row[TIME] = trace.cell.t
    row[STEPS] = trace.cell.steps
    row[FIRST] = first
    row[SECOND] = second


@inline
def note(trace: Trace, kind: RowKind, code: int, first: float = math.nan, second: float = math.nan) -> None:
    if trace.room:
        _write(trace, kind, code, first, second)


@inline
def unmet(trace: Trace, test: Unmet, first: float = math.nan, second: float = math.nan) -> Finding:
    note(trace, RowKind.unmet, test, first, second)
    return Finding.inconclusive


@inline
def note_spectrum(trace: Trace, evidence: Evidence, spectrum: Spectrum, count: int) -> None:
    for i in range(count if trace.room else 0):
        _write(trace, RowKind.evidence, evidence, spectrum.exponents[i], spectrum.angles[i])
