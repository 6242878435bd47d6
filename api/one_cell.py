"""One cell, as `filippov orbit` and the viewer show it: its verdict, its orbit and its figure."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.analysis.cells.explanation import Explanation, explanation_text
from filippov.analysis.coexistence import starting_points
from filippov.engine.reasons import ADVICE, Reason
from filippov.functions import classify
from filippov.scans.files import adjusted
from filippov.scans.plan import Plan
from filippov.scans.results.datasets import read_cell
from filippov.settled import Settled, Verdict, quiet_orbit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from filippov.analysis.figures.appearance import Appearance
    from filippov.analysis.figures.series import Series

_MOST_SERIES = 6
_SECTION_HEIGHT = 3.0  # inches
_MOST_LAPS = 40  # in a time series
_MOST_POINTS = 2500  # of an orbit with no period: more would draw as a solid band
_FEWEST_POINTS = 1000
_ESCAPED = 15  # times the size of the start
_SETTLING = 6  # times the slowest time scale, in which a deviation falls to a quarter of a per cent
_SETTLED = 2e-3  # of a state's range: too near its rest to be seen apart
_SETTLED_LAPS = 4
_NEUTRAL = 1e-7  # an exponent this small is the zero of a cycle
_ROOM = 1.2  # times the time to come to rest, so that the rest shows
_PAST_FAILURE = 1.01  # times the time of a failure, so that the orbit reaches it


def with_held_starts(plan: Plan, names: Container[str]) -> Plan:
    """These initial values take the place of each start's own, as an axis over them does in a scan."""
    if plan.analysis.starts is None:
        return plan
    held = {name: value for name, value in plan.initial.items() if name in names}
    listed = [start | held for start in starting_points(plan.model, plan.analysis)]
    return plan.with_settings({"starts": listed, "box": None})


def start_reaching(plan: Plan, wanted: Verdict, judge: Callable[[Plan], Verdict]) -> Plan:
    """Of several starts, the one that these variables describe."""
    own = ["attractor", "t_decided", *(f"{state}_final" for state in plan.model.states)]
    for start in starting_points(plan.model, plan.analysis) if plan.analysis.starts else ():
        single = adjusted(plan, initial=start, settings={"starts": None, "box": None, "geometry": False})
        found = judge(single)
        if all(str(found[name]) == str(wanted[name]) for name in own):
            return single
    return plan


def verdict_of(plan: Plan) -> Verdict:
    settings = dict(plan.solver) | dict(plan.analysis)
    return read_cell(classify(plan.model, plan.parameters, plan.initial, **settings))


def as_json(verdict: Verdict, explanation: Explanation) -> str:
    """Strict JSON: NaN is null, and the infinities are "inf" and "-inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, list):
            return [strict(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    content = {name: strict(value) for name, value in verdict.items()}
    return json.dumps(content | ({"explanation": explanation} if explanation else {}), indent=2)


def as_text(verdict: Verdict, explanation: Explanation) -> str:
    lines = as_lines(verdict)
    width = max(map(len, verdict))
    table = "\n".join(f"{name:<{width}}  {line}" for name, line in lines.items())
    return f"{table}\n\n{explanation_text(explanation)}" if explanation else table


def as_lines(verdict: Verdict) -> dict[str, str]:
    """The text of each variable that applies."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return ("; " if isinstance(value[0], list) else ", ").join(filter(None, map(text, value)))
        if isinstance(value, str):
            return "" if value in ("none", "not_run") else value
        return "" if math.isnan(value) else f"{value:.8g}"

    lines = {name: text(value) for name, value in verdict.items()}
    if lines["reason"]:
        lines["reason"] += f": {ADVICE[Reason[verdict['reason']]]}"
    return {name: line for name, line in lines.items() if line}


class Drawing:
    """A cell's orbit from its start, and apart from that its attractor, which the orbit may not reach.

    By default the orbit runs until the attractor shows, or for as long as a plain integration ran.
    """

    def __init__(
        self,
        plan: Plan,
        verdict: Verdict,
        t_end: float | None = None,
        most_steps: int | None = None,
        t_start: float = 0.0,
    ) -> None:
        steps = min(plan.solver.max_steps, most_steps or plan.solver.max_steps)
        self._plan = plan = plan.with_settings({"max_steps": steps})
        if t_end is None:
            t_end = _span(plan, verdict) if "attractor" in verdict else plan.analysis.t_end or 1.0
        # Where the solution is a polynomial, one step would go from event to event with nothing between.
        dt = plan.solver.dt or (t_end - t_start) / _FEWEST_POINTS
        self.orbit = quiet_orbit(plan, t_end, t_start, dt=dt)
        self._settled = Settled(plan, verdict, self.orbit)
        self._falls_short = self._settled.exists and not self._settled.is_reached()

    @cached_property
    def attractor(self) -> Series | None:
        curve = self._settled.curve(lambda: self._plan)
        is_rest = curve is not None and len(curve.t) == 1
        return None if is_rest and not self._falls_short else curve

    @property
    def remark(self) -> str:
        if self._falls_short and self.attractor is None:
            return "the orbit drawn is a transient: the attractor was not reached in the steps allowed"
        return ""

    def series(self, ax: Axes, name: str, log: bool = False) -> Axes:
        from filippov.analysis.figures.series import draw_time_series

        row = self._plan.model.states.index(name)
        ends = (self._settled.low[row], self._settled.high[row]) if self._falls_short else ()
        bounds = [end for end in ends if math.isfinite(end)]
        return draw_time_series(self.orbit, name, ax, log=log, bounds=bounds)

    def portrait(
        self,
        ax: Axes,
        names: Sequence[str] | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> Axes:
        from filippov.analysis.figures.portrait import draw_portrait

        return draw_portrait([self.orbit], names, ax, limits, attractor=self.attractor)


def draw(
    plan: Plan,
    verdict: Verdict,
    t_end: float | None,
    log: bool,
    most_steps: int | None = None,
    t_start: float = 0.0,
    asked: Appearance | None = None,
) -> Figure:
    """The states against time, beside the phase portrait, and under them the points of any section."""
    from filippov.analysis.figures.labels import plain, values_label, words
    from filippov.analysis.figures.sections import draw_passages, varying
    from filippov.analysis.figures.style import PAGE_WIDTH, gather_legends, new_figure

    model = plan.model
    states = plan.model.states[:_MOST_SERIES]
    drawing = Drawing(start_reaching(plan, verdict, verdict_of), verdict, t_end, most_steps, t_start)
    orbit = drawing.orbit
    for message in filter(None, (orbit.message, drawing.remark)):
        print(f"warning: {message}", file=sys.stderr)
    points = {name: np.array(verdict[f"{name}_section"]) for name in states if f"{name}_section" in verdict}
    height = max(3.9, 1.2 + 0.8 * len(states))
    figure = new_figure((PAGE_WIDTH, height + _SECTION_HEIGHT * bool(points)))
    if len(states) > 2:  # the layout overlooks the label of a third axis
        figure.set_layout_engine("constrained", rect=(0, 0, 0.96, 1))
    rows = figure.add_gridspec(2, 1, height_ratios=[height, _SECTION_HEIGHT]) if points else None
    shape = len(states), min(len(states), 2)
    grid = rows[0].subgridspec(*shape) if rows else figure.add_gridspec(*shape)
    series = [figure.add_subplot(grid[0, 0])]
    series += [figure.add_subplot(grid[row, 0], sharex=series[0]) for row in range(1, len(states))]
    for ax, state in zip(series, states, strict=True):
        drawing.series(ax, state, log and bool((orbit[state] > 0).any())).label_outer()
    figure.align_ylabels(series)
    if len(states) > 1:
        ax = figure.add_subplot(grid[:, 1], projection="3d" if len(states) > 2 else None)
        drawing.portrait(ax)
    if rows:
        names = varying(points)[:2]
        panels = rows[1].subgridspec(1, len(names))
        for count in range(1, len(names) + 1):
            shown = {name: points[name] for name in names[:count]}
            draw_passages(figure.add_subplot(panels[count - 1]), model, shown, verdict["period"] > 0)
    gather_legends(figure, 2 if asked and asked.is_narrow else 4)
    changed = {name: value for name, value in orbit.parameters.items() if value != model.parameters[name]}
    cell = ", ".join(filter(None, [plain(model.name), values_label(changed, model)]))
    figure.suptitle(f"{cell}: {words(next(iter(verdict.values())))}", wrap=True)
    if asked:
        asked.apply(figure.axes[0], figure.axes[1:])
    return figure


def _span(plan: Plan, verdict: Verdict) -> float:
    """Long enough for the orbit to settle, and short enough that its laps can be told apart."""
    decided = verdict["t_decided"]
    period = verdict["period"]
    decided = decided if decided > 0 else 0.0
    rates = [-rate for rate in verdict["lyapunov"] if -math.inf < rate < -_NEUTRAL]
    settling = _SETTLING / min(rates) if rates else 0.0
    if period > 0:
        return min(max(decided, settling) + _SETTLED_LAPS * period, _MOST_LAPS * period)
    resting = verdict["attractor"].endswith("equilibrium")
    span = (max(_ROOM * decided, settling) if resting else decided) or 1.0
    if verdict["attractor"] in ("failed", "stopped"):
        return _PAST_FAILURE * span
    probe = quiet_orbit(plan, span, max_steps=min(plan.solver.max_steps, 2 * _MOST_POINTS))
    states = np.array([probe[name] for name in plan.model.states])
    last = min(len(probe.t) - 1, _MOST_POINTS)
    if verdict["attractor"] == "unbounded":
        sizes = np.abs(states).max(axis=0)
        last = int(next(iter(np.flatnonzero(sizes[:last] > _ESCAPED * (sizes[0] or 1))), last))
    elif resting:
        away = np.abs(states - states[:, -1:]) > _SETTLED * np.ptp(states, axis=1, keepdims=True)
        if (moving := np.flatnonzero(away.any(axis=0))).size:
            return _ROOM * float(probe.t[min(moving[-1] + 1, last)])
    return float(probe.t[last]) or span
