"""One cell of a result against the reference solver."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, Literal

import numpy as np

from filippov.analysis.measures.sections import choose_section
from filippov.analysis.reference.answer import Answer
from filippov.analysis.reference.attractor import answers, final_state
from filippov.analysis.reference.delays.orbit import orbit_of
from filippov.analysis.reference.equations import Equations
from filippov.analysis.reference.orbit import Escape, ReferenceOrbit, Unjudged
from filippov.analysis.reference.transient import transient
from filippov.scans.plan import Plan

Claim = Mapping[str, Any]  # a cell's variables, with names in place of codes
Outcome = Literal["agrees", "differs", "unchecked"]

AGREEMENT = 1e-4  # relative, at the default rtol
_LOOSENESS = 1e3  # times a result's rtol, where that allows less
# Of the reference's transient. Every cell takes the first two, and one that differs takes all: in a fractal
# basin two runs agree by chance half of the time.
_TOLERANCES = (1e-7, 1e-8, 3e-8, 3e-9, 1e-9)
_FINAL_TOLERANCE = 0.1  # times those, since nothing forgets the errors of a final state
_DELAY_TOLERANCE = 0.01  # times those, since no lap is corrected, and the past is less exact than the steps
_SLOW = 3.0  # e-folds over the lag or the lap: a result with delays may give faster decay as -inf
_MOST_STEPS = 120_000
_MOST_STEPS_IN_DOUBT = 400_000  # where chaos or a torus may yet end
_PATIENCE = 5.0  # times as long as the result's orbit ran, for which chaos or a torus must outlast its claim
_LONGER = 1.5  # by which the second run outlasts the first, to show an answer that came too soon
_COMPARISONS = 64  # of two runs, along their transient
_PARTED = 0.3  # share of a state's range by which they must differ


@dataclass(frozen=True)
class Check:
    outcome: Outcome
    reason: str = ""
    reference: Answer | None = None
    # Each is a name, the result's value and the reference's.
    differences: list[tuple[str, Any, Any]] = field(default_factory=list)


def check_cell(plan: Plan, claim: Claim) -> Check:
    """``plan`` has the cell's own parameters and start."""
    tolerance = max(AGREEMENT, _LOOSENESS * plan.solver.rtol)
    kind = claim.get("attractor") or claim["status"]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            runs = reference_runs(plan, claim, kind)
            first = next(runs)
            answer = _joined(first, next(runs), tolerance)
            if not (found := differences(claim, answer, tolerance)):
                return Check("agrees", reference=answer)
            _refuse_other_drifts(claim, answer)
            if answer.is_provisional and kind != answer.kind:
                _refuse_late_attractor(plan, claim, answer)
            for other in runs:
                _joined(answer, other, tolerance)
            if not answer.is_provisional and _is_sensitive(plan, claim, answer):
                _refuse_other_attractor(plan, claim, tolerance)
    except Unjudged as error:
        return Check("unchecked", str(error))
    except np.linalg.LinAlgError:
        return Check("unchecked", "the equations have no finite slopes on the orbit")
    return Check("differs", reference=answer, differences=found)


def differences(claim: Claim, answer: Answer, tolerance: float) -> list[tuple[str, Any, Any]]:
    kind = "attractor" if "attractor" in claim else "status"
    if claim[kind] != answer.kind:
        return [(kind, claim[kind], answer.kind)]
    found: list[tuple[str, Any, Any]] = []
    for name, value in answer.values.items():
        state, _, ending = name.rpartition("_")
        given = claim.get(name)
        if given is None or (math.isnan(given) and _may_be_missing(claim, state, value)):
            continue
        if (turn := answer.turns.get(state)) and ending != "drift" and math.isfinite(given):
            value += turn * round((given - value) / turn)
        allowed = tolerance * max(abs(given), abs(value)) + answer.slack.get(name, 0.0)
        if not (given == value or abs(given - value) <= allowed < math.inf or math.isnan(value)):
            found.append((name, given, value))
    return found + list(_other_exponents(claim, answer, tolerance))


def _other_exponents(claim: Claim, answer: Answer, tolerance: float) -> Iterator[tuple[str, str, str]]:
    pairs = zip(claim.get("lyapunov", ()), (answer.exponent, *answer.further), strict=False)
    for place, (given, (low, high)) in enumerate(pairs, 1):
        if math.isnan(given) or (given == -math.inf and low * answer.memory < -_SLOW):
            continue
        bar = np.nan_to_num(claim["lyapunov_error"]) + (tolerance * abs(given) if given > -math.inf else 0.0)
        if not low - bar <= given <= high + bar:
            name = "largest exponent" if place == 1 else f"exponent {place}"
            yield name, _with_bar(given - bar, given + bar), _with_bar(low, high)


def _with_bar(low: float, high: float) -> str:
    if low == -math.inf:
        return "-inf" if high == low else f"below {high:.6g}"
    return f"{(low + high) / 2:.6g} ± {(high - low) / 2:.2g}"


def _may_be_missing(claim: Claim, name: str, value: float) -> bool:
    """A result has no values for what drifts, nor for an output or a switch that reads it."""
    drifts = {
        key.removesuffix("_drift") for key, rate in claim.items() if key.endswith("_drift") and rate != 0
    }
    return (
        name in drifts or not math.isfinite(value) or bool(drifts and name and f"{name}_drift" not in claim)
    )


def _orbit(plan: Plan, initial: Mapping[str, float], tolerance: float) -> ReferenceOrbit:
    model = choose_section(plan.model, plan.analysis.section).model if plan.analysis.section else plan.model
    equations = Equations(model, {**plan.model.parameters, **plan.parameters})
    orbit = orbit_of(equations, initial)
    orbit.tolerance = tolerance * (_DELAY_TOLERANCE if equations.past.terms else 1.0)
    orbit.most_work = _MOST_STEPS
    return orbit


def _section(plan: Plan, claim: Claim) -> str | float | None:
    if plan.analysis.section is None:
        return None
    strobe = claim["period"] / claim.get("subharmonic", math.nan)
    return choose_section(plan.model, plan.analysis.section).name or (strobe if strobe > 0 else None)


def with_section_ranges(claim: Claim) -> Claim:
    """The least and the greatest of each state's points, if those are all of a cycle's."""
    ranges = {}
    for name, points in claim.items():
        if name.endswith("_section") and isinstance(points, list) and math.isnan(points[-1]):
            ranges[f"{name}_min"] = float(np.fmin.reduce(points))
            ranges[f"{name}_max"] = float(np.fmax.reduce(points))
    return {**claim, **ranges}


def reference_runs(plan: Plan, claim: Claim, kind: str) -> Iterator[Answer]:
    """The claim decides only for how long an orbit is followed."""
    least_time = 0.0
    work = 0.0  # of the first run
    for tolerance in _TOLERANCES:
        orbit = _orbit(plan, plan.initial, tolerance)
        if plan.analysis.t_end is not None:
            orbit.tolerance *= _FINAL_TOLERANCE
            orbit.most_work = _MOST_STEPS_IN_DOUBT
            if plan.analysis.measure == "transient":
                yield transient(orbit, plan.analysis.t_skip, plan.analysis.t_end)
            else:
                yield final_state(orbit, plan.analysis.t_end)
            continue
        orbit.section = _section(plan, claim)
        orbit.most_work += _LONGER * work
        answer = _patient_answer(orbit, claim, kind, least_time)
        work = work or orbit.work
        # The time at which chaos ends is chance, and says nothing of the next run.
        is_timed = not (answer.is_provisional or answer.ends_chaos or math.isnan(answer.t))
        least_time = (least_time or _LONGER * answer.t) if is_timed else 0.0
        yield answer


def _patient_answer(orbit: ReferenceOrbit, claim: Claim, kind: str, least_time: float) -> Answer:
    answer = None
    was_chaotic = False
    try:
        for answer in answers(orbit, claim["t_decided"], least_time):
            _refuse_other_drifts(claim, answer)
            answer.ends_chaos = was_chaotic and not answer.is_provisional
            if answer.kind == "chaos":  # with another exponent, it is not the chaos that the result found
                was_chaotic |= kind != "chaos" or not differences(claim, answer, AGREEMENT)
            has_waited = answer.kind == kind or answer.t > _PATIENCE * claim["t_decided"]
            can_outlast = orbit.work * claim["t_decided"] < _MOST_STEPS_IN_DOUBT * answer.t
            may_be_weak_chaos = (answer.kind, kind) == ("quasiperiodic", "chaos")
            if not (answer.is_provisional and (can_outlast or may_be_weak_chaos)) or (
                has_waited and not answer.may_end
            ):
                return answer
            if "chaos" in (answer.kind, kind):
                orbit.most_work = max(orbit.most_work, _MOST_STEPS_IN_DOUBT)
    except Unjudged:
        if answer is None or orbit.work <= orbit.most_work:
            raise
    assert answer
    return answer


def _joined(first: Answer, second: Answer, tolerance: float) -> Answer:
    """Chaos that ends in one run is a transient in the other run too."""
    for ended, other in ((first, second), (second, first)):
        if other.kind == "chaos" and ended.ends_chaos:
            return ended
    return _consistent(first, second, tolerance)


def _consistent(first: Answer, second: Answer, tolerance: float) -> Answer:
    """The second answer, with the exponent of both. Unless they agree, the cell cannot be judged."""
    low = min(first.exponent[0], second.exponent[0])
    high = max(first.exponent[1], second.exponent[1])
    slack = {name: first.slack.get(name, 0.0) + own for name, own in second.slack.items()}
    found = differences({"attractor": first.kind, **first.values}, replace(second, slack=slack), tolerance)
    margin = tolerance * abs(high) if abs(high) < math.inf else 0.0
    if max(first.exponent[0], second.exponent[0]) > min(first.exponent[1], second.exponent[1]) + margin:
        found.append(("largest exponent", _with_bar(*first.exponent), _with_bar(*second.exponent)))
    if found:
        name, *both = found[0]
        values = " and ".join(value if isinstance(value, str) else f"{value:.6g}" for value in both)
        raise Unjudged(f"the reference disagrees with itself at two tolerances ({name}: {values})")
    pairs = zip(first.further, second.further, strict=False)
    further = [(min(one[0], other[0]), max(one[1], other[1])) for one, other in pairs]
    return replace(second, exponent=(low, high), further=further)


def _refuse_other_drifts(claim: Claim, answer: Answer) -> None:
    drifting = [
        key.removesuffix("_drift") for key, rate in claim.items() if key.endswith("_drift") and rate != 0
    ]
    turning = [name for name in drifting if answer.turns.get(name) != 0]
    if answer.values and (len(turning) > 1 or not answer.turns.keys() >= set(turning)):
        raise Unjudged("the reference follows totals and one angle, and here other states drift")
    if drifting and answer.kind == "unbounded":
        raise Unjudged("the reference cannot tell a drift from an escape")


def _refuse_late_attractor(plan: Plan, claim: Claim, answer: Answer) -> None:
    """How long chaos lasts depends on every rounding, so it may still end on the result's attractor."""
    waiting = Unjudged(f"the reference's orbit was still {answer.kind} at t = {answer.t:.4g}, which may end")
    if answer.t < claim["t_decided"]:
        raise waiting
    if claim["attractor"] == "stopped":
        raise waiting
    if claim["attractor"] in ("unbounded", "chaos", "quasiperiodic"):
        return
    if _answer_from_final_state(plan, claim).kind == claim["attractor"]:
        raise waiting


def _answer_from_final_state(plan: Plan, claim: Claim) -> Answer:
    names = (*plan.model.states, *plan.model.relays)
    final = {name: claim.get(f"{name}_final", math.nan) for name in names}
    start = {**plan.initial, **{name: value for name, value in final.items() if math.isfinite(value)}}
    orbit = _orbit(plan, start, _TOLERANCES[1])
    if orbit.equations.past.terms:
        raise Unjudged(
            "the transient is sensitive, and a result holds no past from which to try its own attractor"
        )
    return next(answers(orbit, claim["t_decided"]))


def _is_sensitive(plan: Plan, claim: Claim, answer: Answer) -> bool:
    """Whether two runs part on their way to the reference's attractor, so that they may agree by chance."""
    if claim.get("attractor") in (None, "unbounded", "stopped", "chaos", "quasiperiodic") or math.isnan(
        answer.t
    ):
        return False
    times = np.linspace(0, answer.t, _COMPARISONS)[1:-1].tolist()
    paths = []
    for tolerance in _TOLERANCES[:2]:
        orbit = _orbit(plan, plan.initial, tolerance)
        orbit.most_work = _MOST_STEPS_IN_DOUBT
        try:
            paths.append([point.y for point in accumulate(times, orbit.advance, initial=orbit.start)])
        except Escape:
            return True
    return bool((np.ptp(paths, axis=0) > _PARTED * np.ptp(paths, axis=(0, 1))).any())


def _refuse_other_attractor(plan: Plan, claim: Claim, tolerance: float) -> None:
    if not differences(claim, _answer_from_final_state(plan, claim), tolerance):
        raise Unjudged(
            "the result's attractor exists, but the transient is too sensitive to say which is reached"
        )
