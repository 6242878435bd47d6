"""The routines that only models with delays need. No other model waits for them to compile."""

from __future__ import annotations

from typing import cast

from filippov.engine.lanes import Memory
from filippov.engine.lanes.linking import Routine
from filippov.engine.past.history import hand_on_past, start_past
from filippov.engine.stepping.delays import check_step, keep_step, plan_step
from filippov.engine.stepping.even_steps import advance_evenly, load_even_lane
from filippov.engine.stepping.recalling import read_nodes, read_stages
from filippov.engine.switching.knots import fire_with_past
from filippov.engine.switching.vectors import keep_vectors_on_surfaces

VECTOR_ROUTINES = (check_step, plan_step, read_stages, read_nodes, keep_step)
LEAN_KERNEL = advance_evenly


def link_past_routines(program: Memory) -> None:
    for routine in (start_past, hand_on_past, fire_with_past, load_even_lane, keep_vectors_on_surfaces):
        setattr(program, cast(Routine, routine).function.__name__, cast(Routine, routine).address)
