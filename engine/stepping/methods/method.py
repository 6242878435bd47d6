"""What the stepper asks of a method of integration."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Method:
    """Vector code finds all of this in ``block.traits``. The functions take a block."""

    end: int  # the stage slot of the new state
    fixed_step: bool
    # Fills the slots up to `end` with states, slopes and guards. Returns (error/tolerance)**2.
    attempt_step: Callable[..., Any]
    step_factor: Callable[..., Any]  # takes that error alone, and gives the next step over this one
    build_interpolant: Callable[..., Any]  # fills block.curve
    carry_tangents: Callable[..., Any]  # as far as block.theta; it may reject the step
    coefficients: Mapping[str, Any]  # whatever else those functions read
    quadrature: np.ndarray  # the weights of the slots before `end` in a step's integral, if it is explicit
    is_implicit: bool = False  # it uses block.implicit

    def traits(self) -> dict[str, Any]:
        inlined = {name: value for name, value in vars(self).items() if name not in _APART}
        return {**self.coefficients, **inlined}


_APART = ("carry_tangents", "coefficients")
