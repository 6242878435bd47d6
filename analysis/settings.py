"""The ``[analysis]`` table."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from filippov.engine.limits import MAX_EXTREMA
from filippov.engine.settings import SolverKeywords

MAX_SECTION_POINTS = 100_000
DELAYED_EXPONENTS = 3
MeasureName = Literal["attractor", "final", "transient"]
# For one cell's verdict, whatever else its scan measured.
ONE_VERDICT = {"measure": "attractor", "t_end": None, "t_skip": 0.0, "sweep": None}


class Analysis(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    measure: MeasureName = "attractor"
    t_end: float | None = Field(None, ge=0)  # of the measures that reach no verdict
    t_skip: float = Field(0.0, ge=0)  # from which a transient is measured
    t_max: float | None = Field(None, gt=0)  # by default only max_steps ends a run
    lyapunov_tol: float | None = Field(None, gt=0)  # by default a share of the largest exponent
    exponents: int | None = Field(None, ge=1)  # how many of the largest; by default all, or 3 with delays
    extrema: int = Field(0, ge=0, le=MAX_EXTREMA)  # local maxima and minima kept for each state
    section: str | None = Field(None, min_length=1)  # "forcing", a reset, a switch or a comparison
    section_points: int = Field(64, ge=1, le=MAX_SECTION_POINTS)
    sweep: str | None = None  # the axis along which each cell goes on from the one before
    starts: int | list[dict[str, float]] | None = None
    box: dict[str, tuple[float, float]] | None = None  # where a number of starts is drawn
    seed: int = Field(0, ge=0)
    geometry: bool = False
    refine: bool = False
    bifurcations: bool = False
    max_period: float | None = Field(None, gt=0)  # of the cycles that those follow

    @property
    def delayed_exponents(self) -> int:
        return self.exponents or DELAYED_EXPONENTS

    @model_validator(mode="after")
    def _settings_go_together(self) -> Self:
        is_verdict = self.measure == "attractor"
        if not is_verdict and self.t_end is None:
            raise ValueError(f'measure = "{self.measure}" needs t_end')
        if is_verdict and self.t_end is not None:
            raise ValueError(
                't_end goes with measure = "final" or "transient"; the horizon of a verdict is t_max'
            )
        for name in ("exponents", "section"):
            if not is_verdict and getattr(self, name) is not None:
                raise ValueError(f'{name} goes with a verdict, and measure = "{self.measure}" gives none')
        if self.t_skip and self.measure != "transient":
            raise ValueError('t_skip goes with measure = "transient"')
        if self.t_skip > (self.t_end or 0.0):
            raise ValueError(f"t_skip = {self.t_skip:g} is after t_end = {self.t_end:g}")
        if self.sweep is not None and (self.starts is not None or self.refine):
            other = "refine" if self.refine else "starts"
            raise ValueError(
                f"a sweep starts each cell where the last one ended, so it cannot go with {other}"
            )
        return self


class SettingKeywords(SolverKeywords, total=False):
    """Both tables as keywords, for editors."""

    measure: MeasureName
    t_end: float | None
    t_skip: float
    t_max: float | None
    lyapunov_tol: float | None
    exponents: int | None
    extrema: int
    section: str | None
    section_points: int
    sweep: str | None
    starts: int | list[dict[str, float]] | None
    box: dict[str, tuple[float, float]] | None
    seed: int
    geometry: bool
    refine: bool
    bifurcations: bool
    max_period: float | None
