"""The ``[solver]`` table."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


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
