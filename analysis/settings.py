"""The ``[analysis]`` table."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from filippov.engine.limits import MAX_EXTREMA


class Analysis(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    measure: Literal["attractor", "final"] = "attractor"
    t_end: float | None = Field(None, ge=0)  # of measure = "final"
    t_max: float | None = Field(None, gt=0)  # by default only max_steps ends a run
    lyapunov_tol: float | None = Field(None, gt=0)  # by default a share of the largest exponent
    exponents: int | None = Field(None, ge=1)  # how many of the largest; by default all
    extrema: int = Field(0, ge=0, le=MAX_EXTREMA)  # local maxima and minima kept for each state
    starts: int | list[dict[str, float]] | None = None
    box: dict[str, tuple[float, float]] | None = None  # where a number of starts is drawn
    seed: int = Field(0, ge=0)
    geometry: bool = False
    refine: bool = False
    bifurcations: bool = False

    @model_validator(mode="after")
    def _end_time_goes_with_final(self) -> Self:
        if self.measure == "final" and self.t_end is None:
            raise ValueError('measure = "final" needs t_end')
        if self.measure != "final" and self.t_end is not None:
            raise ValueError('t_end goes with measure = "final"; the horizon of a verdict is t_max')
        if self.measure != "attractor" and self.exponents is not None:
            raise ValueError(f'exponents goes with a verdict, and measure = "{self.measure}" gives none')
        return self
