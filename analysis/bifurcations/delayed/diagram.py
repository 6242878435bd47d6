"""A delay model and its ranges in, the labelled diagram out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.delayed.following import Follower
from filippov.analysis.bifurcations.delayed.line import DelayedLine
from filippov.analysis.bifurcations.delayed.plane import DelayedPlane, map_places
from filippov.analysis.bifurcations.delayed.rest import PointBudget, rest_of
from filippov.analysis.bifurcations.delayed.seeds import RestSeeds
from filippov.analysis.bifurcations.endings import Special
from filippov.analysis.bifurcations.frame import Frame, samples
from filippov.analysis.bifurcations.gaps import notes_of
from filippov.analysis.bifurcations.jobs import JobPool
from filippov.analysis.bifurcations.results import Bifurcation, Branch, Diagram
from filippov.analysis.bifurcations.walk import BRANCH
from filippov.analysis.geometry.fields import fields_of, with_acting_lags
from filippov.analysis.geometry.rest_points import rest_finder
from filippov.analysis.geometry.rewriting import blended
from filippov.engine.errors import InputError
from filippov.engine.model import Model

_SAMPLES = 100  # of a line
_PROBES = 33  # along each range, with its ends, at which the lags are checked
_MOST_UNSTABLE = {1: 60, 2: 12}  # roots; the curves of more would only fill the plane
_MOST_POINTS = {1: 8_000, 2: 16_000}  # by the number of parameters; each takes some milliseconds
_NO_CYCLES = "cycles are not followed in a model with delays, so they and their bifurcations are left out"


def followed_model(model: Model, frame: Frame) -> Model:
    """Without the lags that are 0 all over the frame. Raises InputError if the rest cannot be followed."""
    if not model.has_delays:
        return model
    z = np.array(list(product(np.linspace(0, 1, _PROBES), repeat=frame.size)))
    model = with_acting_lags(model, frame.vectors(z), "ranges")
    if model.has_delays and model.system.forcing.kind != "none":
        raise InputError(
            f"{model.name} has delays and depends on t, so it has no equilibria, and cycles are not followed "
            "with delays; put a parameter in place of the forcing, or scan the model without bifurcations"
        )
    if model.has_delays:
        rest_finder(fields_of(model))  # which refuses too many surfaces
    return model


def delayed_diagram(
    model: Model, frame: Frame, check: Callable[[], None], report: Callable[[str], None]
) -> Diagram:
    """Of a model as ``followed_model`` gives it."""
    search: Follower | None = None
    is_plane = frame.size == 2

    def watch() -> None:
        check()
        noun = "curves" if is_plane else "branches"
        report(f"{len(search.tracks)} {noun} so far" if search else "listing the equilibria")

    frame = replace(frame, max_period=math.inf)
    with JobPool(1, watch).running():
        budget = PointBudget(_MOST_POINTS[frame.size], _MOST_UNSTABLE[frame.size], watch)
        if is_plane:
            search = DelayedPlane(RestSeeds(model, frame, map_places(), budget), frame)
            search.search()
        else:
            search = DelayedLine(RestSeeds(model, frame, samples(_SAMPLES), budget), frame, BRANCH)
            search.search(_SAMPLES)
        paths = [_path(track, model, frame) for track in search.tracks]
    points = [_as_bifurcation(special, model, frame) for special in search.specials]
    points.sort(key=lambda point: list(point.parameters.values()))
    diagram = Diagram(model, frame.ranges, points, notes=[_NO_CYCLES, *notes_of(search.gaps, frame)])
    return replace(diagram, curves=paths) if is_plane else replace(diagram, branches=paths)


def _as_bifurcation(special: Special, model: Model, frame: Frame) -> Bifurcation:
    point = special.point
    state = dict(zip(model.states, (point.problem.state(point.u) + 0.0).tolist(), strict=True))
    period = math.nan if special.kind in ("hopf_hopf", "bogdanov_takens") else point.found.period
    return Bifurcation(special.kind, frame.named(point.z), state, period, special.detail, special.coefficient)


def _path(track: Track, model: Model, frame: Frame) -> Branch:
    problem = rest_of(track.points[0])
    fields = problem.finder.fields
    rows = np.array([point.u for point in track.points])
    columns = problem.columns(rows)
    weights = [side for side, slides in zip(fields.system.sides, problem.slides, strict=True) if slides]
    outputs = fields.evaluator(reduce(blended, weights, output) for output in fields.system.outputs)(*columns)
    periods = [point.found.period if frame.size == 2 else math.nan for point in track.points]
    arrays = {"period": np.array(periods), "stable": np.array(track.stable)}
    for name, values in zip((*model.states, *model.outputs), (*columns[0], *outputs), strict=True):
        arrays |= {f"{name}_{suffix}": values + 0.0 for suffix in ("min", "max", "mean")}
    ranged = dict(zip(frame.ranges, frame.values(rows[:, -frame.size :]).T.copy(), strict=True))
    return Branch(track.kind, (track.ends[0], track.ends[1]), ranged | arrays | ranged)
