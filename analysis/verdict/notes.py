"""What a trace can say of a cell: the tests that were not met, and the evidence for a verdict."""

from enum import IntEnum, auto


class Phase(IntEnum):
    waiting = auto()  # for the last switch that turns only once
    search = auto()
    sliding_lap = auto()
    shooting = auto()
    averaging = auto()
    ensemble = auto()  # averages over many orbits at once
    section = auto()  # after the verdict on an orbit that moves
    phase_zero = auto()  # after the verdict on a forced orbit
    laps = auto()  # of a cycle with delays


class Finding(IntEnum):
    """What a visit to a cell has found. state_machine.py says what follows from each."""

    nothing = 0
    verdict = auto()
    onset_passed = auto()
    close_return = auto()
    exit_from_curve = auto()
    no_repetition = auto()
    inconclusive = auto()
    dimension_changed = auto()
    conserved_quantity = auto()
    probe_due = auto()
    forcing_idle = auto()
    forcing_felt = auto()
    off_phase = auto()
    finished = auto()
    rival_unknown = auto()
    rival_found = auto()
    divergence = auto()
    section_due = auto()
    section_done = auto()


class Passage(IntEnum):
    """What the setting ``section`` names."""

    none = 0
    forcing = auto()
    switch = auto()
    reset = auto()


class Unmet(IntEnum):
    """Why a test was not met. ``wording.py`` has a sentence for each, and says what its two numbers are."""

    # Of a rest:
    no_equilibrium = auto()
    virtual_equilibrium = auto()
    unstable_equilibrium = auto()
    distant_equilibrium = auto()
    neutral_equilibrium = auto()
    # Of a cycle:
    no_return = auto()
    lap_lost = auto()
    no_multipliers = auto()
    events_differ = auto()
    lap_shrinks = auto()
    unstable_cycle = auto()
    distant_cycle = auto()
    newton_fails = auto()
    map_bends = auto()
    grazes = auto()
    lap_unresolved = auto()
    neutral_lap_open = auto()
    no_focus = auto()
    no_edge = auto()
    flight_differs = auto()
    # Of chaos or a torus:
    set_changes = auto()
    neighbours_close_in = auto()
    returns_repeat = auto()
    wide_error_bar = auto()
    exponent_unclear = auto()
    short_divergence = auto()
    divergence_fades = auto()
    short_torus = auto()
    volume_changes = auto()
    no_recurrence = auto()
    # Of any verdict:
    invader = auto()
    unstable_two_fold = auto()
    hurried_tail = auto()


class Evidence(IntEnum):
    eigenvalue = auto()
    residual = auto()
    multiplier = auto()
    same_exit = auto()
    spiral = auto()
    divergence = auto()
    ensemble = auto()
    recurrence = auto()
    steady_growth = auto()
    regularity = auto()
    root = auto()
    same_past = auto()
    still_past = auto()


class RowKind(IntEnum):
    """The kinds of a trace's rows. Each has its own enum of codes."""

    phase = 0
    finding = 1
    unmet = 2
    evidence = 3


KIND, CODE, TIME, STEPS, FIRST, SECOND, ROW_LENGTH = range(7)
