"""Equations and ranges in, the labelled diagram out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from filippov.analysis.bifurcations.delayed.diagram import delayed_diagram, followed_model
from filippov.analysis.bifurcations.endings import Special
from filippov.analysis.bifurcations.frame import Frame, checked_ranges
from filippov.analysis.bifurcations.gaps import notes_of
from filippov.analysis.bifurcations.jobs import JobPool
from filippov.analysis.bifurcations.plane import Plane
from filippov.analysis.bifurcations.reduction import Reduced
from filippov.analysis.bifurcations.results import Bifurcation, Diagram
from filippov.analysis.bifurcations.scan_map import ScanMap
from filippov.analysis.bifurcations.seeds import Survey
from filippov.analysis.bifurcations.whole_line import WholeLine
from filippov.analysis.settings import Analysis
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model

_STARTS = 6  # drawn, besides the model's own


def find_diagram(
    model: Model,
    ranges: Any,
    parameters: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    analysis: Analysis,
    check: Callable[[], None] = lambda: None,
    *,
    report: Callable[[str], None] = lambda status: None,
    threads: int = 1,
    maps: Sequence[ScanMap] = (),
) -> Diagram:
    """``analysis`` gives the starts and ``max_period``. The diagram must agree with any ``maps`` too.

    ``check`` and ``report`` are called often, and either may raise to stop the work.
    """
    inputs = Inputs(model, parameters, initial)
    frame = Frame(
        inputs.parameters, checked_ranges(model, ranges), max_period=analysis.max_period or math.inf
    )
    followed = followed_model(model, frame)
    if followed.has_delays:
        return replace(delayed_diagram(followed, frame, check, report), model=model)
    if analysis.starts is None:
        analysis = analysis.model_copy(update={"starts": _STARTS})
    search: Plane | WholeLine | None = None

    def watch() -> None:
        check()
        report(search.status if search else "loading or compiling the model")

    jobs = JobPool(threads, watch)
    with jobs.running():
        watch()
        reduced = Reduced(followed, frame, inputs.initial)
        survey = Survey(reduced, inputs.initial, analysis, jobs)
        search = Plane(survey) if frame.size == 2 else WholeLine(survey)
        notes = notes_of(search.search(maps), frame)
        paths = [track.path(survey.dynamics, frame) for track in search.tracks]
        points = [_as_bifurcation(special, reduced, model) for special in search.specials]
    points.sort(key=lambda point: list(point.parameters.values()))
    diagram = Diagram(model, frame.ranges, points, notes=[*reduced.notes, *notes])
    return replace(diagram, curves=paths) if frame.size == 2 else replace(diagram, branches=paths)


def _as_bifurcation(special: Special, reduced: Reduced, model: Model) -> Bifurcation:
    point = special.point
    state: np.ndarray = point.problem.state(point.u) if special.state is None else special.state
    period = math.inf if special.kind == "infinite_period" else float(point.found.period)
    named = {name: float(value) for name, value in reduced.by_name(state, model.states).items()}
    place = reduced.frame.named(point.z if special.z is None else special.z)
    return Bifurcation(special.kind, place, named, period, special.detail, special.coefficient)
