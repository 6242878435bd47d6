"""Audits random models: python -m audit.run --seed 1 --models 300, from the folder `tests`.

Each cell is checked against the reference solver, against two twins of its model that share all the
rewritings between them, and against a restart from its final state. A twin that gives another answer is put
to the reference too, since a sensitive orbit may rightly end elsewhere.

Every fourth model has delays. Its cells are not restarted, but their transients are checked too.
"""

import argparse
import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random

import numpy as np

import filippov as fp
from audit import rewritings
from audit.families import random_recipe
from audit.lagged import random_delayed_recipe
from filippov.analysis.reference.answer import Answer
from filippov.analysis.reference.equations import Equations
from filippov.analysis.reference.orbit import Escape, ReferenceOrbit, Unjudged
from filippov.scans.results.datasets import cell_plan, read_cell
from filippov.scans.verification.comparing import AGREEMENT, Check, check_cell, differences, reference_runs

CELLS = 7  # of each model
TWIN_STEPS = 400_000  # a twin that has no verdict by then would take most of the audit's time
# In the order in which they are applied. The last two are no changes to the recipe.
REWRITINGS = (
    "add_conserved_total",
    "add_follower",
    "add_dying",
    "add_idle_forcing",
    "shift_phase",
    "other_declaration",
    "other_order",
    "other_units",
    "ode_file",
    "other_method",
)
# Those that hold with delays, whose past neither a shifted start nor an .ode file would carry.
DELAY_REWRITINGS = (
    "add_conserved_total",
    "add_follower",
    "add_late_follower",
    "add_dying",
    "add_idle_forcing",
    "add_idle_lag",
    "other_declaration",
    "other_order",
    "other_units",
)
DELAY_TURN = 4  # one model in so many has delays
TRANSIENT = 4.0  # time scales of a recipe
SLOW_SECONDS = 10
NO_VERDICT = ("undecided", "failed")
IRREGULAR = ("chaos", "quasiperiodic")


def kind_of(claim):
    return claim.get("attractor") or claim["status"]


def quick_check(plan, claim):
    """As `verify`, but a first run that agrees needs no second."""
    try:
        if not differences(claim, next(reference_runs(plan, claim, kind_of(claim))), AGREEMENT):
            return Check("agrees")
    except Unjudged as error:
        return Check("unchecked", str(error))
    except np.linalg.LinAlgError:
        pass
    return check_cell(plan, claim)


@dataclass
class Findings:
    counts: Counter = field(default_factory=Counter)
    lines: list = field(default_factory=list)

    def note(self, what, place, detail=""):
        self.counts[what] += 1
        self.lines.append(f"{what}: {place}: {detail}")

    def check(self, cell, claim, place):
        started = time.process_time()
        check = quick_check(cell_plan(cell, {}), claim)
        seconds = time.process_time() - started
        self.counts["CPU seconds of the reference"] += seconds
        if seconds > SLOW_SECONDS:
            self.lines.append(f"slow: {place}: {kind_of(claim)}, {seconds:.0f} s")
        return check


class Twin:
    def __init__(self, base, names, random, folder):
        self.base = base
        self.names = [name for name in (DELAY_REWRITINGS if base.lags else REWRITINGS) if name in names]
        recipe = base
        for name in self.names:
            if hasattr(rewritings, name):
                recipe = getattr(rewritings, name)(recipe, Random(f"{random} {name}"))
        self.recipe = recipe
        self.model = self.own_model = recipe.model()
        if "ode_file" in names and not recipe.has_relays:
            path = Path(folder, "twin.ode")
            path.write_text(recipe.ode_text())
            self.model = fp.load_model(path)
        self.settings = {"method": "stiff" if "other_method" in names else "auto", "max_steps": TWIN_STEPS}

    def factor(self, name):
        return self.recipe.units.get(name, 1.0) / self.base.units.get(name, 1.0)

    def classify(self, parameters, base_model):
        """None if the state from which a shifted twin must start is not known."""
        own = self.recipe.draw(Random(0)) | parameters
        equations = Equations(self.own_model, own)
        initial = {name: equations.constant(node) for name, node in equations.formulas.initial.items()}
        if "shift" in own:
            orbit = ReferenceOrbit(Equations(base_model, parameters), {})
            orbit.tolerance = 1e-12
            try:
                point = orbit.advance(orbit.start, own["shift"])
            except (Unjudged, Escape):
                return None
            initial |= {
                name: y * self.factor(name) for name, y in zip(base_model.states, point.y, strict=True)
            }
            initial |= {
                level.relay: k
                for level, k in zip(orbit.equations.levels, point.mode, strict=True)
                if level.relay
            }
            if "pool" in initial:
                state, total = self.recipe.pool
                initial["pool"] = (total - initial[state] / self.factor(state)) * self.factor("pool")
        return fp.classify(self.model, own, initial, **self.settings)

    def expected(self, claim):
        """The base's answer, in the twin's terms."""
        answer = as_answer(claim, self.base, self.factor)
        low, high = answer.exponent
        if {"add_follower", "add_late_follower", "add_dying"} & set(self.names):
            high = max(high, -rewritings.SLOWEST_ADDED / (self.base.time_scale * self.recipe.units["t"]))
        if "add_conserved_total" in self.names:
            low = max(low, 0.0)
            high = max(high, 0.0)
        answer.exponent = low, high
        if "add_dying" in self.names and claim["attractor"] != "unbounded":
            answer.values |= {"dying_min": 0.0, "dying_max": 0.0}
        return answer


def as_answer(claim, recipe, factor=lambda name: 1.0):
    """What another run must repeat."""
    answer = Answer(claim["attractor"], math.nan)
    if not math.isnan(largest := claim["lyapunov"][0]):
        bar = claim["lyapunov_error"] + AGREEMENT * abs(largest) if largest > -math.inf else 0.0
        answer.exponent = (largest - bar) / factor("t"), (largest + bar) / factor("t")
    if answer.kind in (*IRREGULAR, "unbounded"):
        return answer
    times = [
        "period",
        *(f"{name}_{end}" for name in recipe.switches.keys() - {"summer"} for end in ("time", "off_time")),
    ]
    answer.values = {name: claim[name] * factor("t") for name in times}
    for state in recipe.equations:
        if f"{state}_drift" in claim and recipe.name == "pendulum":
            continue  # an angle is given less whole turns, which depend on the start
        for name in (f"{state}_{end}" for end in ("min", "max", "mean")):
            answer.values[name] = claim[name] * factor(state)
            size = 1e-5 * (claim[f"{state}_max"] - claim[f"{state}_min"]) + 1e-8 * recipe.units[state]
            answer.slack[name] = 0.0 if state in recipe.populations else size * factor(state)
    return answer


def audit_cell(findings, place, recipe, model, parameters, twins):
    cell = fp.classify(model, parameters)
    claim = read_cell(cell)
    findings.counts["cells"] += 1
    findings.counts[f"  {claim['attractor']}"] += 1
    if claim["attractor"] in NO_VERDICT:
        findings.lines.append(f"{claim['attractor']}: {place}: {claim['reason']}")
        return
    check = findings.check(cell, claim, place)
    if check.outcome != "agrees":
        findings.note(
            "DIFFERS" if check.differences else "unchecked", place, check.differences or check.reason
        )
    for twin in twins:
        if claim["attractor"] != "unbounded" and (other := twin.classify(parameters, model)) is not None:
            audit_twin(findings, f"{place} {' '.join(twin.names)}", other, twin.expected(claim))
    final = {name: claim[f"{name}_final"] for name in (*model.states, *model.relays)}
    if all(map(math.isfinite, final.values())) and not model.has_delays:
        again = read_cell(fp.classify(model, parameters, final))
        findings.counts["restarts"] += 1
        if again["reason"] == "no_derivative":
            findings.counts["restarts at a singular point"] += 1
        elif again["attractor"] in NO_VERDICT:
            findings.note("restart without a verdict", place, again["reason"])
        elif found := differences(again, as_answer(claim, recipe), AGREEMENT):
            findings.note(
                "restart from chaos that ends" if claim["attractor"] == "chaos" else "RESTART DIFFERS",
                place,
                found,
            )


def audit_transient(findings, place, recipe, model, parameters):
    t_end = TRANSIENT * recipe.time_scale * recipe.units["t"]
    axes = {name: [value] for name, value in parameters.items() if name == recipe.lags[0]}
    others = {name: value for name, value in parameters.items() if name not in axes}
    ds = fp.scan(model, axes, parameters=others, measure="transient", t_end=t_end, progress=False)
    cell = ds.isel(dict.fromkeys(axes, 0))
    claim = read_cell(cell)
    findings.counts["transients"] += 1
    if claim["status"] in NO_VERDICT:
        findings.note("transient that failed", place, claim.get("reason"))
        return
    check = findings.check(cell, claim, place)
    if check.outcome != "agrees":
        what = "TRANSIENT DIFFERS" if check.differences else "transient unchecked"
        findings.note(what, place, check.differences or check.reason)


def audit_twin(findings, place, cell, expected):
    claim = read_cell(cell)
    findings.counts["twins"] += 1
    if claim["attractor"] in NO_VERDICT:
        findings.note("twin without a verdict", place, f"{claim['reason']}, for {expected.kind}")
    elif found := differences(claim, expected, AGREEMENT):
        check = findings.check(cell, claim, place)
        what = {
            "agrees": "twin that rightly differs",
            "differs": "TWIN DIFFERS",
            "unchecked": "twin unchecked",
        }
        findings.note(what[check.outcome], place, f"{found[:2]} {check.differences[:2] or check.reason}")


def recipe_of(seed, number, has_delays=False):
    """The model, its cells' parameters, and the rewritings of each twin."""
    random = Random(f"{seed} {number}")
    recipe = (random_delayed_recipe if has_delays else random_recipe)(random)
    cells = [recipe.draw(random) for _ in range(CELLS)]
    changes = DELAY_REWRITINGS if has_delays else REWRITINGS
    names = random.sample(changes, len(changes))
    return recipe, cells, (names[::2], names[1::2])


def audit_model(seed, number, cells=CELLS, has_delays=False):
    findings = Findings()
    started = time.process_time()
    recipe, drawn, halves = recipe_of(seed, number, has_delays)
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        tempfile.TemporaryDirectory() as folder,
    ):
        model = recipe.model()
        twins = [Twin(recipe, names, f"{seed} {number}", folder) for names in halves]
        for index, parameters in enumerate(drawn[:cells]):
            place = f"{seed} {number} {index} {recipe.name}"
            audit_cell(findings, place, recipe, model, parameters, twins)
            if has_delays:
                audit_transient(findings, place, recipe, model, parameters)
    findings.counts["models"] += 1
    findings.counts["CPU seconds"] += round(time.process_time() - started)
    return findings


def audit_either(seed, number):
    return audit_model(seed, number, has_delays=number % DELAY_TURN == DELAY_TURN - 1)


def run_audit(audit, description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", type=int, default=300)
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop and sum up after so long")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Cells are judged one at a time, and their bits do not depend on the width.
    os.environ.setdefault("FILIPPOV_LANES", "1")
    counts = Counter()
    deadline = time.monotonic() + 60 * options.minutes
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        for findings in pool.imap_unordered(partial(audit, options.seed), range(options.models)):
            counts += findings.counts
            print(*findings.lines, f"({counts['models']} models)", sep="\n", flush=True)
            if time.monotonic() > deadline:
                break
    print(*(f"{count:>7.0f}  {name}" for name, count in counts.items()), sep="\n")
    sys.exit(any("DIFFERS" in name for name in counts))


if __name__ == "__main__":
    run_audit(audit_either, __doc__)
