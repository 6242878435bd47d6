"""The attractor of one cell, as points to draw. Each candidate is checked against the verdict first."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from filippov.analysis.figures.series import Series, smooth_curve
from filippov.engine.orbit.simulate import Orbit, simulate
from filippov.scans.plan import Plan

Verdict = dict[str, Any]  # each variable as a name, a number or a list of them

# These are shares of a state's range on the attractor.
_UNSEEN = 5e-3  # about the width of a line
_BEYOND_SAMPLE = {"quasiperiodic": 0.02, "chaos": 0.1}  # the verdict's extremes are those of a sample
_LEAST_COVERED = 0.25  # a stretch of orbit that covers less does not show the attractor

_POINT = 0.01  # share of the transient's range: a smaller attractor draws as a point, and is judged as one
_ROUNDING = 1e-9  # share of a state's size
_LAPS = 2  # of a cycle, so that one can be compared with the other
_POINTS_A_LAP = 300
_APERIODIC_STEPS = 2500  # more would draw as a solid band
_RUNS = 5  # of a delay model, each twice as long as the last
_MOST_FOLLOWED = 500_000  # steps to the attractor, which are all held in memory


def quiet_orbit(plan: Plan, t_end: float, t_start: float = 0.0, **changes: Any) -> Orbit:
    keys = {"parameters": plan.parameters, "initial": plan.initial, **dict(plan.solver), **changes}
    with warnings.catch_warnings(action="ignore"):  # the orbit has its message, and the verdict has warned
        return simulate(plan.model, t_end, t_start=t_start, **keys)


class Settled:
    """``shown`` is the cell's transient. It sets the scale on which a difference can be seen."""

    def __init__(self, plan: Plan, verdict: Verdict, shown: Orbit) -> None:
        self._plan = plan
        self._verdict = verdict
        self._shown = shown
        self._states = plan.model.states
        self._kind = verdict.get("attractor", "")
        self._period = verdict.get("period", math.nan)
        self._is_rest = self._kind.endswith("equilibrium")
        self.exists = bool(len(shown.t)) and (
            self._is_rest or self._period > 0 or self._kind in _BEYOND_SAMPLE
        )
        self._final = self._read("final")
        self.low = self._final if self._is_rest else self._read("min")  # NaN for a state that drifts
        self.high = self._final if self._is_rest else self._read("max")

    def is_reached(self) -> bool:
        """Whether the transient ends on the attractor."""
        if self._is_rest:
            values = np.array([self._shown[name] for name in self._states])
            return not (self._misses(values[:, -1:]) > _UNSEEN * np.ptp(values, axis=1) + self._noise()).any()
        return self._ending is not None

    @cached_property
    def _ending(self) -> Series | None:
        """The end of the transient, if it passes."""
        t = self._shown.t
        first = t[-1] - _LAPS * self._period if self._period > 0 else (t[0] + t[-1]) / 2
        return self._end_of(self._shown, first)

    def _end_of(self, orbit: Orbit, first: float) -> Series | None:
        """From that time on, if it passes."""
        t = orbit.t
        kept = slice(max(int(np.searchsorted(t, first)) - 1, 0), None)
        values = {name: orbit[name][kept] for name in self._states}
        events = [event for event in orbit.events if event.t >= t[kept][0]]
        ending = replace(orbit, t=t[kept], events=events, _values=values)  # splines are slow to fit
        return self._checked(smooth_curve(ending, self._states))

    def curve(self, reaching: Callable[[], Plan]) -> Series | None:
        """With a row for each state, or None if none is found. ``reaching`` gives the cell its own start."""
        if not self.exists:
            return None
        if self._is_rest:
            return Series(np.zeros(1), self._final[:, None])
        found = self._ending if self._period > 0 else None
        if self._plan.model.has_delays:
            return found or self._in_one_run(reaching())
        return found or self._from_final() or self._from_start(reaching())

    def _from_final(self) -> Series | None:
        if not np.isfinite(self._final).all():
            return None
        model = self._plan.model
        relays = (name for name in model.relays if self._verdict.get(f"{name}_final") in (0, 1))
        start = {name: self._verdict[f"{name}_final"] for name in (*model.states, *relays)}
        if self._period > 0:  # at the same phase, and past any one-off change
            return self._stretch(start, self._period * math.ceil(self._decided() / self._period))
        # Ranges alone are weak evidence, so the start must be sure.
        if model._formulas.reads_time:
            forcing = model.system.forcing
            if forcing.onsets or forcing.kind not in ("none", "periodic"):
                return None
        return self._stretch(start, 0.0)

    def _from_start(self, plan: Plan) -> Series | None:
        """Follow the orbit for as long as the verdict did, and then for ever longer while steps are left."""
        steps = min(plan.solver.max_steps, _MOST_FOLLOWED)
        start: Mapping[str, float] = plan.initial
        t = 0.0
        span = self._decided() or self._period
        while steps > 0 and span > 0:
            orbit = quiet_orbit(plan, t + span, t, initial=start, max_steps=steps)
            if not len(orbit.t):
                break
            t = span = float(orbit.t[-1])
            start = {name: float(orbit[name][-1]) for name in self._states}
            start |= {name: bool(orbit[name][-1] > 0.5) for name in plan.model.relays}
            if (found := self._stretch(start, t)) or orbit.status != "done":
                return found
            steps -= max(len(orbit.t), _APERIODIC_STEPS)  # each try has its cost
        return None

    def _in_one_run(self, plan: Plan) -> Series | None:
        """For a delay model, whose orbit cannot start again from a point: its past would be missing."""
        steps = min(plan.solver.max_steps, _MOST_FOLLOWED)
        span = self._decided() + _LAPS * self._period if self._period > 0 else self._decided()
        dt = plan.solver.dt
        if self._period > 0:  # as fine as half of the steps allow
            dt = dt or max(self._period / _POINTS_A_LAP, 2 * span / steps)
        for _ in range(_RUNS):
            orbit = quiet_orbit(plan, span, dt=dt, max_steps=steps)
            t = orbit.t
            if len(t) < 2:
                break
            first = max(t[-1] / 2, t[-min(len(t), _APERIODIC_STEPS)])
            found = self._end_of(orbit, t[-1] - _LAPS * self._period if self._period > 0 else first)
            if found or orbit.status != "done":
                return found
            span *= 2
        return None

    def _stretch(self, start: Mapping[str, float], t: float) -> Series | None:
        plan = self._plan
        if self._period > 0:
            dt = plan.solver.dt or self._period / _POINTS_A_LAP
            orbit = quiet_orbit(plan, t + _LAPS * self._period, t, initial=start, dt=dt)
        else:
            steps = min(plan.solver.max_steps, _APERIODIC_STEPS)
            orbit = quiet_orbit(plan, t + self._decided(), t, initial=start, max_steps=steps)
            # Where the solution is a polynomial, one step goes from event to event with nothing between.
            if orbit.events and orbit.t[-1] > t:
                dt = plan.solver.dt or (orbit.t[-1] - t) / _APERIODIC_STEPS
                orbit = quiet_orbit(plan, orbit.t[-1], t, initial=start, dt=dt, max_steps=steps)
        return self._checked(smooth_curve(orbit, self._states)) if len(orbit.t) > 1 else None

    def _checked(self, curve: Series) -> Series | None:
        """The last lap of a cycle, or all of an orbit with no period, if it is what the verdict describes."""
        known = np.isfinite(self.low)
        ranges = self.high - self.low
        extents = np.array([np.ptp(self._shown[name]) for name in self._states])
        scales = np.fmax(ranges, _POINT * extents)
        if not self._period > 0:
            strays = self._misses(curve.values) > _BEYOND_SAMPLE[self._kind] * scales + self._noise()
            covers = np.ptp(curve.values, axis=1) >= _LEAST_COVERED * scales
            return curve if covers.any() and not strays.any() else None
        if curve.t[-1] - curve.t[0] < (_LAPS - _UNSEEN) * self._period:
            return None
        lap = _after(curve, curve.t[-1] - self._period)
        widths = np.ptp(lap.values, axis=1)
        allowed = _UNSEEN * np.where(known, scales, widths) + self._noise()
        earlier = np.array([np.interp(lap.t - self._period, curve.t, row) for row in curve.values])
        gains = lap.values - earlier
        gains -= np.where(known, 0, np.median(gains, axis=1))[:, None]  # what a drifting state gains in a lap
        changes = np.median(np.abs(gains), axis=1)  # the median overlooks a jump that is timed a little off
        errors = np.fmax.reduce([self._misses(lap.values), np.abs(widths - ranges), changes])
        return lap if (errors <= allowed).all() else None

    def _misses(self, values: np.ndarray) -> np.ndarray:
        """How far each state goes outside its range. An angle's range is given less whole turns."""
        outside = np.maximum(self.low - values.min(axis=1), values.max(axis=1) - self.high)
        wider = np.ptp(values, axis=1) - (self.high - self.low)
        return np.where([f"{name}_drift" in self._verdict for name in self._states], wider, outside)

    def _noise(self) -> np.ndarray:
        return np.nan_to_num(_ROUNDING * np.maximum(np.abs(self.low), np.abs(self.high)))

    def _decided(self) -> float:
        decided = self._verdict["t_decided"]
        return decided if decided > 0 else 0.0

    def _read(self, ending: str) -> np.ndarray:
        return np.array([self._verdict.get(f"{name}_{ending}", math.nan) for name in self._states])


def _after(curve: Series, t: float) -> Series:
    """From the last point that is not after that time."""
    first = max(int(np.searchsorted(curve.t, t, side="right")) - 1, 0)
    return Series(curve.t[first:], curve.values[:, first:])
