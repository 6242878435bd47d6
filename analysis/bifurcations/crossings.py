"""Where two branches cross: Moore's equations (1980, Numer. Funct. Anal. Optim. 2, 441).

They fail where more than two cross.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost, Point
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.tolerances import CONVERGED, ITERATIONS, LONGEST_CORRECTION, NOISY

_NUDGE = 1e-4  # for second derivatives
_SPLIT = 1e-7  # branches whose equations miss each other by more than this do not cross


class Differentiable(Protocol):
    @property
    def frame(self) -> Frame: ...
    def units(self, u: np.ndarray) -> np.ndarray: ...
    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
    def point_at(self, u: np.ndarray, tangent: np.ndarray) -> Point: ...


def branch_point(
    problem: Differentiable, u: np.ndarray, direction: np.ndarray | None
) -> tuple[Point, np.ndarray]:
    """There the Jacobian has a left null vector. Also the two branches' directions."""
    units = problem.units(u)
    count = problem.frame.size + 1
    inward = _inward(problem.frame, u)

    def jacobian_at(move: np.ndarray) -> np.ndarray:
        return problem.linearise(u + move * units)[1] * units

    last = np.inf
    residual, jacobian = problem.linearise(u)
    sizes = np.maximum(np.abs(jacobian_at(_NUDGE * inward)), np.abs(jacobian * units)).max(axis=1)
    sizes += np.finfo(float).tiny
    for _ in range(ITERATIONS):
        left, values, right = np.linalg.svd(jacobian * units / sizes[:, None])
        cokernel = left[:, -1] / sizes
        null = right[-count:]
        move = -right[:-count].T @ (left[:, :-1].T @ (residual / sizes) / values[:-1])
        slope = cokernel @ jacobian_at(move) @ null.T
        nudges = np.where(null @ inward < 0, -_NUDGE, _NUDGE)
        others = [jacobian_at(move + h * v) for h, v in zip(nudges, null, strict=True)]
        hessian = (cokernel @ np.array(others) @ null.T - slope) / nudges[:, None]
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        order = np.abs(curvatures).argsort()
        flat = order[: count - 2]  # along a curve of branch points
        bent = np.sort(order[count - 2 :])
        move += -null.T @ axes[:, bent] @ (axes[:, bent].T @ slope / curvatures[bent])
        tangent = null.T @ axes[:, flat].sum(axis=1)
        if direction is not None:
            tangent *= np.sign(tangent @ (direction / units))
            move -= tangent * (move @ (direction / units)) / (tangent @ (direction / units))
        length = np.abs(move).max()
        if not length < LONGEST_CORRECTION or length > max(last, NOISY):
            break
        u = u + move * units
        residual, jacobian = problem.linearise(u)
        if length < CONVERGED or NOISY > length > last / 2:
            low, high = curvatures[bent]
            if not low < 0 < high or abs(cokernel @ residual) > _SPLIT * min(-low, high):
                break
            ways = null.T @ axes[:, bent] @ np.array([[high**0.5] * 2, [(-low) ** 0.5, -((-low) ** 0.5)]])
            return problem.point_at(u, tangent * units), ways.T * units
        last = length
    raise Lost("no two branches cross there")


def _inward(frame: Frame, u: np.ndarray) -> np.ndarray:
    """A direction in general position that does not leave the frame."""
    direction = np.cos(np.arange(len(u)) + 1.0)
    direction[-frame.size :] = np.where(u[-frame.size :] < 0.5, 1.0, -1.0)
    return direction
