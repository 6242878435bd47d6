"""Audits the diagrams of random models: python -m audit.diagrams --seed 1 --models 100, from `tests`.

Along one parameter, the stable branches must agree with the verdicts of a scan. The diagram must not change
when the frame is mirrored, or with other units. What differs is no fault if a note names its place.
"""

import re
import time
import warnings
from dataclasses import replace
from random import Random

import numpy as np

import filippov as fp
from audit import rewritings
from audit.families import random_recipe
from audit.run import Findings, run_audit

CELLS = 61
RESTARTS = 6  # from stable equilibria of the diagram
ON_BRANCH = 2e-3  # share of a quantity's size, beside what it changes by in a step
SAME_PLACE = 2e-6  # share of the range; a few kinds are located less well
NOTED = 0.02
AT_REST = ("equilibrium", "pseudo_equilibrium")


def problem_of(seed, number):
    """A model, the name and range of a parameter that it reads, and the other values."""
    random = Random(f"diagram {seed} {number}")
    recipe = random_recipe(random)
    text = repr([recipe.equations, recipe.switches, recipe.resets])
    name = random.choice([name for name in recipe.ranges if re.search(rf"\b{name}\b", text)])
    values = recipe.draw(random)
    low, high = recipe.ranges[name]
    return recipe, name, (max(low, high / 100) if low > 0 else low, high), values


def mirrored(recipe, name, total):
    def changed(part):
        if isinstance(part, dict):
            return {key: changed(value) for key, value in part.items()}
        if isinstance(part, tuple):
            return tuple(map(changed, part))
        return part and re.sub(rf"\b{name}\b", f"({total!r} - {name})", part)

    return replace(
        recipe,
        **{key: changed(getattr(recipe, key)) for key in ("equations", "initial", "switches", "resets")},
    )


def noted_spans(diagram):
    (name,) = diagram.ranges
    spans = (re.search(rf" at {name} = (\S+)(?: to (\S+))?$", note) for note in diagram.notes)
    return [(float(span[1]), float(span[2] or span[1])) for span in spans if span]


def is_noted(diagram, value):
    reach = NOTED * np.ptp(*diagram.ranges.values())
    return any(low - reach <= value <= high + reach for low, high in noted_spans(diagram))


def lies_on_stable_branch(diagram, value, cell, sizes):
    """Ranges that the diagram lacks, as of an angle that turns, are not compared."""
    (name,) = diagram.ranges
    for branch in diagram.branches:
        along = branch[name]
        for i in np.flatnonzero((along[:-1] - value) * (along[1:] - value) <= 0):
            agrees = branch["stable"][i : i + 2].any()
            for key, size in sizes.items():
                own = branch[key][i : i + 2]
                slack = ON_BRANCH * size + np.ptp(own) / 2
                agrees &= not np.abs(cell[key] - own.mean()) > slack + np.ptp(own) / 2
            if agrees:
                return True
    return False


def audit_against_scan(findings, place, diagram, values):
    ((name, ends),) = diagram.ranges.items()
    model = diagram.model
    along = np.interp((np.arange(CELLS) + 0.37) / CELLS, (0, 1), ends)
    others = {key: value for key, value in values.items() if key != name}
    scan = fp.decode(fp.scan(model, {name: along}, others, threads=1, max_steps=100_000))
    plain = np.flatnonzero(scan.attractor.isin([*AT_REST, "cycle", "sliding_cycle"]))
    sizes = {"period": np.nan_to_num(scan.period.median())}
    for state in (state for state in model.states if f"{state}_drift" not in scan):
        size = max(np.abs(scan[f"{state}_{end}"].values[plain]).max(initial=0.0) for end in ("min", "max"))
        sizes |= {f"{state}_{end}": size or np.inf for end in ("min", "max")}
    missing = [
        along[i]
        for i in plain
        if not lies_on_stable_branch(diagram, along[i], {key: scan[key].values[i] for key in sizes}, sizes)
    ]
    findings.counts["cells"] += len(plain)
    findings.counts["cells on no branch, with a note"] += sum(is_noted(diagram, value) for value in missing)
    if silent := [value for value in missing if not is_noted(diagram, value)]:
        findings.note("SCAN DIFFERS", place, f"{len(silent)} cells from {silent[0]:.6g} to {silent[-1]:.6g}")


def audit_stability(findings, place, diagram, values):
    """An orbit from a stable equilibrium must stay there."""
    (name,) = diagram.ranges
    model = diagram.model
    rows = [
        (branch, i)
        for branch in diagram.branches
        if branch.kind in AT_REST and not (model.relays or model.resets)
        for i in range(1, len(branch) - 1)
        if branch["stable"][i - 1 : i + 2].all()
    ]
    for branch, i in Random(0).sample(rows, min(RESTARTS, len(rows))):
        start = {state: branch[f"{state}_mean"][i] for state in model.states}
        if np.isfinite(list(start.values())).all():
            cell = fp.decode(fp.classify(model, values | {name: branch[name][i]}, start))
            findings.counts["restarts"] += 1
            if cell.attractor.item() not in (*AT_REST, "undecided") or cell.lyapunov[0] > 0:
                findings.note("BRANCH DIFFERS", place, f"{cell.attractor.item()} at {branch[name][i]:.6g}")


def audit_twin(findings, place, diagram, twin, back):
    """``back`` takes the twin's parameter to the model's own."""
    (name,) = diagram.ranges
    width = np.ptp(diagram.ranges[name])
    own = [(point.kind, point.parameters[name]) for point in diagram.points]
    other = [(point.kind, back(point.parameters[name])) for point in twin.points]
    findings.counts["points"] += len(own)
    for first, second, lacking, forth in ((own, other, twin, back), (other, own, diagram, float)):
        for kind, value in first:
            if not any(kind == k and abs(value - v) < SAME_PLACE * width for k, v in second):
                if is_noted(lacking, forth(value)):
                    findings.counts["points of one twin only, with a note"] += 1
                elif noted_spans(lacking):  # the branch that it lies on may have been lost elsewhere
                    findings.note(
                        "point of one twin only, with a note elsewhere", place, f"{kind} at {value:.9g}"
                    )
                else:
                    findings.note("TWIN DIFFERS", place, f"{kind} at {value:.9g}")


def audit_diagram(seed, number):
    findings = Findings()
    started = time.process_time()
    recipe, name, ends, values = problem_of(seed, number)
    place = f"{seed} {number} {recipe.name} {name}"
    twins = {
        "mirrored": (mirrored(recipe, name, sum(ends)), lambda value: sum(ends) - value),
        "other_units": (rewritings.other_units(recipe, Random(place)), float),
    }

    def diagram_of(recipe):
        return fp.bifurcations(recipe.model(), {name: ends}, values, threads=1)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            diagram = diagram_of(recipe)
        except fp.InputError as error:
            findings.note("refused", place, error)
        else:
            findings.counts["diagrams with notes"] += bool(noted_spans(diagram))
            audit_against_scan(findings, place, diagram, values)
            audit_stability(findings, place, diagram, values)
            for how, (twin, back) in twins.items():
                audit_twin(findings, f"{place} {how}", diagram, diagram_of(twin), back)
    findings.counts["models"] += 1
    findings.counts["CPU seconds"] += round(time.process_time() - started)
    return findings


if __name__ == "__main__":
    run_audit(audit_diagram, __doc__)
