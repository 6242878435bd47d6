"""One orbit, with its events."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from filippov.engine.compiler.program import compile_program, compile_stiff_program
from filippov.engine.driver.driver import Driver
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs, finite_number
from filippov.engine.limits import MAX_SURFACES, MAX_SWITCHES
from filippov.engine.model import Model, load_model
from filippov.engine.model.reading import validated
from filippov.engine.model.undelayed import lag_values, refuse_the_future, undelayed, zero_places
from filippov.engine.orbit.recorder import EVENT_HEADER, RECORDING
from filippov.engine.reasons import ADVICE, Reason
from filippov.engine.records.codes import EventKind
from filippov.engine.settings import Solver, SolverKeywords, check_method, with_settings
from filippov.engine.thresholds import count_past, past_threshold

if TYPE_CHECKING:
    import pandas as pd

_KINDS_SHOWN = 6  # of events
_POINTS_ROOM = 4096
_EVENTS_ROOM = 4 * (MAX_SWITCHES + MAX_SURFACES)


@dataclass(frozen=True)
class Event:
    """``kind`` is on, off, slide_start, slide_end or reset. ``state`` is by name, after any jump."""

    t: float
    name: str
    kind: str
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class Orbit:
    """``orbit[name]`` is a state, an output or a named switch, at the times ``orbit.t``.

    ``status`` is "done", "stopped", "unbounded" or "failed". Unless it is "done", the orbit ends early,
    and ``reason`` and ``message`` say why.
    """

    t: np.ndarray = field(repr=False)
    events: list[Event] = field(repr=False)
    model: Model
    parameters: dict[str, float] = field(repr=False)
    status: str
    reason: str
    message: str
    _values: dict[str, np.ndarray] = field(repr=False)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[self.model.resolve(name, self._values, "orbit")]

    def to_dataframe(self) -> pd.DataFrame:
        """A column for each state, output and named switch, indexed by ``t``."""
        import pandas as pd

        return pd.DataFrame(self._values, pd.Index(self.t, name="t"))

    def __repr__(self) -> str:
        span = f"t = {self.t[0]:.6g} to {self.t[-1]:.6g}" if len(self.t) else "no points"
        status = self.status + f" ({self.reason})" * (self.status == "failed")
        counts = Counter(f"{event.name} {event.kind}" for event in self.events)
        kinds = [f"{count:,} {kind}" for kind, count in counts.most_common(_KINDS_SHOWN)]
        kinds += ["..."] * (len(counts) > _KINDS_SHOWN)
        events = f"{len(self.events):,} event{'s' * (len(self.events) != 1)}"
        return (
            f"<Orbit of {self.model.name}: {span}, {status}, {events}{': ' * bool(kinds)}{', '.join(kinds)}>"
        )


def _sample_times(t_eval: ArrayLike, t_start: float, t_end: float) -> np.ndarray:
    try:
        times = np.array(t_eval, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("t_eval: give a list of times") from None
    if times.ndim != 1 or not np.all(np.diff(times) >= 0):
        raise InputError("t_eval: give one list of times, in increasing order")
    if not np.all((times >= t_start) & (times <= t_end)):
        raise InputError(f"t_eval: every time must lie between t_start = {t_start:g} and t_end = {t_end:g}")
    return times


@with_settings(Solver)
def simulate(
    model: str | os.PathLike[str] | Model,
    t_end: float | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    t_start: float | None = None,
    t_eval: ArrayLike | None = None,
    **solver: Unpack[SolverKeywords],
) -> Orbit:
    """Integrate one orbit through its switches.

    Parameters
    ----------
    model
        A built-in model's name, the path of a model file, or a Model.
    t_end, t_start
        The span of time; by default the model's own, such as an .ode file's ``t0`` and ``total``.
    parameters, initial
        Values that replace the model's own. ``initial`` may also set a relay, true or false.
    t_eval
        Times at which to report the state. By default, the end of every step and every event.
    **solver
        ``method`` ("auto", "dop853", "stiff" or "rk4"), ``rtol``, ``atol``, ``dt`` and ``max_steps``.

    Returns
    -------
    Orbit
        If it fails before ``t_end``, it holds the part that was computed, and a RuntimeWarning says why.
    """
    model = load_model(model)
    inputs = Inputs(model, parameters, initial)
    if t_end is None and model.t_end is None:
        raise InputError(f"t_end: give the time at which to stop, since {model.name} has none of its own")
    t_start = finite_number(model.t_start if t_start is None else t_start, "t_start")
    t_end = finite_number(model.t_end if t_end is None else t_end, "t_end")
    if t_end < t_start:
        raise InputError(
            f"t_end: {t_end:g} is before t_start = {t_start:g}; switching orbits run forward only"
        )
    times = np.empty(0) if t_eval is None else _sample_times(t_eval, t_start, t_end)
    settings = validated(
        Solver, {key: value for key, value in solver.items() if value is not None}, "simulate"
    )
    for reset in count_past(model, inputs.parameters | inputs.initial, t=t_start):
        warnings.warn(past_threshold(reset, "the orbit starts"), stacklevel=2)
    check_method(model, settings)
    given = model
    if model.has_delays:
        lags = lag_values(model, inputs.parameters.__getitem__)
        refuse_the_future(model, lags, "parameters")
        model = undelayed(model, zero_places(lags[0]))
    program, facts = compile_program(model, settings)

    names = (*model.states, *model.outputs, *model.switches)
    points = np.empty((_POINTS_ROOM if t_eval is None else len(times), 1 + len(names)))
    events = np.empty((_EVENTS_ROOM, EVENT_HEADER + facts.states))
    driver = Driver.borrowed(RECORDING, program)
    driver.set_inputs(inputs.vector(facts), {})
    recording = driver.shared
    recording.t_start = t_start
    recording.t_end = t_end
    driver.scheduler.with_curve = recording.sampled = t_eval is not None
    recording.times = times
    recording.times_count = len(times)
    recording.points = points
    recording.points_room = len(points)
    recording.events = events
    recording.events_room = len(events)
    pieces: list[np.ndarray] = []
    found: list[Event] = []
    while driver.held.size or not pieces:
        recording.points_count = recording.events_count = 0
        driver.run(np.empty((1, 0)), lambda: compile_stiff_program(model, settings), resumes=bool(pieces))
        pieces.append(points[: recording.points_count].copy())
        found += [
            Event(
                t,
                facts.event_names[int(index)],
                EventKind(int(kind)).name,
                dict(zip(model.states, y, strict=True)),
            )
            for t, kind, index, *y in events[: recording.events_count].tolist()
        ]

    reason = Reason(recording.reason)
    status = {Reason.none: "done", Reason.stopped: "stopped", Reason.escaped: "unbounded"}.get(
        reason, "failed"
    )
    message = f"{model.name} stopped at t = {recording.t_reached:.10g}: {ADVICE[reason]}" if reason else ""
    recording.points = recording.times = np.empty(0)
    driver.release()
    if status in ("unbounded", "failed"):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    t, *columns = np.ascontiguousarray(np.concatenate(pieces).T)
    values = dict(zip(names, columns, strict=True))
    return Orbit(t, found, given, inputs.parameters, status, reason.name, message, values)
