"""The numbers of the method, which all follow from its nodes.

A step is the polynomial of degree 5 that starts at the state and has the field's slope at the nodes. They
are the roots of P5(2c - 1) - P4(2c - 1), with P Legendre's polynomials. The matrix that takes the
polynomial's increments at the nodes to its slopes there is FROM_MODES * EIGENVALUES * TO_MODES.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import comb

import numpy as np

from filippov.engine.records.codes import DEGREE, STAGES

# fmt: off
NODES = np.array([0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562195, 1.0])
# The real one, and then the real and imaginary parts of one of each pair.
EIGENVALUES = np.array(
    [6.2867047517292765, 5.70095329867179, 3.2102656003085497, 3.655694325463572, 6.543736899360077]
)
FROM_MODES = np.array([
    [0.013576867344947943, -0.011478515255229515, -0.01401985889287541,
     -0.010242047817908826, 0.04767387729029572],
    [0.0016179004017190875, -0.007668830749180163, 0.024708578426518527,
     0.05017286451737106, -0.09433181918161143],
    [0.07915785334744721, 0.01939846399882895, 0.08180035370375117,
     -0.23053953404341795, 0.1027030453801259],
    [0.41225608268046143, 0.40760117128019907, 0.19968242788680252,
     0.37789390224886127, 0.46674413033249434],
    [1.0, 1.0, 0.0,
     1.0, 0.0],
])
TO_MODES = np.array([
    [27.697693775684087, 12.783337911304406, 3.20848938671343,
     -0.9514904122489162, 0.7415504960259897],
    [-33.041880213519, -17.376953479063566, -0.17212906325400557,
     -0.09916977798254265, 0.5312281158383066],
    [-8.611443979875292, 9.699991409528808, 1.9147286396968743,
     2.41869200608494, -1.0474634879353375],
    [5.344186437834912, 4.593615567759161, -3.0363603234594243,
     1.050660190231459, -0.27277861186429625],
    [3.748059807439805, -3.984965736343885, -1.0444156416080188,
     1.1840985681379486, -0.44991777015678036],
])
# fmt: on
MIDDLE = (STAGES + 1) // 2  # the stage whose Jacobian serves the whole step
PROBE = 0.43  # midway between two nodes, where the polynomial is about as wrong as it gets

Polynomial = list[Fraction]  # from the constant term up; exact, since powers lose three digits in floats
_ZERO = Fraction(0)


def _lagrange(points: Sequence[Fraction]) -> list[Polynomial]:
    basis = []
    for own in points:
        terms = [Fraction(1)]
        for other in (point for point in points if point != own):
            terms = [
                (a - other * b) / (own - other) for a, b in zip([_ZERO, *terms], [*terms, _ZERO], strict=True)
            ]
        basis.append(terms)
    return basis


def _table(basis: Sequence[Polynomial], rows: Sequence[Sequence[Fraction]]) -> np.ndarray:
    """Each row weights the powers. The result's rows weight the stages."""
    return np.array([[float(sum(w * a for w, a in zip(r, p, strict=True))) for p in basis] for r in rows])


_NODES = [Fraction(c) for c in NODES]
_PROBE = Fraction(PROBE)
_POWERS = range(STAGES + 1)
_FIRST, *_OF_INCREMENTS = _lagrange([_ZERO, *_NODES])
_OF_SLOPES = [[_ZERO, *(a / (m + 1) for m, a in enumerate(p))] for p in _lagrange(_NODES)]
_EACH_POWER = [[Fraction(m == k) for m in _POWERS] for k in _POWERS[1:]]

# Row m gives the coefficient of theta**(m + 1): of the polynomial, and of the integral of a rate.
TO_POWERS = _table(_OF_INCREMENTS, _EACH_POWER)
INTEGRAL_POWERS = _table(_OF_SLOPES, _EACH_POWER)
QUADRATURE = _table(_OF_SLOPES, [[Fraction(1) for _ in _POWERS]])[0]
VALUE_AT_PROBE, SLOPE_AT_PROBE = _table(
    _OF_INCREMENTS, [[_PROBE**m for m in _POWERS], [m * _PROBE ** (m - 1) for m in _POWERS]]
)
TO_BERNSTEIN = _table(
    _OF_INCREMENTS, [[Fraction(comb(q, m), comb(DEGREE, m)) for m in _POWERS] for q in range(DEGREE + 1)]
)
# The last Chebyshev term of the polynomial through values at the start and the nodes.
LAST_TERM = np.array([float(p[STAGES] / 2 ** (2 * STAGES - 1)) for p in (_FIRST, *_OF_INCREMENTS)])
