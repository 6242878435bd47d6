"""Gram-Schmidt on tangent vectors that are pieces of the past (Farmer 1982, Physica D 4, 366).

Lengths and angles are taken from the values at some fixed times within a lag, so that they do not depend on
the steps. A direction that shrinks faster than the steps resolve cannot be told from one that collapses.
"""

from __future__ import annotations

import math

from filippov.analysis.delays.records import LEAST_SAMPLES, PastVectors, Window
from filippov.analysis.orbits.trajectory import FINEST_RTOL
from filippov.engine.lanes import Floats, inline, routine, unroll_loops
from filippov.engine.numerics.linear import add_scaled, copy, dot, fill
from filippov.engine.numerics.polynomials import NODES, fit, to_powers, value_at
from filippov.engine.past.pieces import guess_from_cell, mark_knot, piece_at, slope_at
from filippov.engine.records.cell import Cell, is_own_measure
from filippov.engine.records.codes import DEGREE, GOLDEN, POINTS, TINY_SCALE
from filippov.engine.records.past import ORDER, RATE, START, piece_of, powers_of
from filippov.engine.switching.sliding import motion
from filippov.engine.switching.vectors import put_vectors_on_surfaces, shift_place, vector_place

_LOST = 30.0  # times their tolerance: the share of a vector that is only error
_TOO_FAST = 0.02  # share that is left of a vector, below which the stride is halved
_SLOW = 0.15  # and above which it grows
_MOST_STRIDE = 64  # unless a lag holds more steps
_COLLAPSES = 8  # at the least stride, after which a vector is given up
_FINER = 0.03  # by which their tolerance then falls, and the states' is below theirs
_FINEST = 1e-9
_FLOOR = 0.1  # share of a vector's length, below which the error of a component is absolute


@inline
def offset_of(sample: int, count: int) -> float:
    """As a share of the lag, from the oldest on. They are uneven, so that no jump falls on one."""
    jitter = GOLDEN * (sample + 1)
    return (count - sample - (jitter - math.floor(jitter))) / count


@inline
def _oldest_read(cell: Cell) -> int:
    index = cell.past.count - 1
    for k in range(cell.program.lags):
        index = min(index, cell.past.cursors[k])
    return index


@inline
def _unit(vectors: PastVectors, i: int, value: float) -> float:
    return vectors.unit[i] if vectors.unit[i] > 0.0 else abs(value) + TINY_SCALE


@routine
def choose_units(cell: Cell, vectors: PastVectors, window: Window) -> None:
    """A population's changes count as shares of itself, or else its troughs would hide them."""
    for i in range(cell.program.own_states):
        scale = window.scale[i] if window.scale[i] > 0.0 and not window.is_negligible[i] else window.peak[i]
        is_relative = is_own_measure(cell, i) and not window.is_negligible[i] and window.sizes[i] > 0.0
        vectors.unit[i] = 0.0 if is_relative else scale if scale > 0.0 else 1.0


@routine
def clear_vectors(cell: Cell, vectors: PastVectors, first: int) -> None:
    """From this one on."""
    past = cell.past
    place = vector_place(cell.program, first)
    left = cell.program.states - place
    fill(cell.y + place, 0.0, left)
    for index in range(_oldest_read(cell), past.count + 1):
        fill(powers_of(piece_of(past, index), place), 0.0, left * POINTS)
    vectors.count = first


@routine
def _seed(cell: Cell, vectors: PastVectors, c: int) -> None:
    """A wave over the lag, in no special direction."""
    past = cell.past
    program = cell.program
    values = cell.work.roots.coefficients
    span = max(past.longest, cell.t - piece_of(past, past.count - 1)[START], TINY_SCALE)
    frequency = 0.5 * math.pi * (c + 1) / span
    vectors.seeds += 1
    for i in range(program.own_states):
        phase = 2.0 * math.pi * GOLDEN * (vectors.seeds * (i + 1) + i * i)
        place = vector_place(program, c) + i
        cell.y[place] = _unit(vectors, i, cell.y[i]) * math.cos(phase)
        for index in range(_oldest_read(cell), past.count):
            piece = piece_of(past, index)
            for q in range(POINTS):
                age = (cell.t - piece[START]) - NODES[q] / piece[RATE]
                unit = _unit(vectors, i, value_at(powers_of(piece, i), NODES[q]))
                values[q] = unit * math.cos(phase + frequency * age)
            fit(values, powers_of(piece, place))
            to_powers(powers_of(piece, place))
    mark_knot(past, 1.0)


@routine
def _take_samples(cell: Cell, vectors: PastVectors, times: int) -> None:
    """A row for each vector, and then the flow's. The present comes after those times."""
    unroll_loops()
    past = cell.past
    program = cell.program
    n = program.own_states
    length = (times + 1) * n
    flow = vectors.samples + vectors.count * length
    index = _oldest_read(cell)
    for sample in range(times):
        time = cell.t - offset_of(sample, times) * past.longest
        index = piece_at(past, index, time)
        piece = piece_of(past, index)
        theta = min((time - piece[START]) * piece[RATE], 1.0)
        for i in range(n):
            weight = 1.0 / _unit(vectors, i, value_at(powers_of(piece, i), theta))
            flow[sample * n + i] = weight * piece[RATE] * slope_at(powers_of(piece, i), theta)
            for c in range(vectors.count):
                value = value_at(powers_of(piece, vector_place(program, c) + i), theta)
                vectors.samples[c * length + sample * n + i] = weight * value
    for i in range(n):
        weight = 1.0 / _unit(vectors, i, cell.y[i])
        flow[times * n + i] = weight * cell.f[i]
        for c in range(vectors.count):
            vectors.samples[c * length + times * n + i] = weight * cell.y[vector_place(program, c) + i]


@routine
def _largest_in_past(cell: Cell, vectors: PastVectors, row: Floats) -> float:
    """Of a mixture of the vectors and the flow, at the middle of each piece. The samples may all miss it."""
    past = cell.past
    largest = 0.0
    for index in range(piece_at(past, _oldest_read(cell), cell.t - past.longest), past.count):
        piece = piece_of(past, index)
        for i in range(cell.program.own_states):
            value = row[vectors.count] * piece[RATE] * slope_at(powers_of(piece, i), 0.5)
            for c in range(vectors.count):
                value += row[c] * value_at(powers_of(piece, vector_place(cell.program, c) + i), 0.5)
            is_within = piece[START] + 0.5 / piece[RATE] >= cell.t - past.longest
            unit = _unit(vectors, i, value_at(powers_of(piece, i), 0.5))
            largest = max(largest, abs(value) / unit if is_within else 0.0)
    return largest


@routine
def _mix(cell: Cell, vectors: PastVectors) -> None:
    """Each vector becomes its row's mixture of the flow, itself and those before it."""
    unroll_loops()
    past = cell.past
    program = cell.program
    n = program.own_states
    count = vectors.count
    oldest = _oldest_read(cell)
    for c in range(count - 1, -1, -1):
        row = vectors.mixing + c * (count + 1)
        place = vector_place(program, c)
        for i in range(n + 1):
            value = row[count] * (cell.f[i] if i < n else -1.0)
            for b in range(c + 1):
                value += row[b] * cell.y[vector_place(program, b) + i]
            cell.y[place + i] = value
        if piece_of(past, past.count)[ORDER] > 1.0:  # an old shift would only grow, until it overflowed
            cell.y[shift_place(program, c)] = 0.0
        for index in range(oldest, past.count):
            piece = piece_of(past, index)
            own = powers_of(piece, place)
            for k in range((n + 1) * POINTS):
                own[k] *= row[c]
            for b in range(c):
                add_scaled(own, row[b], powers_of(piece, vector_place(program, b)), (n + 1) * POINTS)
            for i in range(n):
                for q in range(DEGREE):
                    own[i * POINTS + q] += row[count] * piece[RATE] * (q + 1) * powers_of(piece, i)[q + 1]
            powers_of(piece, shift_place(program, c))[0] -= row[count]


@routine
def _orthogonalise(cell: Cell, vectors: PastVectors, length: int) -> float:
    """Fill ``mixing``. Returns the least share that is left of a vector, or minus a lost one's number."""
    count = vectors.count
    flow = vectors.samples + count * length
    speed = dot(flow, flow, length)
    least = 1.0
    for c in range(count):
        vector = vectors.samples + c * length
        row = vectors.mixing + c * (count + 1)
        fill(row, 0.0, count + 1)
        row[c] = 1.0
        before = max(math.sqrt(dot(vector, vector, length)), 1.0)
        if vectors.follows_flow and TINY_SCALE < speed < math.inf:
            row[count] = -dot(vector, flow, length) / speed
            add_scaled(vector, row[count], flow, length)
        for b in range(c):
            part = -dot(vector, vectors.samples + b * length, length)
            add_scaled(vector, part, vectors.samples + b * length, length)
            add_scaled(row, part, vectors.mixing + b * (count + 1), count + 1)
        size = math.sqrt(dot(vector, vector, length))
        least_size = _LOST * cell.tangent.tol * before
        is_seen = not size <= least_size
        size = size if is_seen else _largest_in_past(cell, vectors, row)
        if not least_size < size < math.inf:
            return -float(c)
        for k in range(count + 1):
            row[k] /= size
        for k in range(length):
            vector[k] *= 1.0 / size if is_seen else 0.0
        vectors.growth[c] += math.log(size)
        least = min(least, size / before, 1.0 / size)
    return least


@routine
def _replace_lost(cell: Cell, vectors: PastVectors, c: int) -> None:
    """And those after it. A shorter stride may save them, or else finer steps."""
    vectors.losses += 1
    if vectors.stride > vectors.least_stride:
        vectors.stride = vectors.most_stride = max(vectors.stride // 2, vectors.least_stride)
    elif vectors.least_stride == 1 and cell.program.field_reads_past and cell.tangent.tol > _FINEST:
        cell.tangent.tol *= _FINER
        cell.rtol = min(cell.rtol, max(_FINER * cell.tangent.tol, FINEST_RTOL))
    else:
        vectors.collapses[c] += 1
    if vectors.persists and vectors.collapses[c] < _COLLAPSES:
        for b in range(c, vectors.count):
            _seed(cell, vectors, b)
    else:
        clear_vectors(cell, vectors, c)
        vectors.most_stride = cell.program.max_steps
        cell.tangent.tol = vectors.tolerance


@routine
def renormalise(cell: Cell, vectors: PastVectors) -> None:
    """Add to ``growth``, and choose the next stride."""
    program = cell.program
    times = LEAST_SAMPLES + 2 * program.vectors
    motion(cell, cell.t, cell.y, cell.f)
    least = 0.0
    while least <= 0.0 and vectors.count:
        put_vectors_on_surfaces(cell)
        _take_samples(cell, vectors, times)
        copy(vectors.growth, cell.work.real, vectors.count)
        least = _orthogonalise(cell, vectors, (times + 1) * program.own_states)
        if least > 0.0:
            _mix(cell, vectors)
        else:
            copy(cell.work.real, vectors.growth, vectors.count)
            _replace_lost(cell, vectors, int(-least))
    for c in range(program.vectors):
        cell.floor[shift_place(program, c)] = 0.0
        for i in range(program.own_states):
            cell.floor[vector_place(program, c) + i] = _FLOOR * _unit(vectors, i, cell.y[i])
    guess_from_cell(cell)
    most = min(vectors.most_stride, max(_MOST_STRIDE, cell.past.count - _oldest_read(cell)))
    if least > _SLOW or vectors.count == 0:
        vectors.stride = min(vectors.stride + vectors.stride // 2 + 1, most)
    elif least < _TOO_FAST:
        vectors.stride = vectors.stride // 2
    vectors.stride = max(vectors.stride, vectors.least_stride)
    vectors.t = cell.t
    vectors.step = cell.steps


@routine
def start_vectors(cell: Cell, vectors: PastVectors, count: int, least_stride: int, persists: bool) -> None:
    """Follow so many. Those that are there already go on."""
    clear_vectors(cell, vectors, min(count, vectors.count))
    for c in range(vectors.count, count):
        _seed(cell, vectors, c)
    vectors.count = count
    vectors.persists = persists
    vectors.tolerance = cell.tangent.tol
    vectors.stride = vectors.least_stride = least_stride
    vectors.most_stride = cell.program.max_steps
    for c in range(count):
        vectors.collapses[c] = 0
    renormalise(cell, vectors)
    fill(vectors.growth, 0.0, cell.program.vectors)


@routine
def share_in_absent(cell: Cell, vectors: PastVectors, window: Window) -> float:
    """How much of the first vector lies in states that are exactly 0."""
    share = 0.0
    for i in range(cell.program.own_states):
        if window.sizes[i] == 0.0:
            share = max(share, abs(cell.y[vector_place(cell.program, 0) + i]) / _unit(vectors, i, 0.0))
    return share
