"""The ``[solver]`` table."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Literal, Self, TypedDict, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from filippov.engine.errors import InputError
from filippov.engine.model import Model

Function = TypeVar("Function", bound=Callable[..., object])


class Solver(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    method: Literal["auto", "dop853", "stiff", "rk4"] = "auto"
    rtol: float = Field(1e-9, ge=1e-15, le=0.1)
    atol: float | None = Field(None, ge=0)  # by default from the orbit; positive states ignore it
    dt: float | None = Field(None, gt=0)  # the step of rk4; the longest step of the others
    max_steps: int = Field(5_000_000, ge=1, le=10**15)

    @model_validator(mode="after")
    def _fixed_steps_need_a_size(self) -> Self:
        if self.method == "rk4" and self.dt is None:
            raise ValueError('method "rk4" takes fixed steps: give their size as dt')
        return self


def check_method(model: Model, solver: Solver) -> None:
    if model.has_delays and solver.method == "stiff":
        raise InputError(
            f'method = "stiff" cannot go with delays, which {model.name} has: the long steps of that method '
            'leave too rough a past. Take "auto", whose steps are then explicit'
        )


class SolverKeywords(TypedDict, total=False):
    """The same as keywords, for editors."""

    method: Literal["auto", "dop853", "stiff", "rk4"]
    rtol: float
    atol: float | None
    dt: float | None
    max_steps: int


def with_settings(*tables: type[BaseModel]) -> Callable[[Function], Function]:
    """List these settings in place of a function's ``**keywords``, for notebooks and ``help``."""

    def listed(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        settings = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for table in tables
            for name, field in table.model_fields.items()
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *settings])
        return function

    return listed
