"""Why a cell is undecided or failed. Results store these numbers, so members are only ever added."""

from enum import IntEnum

from filippov.engine.limits import MAX_CONTACTS, MAX_SLIDING, PAST_WORDS


class Reason(IntEnum):
    none = 0
    horizon = 1
    step_budget = 2
    stiff = 3
    not_finite = 4
    step_too_small = 5
    negative_state = 6
    repelling_surface = 7
    no_unique_motion = 8
    events_pile_up = 9
    bad_start = 10
    unstable = 11
    still_growing = 12
    exponent_in_doubt = 13
    aperiodic_forcing = 14
    escaped = 15
    no_derivative = 16
    too_many_held = 17
    stopped = 18
    past_too_long = 19
    roots_in_doubt = 20
    lost_in_rounding = 21


ADVICE = {
    Reason.none: "",
    Reason.horizon: "the orbit had not settled by the end of its run; raise max_steps or t_max",
    Reason.step_budget: "the step budget ran out; raise max_steps",
    Reason.stiff: "stability kept the explicit steps short until their budget ran out; set method to "
    '"auto" or "stiff" if the model has no delays, or raise max_steps',
    Reason.not_finite: "the equations gave NaN or infinity; look for a division by zero, or the root or "
    "logarithm of a negative number",
    Reason.step_too_small: "the step size fell to nothing, as at a singularity of the equations",
    Reason.negative_state: "the equations drive a positive state below zero; mend them, take the state "
    "out of `positive`, or with rk4 lower dt",
    Reason.repelling_surface: "the orbit is on a repelling surface, so there is no unique solution; "
    "start to one side of it",
    Reason.no_unique_motion: "there is no unique solution where these switching surfaces meet",
    Reason.events_pile_up: "events pile up in finite time, and the model does not say what follows",
    Reason.bad_start: "an initial value, hysteresis or forcing period is not finite, or is negative "
    "where it may not be",
    Reason.unstable: "the orbit sits on an unstable equilibrium or cycle; start a little away from it",
    Reason.still_growing: "the orbit was growing too slowly to call unbounded; raise max_steps or t_max",
    Reason.exponent_in_doubt: "the largest exponent was not clear of its error bar; raise max_steps or t_max",
    Reason.aperiodic_forcing: "the equations depend on time with no known period; give forcing_period",
    Reason.escaped: "the orbit grows without bound",
    Reason.no_derivative: "some states have reached 0, where the equations have no derivative to say whether "
    "they would come back",
    Reason.too_many_held: f"the orbit is on more than {MAX_SLIDING} switching surfaces or {MAX_CONTACTS} "
    "walls at one time; that is filippov's limit, and no fault of the model",
    Reason.stopped: "a reset with stop = true has ended the orbit",
    Reason.past_too_long: f"the steps within one lag fill more than the {PAST_WORDS * 8 >> 20} MB that are "
    "kept of an orbit's past, as in a stiff model; raise rtol, or ask for fewer exponents",
    Reason.roots_in_doubt: "the orbit has come to rest, but no equilibrium or no characteristic roots "
    'could be found there; measure = "final" gives the point',
    Reason.lost_in_rounding: "one rate is so fast that its rounding hides the slow motion; take the fast "
    "state as settled, and write the equations without it",
}
