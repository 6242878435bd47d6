"""Equations and ranges in, the labelled diagram out."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from filippov.analysis.bifurcations.frame import Frame, checked_ranges, samples
from filippov.analysis.bifurcations.results import Bifurcation, Diagram
from filippov.analysis.settings import Analysis
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model, load_model
from filippov.engine.model.reading import validated

_STARTS = 6  # drawn, besides the model's own
_SAMPLES = 32
_MOST_WORK = 60_000  # as Dynamics counts it


def bifurcations(
    model: Model | str | os.PathLike[str],
    ranges: Mapping[str, Sequence[float]],
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    *,
    starts: int | Sequence[Mapping[str, float]] | None = None,
    box: Mapping[str, Sequence[float]] | None = None,
) -> Diagram:
    """Follow a model's equilibria and cycles, stable or not, and name their bifurcations.

    Parameters
    ----------
    model
        A built-in model's name, the path of a model file, or a `Model`.
    ranges
        The two ends of one parameter, for points and branches; or of two, for curves.
    parameters, initial
        Values in place of the model's own.
    starts, box
        Where attractors are sought from, besides the initial values, as in a scan. By default 6 are drawn.

    Examples
    --------
    >>> diagram = bifurcations("constant_refuge", {"h": (0.1, 0.21)})
    >>> [(point.kind, round(point.parameters["h"], 5)) for point in diagram.points]
    [('hopf', 0.17226), ('hopf', 0.19312), ('branch_point', 0.19966)]
    """
    model = load_model(model)
    analysis = validated(Analysis, {"starts": starts, "box": box}, "bifurcations")
    return find_diagram(model, ranges, parameters, initial, analysis)


def find_diagram(
    model: Model,
    ranges: Any,
    parameters: Mapping[str, float] | None,
    initial: Mapping[str, float] | None,
    analysis: Analysis,
    check: Callable[[], None] | None = None,
) -> Diagram:
    """``analysis`` gives the starts. ``check`` is called often, and may raise to stop the work."""
    inputs = Inputs(model, parameters, initial)
    frame = Frame(inputs.parameters, checked_ranges(model, ranges))
    if analysis.starts is None:
        analysis = analysis.model_copy(update={"starts": _STARTS})
    from filippov.analysis.bifurcations.line import LineSearch
    from filippov.analysis.bifurcations.reduction import Reduced
    from filippov.analysis.bifurcations.seeds import Survey

    with np.errstate(all="ignore"):
        reduced = Reduced(model, frame, inputs.initial)
        survey = Survey(reduced, inputs.initial, analysis, check)
        dynamics = survey.dynamics
        frame = reduced.frame
        if frame.size == 2:
            from filippov.analysis.bifurcations.plane import Plane

            plane = Plane(survey, frame)
            plane.search()
            curves = [track.path(dynamics, frame) for track in plane.tracks]
            return Diagram(model, frame.ranges, curves=curves, notes=[*reduced.notes, *plane.notes])
        seeds = survey.seeds(frame, samples(_SAMPLES))
        line = LineSearch(dynamics, frame, _MOST_WORK)
        line.search(seeds)
        branches = [track.path(dynamics, frame) for track in line.tracks]
    points = []
    for special in line.specials:
        point = special.point
        state = point.problem.state(point.u) if special.state is None else special.state
        period = math.inf if special.kind == "infinite_period" else float(point.found.period)
        named = {name: float(value) for name, value in reduced.by_name(state, model.states).items()}
        place = frame.named(point.z if special.z is None else special.z)
        points.append(Bifurcation(special.kind, place, named, period, special.detail))
    points.sort(key=lambda point: list(point.parameters.values()))
    return Diagram(model, frame.ranges, points, branches, notes=[*reduced.notes, *line.notes])
