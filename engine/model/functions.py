"""The smooth functions of one argument that formulas may call, and all that is known of each.

To add one, give it a row here and a function of the same name in lanes/elementary.py. SymPy and ``math`` must
know it by that name too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

EXP_RANGE = 745.0  # of the arguments whose exponential is a float


def _from_scipy(name: str) -> Callable[[Any], Any]:
    def function(argument: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(argument)

    return function


@dataclass(frozen=True)
class SmoothFunction:
    on_arrays: Callable[[Any], Any]
    image: tuple[float, float] = (-math.inf, math.inf)  # bounds on its values, for the proofs of signs
    is_partial: bool = False  # some real arguments have no real value
    is_wave: bool = False
    edge: float | None = None  # it turns about 0, and in floats is flat or infinite beyond this argument
    is_reserved: bool = True  # or else a model's own name hides it, as programs for release 0.1 may need


SMOOTH = {
    "exp": SmoothFunction(np.exp, edge=EXP_RANGE),
    "log": SmoothFunction(np.log, is_partial=True),
    "sqrt": SmoothFunction(np.sqrt, is_partial=True),
    "sin": SmoothFunction(np.sin, (-1.0, 1.0), is_wave=True),
    "cos": SmoothFunction(np.cos, (-1.0, 1.0), is_wave=True),
    "tan": SmoothFunction(np.tan, is_wave=True),
    "tanh": SmoothFunction(np.tanh, edge=20.0),
    "atan": SmoothFunction(np.arctan, edge=math.inf),
    "sinh": SmoothFunction(np.sinh, edge=EXP_RANGE),
    "cosh": SmoothFunction(np.cosh, (1.0, math.inf), edge=EXP_RANGE),
    "asin": SmoothFunction(np.arcsin, is_partial=True),
    "acos": SmoothFunction(np.arccos, is_partial=True),
    "erf": SmoothFunction(_from_scipy("erf"), (-1.0, 1.0), edge=6.0, is_reserved=False),
    "erfc": SmoothFunction(_from_scipy("erfc"), (0.0, 2.0), edge=math.sqrt(EXP_RANGE), is_reserved=False),
}
ON_ARRAYS = {name: function.on_arrays for name, function in SMOOTH.items()}


def function_of(expression: Any) -> SmoothFunction | None:
    """The one that a SymPy expression applies last."""
    return SMOOTH.get(type(expression).__name__)
