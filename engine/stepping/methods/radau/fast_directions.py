"""Tangent vectors along directions that decay by many e-folds in one step.

The method damps such a direction, but by nothing like its true factor, which may be exp(-1e8). So that
factor is taken from the Jacobian's eigenvalues, and for the fastest from its trace (Liouville's formula).
The vector keeps the method's own factor, since later steps undo what that leaves in the slow vectors. The
rest is left in ``cell.tangent.decay``, for the next orthonormalisation.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, Rows, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, eigenvalues, fill
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import STAGES, Tangents
from filippov.engine.stepping.methods.radau.coefficients import MIDDLE
from filippov.engine.switching.sliding import motion

_ERROR_CONSTANT = 2.2e-9  # a step misses exp(z) by this times z**10
_SLACK = 1.25  # by which a step may exceed the limit that the last one set
_FAR = 20.0  # e-folds a step, from which an eigenvalue is a fair measure of the decay
_DAMPED = 0.5  # share of an eigenvalue's size: with a real part beyond this it decays at any step
_SHORTEST = 1e-10  # share of the time, below which a step is lost in its rounding
_LEAST_GAIN = 1e-8  # that is left in a vector: half the digits for it, and half for the others
_PURELY_FAST = 1e-3  # a vector with a greater gain has a slow part


@routine
def _find_eigenvalues(lane: Block, s: int) -> None:
    """Of a stage's Jacobian, in ``work.real`` and ``work.imaginary``, from the smallest up."""
    cell = lane.cell
    n = cell.program.states
    real = cell.work.real
    imaginary = cell.work.imaginary
    copy(lane.tangent.jacobians + s * n * n, cell.work.jacobian, n * n)
    for i in range(n):
        if cell.work.fast.is_outside[i]:
            fill(cell.work.jacobian + i * n, 0.0, n)
    eigenvalues(cell, cell.work.jacobian, n, real, imaginary)
    for i in range(1, n):
        while i > 0 and abs(real[i - 1]) + abs(imaginary[i - 1]) > abs(real[i]) + abs(imaginary[i]):
            real[i - 1], real[i] = real[i], real[i - 1]
            imaginary[i - 1], imaginary[i] = imaginary[i], imaginary[i - 1]
            i -= 1


@routine
def _longest_step(cell: Cell, h: float, reach: float, shortest: float) -> float:
    """Up to ``h``, such that each direction is resolved or dies out within the step.

    One that decays is let off if it would need less than ``shortest``, and the fastest always is.
    """
    n = cell.program.states
    real = cell.work.real
    imaginary = cell.work.imaginary
    for i in range(n):
        size = math.hypot(real[i], imaginary[i])
        is_let_off = -real[i] > _DAMPED * size and (i == n - 1 or reach < shortest * size)
        if h * size > reach and -real[i] * h < _FAR and not is_let_off:
            h = reach / size
    return h


@routine
def _aligning_step(lane: Block, reach: float) -> float:
    """Early in a lap each direction is resolved until it dies out, which sorts the vectors by their rates.

    Else its decay could go to one vector in this step, and to another in the next. On a surface such steps
    are less accurate than the volume is.
    """
    cell = lane.cell
    elapsed = lane.times[0] - cell.t_origin
    h = math.inf
    is_free_lap = cell.tangent.kind == Tangents.full and not cell.mode.sliding
    for i in range(cell.program.states if is_free_lap else 0):
        size = math.hypot(cell.work.real[i], cell.work.imaginary[i])
        if -cell.work.real[i] > _DAMPED * size and size * elapsed < _FAR:
            h = min(h, reach / size) if reach > size * _SHORTEST * abs(lane.times[0]) else h
    return h


@routine
def _add_to_basis(cell: Cell, count: int, parts: Floats) -> float:
    """Make row ``count`` orthonormal to those before it. Returns the length that was left of it."""
    n = cell.program.states
    basis = cell.work.fast.basis
    row = basis + count * n
    fill(parts, 0.0, count)
    for _ in range(2):  # the second pass restores what cancellation has spoilt
        for earlier in range(count):
            along = dot(basis + earlier * n, row, n)
            add_scaled(row, -along, basis + earlier * n, n)
            parts[earlier] += along
    length = math.sqrt(dot(row, row, n))
    for i in range(n if length > 0.0 else 0):
        row[i] /= length
    return length


@routine
def _take_normals(lane: Block, s: int) -> float:
    """Begin the basis with the normals of the surfaces that hold the orbit. Returns their log volume."""
    cell = lane.cell
    volume = 0.0
    work = cell.work
    n = cell.program.states
    if cell.mode.sliding:
        copy(lane.z + s * n, work.y, n)
        motion(cell, lane.times[s], work.y, work.f)
    for a in range(cell.mode.sliding):
        for i in range(n):
            work.fast.basis[a * n + i] = work.blend.normals[a * (n + 1) + i] * cell.tangent.units[i]
        volume += math.log(_add_to_basis(cell, a, work.trial))
    return volume


@inline
def _take_vector(lane: Block, vector: Rows, count: int, parts: Floats) -> float:
    cell = lane.cell
    n = cell.program.states
    for i in range(n):
        cell.work.fast.basis[count * n + i] = vector[i] * lane.implicit.metric[i]
    return _add_to_basis(cell, count, parts)


@routine
def _complete_basis(lane: Block) -> None:
    """Fill in the vectors that a reduced basis leaves out."""
    cell = lane.cell
    vectors = lane.tangent.vectors
    n = cell.program.states
    basis = cell.work.fast.basis
    if cell.autonomous:
        copy(lane.k, vectors, n)
    if lane.tangent.volume == -math.inf:  # the last stands for a direction that has collapsed
        fill(vectors + (n - 1) * n, 0.0, n)
        return
    for c in range(n - 1):
        _take_vector(lane, vectors + c * n, c, cell.work.trial)
    last = basis + (n - 1) * n
    for axis in range(n):  # one of the axes has at least its even share of what is left
        fill(last, 0.0, n)
        last[axis] = 1.0
        if 2.0 * n * _add_to_basis(cell, n - 1, cell.work.trial) ** 2 > 1.0:
            break
    for i in range(n):
        vectors[(n - 1) * n + i] = last[i] * cell.tangent.units[i]


@routine
def _mark_outside(lane: Block) -> None:
    """The states that a collapse has taken out of the vectors, and that nothing left in them feeds."""
    cell = lane.cell
    fast = cell.work.fast
    n = cell.program.states
    has_any = False
    for i in range(n):
        fast.is_outside[i] = True
        for c in range(n):
            fast.is_outside[i] &= lane.tangent.vectors[c * n + i] == 0.0
        has_any |= fast.is_outside[i]
    if not has_any:
        return
    _take_normals(lane, 0)
    for entry in range(cell.mode.sliding * n):
        fast.is_outside[entry % n] &= fast.basis[entry] == 0.0
    jacobian = lane.tangent.jacobians + MIDDLE * n * n
    entry = 0
    while entry < n * n:
        if fast.is_outside[entry // n] and not fast.is_outside[entry % n] and jacobian[entry] != 0.0:
            fast.is_outside[entry // n] = False
            entry = -1  # it may feed another
        entry += 1


@routine
def prepare_vectors(lane: Block) -> None:
    """Count the directions that the step leaves unresolved, and limit the next step. Or reject this one."""
    cell = lane.cell
    implicit = lane.implicit
    work = cell.work
    n = cell.program.states
    reach = (lane.tangent.tol / _ERROR_CONSTANT) ** (0.5 / STAGES)
    for i in range(n):
        implicit.metric[i] = 1.0 / cell.tangent.units[i]
    if cell.tangent.kind == Tangents.reduced:
        _complete_basis(lane)
    _mark_outside(lane)
    _find_eigenvalues(lane, MIDDLE)
    proposed = max(min(lane.h, cell.program.dt), lane.step)
    longest = _longest_step(cell, min(proposed, _aligning_step(lane, reach)), reach, proposed * reach / _FAR)
    implicit.longest = longest if longest < proposed else math.inf
    allowed = min(longest, _longest_step(cell, lane.step, reach, math.inf))
    if lane.step > _SLACK * allowed:
        lane.accepted = 0.0
        implicit.longest = allowed
        return
    implicit.unresolved = 0.0
    for i in range(n):
        size = lane.theta * lane.step * math.hypot(work.real[i], work.imaginary[i])
        implicit.unresolved += size > _SLACK * reach


@routine
def _integrate_rates(lane: Block, count: int) -> float:
    """The ``count`` fastest, from the slowest of them up, into ``work.fast.decays``. Returns the trace's."""
    work = lane.cell.work
    n = lane.cell.program.states
    trace = 0.0
    fill(work.fast.decays, 0.0, count)
    for s in range(1, STAGES + 1):
        weight = lane.tangent.dense_weights[s - 1]
        for i in range(n):
            trace += 0.0 if work.fast.is_outside[i] else weight * lane.tangent.jacobians[(s * n + i) * n + i]
        if count:
            _find_eigenvalues(lane, s)
            add_scaled(work.fast.decays, weight, work.real + (n - count), count)
    return trace


@routine
def _measure_gains(lane: Block) -> tuple[int, float]:
    """Of the vectors that have not collapsed, each beyond those before it. Their images become the basis.

    Returns the number of its rows, and the logarithm of the factor by which the normals have grown.
    """
    cell = lane.cell
    fast = cell.work.fast
    n = cell.program.states
    rows = cell.mode.sliding
    normals = -_take_normals(lane, 0)
    for c in range(n):
        length = _take_vector(lane, lane.tangent.vectors + c * n, rows, cell.work.trial) if rows < n else 0.0
        if length > 0.0:
            fast.column[rows] = c
            fast.length[rows] = length
            rows += 1
    normals += _take_normals(lane, STAGES)
    for row in range(cell.mode.sliding, rows):
        length = _take_vector(lane, lane.tangent.propagator + fast.column[row] * n, row, fast.parts + row * n)
        fast.gain[row] = length / fast.length[row]
        fast.is_fast[row] = False
    return rows, normals


@routine
def _mark_fast(cell: Cell, first: int, rows: int, count: int, lost: int) -> int:
    """The rows with the least gains. After a collapse, some fast directions may be among the ``lost``."""
    fast = cell.work.fast
    for marked in range(count):
        least = -1
        gain = math.inf if marked < count - lost else _PURELY_FAST
        for row in range(first, rows):
            if not fast.is_fast[row] and fast.gain[row] <= gain:
                least = row
                gain = fast.gain[row]
        if least < 0:
            return marked
        fast.is_fast[least] = True
    return count


@routine
def _shrink(lane: Block, first: int, row: int, decay: float, is_complete: bool) -> None:
    """Give a fast vector the gain exp(decay), beyond the vectors before it."""
    cell = lane.cell
    fast = cell.work.fast
    n = cell.program.states
    trial = cell.work.trial
    column = fast.column[row]
    direction = fast.basis + row * n
    vector = lane.tangent.vectors + column * n
    image = lane.tangent.propagator + column * n
    fast.is_redirected[row] = not (is_complete and fast.gain[row] > _LEAST_GAIN)
    if fast.is_redirected[row]:  # the Jacobian brings out what is fast in a vector
        jacobian = lane.tangent.jacobians + STAGES * n * n
        for i in range(n):
            direction[i] = dot(jacobian + i * n, vector, n) * lane.implicit.metric[i]
        _add_to_basis(cell, row, trial)
    kept = max(fast.gain[row], _LEAST_GAIN)
    cell.tangent.decay[column] += decay - math.log(kept)
    fill(trial, 0.0, n)
    add_scaled(trial, kept * fast.length[row], direction, n)
    for earlier in range(first, row):
        if not (fast.is_fast[earlier] and fast.is_redirected[earlier]):
            add_scaled(trial, fast.parts[row * n + earlier], fast.basis + earlier * n, n)
    for i in range(n):
        image[i] = trial[i] * cell.tangent.units[i]


@routine
def restore_decay(lane: Block) -> None:
    """Mend the vectors' images, which are in ``lane.tangent.propagator``."""
    cell = lane.cell
    unresolved = int(lane.implicit.unresolved)
    fast = cell.work.fast
    n = cell.program.states
    flow = cell.mode.sliding
    _mark_outside(lane)  # again, since the lanes share their working room
    rows, normals = _measure_gains(lane)
    first = flow + cell.autonomous
    lost = n - rows
    for i in range(n):
        lost -= fast.is_outside[i]
    is_complete = lost == 0
    for row in range(first, rows if cell.autonomous else 0):  # the field is too noisy to take this out later
        image = lane.tangent.propagator + fast.column[row] * n
        for i in range(n):
            image[i] -= fast.parts[row * n + flow] * fast.basis[flow * n + i] * cell.tangent.units[i]
    left = _mark_fast(cell, first, rows, unresolved, lost)
    rest = normals + _integrate_rates(lane, 0 if is_complete and left == 1 else unresolved)
    for row in range(flow, rows):
        rest -= 0.0 if fast.is_fast[row] else math.log(fast.gain[row])
    rank = 0
    for row in range(first, rows):
        if fast.is_fast[row]:
            decay = rest if is_complete and rank == left - 1 else fast.decays[rank]
            _shrink(lane, first, row, decay, is_complete)
            rest = rest - decay
            rank = rank + 1
