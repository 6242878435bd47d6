"""What a click shows, as each part is ready: verdict and series, portrait, why, other attractors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from filippov import one_cell
from filippov.analysis.coexistence import starting_points
from filippov.analysis.figures.labels import words
from filippov.analysis.figures.style import LINE_COLOURS
from filippov.engine.errors import InputError
from filippov.engine.orbit.simulate import Orbit
from filippov.scans.execution.explaining import explanation_of
from filippov.scans.execution.progress import Progress
from filippov.scans.execution.running import run_in_memory
from filippov.scans.files import adjusted
from filippov.scans.grid.axes import DIRECTION
from filippov.scans.plan import Plan
from filippov.scans.results import datasets
from filippov.settled import Settled, Verdict
from filippov.viewer.frames import Cancellable
from filippov.viewer.report import MOST_SERIES, MOST_STEPS, Report
from filippov.viewer.sketch import Key, Sketch, sketch
from filippov.viewer.tasks import Request
from filippov.viewer.text import number, readable

_TRIED_STARTS = 16  # where the scan has none of its own
_OTHERS_COLOURS = ("#cc79a7", "#e69f00", "#3b1f70", LINE_COLOURS[5])  # none is that of a nullcline
_MOST_NAMED = 3  # of other attractors
_MARGIN = 0.07  # of the portrait, around other attractors


def plan_of_cell(plan: Plan, place: Mapping[str, float], request: Request | None = None) -> Plan:
    """``place`` has a value for each axis that has several. In a sweep, the cell's line is computed."""
    values = {axis.name: place.get(axis.name, float(axis.values[0])) for axis in plan.axes}
    if swept := plan.analysis.sweep:
        axes = [
            a if a.name == swept else replace(a, values=np.array([values[a.name]])) for a in plan.axes[:-1]
        ]
        line = replace(plan, axes=(*axes, DIRECTION)).with_settings({"bifurcations": False})
        found = run_in_memory(line, Cancellable(request or Request(), 1), Progress(False))
        return datasets.cell_plan(datasets.in_memory(line.layout, *found), values)
    states = {name: values.pop(name) for name in list(values) if name in plan.model.states}
    cell = replace(
        plan, axes=(), parameters={**plan.parameters, **values}, initial={**plan.initial, **states}
    )
    return one_cell.with_held_starts(cell.with_settings({"bifurcations": False}), states)


def inspect(plan: Plan, names: Sequence[str], request: Request) -> Iterator[Report]:
    """``names`` are the states to draw, of which the portrait takes the first two."""

    def judge(plan: Plan) -> Verdict:
        found = run_in_memory(plan, Cancellable(request, 1), Progress(False))
        return datasets.read_cell(datasets.in_memory(plan.layout, *found))

    verdict = judge(plan)
    report = Report(plan, verdict, one_cell.as_lines(verdict))
    single = one_cell.start_reaching(plan, verdict, judge)
    drawing = one_cell.Drawing(single, verdict, most_steps=MOST_STEPS)
    orbit = drawing.orbit
    series = [sketch(partial(drawing.series, name=name)) for name in names[:MOST_SERIES]]
    yield (report := replace(report, series=series, note=orbit.message and f"{orbit.message}."))
    portrait = None
    if len(names) > 1 and len(orbit.t):
        if drawing.remark:
            report = replace(report, note=f"{report.note} {drawing.remark.capitalize()}.".strip())
        portrait = partial(drawing.portrait, names=names[:2])
        yield (report := replace(report, portrait=sketch(lambda ax: portrait(ax=ax))))
    if "attractor" not in verdict:
        yield replace(report, final=True)
        return
    yield (report := replace(report, explanation=explanation_of(single, request.check)))
    try:
        searched = plan if plan.analysis.starts else _with_starts(plan)
    except InputError:  # the model has no start of its own to draw others around
        yield replace(report, final=True)
        return
    found = verdict if searched is plan else judge(searched)
    others = _others(found, verdict, plan.model.states)
    report = replace(report, note=f"{report.note} {_summary(searched, found, others)}".strip(), final=True)
    bounded = [other for other in others if other["attractor"] not in ("unbounded", "stopped")][
        : len(_OTHERS_COLOURS)
    ]
    curves = ((other, _attractor(searched, other, orbit, names[:2], judge)) for other in bounded if portrait)
    drawn = [(other, curve) for other, curve in curves if curve is not None]
    if drawn and portrait and report.portrait:
        limits = _around(report.portrait.limits, np.hstack([curve for _, curve in drawn]))
        wider = sketch(lambda ax: portrait(ax=ax, limits=dict(zip(names, limits, strict=False))))
        for (other, curve), colour in zip(drawn, _OTHERS_COLOURS, strict=False):
            _add_attractor(wider, f"coexisting {_described(other)}", curve, colour)
        report = replace(report, portrait=wider)
    yield report


def _with_starts(plan: Plan) -> Plan:
    """The cell's own start comes first, so that it stands for its attractor."""
    drawn = starting_points(plan.model, plan.with_settings({"starts": _TRIED_STARTS}).analysis)
    return adjusted(plan, settings={"starts": [{}, *drawn], "geometry": False})


def _others(found: Verdict, own: Verdict, states: Sequence[str]) -> list[Verdict]:
    prefix = "coexisting_"
    same = ["attractor", *(f"{state}_final" for state in states)]
    each = {name.removeprefix(prefix): values for name, values in found.items() if name.startswith(prefix)}
    attractors = [dict(zip(each, values, strict=True)) for values in zip(*each.values(), strict=True)]
    reached = (other for other in attractors if other["attractor"] != "not_run")
    return [other for other in reached if any(str(other[name]) != str(own[name]) for name in same)]


def _described(verdict: Verdict) -> str:
    period = "" if math.isnan(verdict["period"]) else f" of period {number(verdict['period'], 4)}"
    return readable(words(verdict["attractor"])) + period


def _summary(plan: Plan, found: Verdict, others: list[Verdict]) -> str:
    count = len(starting_points(plan.model, plan.analysis))
    doubtful = round(found["undecided_share"] * count)
    if doubtful == count:
        return f"None of {count} starts reach a verdict."
    count = count - doubtful
    rest = f"; {doubtful} more have no verdict." if doubtful else "."
    if not others:
        return f"{count} starts reach no other attractor{rest}"
    kinds = [*map(_described, others[:_MOST_NAMED]), *["…"][: len(others) > _MOST_NAMED]]
    return f"{count} starts reach {len(others)} more: {', '.join(kinds)}{rest}"


def _attractor(
    plan: Plan, verdict: Verdict, shown: Orbit, names: Sequence[str], judge: Callable[[Plan], Verdict]
) -> np.ndarray | None:
    """Its points, with a row for each name."""
    limit = {"max_steps": min(plan.solver.max_steps, MOST_STEPS)}
    settled = Settled(plan.with_settings(limit), verdict, shown)
    curve = settled.curve(lambda: one_cell.start_reaching(plan, verdict, judge).with_settings(limit))
    if curve is None:
        return None
    points = curve.values[[plan.model.states.index(name) for name in names]]
    jumps = np.flatnonzero((np.diff(curve.t) == 0) & np.diff(points).any(axis=0))
    return np.insert(points, jumps + 1, np.nan, axis=1) if np.isfinite(points).all() else None


def _around(limits: Sequence[tuple[float, float]], points: np.ndarray) -> list[tuple[float, float]]:
    wider = []
    for (low, high), least, most in zip(limits, np.nanmin(points, 1), np.nanmax(points, 1), strict=True):
        margin = _MARGIN * (max(high, most) - min(low, least))
        wider.append((least - margin if least < low else low, most + margin if most > high else high))
    return wider


def _add_attractor(portrait: Sketch, label: str, points: np.ndarray, colour: str) -> None:
    place = {"x": points[0], "y": points[1]}
    if points.shape[1] == 1:  # a ring around the equilibrium's own mark
        mark = {"marker": "circle", "size": 15.0, "fill": colour, "edge": colour}
        portrait.marks_behind.append(mark | place)
        portrait.keys.append(Key(label, mark=mark))
    else:
        line = {"colour": colour, "width": 1.8, "dashes": []}
        portrait.lines.append(line | place)
        portrait.keys.append(Key(label, line=line))
