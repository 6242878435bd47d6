"""What the engine knows of a model without SymPy."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Facts:
    states: int
    parameters: int
    constants: int
    held: int  # numbers from tables that a lane holds in p, after the tables' address
    has_tables: bool
    table_slot: int  # the place of that address
    lags: int
    recalled: int  # pairs of a state and a lag
    recalled_states: list[int]  # of each pair, and one more so that it is not empty
    recalled_lags: list[int]
    has_history: bool  # other than the initial values
    field_reads_past: bool
    levels_read_past: bool
    vectors: int  # tangent vectors among the states; see delays.py
    own_states: int  # those before them
    surfaces: int
    switches: int
    named_switches: int
    outputs: int
    rates: int  # the last outputs, to whose integrals resets add
    forcing: int
    frequencies: int
    positive: list[int]  # as declared
    sign_rules: list[float]  # see numerics/signs.py
    groups: list[int]  # see singular_groups.py
    relays: list[int]  # their surfaces
    resets: list[int]  # the same of the model's own; -1 for one that a reduction has taken out
    observes_time: list[int]  # for each output, and then each named switch
    flags: list[int]  # of each surface
    wraps: list[
        float
    ]  # three for each surface, as wraps.py gives them, and three more so that it is not empty
    reads_time: bool
    can_slide: bool
    has_walls: bool  # some reset may be an impact
    smooth: bool
    planes: bool  # every level that is not scheduled is affine in time and the states
    nested: bool
    has_roots: bool  # the Jacobian can be infinite where the field is not
    rounded: list[int]  # for each state, whether the rounding of its rate can outweigh its own
    has_timed_terms: bool  # some function of time or of a clock limits the step
    is_sparse: bool  # the Jacobian has functions that skip its zeros
    field_cost: int  # operations
    event_names: list[str]  # of the switches, then of the surfaces
