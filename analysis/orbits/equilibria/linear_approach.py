"""Whether an orbit must reach a stable equilibrium: the field is tested along its linearised approach.

The argument is that of Lyapunov's first method, with the nonlinear terms sampled and not bounded. So a
feature of the field that lies between two samples goes unseen.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.equilibria.in_mode import clearance
from filippov.analysis.orbits.equilibria.stability import RestPoint
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.engine.lanes import Struct, inline, routine
from filippov.engine.numerics.linear import copy, multiply, solve
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import ROUNDING_NOISE
from filippov.engine.records.scratch import Matrix, Vector

_MARGIN = 1.5  # the linear orbit is tested this much further out
_NONLINEARITY = 0.25  # the most, as a share of the linear pull
_FIRST_STEP = 0.6  # over the fastest rate: about ten samples to its turn
_SAMPLES_AN_OCTAVE = 4
_EVEN_OCTAVES = 3  # before the steps begin to double
_MOST_OCTAVES = 64
_FOLDS, _FOLDS_A_STATE = 2.0, 1.5  # of the slowest decay; a chain of states delays its peak by one each
_WINDING = 0.3  # a damping ratio below this takes the orbit round to the far side
_LEAST_REACH = 1e-6  # share of a state's size: a smaller offset says nothing of what bends it


class Approach(Struct):
    """Working room. Vectors are in the point's units."""

    offset: Vector  # of the linear orbit from the point
    reach: Vector  # its bounds so far
    even: Vector  # bounds on the even and odd parts of what the field adds to the linear one
    odd: Vector
    ahead: Vector
    behind: Vector
    inverse: Matrix  # of the Jacobian; it takes a field in the model's units
    flow: Matrix  # over one step


@routine
def _probe(cell: Cell, point: RestPoint, approach: Approach, winds: bool) -> float:
    """Widen the bounds on the linear orbit and on what the field adds to it. Returns the clearance."""
    n = cell.program.states
    y = cell.work.y
    f = cell.work.f
    offset = approach.offset
    least = 0.0
    for side in range(0 if winds else 1, 2):
        sign = 2.0 * side - 1.0
        for i in range(n):
            y[i] = point.x[i] + sign * offset[i] * point.scale[i]
        least = clearance(cell, point, y, f)
        multiply(approach.inverse, f, approach.ahead if side else approach.behind, n, 1)
    for i in range(n):
        excess = approach.ahead[i] - offset[i]
        mirrored = approach.behind[i] + offset[i]
        mirrored = mirrored if winds and abs(mirrored) < math.inf else 0.0  # the field may end at 0
        approach.reach[i] = max(approach.reach[i], abs(offset[i]))
        approach.even[i] = max(approach.even[i], 0.5 * abs(excess + mirrored))
        approach.odd[i] = max(approach.odd[i], 0.5 * abs(excess - mirrored)) if excess == excess else math.inf
    return least


@inline
def _is_near_linear(cell: Cell, point: RestPoint, approach: Approach, damping: float) -> bool:
    """An even term bends a spiral one way and then the other, so only its square competes with damping."""
    even = odd = 0.0
    for i in range(cell.program.states):
        own = _LEAST_REACH * abs(point.x[i]) / point.scale[i] + ROUNDING_NOISE
        reach = approach.reach[i] + (own if keeps_sign(cell, i) else _LEAST_REACH)
        even = max(even, approach.even[i] / reach)
        odd = max(odd, approach.odd[i] / reach)
    return even <= _NONLINEARITY and odd + even * even <= _NONLINEARITY * damping


@routine
def follow_approach(
    cell: Cell, point: RestPoint, spectrum: Spectrum, fastest: float, approach: Approach
) -> float:
    """From the cell's state to the point, after ``find_eigenvalues``, in steps that double.

    Returns the least clearance on the way, or -inf if the field is not near enough to linear.
    """
    n = cell.program.states
    inverse = approach.inverse
    flow = approach.flow
    spare = point.spare
    free = n - point.absorbed
    damping = 1.0
    h = _FIRST_STEP / fastest
    for i in range(n):
        if point.is_absorbed[i] and cell.y[i] != point.x[i]:  # its way there is not linear
            return -math.inf
    if free == 0:
        return math.inf
    for i in range(free):
        damping = min(damping, -spectrum.exponents[i] / math.hypot(spectrum.exponents[i], spectrum.angles[i]))
    for i in range(n):  # the trapezoidal rule, which keeps decay and growth apart at any step
        approach.offset[i] = _MARGIN * (cell.y[i] - point.x[i]) / point.scale[i]
        approach.reach[i] = approach.even[i] = approach.odd[i] = 0.0
        for j in range(n):
            half = 0.5 * h * point.jacobian[i * n + j]
            inverse[i * n + j] = i == j
            flow[i * n + j] = (i == j) + half
            spare[i * n + j] = (i == j) - half
    solve(spare, flow, n, n, cell.work.order)
    solve(point.jacobian, inverse, n, n, cell.work.order)
    for k in range(n * n):
        inverse[k] /= point.scale[k % n]
    t = 0.0
    t_end = (_FOLDS + _FOLDS_A_STATE * free) / -spectrum.exponents[0]
    least = math.inf
    for sample in range(1, _MOST_OCTAVES * _SAMPLES_AN_OCTAVE):
        least = min(least, _probe(cell, point, approach, damping < _WINDING))
        if t > t_end or least < -1.0:
            break
        multiply(flow, approach.offset, spare, n, 1)
        copy(spare, approach.offset, n)
        t += h
        if sample % _SAMPLES_AN_OCTAVE == 0 and sample >= _EVEN_OCTAVES * _SAMPLES_AN_OCTAVE:
            multiply(flow, flow, spare, n, n)
            copy(spare, flow, n * n)
            h *= 2.0
    return least if _is_near_linear(cell, point, approach, damping) else -math.inf
