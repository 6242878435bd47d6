"""The method, as the stepper takes it.

It is Radau IIA of order 9 (Hairer and Wanner, Solving Ordinary Differential Equations II, sections IV.5 and
IV.8). Its order falls to that of its stages, 5, in the stiff states.
"""

import numpy as np

from filippov.engine.records.codes import STAGES
from filippov.engine.stepping.methods.method import Method
from filippov.engine.stepping.methods.radau.step import attempt_step, build_interpolant, step_factor
from filippov.engine.stepping.methods.radau.tangents import carry_tangents

RADAU = Method(
    STAGES,
    False,
    attempt_step,
    step_factor,
    build_interpolant,
    carry_tangents,
    {},
    np.zeros(STAGES),
    is_implicit=True,
)
