"""The past of an orbit with delays: a ring of polynomial pieces, one for each step."""

from __future__ import annotations

from typing import Annotated

from filippov.engine.lanes import Floats, Ints, Struct, inline
from filippov.engine.limits import MAX_LAGS, PAST_WORDS
from filippov.engine.records.codes import POINTS

# A piece is its start, the reciprocal of its length, and the order of the knot at its start. Each state's
# coefficients of 1, theta, theta**2, ... follow.
START, RATE, ORDER, HEADER = range(4)
# A knot's order is the lowest derivative that jumps there. This one marks a knot that needs no care.
SMOOTH = 99.0


class Past(Struct):
    """Pieces are numbered from the first that the orbit had. Piece ``count`` is open, and starts now."""

    stride: int  # numbers in a piece
    capacity: int  # of the ring, a power of two
    first: int
    count: int
    is_guessed: bool  # the open piece has coefficients, for a step that is longer than a lag
    passes: int  # that such a step has had
    last_change: float  # from one pass to the next
    depth: float  # the highest order of a knot whose return is stepped onto
    shortest: float  # of the lags
    longest: float
    longest_step: float
    span: float  # of time that is kept
    t_kept: float  # that span is counted back from this time, if it is before the present
    lags: Annotated[Floats, MAX_LAGS]
    cursors: Annotated[Ints, MAX_LAGS]  # the piece that each lag has reached
    words: Annotated[Floats, PAST_WORDS]


@inline
def piece_of(past: Past, index: int) -> Floats:
    return past.words + (index & (past.capacity - 1)) * past.stride


@inline
def powers_of(piece: Floats, state: int) -> Floats:
    return piece + (HEADER + state * POINTS)
