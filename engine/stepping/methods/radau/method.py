"""The method, as the stepper takes it."""

from filippov.engine.records.codes import STAGES
from filippov.engine.stepping.methods.method import Method
from filippov.engine.stepping.methods.radau.step import attempt_step, build_interpolant, step_factor
from filippov.engine.stepping.methods.radau.tangents import carry_tangents

RADAU = Method(
    STAGES, False, attempt_step, step_factor, build_interpolant, carry_tangents, {}, is_implicit=True
)
