"""Newton's method for an equilibrium: its step, and when it stops. Vectors are in the unknowns' scales.

The iteration is undamped, and gives up once its steps fail to contract (Deuflhard, Newton Methods for
Nonlinear Problems, 2004, chapter 2). It converges only linearly at a multiple root.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, Ints, Struct, inline, routine
from filippov.engine.numerics.linear import equilibrate, largest, solve_in_part
from filippov.engine.records.codes import ESCAPE

CONVERGED = 1e-9  # Newton's step after one this small is below rounding
NEAR_ZERO = 1e-6  # share of its scale, below which an unknown is not resolved any further
ON_SURFACE = 1e-9  # share of the states' sizes: so near as this, a root lies on a surface
MOST_ITERATIONS = 12  # from nearby, where three or four are needed
_CONTRACTION = 0.5  # of each step against the last, as it is where the equations are near linear
_MOST_FROM_AFAR = 60  # in which a double root is resolved
_SETBACKS = 5  # steps longer than the one before, after which a guess from afar is taken to wander
_WELL_POSED = 1e-4  # share of a determinant's terms that must be left
REGULAR = -1.0


class NewtonProgress(Struct):
    last_step: float  # its size
    steps: int
    setbacks: int


@inline
def start_newton(progress: NewtonProgress) -> None:
    progress.last_step = math.inf
    progress.steps = progress.setbacks = 0


@routine
def _step_by_elimination(jacobian: Floats, step: Floats, n: int, widths: Floats, order: Ints) -> float:
    equilibrate(jacobian, step, n, 1)
    for j in range(n):  # or a poor scale would make a regular matrix seem singular
        width = 0.0
        for i in range(n):
            width = max(width, abs(jacobian[i * n + j]))
        widths[j] = width if width > 0.0 else 1.0
        for i in range(n):
            jacobian[i * n + j] /= widths[j]
    rank, unmet = solve_in_part(jacobian, step, n, order)
    for j in range(n):
        step[j] /= -widths[j]
    return REGULAR if rank == n else unmet


@inline
def newton_step(jacobian: Floats, step: Floats, n: int, widths: Floats, order: Ints) -> float:
    """``step`` comes in as the residual, and ``jacobian`` is spoilt. An unknown without a pivot stays.

    Returns REGULAR, or for a singular matrix by how much the other equations are left unmet.
    """
    if n == 2:  # by Cramer's rule, which is far quicker, if little cancels
        main = jacobian[0] * jacobian[3]
        determinant = main - jacobian[1] * jacobian[2]
        if _WELL_POSED * abs(main) + 1.0 / ESCAPE < abs(determinant) < ESCAPE:
            first = jacobian[1] * step[1] - jacobian[3] * step[0]
            step[1] = (jacobian[2] * step[0] - jacobian[0] * step[1]) / determinant
            step[0] = first / determinant
            return REGULAR
    return _step_by_elimination(jacobian, step, n, widths, order)


@inline
def goes_on(progress: NewtonProgress, x: Floats, scale: Floats, step: Floats, n: int, is_afar: bool) -> bool:
    """After a step to ``x``. An unknown that ends far below its scale is refined, while rounding allows."""
    size = largest(step, n)
    is_resolved = True
    for i in range(n):
        is_resolved &= abs(step[i]) <= CONVERGED * max(abs(x[i]) / scale[i], NEAR_ZERO)
    progress.steps += 1
    progress.setbacks += not size < (1.0 if is_afar else _CONTRACTION) * progress.last_step
    progress.last_step = size
    if is_resolved or not size < math.inf:
        return False
    if is_afar:
        return progress.steps < _MOST_FROM_AFAR and progress.setbacks < _SETBACKS
    return progress.steps < MOST_ITERATIONS and progress.setbacks == 0
