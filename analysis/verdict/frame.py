"""Keeping tangent vectors apart by Gram-Schmidt, and the multipliers that their growth amounts to.

Lengths are measured with each state in units of its range, and a positive state in units of itself
where that is less. So a trough of 1e-20 costs no digits. Growth is kept as a logarithm, so that a
multiplier of exp(-500) is as accurate as one of 0.5.
"""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import Inquiry
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, dot, eigenvalues, fill, solve
from filippov.engine.structures import FULL_FRAME, LEAN_FRAME, Cell
from filippov.engine.switching.events import flatten_frame
from filippov.engine.switching.sliding import motion

_SLACK = 12.0  # e-folds of distortion between two orthonormalisations: about 6 of 16 digits
_LONGEST_INTERVAL = 40  # steps
_COLLAPSED = 1e-9
_SMALLEST_SCALE = 1e-250
_WINDOW = 16.0  # multipliers further apart than this in log do not disturb each other
_GOLDEN = 0.6180339887498949


@inline
def local_scale(inquiry: Inquiry, out: Floats) -> None:
    cell = inquiry.cell
    for i in range(cell.program.states):
        small = cell.program.positive[i] and 0.0 < cell.y[i] < inquiry.scale[i]
        out[i] = max(cell.y[i] if small else inquiry.scale[i], _SMALLEST_SCALE)


@inline
def _carried(cell: Cell) -> int:
    return cell.program.states - (cell.with_frame == LEAN_FRAME)


@routine
def _accumulate(inquiry: Inquiry, r: Floats) -> None:
    """Multiply the stretch by the triangular factor ``r`` of one orthonormalisation."""
    stretch, n = inquiry.stretch, inquiry.cell.program.states
    growth = stretch.growth
    for i in range(stretch.first, _carried(inquiry.cell)):
        if r[i * n + i] == 0.0:
            growth[i] = -math.inf
            continue
        for k in range(i + 1, n if stretch.keeps_shear else 0):
            if r[i * n + k] != 0.0:
                factor = r[i * n + k] / r[i * n + i] * math.exp(growth[k] - growth[i])
                add_scaled(stretch.shear + (i * n + k), factor, stretch.shear + (k * n + k), n - k)
        gain = math.log(r[i * n + i])
        growth[i] += gain
        stretch.is_sound &= abs(gain) < math.inf
    cell, scale = inquiry.cell, inquiry.room.scale
    stretch.steps, cell.slack = cell.steps, _SLACK
    if cell.with_frame == LEAN_FRAME:  # the last vector has what is left of the volume
        rest = cell.volume - (math.log(r[0]) if stretch.first else 0.0)
        for i in range(n):
            rest -= math.log(scale[i]) + (growth[i] if i < n - 1 else 0.0)
        growth[n - 1] = rest
        if n - stretch.first <= 2:  # one vector alone has no others to lose itself among
            cell.slack *= 4.0


@routine
def orthonormalise(inquiry: Inquiry, may_collapse: int) -> None:
    """Leaves the field in ``cell.f``, if that is the first vector, and the units in ``room.scale``."""
    cell, room, stretch = inquiry.cell, inquiry.room, inquiry.stretch
    n, frame, r, scale = cell.program.states, cell.frame, room.a, room.scale
    local_scale(inquiry, scale)
    if stretch.first:
        motion(cell, cell.t, cell.y, cell.f)
    for j in range(_carried(cell)):
        vector = frame + j * n
        for i in range(n):
            vector[i] = (cell.f[i] if j < stretch.first else vector[i]) / scale[i]
            r[i * n + j] = 0.0
        if stretch.growth[j] == -math.inf:
            continue
        before = length = dot(vector, vector, n)
        for _ in range(2):  # a second pass restores what cancellation has spoilt
            previous = length
            for i in range(j):
                along = dot(frame + i * n, vector, n)
                add_scaled(vector, -along, frame + i * n, n)
                r[i * n + j] += along
            length = dot(vector, vector, n)
            if length > 1e-6 * previous:
                break
        if may_collapse and j >= stretch.first and length <= _COLLAPSED**2 * max(before, 1.0):
            fill(vector, 0.0, n)
            continue
        stretch.is_sound &= 0.0 < length < math.inf
        r[j * n + j] = math.sqrt(length)
        reciprocal = 1.0 / r[j * n + j]
        for i in range(n):
            vector[i] *= reciprocal
    for j in range(_carried(cell)):
        for i in range(n):
            frame[j * n + i] *= scale[i]
    _accumulate(inquiry, r)


@inline
def tend_frame(inquiry: Inquiry) -> None:
    """Orthonormalise if that is due, and set the alarm for the next time."""
    cell = inquiry.cell
    if inquiry.stretch.by_area:
        inquiry.stretch.steps = cell.steps
    elif (cell.slack <= 0.0 or cell.steps - inquiry.stretch.steps >= _LONGEST_INTERVAL) and not cell.reason:
        orthonormalise(inquiry, False)
    cell.alarm = inquiry.stretch.steps + _LONGEST_INTERVAL


@routine
def start_frame(inquiry: Inquiry, for_a_lap: int) -> None:
    """Vectors in general position. Unless for a lap, those of extinct states come last and apart."""
    cell, stretch, scale = inquiry.cell, inquiry.stretch, inquiry.room.scale
    n = cell.program.states
    is_lean = cell.program.smooth and not for_a_lap and n > cell.autonomous
    cell.with_frame, cell.volume, stretch.is_sound = LEAN_FRAME if is_lean else FULL_FRAME, 0.0, True
    stretch.first, stretch.keeps_shear, stretch.by_area = cell.autonomous, False, False
    stretch.steps, stretch.t_collapse = cell.steps, cell.t
    local_scale(inquiry, scale)
    last = n
    for i in range(n):
        apart = not for_a_lap and cell.program.positive[i] and cell.y[i] == 0.0
        last -= apart
        for j in range(n):
            turn = _GOLDEN * (1 + (i + 1) * (j + 2) * (i + j + 1))
            entry = 1.0 * (j == last) if apart else turn - math.floor(turn) - 0.5
            cell.frame[j * n + i] = entry * scale[i]
    fill(stretch.growth, 0.0, n)
    orthonormalise(inquiry, False)
    fill(stretch.growth, 0.0, n if for_a_lap else 0)
    stretch.keeps_shear, cell.alarm = for_a_lap, cell.steps + _LONGEST_INTERVAL
    for i in range(n if for_a_lap else 0):
        fill(stretch.shear + i * n, 0.0, n)
        stretch.shear[i * n + i] = 1.0


@routine
def settle_frame(inquiry: Inquiry) -> None:
    """Put a new frame into the surfaces that the orbit slides on."""
    cell = inquiry.cell
    if cell.mode.sliding:
        motion(cell, cell.t, cell.y, cell.f)
        flatten_frame(cell)
        orthonormalise(inquiry, True)


@inline
def sort_by_size(sizes: Floats, companions: Floats, count: int) -> None:
    """Largest first."""
    for i in range(1, count):
        while i > 0 and sizes[i - 1] < sizes[i]:
            sizes[i - 1], sizes[i] = sizes[i], sizes[i - 1]
            companions[i - 1], companions[i] = companions[i], companions[i - 1]
            i -= 1


@routine
def _window_multipliers(inquiry: Inquiry, g: Floats, first: int, stop: int, middle: float) -> None:
    """The eigenvalues of rows ``first`` to ``stop`` of diag(exp(growth)) g, in the order ``room.order``.

    Against far larger rows they are those of the Schur complement. Far smaller rows do not count.
    """
    cell, room = inquiry.cell, inquiry.room
    n, order, width = cell.program.states, room.order, stop - first
    large, coupled, window = room.c, room.d, cell.work.matrix
    for i in range(first):
        for j in range(stop):
            entry = g[order[i] * n + order[j]]
            if j < first:
                large[i * first + j] = entry
            else:
                coupled[i * width + j - first] = entry
    solve(large, coupled, first, width, cell.work.order)
    for i in range(width):
        row, size = g + order[first + i] * n, math.exp(inquiry.stretch.growth[order[first + i]] - middle)
        for j in range(width):
            entry = row[order[first + j]]
            for k in range(first):
                entry -= row[order[k]] * coupled[k * width + j]
            window[i * width + j] = size * entry
    eigenvalues(cell, window, width)
    real, imaginary = cell.work.real, cell.work.imaginary
    for i in range(width):
        if imaginary[i] == 0.0:
            real[i], imaginary[i] = middle + math.log(abs(real[i])), 0.0 if real[i] >= 0.0 else math.pi
        else:
            size, angle = math.hypot(real[i], imaginary[i]), math.atan2(imaginary[i], real[i])
            real[i], imaginary[i] = middle + math.log(size), angle
    sort_by_size(real, imaginary, width)


@routine
def find_multipliers(inquiry: Inquiry, g: Floats) -> None:
    """Of diag(exp(growth)) g, less the field's own: logarithms in ``room.exponents``, and ``room.angles``."""
    room, stretch, work = inquiry.room, inquiry.stretch, inquiry.cell.work
    n, growth, order = inquiry.cell.program.states, stretch.growth, room.order
    fill(room.exponents, -math.inf, n)
    fill(room.angles, 0.0, n)
    live = 0
    for j in range(stretch.first, n):
        if growth[j] > -math.inf:
            place, live = live, live + 1
            while place > 0 and growth[order[place - 1]] < growth[j]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
    first = stop = 0
    for k in range(live):
        middle, known = growth[order[k]], (first, stop)
        while growth[order[first]] > middle + _WINDOW:
            first += 1
        while stop < live and growth[order[stop]] >= middle - _WINDOW:
            stop += 1
        if (first, stop) != known:
            _window_multipliers(inquiry, g, first, stop, middle)
        room.exponents[k], room.angles[k] = work.real[k - first], work.imaginary[k - first]
