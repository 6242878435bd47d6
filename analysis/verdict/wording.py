"""The sentences of an explanation. ``{a}`` and ``{b}`` are the two numbers of a trace's row.

A part in square brackets is left out if a number in it is missing.
"""

from filippov.analysis.verdict.notes import Evidence, Finding, Phase, Unmet

PHASES = {
    Phase.waiting: "waiting for a one-off change",
    Phase.search: "search",
    Phase.sliding_lap: "lap from the end of sliding",
    Phase.shooting: "shooting at a cycle",
    Phase.averaging: "averaging the exponents",
    Phase.ensemble: "averaging over an ensemble of orbits",
    Phase.section: "gathering points on the section",
    Phase.phase_zero: "going on to phase 0 of the forcing",
    Phase.laps: "following laps of a cycle, for its exponents",
}

FINDINGS = {
    Finding.onset_passed: "the last one-off change has passed",
    Finding.close_return: "the orbit came back close to an earlier point",
    Finding.exit_from_curve: "the orbit stopped sliding at a point where it forgets its past",
    Finding.no_repetition: "the orbit neither rests nor repeats",
    Finding.dimension_changed: "a state died out, or the orbit left its surfaces",
    Finding.conserved_quantity: "something is conserved, so the orbit starts again with finer steps",
    Finding.divergence: "neighbouring orbits part",
    Finding.probe_due: "a cycle is tried without waiting for a return",
    Finding.forcing_idle: "some forcing never acts on this orbit, so it is judged again without that",
    Finding.forcing_felt: "that forcing acts after all, so the orbit starts again",
    Finding.rival_unknown: "chaos may be a transient, so something stable is sought from its mean",
    Finding.rival_found: "something stable exists, so the chaos must last far longer",
}

LONGER = "raise max_steps, or t_max if you gave one"
_FINER = "lower rtol"
ELSEWHERE = "start a little away from it"

# For each test: what was found, and what to try if that leaves the cell undecided.
UNMET = {
    Unmet.no_equilibrium: ("Newton's method found no equilibrium near the orbit", LONGER),
    Unmet.virtual_equilibrium: ("the nearest equilibrium lies beyond a switching surface", LONGER),
    Unmet.unstable_equilibrium: ("the nearest equilibrium is unstable, with a rate of {a}", ELSEWHERE),
    Unmet.distant_equilibrium: (
        "an equilibrium is stable, with a slowest rate of {a}, but the orbit is not yet in its linear range",
        LONGER,
    ),
    Unmet.neutral_equilibrium: (
        "the nearest equilibrium has an eigenvalue of 0, as at a bifurcation",
        LONGER,
    ),
    Unmet.no_return: ("the orbit did not come back to within {a} of its range", LONGER),
    Unmet.lap_lost: ("the lap did not come round again", LONGER),
    Unmet.no_multipliers: ("the lap's multipliers could not be computed", _FINER),
    Unmet.events_differ: ("one lap met other surfaces than the next", LONGER),
    Unmet.lap_shrinks: ("the laps shrank towards a point", LONGER),
    Unmet.unstable_cycle: ("the lap is unstable: errors grow by {a} e-folds in its period of {b}", ELSEWHERE),
    Unmet.distant_cycle: (
        "Newton's step puts the cycle {a} of the orbit's range away, too far to trust",
        LONGER,
    ),
    Unmet.newton_fails: (
        "Newton's method did not close the lap[, with a last step of {a} of its range]",
        _FINER,
    ),
    Unmet.map_bends: ("the return map bends too much to show that the orbit tends to its cycle", LONGER),
    Unmet.grazes: ("the lap passes a switching surface within its error", _FINER),
    Unmet.lap_unresolved: ("the lap is too small to be told from error", _FINER),
    Unmet.neutral_lap_open: (
        "the lap has a multiplier of 1, and is {a} times too open for such a cycle",
        LONGER,
    ),
    Unmet.no_focus: ("smaller laps did not lead into a focus", LONGER),
    Unmet.no_edge: ("the laps fade out, but no closed lap lies beyond them", LONGER),
    Unmet.flight_differs: ("no two tolerances gave the same flight from one sticking to the next", LONGER),
    Unmet.set_changes: ("the orbit is still on its way[: the size of {state} changes]", LONGER),
    Unmet.neighbours_close_in: ("neighbouring orbits close in, so a cycle or a rest lies ahead", LONGER),
    Unmet.returns_repeat: ("the returns repeat exactly, as on a cycle", LONGER),
    Unmet.wide_error_bar: (
        "the largest exponent is about {a}, but an error bar is {b} times as wide as wanted",
        f"{LONGER}, or allow a larger lyapunov_tol",
    ),
    Unmet.exponent_unclear: ("the largest exponent, {a} ± {b}, is not clear of its error bar", LONGER),
    Unmet.short_divergence: ("neighbours have parted by {a} e-folds, and chaos needs {b}", LONGER),
    Unmet.divergence_fades: (
        "the largest exponent is {b} overall and {a} of late, so it may not last",
        LONGER,
    ),
    Unmet.short_torus: (
        "the largest exponent is near 0, but a torus needs {b} steps, and it has had {a}",
        LONGER,
    ),
    Unmet.volume_changes: (
        "the largest exponent, {a}, is near 0, but volumes change, as on a spiral",
        LONGER,
    ),
    Unmet.no_recurrence: ("the largest exponent, {a}, is near 0, but the returns are not a torus's", LONGER),
    Unmet.invader: ("a state that is 0 could invade, at a rate of {a}", "start it above 0"),
    Unmet.unstable_two_fold: ("the orbit lies on a two-fold that repels its neighbours", ELSEWHERE),
    Unmet.hurried_tail: (
        "the attractor has a neutral direction, along which the forcing's slow tail may move it for good",
        'write the model with the limit of the forcing in its place, or use measure = "final"',
    ),
}

SHORT_AVERAGE = ("the average of the exponents was too short to judge", LONGER)
FINITE_TIME = "-inf is for a direction in which the orbit arrives in finite time, as onto a surface"

# A cell can fail one test of each kind.
KINDS = {
    "rest": Unmet.no_equilibrium,
    "cycle": Unmet.no_return,
    "chaos or torus": Unmet.set_changes,
    "any": Unmet.invader,
}

EVIDENCE = {
    Evidence.residual: "residual: the lap ends {a} of its range from its start, at a tolerance of {b}",
    Evidence.same_past: "after one lap the whole past is {a} of its range from what it was",
    Evidence.still_past: "the orbit has moved by {a} of its size in a time of {b}",
    Evidence.same_exit: "the orbit stopped sliding twice at the same point, so it repeats exactly",
    Evidence.spiral: "each of {a} ever smaller laps led inward, the last by {b} e-folds",
    Evidence.divergence: "neighbours parted by {a} e-folds, over {b} batches of the average",
    Evidence.ensemble: "neighbours parted by {a} e-folds in all, and still part on every orbit ({b})",
    Evidence.recurrence: "no direction grew in {b} steps[, and returns came ever closer, to {a} of its size]",
    Evidence.regularity: "its weighted averages over two stretches agree, as on a smooth torus",
    Evidence.steady_growth: "it grew at a rate of {a} or so for {b} windows, and nothing can stop that",
}

# By the module that has reduced the model.
REDUCTIONS = {
    "without_shifts": "apart from the drift of {states}",
    "settling": "after its forcing has settled",
    "idle_forcing": "without the forcing that has no effect here",
}
