"""Equilibria and pseudo-equilibria: Newton's method, eigenvalues, and evidence that the orbit gets there."""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor, EquilibriumType
from filippov.analysis.verdict.frame import sort_by_size
from filippov.analysis.verdict.journey import is_stuck
from filippov.analysis.verdict.records import START_OVER, STAY, Inquiry
from filippov.analysis.verdict.report import EQUILIBRIUM_TYPE, report_exponents, report_rest, report_verdict
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, copy, dot, eigenvalues, largest, solve
from filippov.engine.reasons import Reason
from filippov.engine.switching.sliding import hold_on_surfaces, linearise, motion

_ITERATIONS = 12
_CONVERGED = 1e-9  # the step after one this small is below rounding
_SNAP = 1e-3  # a positive state that one step shrinks by this factor is tried at 0
_ON_SURFACE = 1e-9  # share of the states' sizes
_NEUTRAL = 1e-10  # real part, as a share of the fastest rate
_ARRIVED = 1e-5  # share of the orbit's whole span; what is then left is linear to 1e-10
_MARGIN = 1.5  # the linear orbit is tested this much further out
_NONLINEARITY = 0.25  # the most, as a share of the linear pull
_SAMPLES_AN_OCTAVE = 4


@routine
def _scaled_jacobian(inquiry: Inquiry) -> None:
    """At ``room.x``, in units of ``room.scale``: the field in ``room.f``, the Jacobian in ``room.a``.

    The directions across sliding surfaces are given a decay faster than any other, which makes the
    matrix regular and leaves the eigenvalues within the surfaces as they are.
    """
    cell, room, work = inquiry.cell, inquiry.room, inquiry.cell.work
    n, a, normals = cell.program.states, room.a, room.b
    linearise(cell, cell.t, room.x, room.f)
    for i in range(n):
        room.f[i] /= room.scale[i]
        for j in range(n):
            entry = work.jacobian[i * n + j]
            a[i * n + j] = entry * room.scale[j] / room.scale[i] if entry != 0.0 else 0.0
    decay = 2.0 * n * largest(a, n * n) + 1.0 / inquiry.room.t_max if cell.mode.sliding else 0.0
    for slot in range(cell.mode.sliding):
        normal = normals + slot * n
        for i in range(n):
            normal[i] = work.held[slot * (n + 1) + i] * room.scale[i]
        for other in range(slot):
            add_scaled(normal, -dot(normal, normals + other * n, n), normals + other * n, n)
        length = math.sqrt(dot(normal, normal, n))
        for i in range(n):
            normal[i] /= length
        for i in range(n):
            add_scaled(a + i * n, -decay * normal[i], normal, n)


@routine
def _step_towards_rest(inquiry: Inquiry, rate: float) -> float:
    """Move ``room.x`` by an implicit Euler step of length 1/rate: Newton's for 0. Returns its size."""
    cell, room = inquiry.cell, inquiry.room
    n, x, step = cell.program.states, room.x, room.step
    _scaled_jacobian(inquiry)
    for i in range(n):
        step[i] = -room.f[i]
        room.a[i * n + i] -= rate
    solve(room.a, step, n, 1, cell.work.order)
    for i in range(n):
        moved = x[i] + step[i] * room.scale[i]
        if cell.program.positive[i] and (moved < _SNAP * x[i] or (x[i] == 0.0 and room.f[i] == 0.0)):
            moved = 0.0
        x[i] = moved
    hold_on_surfaces(cell, x)
    return largest(step, n)


@routine
def _newton(inquiry: Inquiry) -> int:
    """From the orbit. It gives up unless it converges at once, as it does where the field is near linear."""
    previous = math.inf
    copy(inquiry.cell.y, inquiry.room.x, inquiry.cell.program.states)
    for _ in range(_ITERATIONS):
        size = _step_towards_rest(inquiry, 0.0)
        if size <= _CONVERGED:
            return True
        if not size < 0.5 * previous:
            break
        previous = size
    return False


@routine
def _clearance(inquiry: Inquiry, y: Floats, f: Floats) -> float:
    """The least guard at ``y`` in units of its slack: below -1 the mode does not hold. Also the field."""
    cell, work, mode = inquiry.cell, inquiry.cell.work, inquiry.cell.mode
    if not motion(cell, cell.t, y, f) > 0.0:
        return -math.inf
    least = math.inf
    for slot in range(mode.sliding):
        least = min(least, min(work.weight[slot], 1.0 - work.weight[slot]) / _ON_SURFACE)
    cell.program.levels(cell.t, y, cell.p, mode.side, work.level)
    for j in range(cell.program.surfaces):
        if mode.slot[j] < 0:
            guard = (2.0 * mode.side[j] - 1.0) * work.level[j] + cell.hysteresis[j]
            least = min(least, guard / inquiry.room.slack[j]) if guard == guard else -math.inf
    return least


@routine
def _is_in_mode(inquiry: Inquiry) -> int:
    """Whether ``room.x`` is a real equilibrium and not a virtual one."""
    cell, room, gradient = inquiry.cell, inquiry.room, inquiry.cell.work.gradient
    for j in range(cell.program.surfaces):
        cell.program.normal(cell.t, room.x, cell.p, cell.mode.side, j, gradient)
        room.slack[j] = 1e-300
        for i in range(cell.program.states):
            room.slack[j] += _ON_SURFACE * abs(gradient[i]) * room.scale[i]
    return _clearance(inquiry, room.x, room.f) >= -1.0


@routine
def _spectrum(inquiry: Inquiry) -> float:
    """Real parts into ``room.exponents``, largest first, with ``room.angles``. Returns the fastest rate."""
    cell, room = inquiry.cell, inquiry.room
    n, fastest = cell.program.states, 0.0
    _scaled_jacobian(inquiry)
    copy(room.a, room.b, n * n)
    eigenvalues(cell, room.b, n)
    copy(cell.work.real, room.exponents, n)
    copy(cell.work.imaginary, room.angles, n)
    if not largest(room.exponents, n) < math.inf:
        room.exponents[0] = math.nan
        return math.nan
    sort_by_size(room.exponents, room.angles, n)
    rounding = _NEUTRAL * (largest(room.exponents, n) + largest(room.angles, n)) + 1e-7 / room.t_max
    for i in range(n):
        if i < n - cell.mode.sliding:
            fastest = max(fastest, math.hypot(room.exponents[i], room.angles[i]))
            room.exponents[i] = room.exponents[i] if abs(room.exponents[i]) > rounding else 0.0
        else:
            room.exponents[i], room.angles[i] = -math.inf, 0.0
    return fastest


@inline
def _multiply(a: Floats, b: Floats, out: Floats, n: int, columns: int) -> None:
    for i in range(n):
        for j in range(columns):
            total = 0.0
            for k in range(n):
                total += a[i * n + k] * b[k * columns + j]
            out[i * columns + j] = total


@routine
def _probe(inquiry: Inquiry, inverse: Floats, winds: int) -> float:
    """Widen the bounds on the linear orbit and on what the field adds to it. Returns the clearance."""
    cell, room = inquiry.cell, inquiry.room
    n, clearance = cell.program.states, 0.0
    ahead, behind = cell.work.trial, cell.work.delay
    for side in range(0 if winds else 1, 2):
        sign = 2.0 * side - 1.0
        for i in range(n):
            room.probe[i] = room.x[i] + sign * room.offset[i] * room.scale[i]
        clearance = _clearance(inquiry, room.probe, room.f)
        for i in range(n):
            room.f[i] /= room.scale[i]
        _multiply(inverse, room.f, ahead if side else behind, n, 1)
    for i in range(n):
        excess, mirrored = ahead[i] - room.offset[i], behind[i] + room.offset[i]
        mirrored = mirrored if winds and abs(mirrored) < math.inf else 0.0  # the field may end at 0
        room.reach[i] = max(room.reach[i], abs(room.offset[i]))
        room.even[i] = max(room.even[i], 0.5 * abs(excess + mirrored))
        room.odd[i] = max(room.odd[i], 0.5 * abs(excess - mirrored)) if excess == excess else math.inf
    return clearance


@inline
def _is_near_linear(inquiry: Inquiry, damping: float) -> bool:
    """An even term bends a spiral one way and then the other, so only its square competes with damping."""
    program, room = inquiry.cell.program, inquiry.room
    even = odd = 0.0
    for i in range(program.states):
        reach = room.reach[i] + (1e-6 * room.x[i] / room.scale[i] + 1e-13 if program.positive[i] else 1e-6)
        even, odd = max(even, room.even[i] / reach), max(odd, room.odd[i] / reach)
    return even <= _NONLINEARITY and odd + even * even <= _NONLINEARITY * damping


@routine
def _approach(inquiry: Inquiry, fastest: float) -> float:
    """Follow the linearised orbit to its end, in steps that double, and test the true field along it.

    Returns the least clearance on the way, or -inf if the field is not near enough to linear.
    """
    cell, room = inquiry.cell, inquiry.room
    n, inverse, flow, spare = cell.program.states, room.c, room.d, room.b
    free, damping, h = n - cell.mode.sliding, 1.0, 0.6 / fastest
    if free == 0:
        return math.inf
    for i in range(free):
        damping = min(damping, -room.exponents[i] / math.hypot(room.exponents[i], room.angles[i]))
    for i in range(n):  # the trapezoidal rule, which keeps decay and growth apart at any step
        room.offset[i] = _MARGIN * (cell.y[i] - room.x[i]) / room.scale[i]
        room.reach[i] = room.even[i] = room.odd[i] = 0.0
        for j in range(n):
            half = 0.5 * h * room.a[i * n + j]
            inverse[i * n + j], flow[i * n + j], spare[i * n + j] = i == j, (i == j) + half, (i == j) - half
    solve(spare, flow, n, n, cell.work.order)
    solve(room.a, inverse, n, n, cell.work.order)
    t, t_end, clearance = 0.0, (2.0 + 1.5 * free) / -room.exponents[0], math.inf
    for sample in range(1, 64 * _SAMPLES_AN_OCTAVE):
        clearance = min(clearance, _probe(inquiry, inverse, damping < 0.3))
        if t > t_end or clearance < -1.0:
            break
        _multiply(flow, room.offset, room.step, n, 1)
        copy(room.step, room.offset, n)
        t += h
        if sample % _SAMPLES_AN_OCTAVE == 0 and sample >= 3 * _SAMPLES_AN_OCTAVE:
            _multiply(flow, flow, spare, n, n)
            copy(spare, flow, n * n)
            h *= 2.0
    return clearance if _is_near_linear(inquiry, damping) else -math.inf


@routine
def _has_arrived(inquiry: Inquiry) -> int:
    """Whether the orbit has stopped, as it must have on a line of equilibria or an unstable one."""
    cell, room = inquiry.cell, inquiry.room
    n = cell.program.states
    copy(cell.y, room.x, n)
    for limit in (_ARRIVED, _CONVERGED):
        _step_towards_rest(inquiry, 1.0 / room.t_max)
        for i in range(n):
            span = inquiry.greatest[i] - inquiry.least[i]
            if not abs(room.step[i]) * room.scale[i] <= limit * span + 1e-13 * abs(cell.y[i]):
                return False
    return True


@routine
def _has_a_kink(inquiry: Inquiry) -> int:
    """Whether the Jacobian differs across a surface through ``room.x``."""
    cell, room, work = inquiry.cell, inquiry.room, inquiry.cell.work
    n, side = cell.program.states, cell.mode.side
    linearise(cell, cell.t, room.x, room.f)
    copy(work.jacobian, room.c, n * n)
    cell.program.levels(cell.t, room.x, cell.p, side, work.level)
    kink = False
    for j in range(cell.program.surfaces):
        if cell.mode.slot[j] < 0 and abs(work.level[j]) <= room.slack[j]:
            side[j] = 1.0 - side[j]
            linearise(cell, cell.t, room.x, room.f)
            side[j] = 1.0 - side[j]
            add_scaled(work.jacobian, -1.0, room.c, n * n)
            kink |= not largest(work.jacobian, n * n) <= 1e-6 * largest(room.c, n * n)
    return kink


@routine
def _accept(inquiry: Inquiry, straddles: int) -> int:
    """An orbit that winds through both sides of a kink has no eigenvalues to report."""
    cell, room = inquiry.cell, inquiry.room
    if not (straddles and _has_a_kink(inquiry)):
        report_exponents(inquiry, room.exponents, 0.0)
        turns = abs(room.angles[0]) > 1e-7 * abs(room.exponents[0])  # a double root splits by rounding
        inquiry.row[EQUILIBRIUM_TYPE] = EquilibriumType.focus.value if turns else EquilibriumType.node.value
    copy(room.x, cell.y, cell.program.states)
    report_rest(inquiry)
    kind = Attractor.pseudo_equilibrium.value if cell.mode.sliding else Attractor.equilibrium.value
    return report_verdict(inquiry, kind, Reason.none.value)


@routine
def try_equilibrium(inquiry: Inquiry, is_still: int) -> int:
    """``is_still`` says that the orbit has hardly moved for a whole window."""
    cell, room = inquiry.cell, inquiry.room
    for i in range(cell.program.states):
        span, size = inquiry.greatest[i] - inquiry.least[i], abs(cell.y[i])
        size = size if cell.program.positive[i] and size > 1e-250 else max(size, span)
        room.scale[i] = size if size > 0.0 else 1.0
    if _newton(inquiry) and _is_in_mode(inquiry):
        fastest = _spectrum(inquiry)
        if room.exponents[0] < 0.0:
            clearance = _approach(inquiry, fastest)
            if clearance >= -1.0:
                return _accept(inquiry, clearance < 0.0 and room.angles[0] != 0.0)
            inquiry.promise, inquiry.has_rival = 2, True
            return STAY
    if not (is_still and _has_arrived(inquiry) and _is_in_mode(inquiry)):
        return STAY
    _spectrum(inquiry)
    if room.exponents[0] > 0.0:
        if is_stuck(inquiry, room.exponents[0]):
            return report_verdict(inquiry, Attractor.undecided.value, Reason.unstable.value)
    elif room.exponents[0] <= 0.0:
        return _accept(inquiry, False) if inquiry.careful else START_OVER
    return STAY
